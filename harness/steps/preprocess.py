"""Filter, resample, reject and cut: from the recording to its trials."""

import math
from collections.abc import Iterator

import numpy as np

from harness.preprocessing.pipeline import preprocess
from harness.preprocessing.recording import Trials
from harness.spill import spilled
from harness.steps.base.filter_errors import channel_peaks, given_recording, sample_tolerances
from harness.steps.base.finding import Finding, worst_index
from harness.steps.base.signature import Output, Values
from harness.steps.base.step import Case, Step
from harness.steps.causes import preprocess as causes

_TRIALS_LISTED = 8


def difference_from_the_definition(case: Case) -> Finding:
    """Check which trials are kept, and every sample relative to its channel's peak."""
    recording, kept = given_recording(case), case.outputs["kept"]
    # First, since filtering then gives back the memory of a large recording.
    peaks = channel_peaks(recording)
    expected = _defined(case)
    if not np.array_equal(kept, expected.kept):
        disputed = np.setxor1d(kept, expected.kept)
        return Finding(
            math.inf,
            float(
                sample_tolerances(recording, case.method, disputed, case.conventions.single).min()
            ),
            f"{case.engine} keeps {len(kept)} trials and the method {len(expected.kept)}; "
            f"{len(disputed)} are kept by only one of them, starting with trial "
            f"{', '.join(map(str, disputed[:_TRIALS_LISTED]))}.",
            "another set of kept trials",
        )
    tolerances = sample_tolerances(recording, case.method, kept, case.conventions.single)
    errors = np.empty_like(tolerances)
    for error, found, wanted in zip(errors, case.found, expected.signals, strict=True):
        error[:] = (np.abs(found - wanted) / peaks).max(axis=0)
    trial, sample = worst_index(errors, tolerances)
    channel = np.argmax(
        np.abs(case.found[trial] - expected.signals[trial])[:, sample] / peaks[:, 0]
    )
    return Finding(
        float(errors[trial, sample]),
        float(tolerances[trial, sample]),
        f"Difference relative to the channel's peak, worst at sample {sample} of channel "
        f"{channel} in trial {kept[trial]}.",
    )


def shorter_recordings(given: Values) -> Iterator[Values]:
    """Yield the inputs with the recording cut to its trials, with ever wider margins."""
    onsets, length = given["onsets"], given["length"]
    for margin in (length, 2 * length, 4 * length, 16 * length):
        start = max(0, onsets[0] - margin)
        data = given["data"][:, start : onsets[-1] + length + margin]
        yield given | {"data": data, "onsets": onsets - start}


PREPROCESS = Step(
    name="preprocess",
    position=10,
    inputs={"data": "channels time", "onsets": "onsets"},
    keywords=("sfreq", "onsets", "length", "band", "order"),
    options=("rate", "reject", "offset"),
    outputs={
        "trials": Output("trials", "trials channels samples"),
        "kept": Output("kept trials", "trials", indexes="onsets", subset=True),
    },
    sizes_of=lambda given: {"samples": round(given["length"] * given["rate"])},
    definition=lambda case: _defined(case).signals,
    check=difference_from_the_definition,
    causes=(
        causes.altered_trial,
        causes.shift_in_time,
        causes.another_order,
        causes.another_filter,
        causes.part_of_the_trials,
        causes.filtered_after_cutting,
        causes.another_band,
    ),
    smaller=shorter_recordings,
)


def _defined(case: Case) -> Trials:
    """Return the trials that the method's definition makes of the recording."""
    return case.once(_preprocessed)


def _preprocessed(case: Case) -> Trials:
    signals, kept = preprocess(given_recording(case), case.method)
    return Trials(spilled(signals), kept)
