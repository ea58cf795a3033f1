"""The options, their messages, and what the results say of the method."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harness
from harness.cli.main import main
from harness.data.simulate_p300 import simulate_p300
from harness.report.figures import draw_figures
from harness.report.results import read_results
from harness.report.summary import summarize
from harness.report.tables import accuracy_records, accuracy_table, time_table
from tests.planted.linear import MISTAKES

pytestmark = pytest.mark.xdist_group("classifiers")
HANDS = harness.simulate_session(channels=3, trials=8)
ODDBALL = simulate_p300(channels=3, targets=8)
QUICK = {"folds": 2, "threads": 2}


def test_p300_has_its_own_band_unless_one_is_given():
    assert harness.Method(paradigm="p300").band == (1, 24)
    assert harness.Method(paradigm="p300", band=(8.0, 32.0)).band == (8, 32)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classifier": "lda"}, "--classifier must be one of mdm, svm, enlr"),
        ({"cost": 0}, "--cost must be a positive"),
        ({"penalty": float("nan")}, "--penalty must be a positive"),
        ({"l1_ratio": 1.5}, "--l1-ratio must be a number from 0 to 1"),
        ({"normalize": "no"}, "--normalize must be True or False"),
        ({"paradigm": "ssvep"}, "--paradigm must be one of mi, p300"),
        ({"components": 0}, "--components must be a whole number"),
        ({"classifier": "enlr", "recenter": 1}, "L1 penalty depends on that rotation"),
        ({"paradigm": "p300"}, "has no targets.*left_hand"),
        ({"classifier": "svm", "classes": "left_hand"}, "two classes or more"),
    ],
)
def test_bad_input_gets_a_message(options, message):
    with pytest.raises(harness.InputError, match=message):
        harness.crval(HANDS, **options)


def test_three_classes_are_refused_by_a_two_class_method():
    session = harness.simulate_session(channels=3, trials=8, classes=("a", "b", "c"))
    with pytest.raises(harness.InputError, match="svm tells two classes apart, and there are 3"):
        harness.dry_run(session, tasks="a,b,c", classifier="svm")


def test_the_classes_choose_the_task_and_the_paradigm():
    def planned(data, **options):
        return [
            (each.key.task, each.warnings) for each in harness.dry_run(data, **options).sessions
        ]

    assert planned(ODDBALL) == [("nontarget-target", [])]
    assert planned([ODDBALL, HANDS]) == [("left_hand-right_hand", [])]
    assert planned([ODDBALL, HANDS], paradigm="p300") == [("nontarget-target", [])]
    assert "they get no prototype" in planned(ODDBALL, paradigm="mi")[0][1][0]
    assert "--cost has no effect" in planned(HANDS, cost=2)[0][1][0]


@pytest.mark.slow
def test_crval_gives_scores_and_names_the_method(capsys):
    assert (
        main(["crval", "--paradigm", "p300", "--classifier", "svm", "--threads=2", "--json"]) == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert (found["classifier"], found["paradigm"], found["distances"]) == ("svm", "p300", None)
    assert [score > 0 for score in found["scores"]] == [p == "target" for p in found["predicted"]]
    assert found["matrix_sizes"] == [18] * 8 and found["simulated"]


@pytest.mark.slow
def test_a_penalty_that_zeroes_every_weight_is_marked():
    result = harness.crval(ODDBALL, classifier="enlr", penalty=9, **QUICK)
    np.testing.assert_allclose(result.scores, np.log(1 / 3))
    assert result.accuracy == 0.5
    assert repr(result).startswith("ENLR (λ 9, α 1) for P300 by numpy")
    assert "In 2 of 2 folds, every weight is 0" in repr(result)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Under the name of a database of the study, with one real file engine that is wrong."""
    folder = tmp_path_factory.mktemp("svm")
    (centred,) = (mistake for mistake in MISTAKES if mistake.name == "centred_scores")
    return harness.validate(
        replace(HANDS, database="Cho2017", simulated=False),
        engines=["pyriemann", "numpy", centred.write(folder)],
        out=folder / "out",
        classifier="svm",
        repeats=1,
        **QUICK,
    )


@pytest.mark.slow
def test_tables_figures_and_the_page_name_the_method(results):
    (task,), name = results.tasks, "SVM (C 1), motor imagery"
    comparison = summarize(results, task)[0]
    assert name in accuracy_table(results, comparison).title
    assert name in time_table(results, comparison).title
    for figure in draw_figures(results, task).values():
        texts = figure.findobj(lambda artist: hasattr(artist, "get_text"))
        assert name in " ".join(" ".join(text.get_text() for text in texts).split())
    table = pd.read_csv(results.folder / "tables" / f"time_{task}.csv")
    assert (set(table.classifier), set(table.paradigm)) == ({"svm"}, {"mi"})
    page = (results.folder / "report.html").read_text()
    assert name in page and "fails at score in 1 of 1" in page and "Class means" not in page


@pytest.mark.slow
def test_published_figures_stand_only_beside_mdm_on_motor_imagery(results):
    def published(**settings):
        run = results.run | {"settings": results.settings | settings}
        comparison = summarize(replace(results, run=run), results.tasks[0])[0]
        return accuracy_records(comparison)[0]["published_python_percent"]

    assert published() is None and published(classifier="mdm", paradigm="p300") is None
    assert published(classifier="mdm") == 62.1


@pytest.mark.slow
def test_a_file_with_one_wrong_step_is_judged_at_it(results):
    verdict = results.verdicts[1]
    assert (verdict.stage, verdict.cause) == ("score", "scores centred over the batch")
    assert verdict.not_compared == "preprocess encode fit tangent_vectors train"


def test_an_older_run_is_mdm_on_motor_imagery(tmp_path):
    older = read_results(Path(__file__).parents[1] / "stored" / "validate")
    assert (older.method, older.independence) == ("MDM, motor imagery", [])

    copy = shutil.copytree(older.folder, tmp_path / "run")
    run = json.loads((copy / "run.json").read_text())
    run["settings"]["classifier"] = "svm"
    (copy / "run.json").write_text(json.dumps(run))
    with pytest.raises(harness.InputError, match="name no known method"):
        read_results(copy)
