"""Trials as MOABB's motor-imagery paradigms make them: filter, cut, then resample."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from mne.filter import filter_data, resample

from harness.arrays import Floats
from harness.data.checks import check_for_method
from harness.data.limits import check_values
from harness.data.session import Session, checked_sfreq
from harness.data.text import number
from harness.errors import InputError
from harness.method import Method

BANK_WIDTH = 4.0  # Hz
# Up to this many samples, resampling by one matrix is faster than MNE's loop over the rows.
_MOST_FOR_MATRIX = 2048


@dataclass(frozen=True)
class Paradigm:
    """band: in Hz. resample: the trials' rate in Hz; None keeps each session's own."""

    band: Any
    resample: Any

    def __post_init__(self) -> None:
        rate = self.resample
        keep = rate is None or str(rate).lower() == "none"
        rate = None if keep else checked_sfreq("--resample", number(rate) or rate)
        object.__setattr__(self, "band", Method(band=self.band).band)
        object.__setattr__(self, "resample", rate)
        if rate and self.band[1] >= rate / 2:
            raise InputError(
                f"Trials are resampled to {rate:g} Hz, so the band must end below {rate / 2:g} Hz, "
                f"not at {self.band[1]:g} Hz. Lower --band, or raise --resample."
            )

    @property
    def bank(self) -> list[tuple[float, float]]:
        """The band in equal parts, as near to 4 Hz wide as fit."""
        low, high = self.band
        edges = np.linspace(low, high, max(1, round((high - low) / BANK_WIDTH)) + 1)
        return list(pairwise(edges.tolist()))

    def check(self, session: Session, *, filter_bank: bool) -> list[str]:
        """Return warnings; raise `InputError` if the session cannot give trials."""
        found = check_for_method(session, Method(band=self.band, estimator="oas", tikhonov=0))
        samples = math.ceil(session.length * (self.resample or session.sfreq) / session.sfreq)
        if samples < 2:
            raise InputError(f"{session.name}: resampling leaves one sample. Lengthen --window.")
        rows = len(session.onsets) * len(session.channels) * (len(self.bank) if filter_bank else 1)
        check_values(f"{session.name}: its filtered trials", rows * samples)
        unshrunk = " A pipeline without it may fail, or fit rounding noise."
        return [text + unshrunk * ("rank-deficient" in text) for text in found]

    def trials(self, session: Session, *, filter_bank: bool) -> Floats:
        """→ (trials, channels, samples) in µV; the filter bank adds a last axis of bands."""
        if not filter_bank:
            return self._band_trials(session, self.band)
        return np.stack([self._band_trials(session, band) for band in self.bank], axis=-1)

    def _band_trials(self, session: Session, band: tuple[float, float]) -> Floats:
        filtered = filter_data(session.data, session.sfreq, *band, method="iir", verbose="error")
        # MNE's window holds both of its ends. Trials that came ready cut keep their length.
        length = session.length + (not session.padding)
        samples = np.minimum(session.onsets[:, None] + np.arange(length), filtered.shape[1] - 1)
        trials = np.stack([filtered[:, window] for window in samples])
        if self.resample is None or math.isclose(self.resample, session.sfreq, rel_tol=1e-6):
            return trials
        if length > _MOST_FOR_MATRIX:
            return _resampled(trials, self.resample, session.sfreq)
        rows = trials.reshape(-1, length) @ _resampler(length, self.resample, session.sfreq)
        return rows.reshape(*trials.shape[:2], -1)


def _resampled(signals: Floats, new: float, old: float) -> Floats:
    """As `mne.Epochs.resample` does it."""
    return resample(signals, new, old, npad="auto", pad="edge", verbose="error")


@lru_cache(maxsize=2)
def _resampler(length: int, new: float, old: float) -> Floats:
    """(length, new length). Resampling is linear, so what it makes of the identity says it all."""
    return _resampled(np.eye(length), new, old)
