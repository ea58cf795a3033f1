"""Filtered epochs, which carry their subject and meta features wherever they are indexed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, sosfilt
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from harness.arrays import Floats
from harness.data.channels import is_auxiliary
from harness.data.session import Session
from harness.errors import InputError

BAND = (1.0, 40.0)
ORDER = 5
LEAK_FEATURES = ("online_error", "error_share")


@dataclass(frozen=True, eq=False)
class Epochs:
    """Filtered trials that keep their subjects and meta features when they are indexed.

    It is the `X` of `MetaPipeline` and `SubjectBagging`, and scikit-learn can split it.

    Parameters
    ----------
    signals : array, shape (trials, channels, samples)
        Filtered, in µV.
    subjects : array, shape (trials,)
        The name of each trial's subject.
    meta : mapping of str to array, shape (trials,)
        Features by name. "online_error" and "error_share" are used only with the leak.
    covariances : array, shape (trials, channels, channels), optional
        Centred, if they have been computed.

    Raises
    ------
    InputError
        If the shapes do not fit.

    Examples
    --------
    >>> import numpy as np
    >>> from harness import erp
    >>> epochs = erp.Epochs(np.zeros((3, 2, 50)), ["A", "A", "B"], {"session": [1, 2, 1]})
    >>> epochs[1:].subjects.tolist(), epochs[1:].meta["session"].tolist()
    (['A', 'B'], [2.0, 1.0])
    """

    signals: Floats
    subjects: NDArray
    meta: Mapping[str, Floats] = field(default_factory=dict)
    covariances: Floats | None = None

    def __post_init__(self) -> None:
        signals = np.asarray(self.signals, dtype=np.float64)
        meta = {name: np.asarray(values, dtype=np.float64) for name, values in self.meta.items()}
        subjects = np.asarray(self.subjects, dtype=str)
        if signals.ndim != 3:
            raise InputError(f"Expected signals (trials, channels, samples), not {signals.shape}.")
        for name, values in [("subjects", subjects), *meta.items()]:
            if values.shape != (len(signals),):
                raise InputError(
                    f"Expected one value of {name} for each of {len(signals)} trials, "
                    f"but found shape {values.shape}."
                )
        for name, value in (("signals", signals), ("subjects", subjects), ("meta", meta)):
            object.__setattr__(self, name, value)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.signals.shape

    def __len__(self) -> int:
        return len(self.signals)

    def __getitem__(self, rows: Any) -> "Epochs":
        rows = rows[0] if isinstance(rows, tuple) else rows  # scikit-learn asks for X[rows, ...]
        return Epochs(
            self.signals[rows],
            self.subjects[rows],
            {name: values[rows] for name, values in self.meta.items()},
            None if self.covariances is None else self.covariances[rows],
        )

    def with_covariances(self) -> "Epochs":
        if self.covariances is not None:
            return self
        return replace(self, covariances=channel_covariances(self.signals))

    def by_subject(self) -> dict[str, Any]:
        """Each subject's rows, as a slice where they are adjacent, which spares a copy."""
        found: dict[str, Any] = {}
        for subject in dict.fromkeys(self.subjects.tolist()):
            rows = np.flatnonzero(self.subjects == subject)
            adjacent = rows[-1] - rows[0] + 1 == len(rows)
            found[subject] = slice(rows[0], rows[-1] + 1) if adjacent else rows
        return found


class CutEpochs(TransformerMixin, BaseEstimator):
    """Turn a list of `Session` into `Epochs`: drop EOG, band-pass causally, and cut the trials.

    Parameters
    ----------
    band : pair of float
        In Hz.
    order : int
        Of the Butterworth filter.

    Examples
    --------
    >>> import harness
    >>> harness.erp.CutEpochs(band=(1, 20)).transform([harness.simulate_session()]).shape
    (48, 8, 256)
    """

    def __init__(self, band: tuple[float, float] = BAND, order: int = ORDER) -> None:
        self.band = band
        self.order = order

    def fit(self, X: Sequence[Session], y: Any = None) -> Self:
        return self

    def transform(self, X: Sequence[Session]) -> Epochs:
        sessions = [s.pick([name for name in s.channels if not is_auxiliary(name)]) for s in X]
        if len({(s.channels, s.sfreq, s.length) for s in sessions}) != 1:
            raise InputError("The sessions must share their channels, sampling rate and window.")
        subjects = np.array([s.subject for s in sessions for _ in s.onsets])
        metas = [
            trial_numbers(
                len(session.onsets),
                [len(s.onsets) for s in sessions[:index] if s.subject == session.subject],
            )
            for index, session in enumerate(sessions)
        ]
        meta = {name: np.concatenate([each[name] for each in metas]) for name in metas[0]}
        signals = [cut_epochs(session, self.band, self.order) for session in sessions]
        return Epochs(np.concatenate(signals), subjects, meta)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags


def trial_numbers(count: int, earlier: Sequence[int]) -> dict[str, Floats]:
    """The meta features of a session. earlier: the trials in each of its subject's earlier ones."""
    trials = np.arange(count) * 1.0
    return {
        "session": 0 * trials + len(earlier) + 1,
        "trial": trials,
        "trial_overall": trials + sum(earlier),
    }


def cut_epochs(session: Session, band: tuple[float, float], order: int = ORDER) -> Floats:
    """(trials, channels, samples). No sample depends on a later one, as in online use."""
    if band[1] >= session.sfreq / 2:
        raise InputError(
            f"{session.name} is sampled at {session.sfreq:g} Hz, so the band must end below "
            f"{session.sfreq / 2:g} Hz, not at {band[1]:g} Hz. Lower --band."
        )
    sections = butter(order, band, "bandpass", fs=session.sfreq, output="sos")
    samples = session.onsets[:, None] + np.arange(session.length)
    signals = np.empty((len(samples), len(session.channels), session.length))
    for row, channel in enumerate(session.data):
        # An amplifier's offset would otherwise enter as a step, and ring through the first trials.
        signals[:, row] = sosfilt(sections, channel - channel[0])[samples]
    return signals


def channel_covariances(signals: Floats) -> Floats:
    """(trials, channels, samples) → (trials, channels, channels), centred."""
    trials, channels, samples = signals.shape
    covariances = np.empty((trials, channels, channels))
    for covariance, signal in zip(covariances, signals, strict=True):
        centred = signal - signal.mean(axis=1, keepdims=True)
        covariance[:] = centred @ centred.T / samples
    return covariances
