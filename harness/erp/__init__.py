"""Error potentials across subjects: the winning method of the NER 2015 BCI Challenge."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
