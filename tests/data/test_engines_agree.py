"""Every awkward input that is allowed to run gives the same result in two engines."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import harness
from harness.data.simulate import simulate_session
from tests.data.cases import RANK_DEFICIENT
from tests.data.recordings import EVENTS, HANDS, altered, epochs_of, load, save_csv, save_ny, small

pytestmark = pytest.mark.slow

RUN = {"engines": ["pyriemann", "numpy"], "repeats": 0, "folds": 2, "threads": 1, "report": False}


def test_awkward_recordings(tmp_path):
    last = small().data.shape[1] - small().length
    edges = {"onsets": [0, *small().onsets, last + 1], "labels": [0, *small().labels, 1]}
    as_clean = {
        "clean": small(),
        "float32": altered(data=small().data.astype(np.float32)),
        "volts": load(save_ny(tmp_path / "volts", data=small().data.T * 1e-6), unit="V"),
        "letter case": altered(classes=("Left Hand", "RIGHT_HAND")),
        "edges": altered(**edges),
        "csv": load(save_csv(tmp_path / "a.csv"), **EVENTS),
    }
    cases = as_clean | {name: build() for name, (build, _) in RANK_DEFICIENT.items()}
    cases["integers"] = altered(data=small().data.astype(np.int16))
    cases["another rate"] = simulate_session(channels=4, trials=8, sfreq=160)
    cases["epochs"] = load((epochs_of(), np.array(HANDS)[small().labels]), sfreq=128)
    # Most are one recording, of which a single run would keep only one copy.
    for name, session in cases.items():
        out = tmp_path / "out" / name
        harness.validate(replace(session, subject=name), tasks=[HANDS], out=out, **RUN)

    def table(file):
        return pd.concat(pd.read_csv(tmp_path / "out" / name / file) for name in cases)

    verdicts = table("verdicts.csv").set_index("subject")
    assert verdicts.flipped.to_dict() == dict.fromkeys(cases, 0)
    assert set(verdicts.verdict) == {"identical"}
    # Each short trial has its own null space, and pyRiemann's 50 steps do not reach their mean.
    stopped = table("means.csv").query("not converged")
    assert stopped[["subject", "engine"]].to_numpy().tolist() == [["short trials", "pyriemann"]]
    trials = table("trials.csv").set_index("subject")
    distances = trials[[f"distance_{name}" for name in HANDS]]
    assert np.isfinite(distances).all(axis=None)
    for name in as_clean:
        np.testing.assert_allclose(distances.loc[name], distances.loc["clean"], atol=1e-7)


def test_the_real_p300_session(shared, tmp_path):
    harness.validate(shared / "data/ny/bi2012", tasks="nontarget,target", out=tmp_path, **RUN)
    assert pd.read_csv(tmp_path / "verdicts.csv").verdict.tolist() == ["identical"]
    assert pd.read_csv(tmp_path / "sessions.csv").n_trials.tolist() == [768, 768]
