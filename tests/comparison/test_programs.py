"""Pipelines that are a `fit_predict`: in Python, in a program, and in Julia."""

import sys
from pathlib import Path

import numpy as np
import pytest
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import harness
from harness.engines.pipelines.contract import Job, Layout
from harness.engines.pipelines.named_arrays import outputs_of
from harness.errors import EngineError
from tests.comparison.support import compared, imagery
from tests.engines.support import eegle_project

EXAMPLES = Path(__file__).parents[2] / "examples"
JOB = Job(np.zeros((6, 2, 9)), np.arange(6) % 2, np.zeros((4, 2, 9)), Layout((), 1, 0, ("a", "b")))
LABELS = np.array([0, 1, 1, 0])

# Nearest class mean of the log variances, with the arrays that it makes on the way.
PROGRAM = """
import json, sys
from pathlib import Path
import numpy as np

job = Path(sys.argv[-1])
while True:
    result = {"stages": ["fit_predict"]}
    if json.loads((job / "job.json").read_text())["stage"] == "fit_predict":
        train, labels, test = (np.load(job / f"{name}.npy") for name in ("train", "labels", "test"))
        power = np.log(np.concatenate([train, test]).var(axis=2))
        means = np.array([%s(power[: len(train)][labels == k], axis=0) for k in (0, 1)])
        distances = np.linalg.norm(power[len(train) :, None] - means, axis=2)
        found = dict(power=power, means=means, distances=distances, predicted=distances.argmin(1))
        for name, array in found.items():
            np.save(job / f"{name}.npy", array)
        result = {"arrays": ["power", "means"], "seconds": 0.001}
    (job / "result.json").write_text(json.dumps(result))
    (job / "done").touch()
    job = Path(input())
"""
JULIA = """
function fit_predict(train, labels, test; sfreq)
    sfreq == 128 || error("another rate")
    variance(X) = sum(abs2, X .- sum(X; dims=1) / size(X, 1); dims=1) / size(X, 1)
    power = log.(reduce(vcat, variance.([train; test])))
    known, unknown = power[eachindex(train), :], power[length(train)+1:end, :]
    means = [sum(known[labels.==k, :]; dims=1) / count(==(k), labels) for k in 1:2]
    distances = reduce(hcat, [sqrt.(sum(abs2, unknown .- mean; dims=2)) for mean in means])
    return (; power, distances, labels=argmin.(eachrow(distances)))
end
"""
OCTAVE = """
function engine = port()
  engine.fit_predict = @run;
end

function out = run(train, labels, test, options)
  assert(options.sfreq == 128);
  out.power = log(squeeze(var(cat(3, train, test), 1, 2)));
  known = out.power(:, 1:numel(labels));
  unknown = out.power(:, numel(labels) + 1:end);
  out.means = [mean(known(:, labels == 1), 2), mean(known(:, labels == 2), 2)];
  out.distances = [vecnorm(unknown - out.means(:, 1)); vecnorm(unknown - out.means(:, 2))];
  [~, out.labels] = min(out.distances);
end
"""
FUNCTION = """
import numpy as np
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from sklearn.linear_model import LogisticRegression

def fit_predict(train, labels, test):
    known, unknown = Covariances().transform(train), Covariances().transform(test)
    %s
"""


def function(folder, *lines):
    path = folder / f"function{len(list(folder.glob('*.py')))}.py"
    path.write_text(FUNCTION % "\n    ".join(lines))
    return path


def program(folder, average):
    (folder / f"{average}.py").write_text(PROGRAM % f"np.{average}")
    return f"{average}=cmd:{sys.executable} {folder / average}.py"


@pytest.fixture(scope="module")
def session():
    return harness.simulate_session(channels=4, trials=10)


def test_each_named_array_is_cut_into_training_and_test_rows():
    returned = {
        "both": np.ones((10, 3)),
        "last_axis": np.ones((3, 3, 10)),
        "train_features": np.ones((6, 2)),
        "features_test": np.ones((2, 4)),
        "weights": np.ones(3),
        "probabilities": np.full(4, 0.25),
        "labels": LABELS + 1,
    }
    steps = outputs_of(returned, JOB, first_label=1)
    assert {step.name: {n: a.shape for n, a in step.parts.items()} for step in steps} == {
        "both": {"train": (6, 3), "test": (4, 3)},
        "last_axis": {"train": (6, 3, 3), "test": (4, 3, 3)},
        "features": {"train": (6, 2), "test": (4, 2)},
        "weights": {"fitted": (1, 3)},
        "probabilities": {"labels": (4,), "probabilities": (4, 2)},
    }
    assert steps[-1].parts["labels"].tolist() == LABELS.tolist()


def test_channels_are_not_taken_for_as_many_trials():
    matrices = np.random.default_rng(0).random((10, 4, 4))
    matrices += matrices.mT
    vectors = np.arange(60.0).reshape(10, 6)
    returned = {
        "all": matrices.T,
        "test_only": matrices[6:].T,
        "means": matrices[:2],
        "vectors": vectors.T,
        "train_split": vectors[:6].T,
        "test_split": vectors[6:].T,
        "labels": LABELS,
    }
    parts = {step.name: step.parts for step in outputs_of(returned, JOB)}
    assert (parts["all"]["test"] == matrices[6:]).all()
    assert (parts["only"]["test"] == matrices[6:]).all()
    assert list(parts["means"]) == ["fitted"]
    assert (parts["vectors"]["train"] == vectors[:6]).all()
    assert (parts["split"]["train"] == vectors[:6]).all()


