"""Planted mistakes are found at their stage, and correct variations raise no alarm."""

import runpy

import pytest

import harness
from harness.steps.base.finding import UNKNOWN
from tests.classifiers.support import Judge
from tests.planted import MISTAKES, PLAIN, VARIATIONS
from tests.ports.support import port
from tests.support import MOTOR_CHANNELS

pytestmark = pytest.mark.xdist_group("planted")
each_mistake = pytest.mark.parametrize("mistake", MISTAKES, ids=lambda mistake: mistake.path.stem)

# With the mistakes that are then the convention itself.
CONVENTIONS = {
    "centered": ({"centered": True}, {"wrong_centred"}),
    "ddof": ({"ddof": 1}, set()),
    "np.cov": ({"centered": True, "ddof": 1}, {"wrong_centred", "wrong_np_cov"}),
    "squared": ({"squared": True}, set()),
    "per_channel": ({"squared": "per_channel"}, set()),
    "float32": ({"dtype": "float32"}, {"wrong_float32_trials"}),
}


@pytest.fixture(scope="module")
def simulated():
    return Judge(harness.simulate_session(channels=6, trials=12))


@pytest.fixture(scope="module", params=["simulated", "physionet"])
def judge(request):
    if request.param == "simulated":
        return request.getfixturevalue("simulated")
    folder = request.getfixturevalue("shared") / "data" / "physionet"
    chosen = {"classes": "left_hand,right_hand", "channels": MOTOR_CHANNELS}
    return Judge(folder / "S001", folds=2, **chosen)


@pytest.mark.slow
@each_mistake
def test_a_mistake_is_found_at_its_stage_with_its_cause(judge, mistake):
    found = judge.compare(port(mistake.path))
    assert (found.verdict, found.stage, found.at_fault) == ("different", mistake.stage, "port")
    assert mistake.cause in found.cause
    assert found.cause != UNKNOWN


@pytest.mark.slow
@each_mistake
@pytest.mark.parametrize("convention", CONVENTIONS)
def test_a_convention_excuses_only_itself(simulated, convention, mistake):
    declared, excused = CONVENTIONS[convention]
    found = simulated.compare(port(mistake.path, **declared))
    if mistake.path.stem in excused:
        assert found.verdict == "equivalent"
    else:
        assert (found.verdict, found.stage) == ("different", mistake.stage)
        assert mistake.cause in found.cause or mistake.path.stem == "wrong_np_cov"


@pytest.mark.slow
@pytest.mark.parametrize("convention", CONVENTIONS)
def test_a_convention_that_is_followed_is_equivalent(judge, convention):
    assert judge.compare(port(**CONVENTIONS[convention][0])).verdict == "equivalent"


@pytest.mark.parametrize("path", [PLAIN, *VARIATIONS], ids=lambda path: path.stem)
def test_a_correct_variation_is_never_different(judge, path, monkeypatch):
    monkeypatch.syspath_prepend(path.parent)
    tolerance = runpy.run_path(path).get("TOLERANCE", 1e-6)
    assert judge.compare(port(path, tolerance=tolerance)).verdict in {"identical", "equivalent"}


@pytest.mark.slow
def test_float32_excuses_its_rounding_but_no_early_stop_on_64_channels(shared, tmp_path):
    recording = shared / "data" / "physionet" / "S001"
    judge = Judge(recording, classes="left_hand,right_hand", folds=2)
    assert judge.compare(port(dtype="float32")).verdict == "equivalent"
    source = PLAIN.with_stem("wrong_early_stop").read_text().replace("steps=3", "steps=2")
    (two_steps := tmp_path / "two_steps.py").write_text(source)
    early = judge.compare(port(two_steps, dtype="float32"))
    assert early.stage == "fit" and "stopped early" in early.cause


def test_mistakes_are_found_where_no_label_changes(simulated):
    subtle = {"wrong_band": "preprocess", "wrong_tikhonov": "encode", "wrong_log10": "distances"}
    for name, stage in subtle.items():
        found = simulated.compare(port(PLAIN.with_stem(name)))
        assert (found.stage, found.flips) == (stage, [])
