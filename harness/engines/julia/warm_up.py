"""Run a Julia engine once at start-up, so that no session's time includes its compiling."""

import numpy as np

from harness.engines.contract import Engine, Folds, Setup
from harness.method import Method
from harness.steps.base.loop import needed, replay


def warm_up(engine: Engine, setup: Setup) -> None:
    """Run the plain method once, on a few short trials of noise."""
    (per_session, per_fold), trials = setup.plain, np.arange(8)
    values = vars(Method()) | {"sfreq": 128.0, "length": 32, "offset": 0, "classes": 2}
    values["data"] = np.random.default_rng(0).standard_normal((3, 400))
    values |= {"onsets": 40 * (trials + 1), "labels": trials % 2}
    values = needed(per_fold, replay(per_session, values, engine.call))
    replay(per_fold, values, engine.call, trials < 4)
    engine.cross_validate(Folds(per_fold, values, trials // 4))
