"""Compare trials and covariances with the reference's."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from harness.arrays import Floats
from harness.geometry.matrices import cholesky, symmetrize
from harness.method import Method
from harness.preprocessing.covariances import encode
from harness.preprocessing.pipeline import preprocess
from harness.preprocessing.recording import Recording, Trials
from harness.validation.finding import UNKNOWN, Finding, worst_index
from harness.validation.signal_causes import covariances_cause, trials_cause
from harness.validation.tolerances import covariance_tolerances, trial_tolerances

T = TypeVar("T")

_TRIALS_LISTED = 8


class SignalChecks:
    """Holds the reference's first two stages on one session.

    Where an engine differs, the method as documented is computed too, to say which is at fault.
    """

    def __init__(
        self, recording: Recording, method: Method, name: str, trials: Trials, covariances: Floats
    ) -> None:
        self._recording = recording
        self._method = method
        self._name = name
        self._trials = trials
        self._covariances = covariances

    def preprocess(self, name: str, trials: Trials) -> Finding:
        return _arbitrated(
            {name: trials, self._name: self._trials},
            self._compare_trials,
            lambda: preprocess(self._recording, self._method),
            lambda wrong, right: trials_cause(wrong, right, self._recording, self._method),
        )

    def encode(self, name: str, covariances: Floats) -> Finding:
        """covariances: what the engine makes of the reference's trials."""
        signals = self._trials.signals
        return _arbitrated(
            {name: covariances, self._name: self._covariances},
            self._compare_covariances,
            lambda: encode(signals, self._method),
            lambda wrong, right: covariances_cause(wrong, right, signals, self._method),
        )

    @cached_property
    def _peaks(self) -> Floats:
        data = self._recording.data
        peaks = np.maximum(data.max(axis=1), -data.min(axis=1))
        return np.where(peaks > 0, peaks, peaks.max())

    def _compare_trials(self, trials: Trials, expected: Trials) -> Finding:
        if not np.array_equal(trials.kept, expected.kept):
            disputed = np.setxor1d(trials.kept, expected.kept)
            listed = ", ".join(map(str, disputed[:_TRIALS_LISTED]))
            return Finding(
                math.inf,
                float(trial_tolerances(self._recording, self._method, disputed).min()),
                f"It keeps {len(trials.kept)} trials and the reference {len(expected.kept)}; "
                f"{len(disputed)} are kept by only one of them, starting with trial {listed}.",
            )
        tolerances = trial_tolerances(self._recording, self._method, trials.kept)
        errors = np.empty_like(tolerances)
        for error, found, wanted in zip(errors, trials.signals, expected.signals, strict=True):
            error[:] = (np.abs(found - wanted) / self._peaks[:, None]).max(axis=0)
        trial, sample = worst_index(errors, tolerances)
        return Finding(
            float(errors[trial, sample]),
            float(tolerances[trial, sample]),
            f"Difference relative to the channel's peak, worst at sample {sample} of trial "
            f"{trials.kept[trial]}.",
        )

    def _compare_covariances(self, covariances: Floats, expected: Floats) -> Finding:
        tolerances = covariance_tolerances(expected, self._trials.signals.shape[-1])
        errors = np.array(list(map(_gap, covariances, expected)))
        (trial,) = worst_index(errors, tolerances)
        return Finding(
            float(errors[trial]),
            float(tolerances[trial]),
            f"Riemannian distance between covariances, worst at trial {self._trials.kept[trial]}.",
        )


def _gap(found: Floats, expected: Floats) -> float:
    """The Riemannian distance, plus any asymmetry, which reading one triangle would hide."""
    whitener = np.linalg.inv(cholesky(expected))
    difference = whitener @ (found - expected) @ whitener.T
    shifts = np.linalg.eigvalsh(symmetrize(difference))
    if shifts[0] <= -1:
        return math.inf
    return float(np.linalg.norm(np.log1p(shifts)) + np.linalg.norm(difference - difference.T) / 2)


def _arbitrated(
    outputs: dict[str, T],
    compare: Callable[[T, T], Finding],
    documented: Callable[[], T],
    cause: Callable[[T, T], str],
) -> Finding:
    """outputs: the engine's, then the reference's, by name."""
    finding = compare(*outputs.values())
    if finding.agrees:
        return finding
    right = documented()
    wrong = [name for name, output in outputs.items() if not compare(output, right).agrees]
    if not wrong:
        return replace(finding, cause=UNKNOWN)
    return replace(finding, cause=cause(outputs[wrong[0]], right), at_fault=" and ".join(wrong))
