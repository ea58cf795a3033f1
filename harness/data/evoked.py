"""Simulated P300 and SSVEP sessions: a seeded response, added to the simulator's background."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.data import names
from harness.data.paradigms import P300, flicker_frequency
from harness.data.session import Session
from harness.data.simulate import simulate_session

_CHANNELS = ("Cz", "P3", "Pz", "P4", "O1", "O2")
_FLASHES_PER_TARGET = 5
_PEAK_SECONDS, _PEAK_WIDTH = 0.35, 0.08


def simulate_p300(
    *, targets: int = 30, microvolts: float = 5.0, seed: int = 0, subject: str = "1"
) -> Session:
    """One flash in five is a target, which is followed by a peak of this height."""
    flashes = [f"flash {number}" for number in range(_FLASHES_PER_TARGET)]
    session = _background("SimulatedP300", subject, flashes, targets, 128, 0.8, seed)
    labels = (session.labels == 0).astype(np.int64)
    seconds = np.arange(session.length) / session.sfreq
    peak = microvolts * np.exp(-(((seconds - _PEAK_SECONDS) / _PEAK_WIDTH) ** 2))
    session = replace(session, labels=labels, classes=names.P300_CLASSES)
    return _with_responses(session, np.array([0 * peak, peak]), seed)


def simulate_ssvep(
    *,
    classes: Sequence[str] = ("13", "17", "21"),
    trials: int = 15,
    microvolts: float = 1.0,
    seed: int = 0,
    subject: str = "1",
) -> Session:
    """A class that names a frequency has a sine of this amplitude, locked to the trial's start."""
    session = _background("SimulatedSSVEP", subject, classes, trials, 256, 2.0, seed)
    hertz = [flicker_frequency(name) or 0 for name in classes]
    phases = 2 * np.pi * np.outer(hertz, np.arange(session.length) / session.sfreq)
    return _with_responses(session, microvolts * np.sin(phases), seed)


def simulated_corpus(paradigm: str) -> list[Session]:
    """What `benchmark --paradigm` runs on with no data: subjects with ever stronger responses."""
    simulate, weakest = (simulate_p300, 3.0) if paradigm == P300 else (simulate_ssvep, 0.6)
    return [
        simulate(microvolts=weakest * (1 + seed / 5), seed=seed, subject=str(seed + 1))
        for seed in range(6)
    ]


def _background(
    database: str,
    subject: str,
    classes: Sequence[str],
    trials: int,
    sfreq: float,
    seconds: float,
    seed: int,
) -> Session:
    return simulate_session(
        channels=_CHANNELS,
        trials=trials,
        classes=classes,
        seed=seed,
        effect=0,
        sfreq=sfreq,
        seconds=seconds,
        database=database,
        subject=subject,
    )


def _with_responses(session: Session, responses: np.ndarray, seed: int) -> Session:
    """responses: (classes, samples), at the channel where they are strongest."""
    pattern = np.random.default_rng([seed, 1]).uniform(0.5, 1, len(session.channels))
    data = session.data.copy()
    for onset, label in zip(session.onsets, session.labels, strict=True):
        data[:, onset : onset + session.length] += np.outer(
            pattern / pattern.max(), responses[label]
        )
    return replace(session, data=data)
