"""Planted mistakes are found at their stage, and correct variations raise no alarm."""

import pytest

import harness
from tests.planted import MISTAKES, PLAIN, VARIATIONS

pytestmark = pytest.mark.xdist_group("planted")


@pytest.fixture(scope="module", params=["simulated", "physionet"])
def results(request, tmp_path_factory):
    if request.param == "physionet":
        data = request.getfixturevalue("shared") / "data" / "physionet"
    else:
        data = harness.simulate_session(trials=12)
    return harness.validate(
        data,
        tasks="left_hand,right_hand",
        # The fast engine as the reference, since it also computes the stages that others borrow.
        engines=["numpy", *(mistake.path for mistake in MISTAKES), PLAIN, *VARIATIONS],
        out=tmp_path_factory.mktemp("planted"),
        repeats=0,
        threads=1,
        report=False,
    )


def verdicts_of(results, path):
    rows = [row for row in results.verdicts if row.engine == path.name]
    assert len(rows) == len(results.run["data"]), results.run["failed"]
    return rows


@pytest.mark.parametrize("mistake", MISTAKES, ids=lambda mistake: mistake.path.stem)
def test_a_mistake_is_found_at_its_stage_in_every_session(results, mistake):
    for row in verdicts_of(results, mistake.path):
        assert (row.verdict, row.stage) == ("different", mistake.stage)
        assert row.at_fault == mistake.path.name
        assert mistake.cause in row.cause


@pytest.mark.parametrize("path", [PLAIN, *VARIATIONS], ids=lambda path: path.stem)
def test_a_correct_variation_is_never_different(results, path):
    assert {row.verdict for row in verdicts_of(results, path)} <= {"identical", "equivalent"}


def test_mistakes_are_found_where_no_label_changes(results):
    unflipped = {row.stage for row in results.verdicts if row.stage and not row.flipped}
    assert unflipped >= {"preprocess", "encode", "distances"}
    assert results.exit_code == 1


def test_a_stage_that_an_engine_leaves_out_is_not_compared(results):
    statuses = {row.stage: row.status for row in results.stages if row.engine == "wrong_squared.py"}
    assert statuses == {
        "preprocess": "not compared",
        "encode": "not compared",
        "fit": "not compared",
        "distances": "differs",
        "predict": "agrees",
    }
