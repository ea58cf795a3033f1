"""Trials as MOABB's paradigms make them: filter each run, cut, then resample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, Self

import numpy as np
from mne.filter import create_filter, filter_data, resample

from harness.arrays import Floats
from harness.data.checks import check_for_method
from harness.data.limits import check_values
from harness.data.paradigms import MI, P300, SSVEP, flicker_frequency
from harness.data.session import Session, checked_sfreq
from harness.data.text import number
from harness.errors import InputError
from harness.method import Method

Band = tuple[float, float]

AUTO = "auto"
# MOABB's bands. Only its motor-imagery study resamples.
_BANDS = {MI: (8.0, 32.0), P300: (1.0, 24.0), SSVEP: (7.0, 45.0)}
_RATES = {MI: 128, P300: None, SSVEP: None}
BANK_WIDTH, FLICKER_WIDTH = 4.0, 1.0  # Hz
# Up to this many samples, resampling by one matrix is faster than MNE's loop over the rows.
_MOST_FOR_MATRIX = 2048
NAME_THE_FREQUENCIES = "Name each class by its frequency in Hz, as in --events 1=30,2=20."


@dataclass(frozen=True)
class Paradigm:
    """band: in Hz. resample: the trials' rate in Hz; None keeps each session's own."""

    band: Any
    resample: Any
    name: str = MI

    @classmethod
    def named(cls, name: str, band: Any = None, resample: Any = AUTO) -> Self:
        """With its own band and rate, unless they are given."""
        rate = _RATES[name] if resample == AUTO else resample
        return cls(_BANDS[name] if band is None else band, rate, name)

    def __post_init__(self) -> None:
        object.__setattr__(self, "band", Method(band=self.band).band)
        rate = checked_rate(self.resample)
        object.__setattr__(self, "resample", rate)
        if rate and self.band[1] >= rate / 2:
            raise InputError(
                f"Trials are resampled to {rate:g} Hz, so the band must end below {rate / 2:g} Hz, "
                f"not at {self.band[1]:g} Hz. Lower --band, or raise --resample."
            )

    def bank(self, classes: Sequence[str]) -> list[Band]:
        """A narrow band around each flicker, or else the band in parts of about 4 Hz."""
        if self.name == SSVEP:
            return [(f - FLICKER_WIDTH / 2, f + FLICKER_WIDTH / 2) for f in _frequencies(classes)]
        low, high = self.band
        edges = np.linspace(low, high, max(1, round((high - low) / BANK_WIDTH)) + 1)
        return list(pairwise(edges.tolist()))

    def check(self, session: Session) -> list[str]:
        """Return warnings; raise `InputError` if the session cannot give trials."""
        found = check_for_method(session, Method(band=self.band, estimator="oas", tikhonov=0))
        if self._samples(session) < 2:
            raise InputError(f"{session.name}: resampling leaves one sample. Lengthen --window.")
        self._check_size(session, 1)
        unshrunk = " A pipeline without it may fail, or fit rounding noise."
        found = [text + unshrunk * tells_lost_rank(text) for text in found]
        low, high = self.band
        flickers = _frequencies(session.classes) if self.name == SSVEP else []
        outside = [f"{f:g}" for f in flickers if not low <= f <= high]
        if outside:
            found.append(
                f"Flicker at {', '.join(outside)} Hz lies outside the band of {low:g}–{high:g} Hz, "
                "so only a filter bank sees it in full. Widen --band; or, if those are event "
                "codes, name the frequencies, as in --events 1=30,2=20."
            )
        return found

    def trials(self, session: Session, *, filter_bank: bool) -> Floats:
        """→ (trials, channels, samples) in µV; the filter bank adds a last axis of bands."""
        if not filter_bank:
            return self._band_trials(session, self.band)
        bank = self.bank(session.classes)
        if not bank:
            raise InputError(f"No class says where its band lies. {NAME_THE_FREQUENCIES}")
        highest = min(session.sfreq, self.resample or math.inf) / 2
        for low, high in bank:
            if not 0 < low < high < highest:
                raise InputError(
                    f"Its band of {low:g}–{high:g} Hz must lie between 0 and {highest:g} Hz, half "
                    "the trials' rate. Leave that class out with --task, or raise --resample."
                )
        self._check_size(session, len(bank))
        return np.stack([self._band_trials(session, band) for band in bank], axis=-1)

    def _samples(self, session: Session) -> int:
        return math.ceil(session.length * (self.resample or session.sfreq) / session.sfreq)

    def _check_size(self, session: Session, bands: int) -> None:
        rows = len(session.onsets) * len(session.channels) * bands
        check_values(f"{session.name}: its filtered trials", rows * self._samples(session))

    def _band_trials(self, session: Session, band: Band) -> Floats:
        # MNE's window holds both of its ends. Trials that came ready cut keep their length.
        length = session.length + (not session.padding)
        trials = np.empty((len(session.onsets), len(session.channels), length))
        design = {"method": "iir", "iir_params": _filter(session.sfreq, band), "verbose": "error"}
        for start, stop in pairwise([0, *session.joins, session.data.shape[1]]):
            inside = np.flatnonzero((start <= session.onsets) & (session.onsets < stop))
            if len(inside):
                run = filter_data(session.data[:, start:stop], session.sfreq, *band, **design)
                for trial in inside:
                    window = session.onsets[trial] - start + np.arange(length)
                    trials[trial] = run.take(window, axis=1, mode="clip")
        if self.resample is None or math.isclose(self.resample, session.sfreq, rel_tol=1e-6):
            return trials
        if length > _MOST_FOR_MATRIX:
            return _resampled(trials, self.resample, session.sfreq)
        rows = trials.reshape(-1, length) @ _resampler(length, self.resample, session.sfreq)
        return rows.reshape(*trials.shape[:2], -1)


def tells_lost_rank(warning: str) -> bool:
    return "rank-deficient" in warning


def checked_rate(rate: Any) -> float | None:
    keep = rate is None or str(rate).lower() == "none"
    return None if keep else checked_sfreq("--resample", number(rate) or rate)


def _frequencies(classes: Sequence[str]) -> list[float]:
    return sorted({hertz for name in classes if (hertz := flicker_frequency(name))})


@lru_cache(maxsize=256)
def _filter(sfreq: float, band: Band) -> dict[str, Any]:
    """MNE's default IIR filter. Finding how long it rings takes as long as running it."""
    return create_filter(None, sfreq, *band, method="iir", verbose="error")


def _resampled(signals: Floats, new: float, old: float) -> Floats:
    """As `mne.Epochs.resample` does it."""
    return resample(signals, new, old, npad="auto", pad="edge", verbose="error")


@lru_cache(maxsize=2)
def _resampler(length: int, new: float, old: float) -> Floats:
    """(length, new length). Resampling is linear, so what it makes of the identity says it all."""
    return _resampled(np.eye(length), new, old)
