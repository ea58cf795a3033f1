"""Evaluations, failures, resuming and workers."""

import json
import logging
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from sklearn.metrics import roc_auc_score
from sklearn.preprocessing import FunctionTransformer

import harness
from harness import InputError
from harness.benchmark.paradigm import Paradigm
from harness.cli.main import main
from tests.benchmark.support import chosen, corpus, csp, run
from tests.support import all_gone, write_engine

pytestmark = pytest.mark.slow

OWN_CLASS = """\
import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

class Power(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def decision_function(self, X):
        return X[:, 0].var(axis=1)

PIPELINE = {"name": "power", "paradigms": ["LeftRightImagery"], "pipeline": Power()}
"""
ENGINE = """
def fit(covariances, labels):
    return np.stack([covariances[labels == label].mean(axis=0) for label in (0, 1)])

def distances(means, covariances):
    return np.linalg.norm(covariances[:, None] - means, axis=(2, 3)) / 100
"""


def test_the_command_on_simulated_data(tmp_path, capsys):
    out = tmp_path / "é out"
    arguments = ["--pipelines", "csp_lda,regcsp", "--evaluation", "CrossSubjectEvaluation"]
    assert main(["benchmark", "--out", str(out), "--factorial", *arguments]) == 0
    assert "on 9 subjects of 3 datasets (simulated data)" in capsys.readouterr().out
    for name in ("results", "statistics", "factorial"):
        assert pd.read_csv(out / f"{name}.csv")["simulated"].all()
    for name in ("report.html", "tables/benchmark.md", "tables/benchmark.tex"):
        assert "simulated data" in (out / name).read_text()
    assert harness.read_benchmark(out).run["simulated"]
    assert len(list(out.glob("figures/*"))) == 10
    assert callable(harness.benchmark)


@pytest.mark.parametrize(
    ("evaluation", "trains"),
    [
        ("cross-session", lambda a, b: a.subject == b.subject and a.session != b.session),
        ("cross-subject", lambda a, b: a.subject != b.subject),
    ],
)
def test_leaving_one_out(tmp_path, evaluation, trains):
    sessions, paradigm = corpus(2, 3), Paradigm((8, 32), 128)
    results = run(tmp_path, sessions, pipelines={"p": csp()}, evaluation=evaluation)
    assert len(results.scores) == 6
    for tested, row in zip(sessions, results.scores.itertuples(), strict=True):
        train = [session for session in sessions if trains(session, tested)]
        labels = np.concatenate([session.labels for session in train])
        model = csp().fit(np.vstack([paradigm.trials(s, filter_bank=False) for s in train]), labels)
        response = model.decision_function(paradigm.trials(tested, filter_bank=False))
        assert (row.subject, row.session, row.samples) == (
            tested.subject,
            tested.session,
            len(labels),
        )
        assert row.score == pytest.approx(roc_auc_score(tested.labels, response))
    groups = json.loads((results.folder / "splits/held_out.json").read_text())["groups"]
    assert sum(len(fold["test"]) for group in groups for fold in group["folds"]) == 6


def test_pooled_sessions_are_matched_by_channel_and_class_name(tmp_path):
    first, second = corpus(2, 1)
    options = {"pipelines": {"p": csp()}, "evaluation": "cross-subject"}
    expected = run(tmp_path, [s.pick(["C3", "Cz", "C4"]) for s in (first, second)], **options)
    other = second.pick(["C4", "C3", "Cz"]).select(["right_hand", "left_hand"])
    results = run(tmp_path, [first, other], **options)
    assert list(results.scores["score"]) == list(expected.scores["score"])
    assert "not FC3" in results.run["warnings"][0]["reason"]


def test_pooled_sessions_of_two_rates(tmp_path):
    sessions = [corpus(2, 1, sfreq=sfreq)[index] for index, sfreq in enumerate((128, 256))]
    power = csp(nfilter=2)
    power.steps.insert(0, ("raw", FunctionTransformer()))
    options = {"pipelines": {"raw": power, "covariances": csp()}, "evaluation": "cross-subject"}
    assert len(run(tmp_path, sessions, **options).scores) == 4
    results = run(tmp_path, sessions, resample="none", **options)
    assert set(results.scores["pipeline"]) == {"covariances"}
    assert "--resample" in results.run["failed"][0]["reason"]


