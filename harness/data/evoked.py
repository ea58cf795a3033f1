"""Simulated SSVEP sessions, and the P300 and SSVEP datasets that run when no data is given."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.data.paradigms import P300, flicker_frequency
from harness.data.session import Session
from harness.data.simulate import simulate_session
from harness.data.simulate_p300 import simulate_p300

_CHANNELS = ("Cz", "P3", "Pz", "P4", "O1", "O2")
_SUBJECTS = 6


def simulate_ssvep(
    *,
    classes: Sequence[str] = ("13", "17", "21"),
    trials: int = 15,
    microvolts: float = 1.0,
    seed: int = 0,
    subject: str = "1",
) -> Session:
    """Simulate a session in which each frequency's trials hold a sine of this amplitude."""
    session = simulate_session(
        channels=_CHANNELS,
        trials=trials,
        classes=classes,
        seed=seed,
        effect=0,
        sfreq=256,
        database="SimulatedSSVEP",
        subject=subject,
    )
    hertz = [flicker_frequency(name) or 0 for name in classes]
    phases = 2 * np.pi * np.outer(hertz, np.arange(session.length) / session.sfreq)
    responses = microvolts * np.sin(phases)
    pattern = np.random.default_rng([seed, 1]).uniform(0.5, 1, len(session.channels))
    pattern /= pattern.max()
    data = session.data.copy()
    for onset, label in zip(session.onsets, session.labels, strict=True):
        data[:, onset : onset + session.length] += np.outer(pattern, responses[label])
    return replace(session, data=data)


def simulated_corpus(paradigm: str) -> list[Session]:
    """Simulate the subjects of a P300 or SSVEP dataset, with ever stronger responses."""
    strengths = [1 + number / 5 for number in range(_SUBJECTS)]
    if paradigm == P300:
        return [
            simulate_p300(channels=_CHANNELS, targets=30, subject=subject, strength=0.25 * strength)
            for subject, strength in enumerate(strengths, 1)
        ]
    return [
        simulate_ssvep(microvolts=0.6 * strength, seed=seed, subject=str(seed + 1))
        for seed, strength in enumerate(strengths)
    ]
