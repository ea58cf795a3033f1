"""Compare implementations of Riemannian EEG classifiers.

Names load on first use, so importing the package is instant and never starts Julia.
"""

import lazy_loader

from harness.version import __version__ as __version__

# The exports are listed in __init__.pyi, where editors and type checkers read them too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
