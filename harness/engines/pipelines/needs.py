"""What a pipeline's file may say, and what its steps take. `benchmark` goes by the same."""

from __future__ import annotations

from typing import Any

KEYS = ("name", "paradigms", "pipeline", "param_grid", "citations", "epochs")
# MOABB's steps that take mne.Epochs.
SSVEP_CLASSIFIERS = "moabb.pipelines.classification"
_METADATA = {"subjects", "X_target_unlabeled", "X_target_labeled", "y_target_labeled"}
_EPOCH_STEPS = {"Resampler_Epoch", "Convert_Epoch_Array"}


def takes_epochs(step: Any) -> bool:
    return any(
        kind.__module__ == SSVEP_CLASSIFIERS or kind.__name__ in _EPOCH_STEPS
        for kind in type(step).__mro__
    )


def takes_more_than_trials(step: Any) -> bool:
    """Tell whether a step is one of pyRiemann's for transfer, or asks for metadata in `fit`."""
    if any(kind.__module__.startswith("pyriemann.transfer") for kind in type(step).__mro__):
        return True
    try:
        return bool(step.get_metadata_routing().consumes("fit", _METADATA))
    except (AttributeError, NotImplementedError):  # It routes nothing, or is older than routing.
        return False
