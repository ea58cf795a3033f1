"""Seeded oddball EEG: the motor-imagery simulator's background, with a response to targets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.data.names import P300_CLASSES
from harness.data.session import Session
from harness.data.simulate import simulate_session

_NONTARGETS_PER_TARGET = 3
# Each wave's peak in microvolts, its latency and its width in seconds.
_WAVES = ((5.0, 0.33, 0.06), (-3.0, 0.2, 0.03))


def simulate_p300(
    *,
    channels: int | Sequence[str] = 10,
    targets: int = 16,
    subject: int = 1,
    strength: float = 1.0,
) -> Session:
    """Simulate a session with three nontargets for each target.

    subject: also the seed. strength: a factor on the height of the response.
    """
    background = simulate_session(
        channels=channels,
        trials=targets,
        classes=[str(kind) for kind in range(_NONTARGETS_PER_TARGET + 1)],
        seed=subject,
        effect=0,
        seconds=1,
        database="SimulatedP300",
        subject=str(subject),
    )
    data, is_target = background.data.copy(), background.labels == 0
    rng, seconds = np.random.default_rng(subject), np.arange(background.length) / background.sfreq
    response = strength * sum(
        np.outer(peak * rng.normal(size=len(data)), np.exp(-(((seconds - at) / width) ** 2) / 2))
        for peak, at, width in _WAVES
    )
    for onset in background.onsets[is_target]:
        # The simulator's resolution, which hides rounding that differs between processors.
        data[:, onset : onset + background.length] += np.round(response * 64) / 64
    return replace(background, data=data, labels=is_target.astype(np.int64), classes=P300_CLASSES)
