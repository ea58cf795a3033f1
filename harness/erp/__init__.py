"""Error potentials across subjects: the winning method of the NER 2015 BCI Challenge."""

from harness.lazy import lazy_exports

__getattr__, __all__ = lazy_exports(
    __name__,
    {
        "bagging": ["SubjectBagging", "SubjectFolds"],
        "epochs": ["CutEpochs", "Epochs"],
        "features": ["AddMeta", "Normalized", "TangentSpace"],
        "model": ["MetaPipeline"],
        "parameters": ["read_parameters"],
        "selection": ["ElectrodeSelect"],
        "simulate": ["Simulation", "write_study"],
        "xdawn": ["XdawnCovariances"],
    },
)
