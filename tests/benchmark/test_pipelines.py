"""Pipeline files, and choosing among them."""

import pickle
import sys

import numpy as np
import pytest
from moabb.pipelines.utils import FilterBank
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from sklearn.feature_selection import SelectKBest, mutual_info_classif
from sklearn.pipeline import make_pipeline

from harness import InputError
from harness.benchmark import steps
from harness.benchmark.selection import SHIPPED
from tests.benchmark.support import chosen, csp

YAML = """\
name: Précis
paradigms: [LeftRightImagery]
citations: [somewhere]
pipeline:
  - {name: Covariances, from: pyriemann.estimation, parameters: {estimator: oas}}
  - {name: TangentSpace, from: pyriemann.tangentspace}
  - {name: SVC, from: sklearn.svm, parameters: {C: 1e-2}}
"""
PYTHON = """\
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC
PIPELINE = {"name": "mine", "pipeline": make_pipeline(FunctionTransformer(lambda X: X + 1), SVC())}
"""


def load(folder, text, name="p.yml", **form):
    (folder / name).write_text(text, **form)
    return chosen(folder / name)


def names(given, engines=None):
    return [pipeline.name for pipeline in chosen(given, engines)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_yaml_in_any_encoding(tmp_path, encoding):
    (pipeline,) = load(tmp_path, YAML, encoding=encoding, newline="\r\n")
    assert (pipeline.name, pipeline.filter_bank, pipeline.estimator[-1].C) == (
        "Précis",
        False,
        0.01,
    )


def test_an_estimator_may_be_a_parameter(tmp_path):
    search = (
        "{name: GridSearchCV, from: sklearn.model_selection, parameters: "
        "{estimator: {name: SVC, from: sklearn.svm}, param_grid: {C: [1, 2]}}}"
    )
    (pipeline,) = load(tmp_path, YAML.rpartition("{name: SVC")[0] + search)
    assert repr(pipeline.estimator[-1]) == "GridSearchCV(estimator=SVC(), param_grid={'C': [1, 2]})"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("name: SVC, from: sklearn.svm", "name: Popen, from: subprocess", "is refused"),
        ("name: SVC, from: sklearn.svm", "name: main, from: harness.__main__", "is refused"),
        ("name: SVC, from: sklearn.svm", "name: load_iris, from: sklearn.datasets", "not a scikit"),
        ("name: SVC", "name: SVCC", "no class SVCC. Did you mean SVC"),
        ("sklearn.svm", "sklearn.svn", "Cannot import"),
        ("1e-2", "!!python/object/apply:builtins.abs [-1]", "not plain YAML"),
        ("estimator: oas", "estimater: oas", "no parameter estimater. Did you mean estimator"),
        ("citations:", "param_gird:", "Did you mean param_grid"),
        ("citations: [somewhere]", "param_grid: {svc__D: [1]}", "Invalid parameter 'D'"),
        ("citations: [somewhere]", "param_grid: {svc__C: 1}", "list of values"),
        ("citations: [somewhere]", "param_grid: {memory: [cache]}", "would load pickles"),
        ("citations: [somewhere]", "param_grid: {x__engine: [e.py]}", "YAML runs no code"),
        (
            "SVC, from: sklearn.svm, parameters: {C: 1e-2",
            "EngineMDM, from: harness, parameters: {engine: 'cmd:true'",
            "YAML runs no code",
        ),
        (
            "SVC, from: sklearn.svm, parameters: {C: 1e-2}",
            "PCA, from: sklearn.decomposition",
            "PCA",
        ),
        ("TangentSpace, from: pyriemann.tangentspace", "SVC, from: sklearn.svm", "must come last"),
        ("name: Précis", "", "`name` is missing"),
        (YAML, "", "Expected the keys"),
    ],
)
def test_bad_yaml_gets_a_message_that_names_the_file(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"p\.yml.*{message}"):
        load(tmp_path, YAML.replace(old, new))


def test_yaml_does_not_import_a_foreign_module(tmp_path, monkeypatch):
    (tmp_path / "sklearn_extras.py").write_text("from sklearn.svm import SVC")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match="is refused"):
        load(tmp_path, YAML.replace("sklearn.svm", "sklearn_extras"))
    assert "sklearn_extras" not in sys.modules


def test_a_python_file_travels_and_its_digest_follows_its_text(tmp_path):
    (first,), (again,) = load(tmp_path, PYTHON, "p.py"), load(tmp_path, PYTHON, "p.py")
    (edited,) = load(tmp_path, PYTHON.replace("X + 1", "X + 2"), "p.py")
    assert first.digest == again.digest != edited.digest
    assert pickle.loads(pickle.dumps(edited)).estimator[0].func(1) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [("x = 1", "must define PIPELINE"), ("\n1 / 0", r"ZeroDivisionError.*line 2"), ("(", "Syntax")],
)
def test_bad_python_files(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text, "p.py")


@pytest.mark.slow
def test_ways_to_choose(tmp_path):
    load(tmp_path, YAML)
    load(tmp_path, PYTHON, "q.py")
    other = YAML.replace("LeftRightImagery", "P300").replace("Précis", "ERP")
    (tmp_path / "r.yaml").write_text(other)
    assert names(tmp_path) == ["Précis", "mine"]
    assert names([tmp_path / "r.yaml", {"own": csp()}]) == ["own"]
    assert names("TS+SVM, RegCSP,mdm") == ["TS + optSVM", "DLCSPauto + shLDA", "MDM"]
    assert names(["shipped", SHIPPED / "mdm.yml"]) == names(None)
    assert names("mdm", "eegle,numpy") == ["MDM", "MDM (eegle)", "MDM (numpy)"]
    with pytest.raises(InputError, match=r"Did you mean CSP \+ LDA"):
        names("CSP + LDB")
    with pytest.raises(InputError, match="2 different pipelines are named MDM"):
        names(["mdm", {"MDM": csp()}])


def test_the_filter_bank_steps_are_moabbs_nested_ones():
    trials, labels = np.random.default_rng(0).normal(size=(12, 5, 40, 3)), np.arange(12) % 2
    ours = make_pipeline(
        steps.FilterBankCovariances(), steps.FilterBankCSP(4), steps.MutualInformationSelector(5)
    )
    theirs = make_pipeline(
        FilterBank(make_pipeline(Covariances("oas"), CSP(4))),
        SelectKBest(lambda X, y: mutual_info_classif(X, y, random_state=0), k=5),
    )
    np.testing.assert_allclose(*(each.fit_transform(trials, labels) for each in (ours, theirs)))