def test_training_rows_are_told_from_as_many_test_rows(compare, no_workers, session, tmp_path):
    body = "return MDM().fit(known, labels).predict(unknown), {'covariances': %s}"
    ours = {"ours": make_pipeline(Covariances(), MDM())}
    for rows in ("known", "unknown"):
        results = compare(session, [ours, function(tmp_path, body % rows)], folds=2)
        assert [row.status for row in results.stages] == ["agrees", "agrees"]


@pytest.mark.parametrize("scores", ["-d", "d**2 / (d**2).mean(axis=1, keepdims=True)"])
def test_scores_of_another_kind_neither_alarm_nor_hide(scores, tmp_path):
    for mean, verdict in (("riemann", "identical"), ("logeuclid", "different")):
        port = function(
            tmp_path,
            f"model = MDM(dict(mean='{mean}', distance='riemann')).fit(known, labels)",
            "d = model.transform(unknown)",
            f"return dict(labels=d.argmin(axis=1), scores={scores})",
        )
        assert compared([Covariances(), MDM()], port).verdict == verdict


def test_filters_are_free_and_a_programs_solver_is_not_called_wrong(tmp_path):
    def port(filters="W", solver="lbfgs", C=1):
        return function(
            tmp_path,
            "csp = CSP(4).fit(known, labels)",
            "W = csp.filters_",
            f"model = LogisticRegression(C={C}, solver='{solver}')",
            "model.fit(csp.transform(known), labels)",
            "scores = model.decision_function(csp.transform(unknown))",
            f"return dict(filters={filters}, scores=scores, labels=scores > 0)",
        )

    data = imagery(channels=6, effect=1.05)
    assert compared(port(), port("-W.T"), data)[:3] == ("equivalent", "", "sign of filters")
    assert compared(port(), port("-W", C=1.05), data)[:2] == ("different", "scores")
    ours = [Covariances(), CSP(4), LogisticRegression()]
    found = compared(ours, port(solver="newton-cg"), data)
    assert found.verdict == "inconclusive" and "--tolerance logisticregression=" in found.remedy
    declared = {"logisticregression": 3e-3}
    assert compared(ours, port(solver="newton-cg"), data, declared=declared).verdict == "equivalent"
    assert compared(ours, port(solver="newton-cg", C=1.05), data).verdict == "different"


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (LABELS + 1, "from 0 to 1"),
        (LABELS[:3], "3 labels for 4"),
        ({"scores": LABELS}, "no `labels`"),
        ((LABELS, LABELS), "no names"),
        ((LABELS, {"scores": np.ones(5)}), "shape"),
        ((LABELS, {"vectors": np.full(4, np.nan)}), "NaN"),
        (None, "real numbers"),
    ],
)
def test_what_cannot_be_an_answer_is_refused(returned, message):
    with pytest.raises(EngineError, match=message):
        outputs_of(returned, JOB)


@pytest.mark.slow
def test_two_programs_part_at_a_named_array(compare, session, tmp_path):
    pipelines = ",".join(program(tmp_path, average) for average in ("mean", "median"))
    results = compare(session, pipelines, folds=2, repeats=1)
    assert (results.verdict, results.verdicts[0].stage) == ("different", "means")
    assert [row.status for row in results.stages] == ["agrees", "differs", "not compared"]
    assert [row.time_ms for row in results.sessions] == pytest.approx([2, 2])


@pytest.mark.slow
def test_a_julia_file_equals_the_program(compare, session, tmp_path):
    (tmp_path / "port.jl").write_text(JULIA)
    results = compare(session, [program(tmp_path, "mean"), tmp_path / "port.jl"], folds=2)
    assert results.verdict == "identical", (results.verdict_line, results.run["failed"])
    assert results.verdicts[0].not_compared == "means"


@pytest.mark.slow
def test_an_octave_file_equals_the_program(compare, session, tmp_path, octave):
    (tmp_path / "port.m").write_text(OCTAVE)
    # Each fold tests as many trials as there are channels.
    results = compare(session, [program(tmp_path, "mean"), f"{tmp_path}/port.m@{octave}"])
    assert results.verdict == "identical", (results.verdict_line, results.run["failed"])
    assert [row.status for row in results.stages] == ["agrees"] * 3


@pytest.mark.slow
def test_eegles_svm_is_pyriemanns_but_for_where_it_stops(compare, session):
    eegle = f"{EXAMPLES / 'eegle_pipeline.jl'}@{eegle_project()}"
    results = compare(session, [EXAMPLES / "svm_pipeline.yml", eegle])
    assert results.verdict == "equivalent", (results.verdict_line, results.run["failed"])
    assert [row.status for row in results.stages] == ["agrees"] * 3