def test_tasks_and_metrics(tmp_path):
    classes = ("left_hand", "right_hand", "feet")
    data = [*corpus(1, 1, classes=classes), *corpus(1, 1, classes=classes[1:], database="B")]
    options = {"pipelines": {"p": csp()}}
    tasks = run(tmp_path, data, **options).scores["task"]
    assert list(tasks) == ["left_hand-right_hand", "right_hand-feet"]
    three = run(tmp_path, data, tasks=classes, **options)
    assert list(three.scores["metric"]) == ["accuracy"] and three.exit_code == 0
    both = run(tmp_path, data, tasks=["Left Hand,feet", "feet,right_hand"], **options)
    assert len(both.scores) == 3 and "several tasks" in both.run["notices"][0]


def test_failures_cost_one_score_each(tmp_path):
    good, flat, few = corpus(3, 1)
    flat = replace(flat, data=flat.data * np.array([[1], [1], [0], [1]]))
    few = replace(few, onsets=few.onsets[:6], labels=np.arange(6) % 2)
    pipelines = {
        "sample": csp(),
        "shrunk": csp(estimator="oas"),
        "exits": csp(FunctionTransformer(exit)),
    }
    results = run(tmp_path, [good, flat, few], pipelines=pipelines)
    scored = results.scores[["subject", "pipeline"]].to_numpy().tolist()
    assert scored == [["1", "sample"], ["1", "shrunk"], ["2", "shrunk"]]
    assert results.exit_code == 3
    assert [entry["pipeline"] for entry in results.run["failed"]] == ["exits", "sample", "exits"]
    assert "singular" in results.run["failed"][1]["reason"]
    assert "flat: C4" in results.run["warnings"][0]["reason"]
    assert "3 left_hand" in results.run["skipped"][0]["reason"]


def test_nan_from_a_step_is_explained(tmp_path):
    results = run(
        tmp_path, corpus(1, 1), pipelines={"p": csp(FunctionTransformer(lambda X: X * np.nan))}
    )
    assert "the step before gave it NaN" in results.run["failed"][0]["reason"]


def test_the_examples_in_the_manual(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/benchmark.md").read_text()
    (_, script), (_, yaml), (_, python) = re.findall(
        r"^```(python|yaml)\n(.*?)^```", page, re.S | re.M
    )
    monkeypatch.chdir(tmp_path)
    Path("a.yml").write_text(yaml)
    Path("b.py").write_text(python)
    assert [len(each.grid) for each in chosen(tmp_path)] == [2, 1]
    names = {}
    exec(script.replace('out="study"', "options={'subjects': 1}, report=False"), names)
    assert len(names["results"].scores) == 6


def test_a_failing_setting_is_left_out_of_the_tuning(tmp_path):
    def config(*metrics):
        return {"name": "p", "pipeline": csp(), "param_grid": {"csp__metric": metrics}}

    results = run(tmp_path, corpus(1, 1), pipelines=config("typo", "euclid"))
    assert len(results.scores) == 1 and "Tuning left out" in results.run["warnings"][0]["reason"]
    results = run(tmp_path, corpus(1, 1), pipelines=config("typo", "other"), report=True)
    assert results.scores.empty and "typo" in results.run["failed"][0]["reason"]
    assert "No pipeline has a score" in (results.folder / "report.html").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"evaluation": "across"}, "must be one of within-session"),
        ({"evaluation": "cross-session"}, "needs two sessions"),
        ({"evaluation": "cross-subject", "folds": 3}, "leave out --folds"),
        ({"tasks": "left_hand,foot"}, "classes found are left_hand, right_hand"),
        ({"tasks": "feet,Feet"}, "different classes"),
        ({"band": "8,70"}, "below 64 Hz"),
        ({"band": "8,70", "resample": None}, "Lower --band"),
        ({"resample": "fast"}, "--resample must be"),
        ({"folds": 11}, "use --folds 10"),
        ({"seed": -1}, "--seed"),
        ({"against": "q"}, "--against names one of p"),
        ({"engines": "matlab"}, "Unknown engine"),
        ({"jobs": 0}, "--jobs"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, corpus(2, 1), pipelines={"p": csp()}, **options)
    assert not (tmp_path / "out").exists()


