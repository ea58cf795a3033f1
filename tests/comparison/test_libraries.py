"""The shipped pipelines against themselves, and real libraries against each other."""

import numpy as np
import pytest
from mne.decoding import CSP as MneCSP
from moabb.pipelines.classification import SSVEP_TRCA
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.pipeline import make_pipeline

import harness
from harness.benchmark.selection import Selection
from harness.data.evoked import simulate_ssvep
from harness.data.simulate_p300 import simulate_p300
from tests.comparison.support import compared, imagery

pytestmark = pytest.mark.slow

SESSIONS = {
    "mi": lambda: harness.simulate_session(channels=6, trials=16),
    "p300": lambda: simulate_p300(channels=("Cz", "P3", "Pz", "P4"), targets=8),
    "ssvep": lambda: simulate_ssvep(classes=("13", "17"), trials=6),
}
UPGRADED = """
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances, XdawnCovariances
from sklearn.pipeline import make_pipeline

PIPELINE = {"name": "mine", "pipeline": make_pipeline(%s, MDM())}
"""


@pytest.mark.parametrize("paradigm", SESSIONS)
def test_each_shipped_pipeline_equals_itself_and_scores_as_in_benchmark(
    paradigm, compare, no_workers, tmp_path
):
    session = SESSIONS[paradigm]()
    scores = harness.benchmark(session, folds=2, out=tmp_path / "scores", report=False).scores
    assert len(scores) == len(Selection(None).choose(paradigm)[0]) >= 3
    for name, score in zip(scores["pipeline"], scores["score"], strict=True):
        results = compare(session, [name, name], folds=2)
        assert (results.verdict, results.exit_code) == ("identical", 0), results.verdict_line
        assert [row.accuracy for row in results.sessions] == pytest.approx([score] * 2), name


def test_trca_is_swayed_by_the_last_bit(compare, no_workers):
    trca = make_pipeline(SSVEP_TRCA(n_fbands=2))
    results = compare(SESSIONS["ssvep"](), [trca, trca], folds=2)
    assert (results.verdict, results.exit_code) == ("inconclusive", 3), results.verdict_line
    assert "rounding alone" in results.verdicts[0].cause


def test_mnes_csp_differs_from_pyriemanns_by_centring_alone():
    theirs, ours = [MneCSP(4), LDA()], [Covariances(), CSP(4), LDA()]
    trials, labels = imagery()
    for first, second in ((ours, theirs), (theirs, ours)):
        found = compared(first, second, (trials, labels))
        assert found[:3] == ("different", "csp", "they agree once each trial's mean is removed")
    centred = trials - np.mean(trials, axis=2, keepdims=True)
    assert compared(ours, theirs, (centred, labels)).verdict == "equivalent"


def test_xdawn_has_changed_since_pyriemann_0_4(compare, old_python, tmp_path):
    (file := tmp_path / "mine.py").write_text(UPGRADED % "XdawnCovariances(1)")
    results = compare(SESSIONS["p300"](), f"{file},{file}@{old_python}", folds=2)
    assert (results.verdict, results.verdicts[0].stage) == ("different", "xdawncovariances"), (
        results.verdict_line
    )
    assert results.verdicts[0].cause.endswith("against 0.4")
    assert [row.status for row in results.stages] == ["differs", "agrees"]
    assert [engine["versions"]["pyriemann"] for engine in results.run["engines"]][1] == "0.4"


def test_mdm_has_not(compare, old_python):
    results = compare(SESSIONS["mi"](), f"mdm,old=mdm@{old_python}", folds=2)
    assert results.verdict == "identical", results.verdict_line
    assert results.run["engines"][1]["versions"]["python"].startswith("3.7")
