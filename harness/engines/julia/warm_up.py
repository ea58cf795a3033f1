"""Julia compiles on first use. Paying that at start-up keeps it out of every session's time."""

import numpy as np

from harness.engines.contract import Engine
from harness.method import Method
from harness.preprocessing.recording import Recording


def warm_up(engine: Engine) -> None:
    """Run the plain method once, on a few short trials of noise."""
    method, trials = Method(), np.arange(8)
    noise = np.random.default_rng(0).standard_normal((3, 400))
    signals = engine.preprocess(Recording(noise, 128.0, 40 * (trials + 1), 32), method).signals
    covariances, labels = engine.encode(signals, method), trials % 2
    engine.distances(engine.fit(covariances, labels, method), covariances, method)
    engine.cross_validate(covariances, labels, trials // 4, method)