def test_resuming_computes_only_what_is_new(tmp_path, caplog):
    def times(data, pipelines="csp_lda", **options):
        scores = run(tmp_path, data, pipelines=pipelines, **options).scores
        return list(scores.query("pipeline == 'CSP + LDA'")["time"])

    data = corpus(2, 1)
    first = times(data[:1])
    with caplog.at_level(logging.INFO, "harness"):
        both = times(data)
    assert "Resuming: 1 of 2 sessions" in caplog.text
    assert both[0] == first[0] and times(data, "regcsp,csp_lda") == both
    changed = replace(data[0], data=data[0].data * 2)
    assert np.equal(times([changed, data[1]]), both).tolist() == [False, True]
    for setting in ({"seed": 1}, {"folds": 4}, {"band": (8, 30)}, {"resample": 100}):
        assert times(data[:1], **setting) != first
    assert len(list(tmp_path.glob("out/splits/*"))) == 1


def test_an_edited_pipeline_is_computed_again(tmp_path):
    file, scores = tmp_path / "p.py", []
    for sign in ("", "-"):
        file.write_text(OWN_CLASS.replace("return X", f"return {sign}X"))
        scores += list(run(tmp_path, corpus(1, 1), pipelines=file).scores["score"])
    assert sum(scores) == pytest.approx(1) and scores[0] != 0.5


def test_saved_splits_are_used_and_checked(tmp_path):
    data, options = corpus(1, 1, effect=0.2), {"pipelines": "csp_lda"}
    first = run(tmp_path / "first", data, seed=1, folds=4, **options)
    for folder in (tmp_path, tmp_path / "first"):
        again = run(folder, data, splits=first.folder, **options)
        assert list(again.scores["score"]) == list(first.scores["score"])
        assert again.run["settings"]["folds"] == [4]
    with pytest.raises(InputError, match="made for other data"):
        run(tmp_path, corpus(1, 1, trials=11), splits=first.folder, **options)


def test_jobs_and_a_cluster_give_the_same_scores(tmp_path):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "p.py").write_text(OWN_CLASS)
    data, options = corpus(2, 1), {"pipelines": [tmp_path / "p.py", "csp_lda"]}
    expected = list(run(tmp_path, data, **options).scores["score"])
    before = psutil.Process().children(recursive=True)
    assert list(run(tmp_path / "jobs", data, jobs=2, **options).scores["score"]) == expected
    assert all_gone(set(psutil.Process().children(recursive=True)) - set(before))
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, **local
    ) as dask:
        results = run(tmp_path / "dask", data, scheduler=dask.scheduler_address, **options)
    assert list(results.scores["score"]) == expected


def test_a_pipeline_that_kills_its_worker_costs_no_other(tmp_path):
    pipelines = {"dies": csp(FunctionTransformer(lambda _: os._exit(7))), "lives": csp()}
    results = run(tmp_path, corpus(1, 1), pipelines=pipelines, jobs=2)
    assert list(results.scores["pipeline"]) == ["lives"]
    assert "exited with code 7" in results.run["failed"][0]["reason"]


def test_datasets_with_the_same_subjects_are_pointed_out(tmp_path):
    parts = zip(corpus(1, 2), ("Train", "Test"), strict=True)
    data = [replace(session, database=f"BNCI2014004-{part}") for session, part in parts]
    assert "the same subjects" in run(tmp_path, data, pipelines={"p": csp()}).run["notices"][0]


def test_engines_stand_in_the_table_and_stop_with_the_run(tmp_path, own_engines):
    before = psutil.Process().children(recursive=True)
    own = write_engine(tmp_path / "own.py", ENGINE)
    broken = write_engine(tmp_path / "broken.py", "import a_missing_library")
    data = corpus(1, 1, effect=1)
    results = run(tmp_path, data, pipelines="mdm", engines=["numpy", own, broken])
    scores = dict(results.scores[["pipeline", "score"]].to_numpy())
    assert scores["MDM"] == scores["MDM (numpy)"] and scores["MDM (own.py)"] > 0.6
    (failure,) = results.run["failed"]
    assert failure["pipeline"] == "MDM (broken.py)" and "a_missing_library" in failure["reason"]
    assert all_gone(set(psutil.Process().children(recursive=True)) - set(before))

    write_engine(own, ENGINE.replace("- means", "- means[::-1]"))
    (edited,) = run(tmp_path, data, pipelines=[], engines=own).scores["score"]
    assert edited == pytest.approx(1 - scores["MDM (own.py)"])
