import re
from pathlib import Path

import numpy as np
import pytest

from harness import InputError
from harness.erp import Normalized, read_parameters
from harness.erp.fitting import describe_model
from harness.erp.values import plain_value
from tests.erp.studies import ORIGINAL_LAYOUT, parameter_file, random_epochs


@pytest.mark.parametrize(
    ("name", "nelec", "alpha", "leak"),
    [("ner2015", 35, 2e-4, None), ("ner2015-leak.yaml", 23, 1.5e-4, 0.8)],
)
def test_the_shipped_files_hold_the_published_models(name, nelec, alpha, leak):
    file = read_parameters(name)
    xdawn, select, tangent, normalizer, _, net = file.model.pipeline
    assert (xdawn.nfilter, select.nelec, select.metric) == (5, nelec, "riemann")
    assert (tangent.metric, tangent.tsupdate, normalizer.norm) == ("logeuclid", bool(leak), "l1")
    assert (net.estimator.alpha, net.estimator.l1_ratio, file.model.leak) == (alpha, 0.5, leak)
    assert (file.folds, file.repetitions, file.cv.models) == (4, 10, 150)
    assert (file.bag_size, file.submission.models, file.notices) == (0.51, 500, ())


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("range(0,56,1)", list(range(56))),
        ("list(range(3))", [0, 1, 2]),
        ("np.arange(1, 6, 2)", [1, 3, 5]),
        ("'riemann'", "riemann"),
        ("‘l1’", "l1"),
        ("riemann", "riemann"),
        ("'2e-4'", "2e-4"),
        ("2e-4", 2e-4),
        ("None", None),
        ("False", False),
        ("[1, 2]", [1, 2]),
        ({0: "3"}, {0: 3}),
    ],
)
def test_values_written_for_eval_are_read(written, value):
    assert plain_value(written, "x") == value


@pytest.mark.parametrize("written", ["1/3", "range(0,5,0)", "range(999999999)", "range(len(x))"])
def test_expressions_are_refused(written):
    with pytest.raises(InputError, match="Nothing in a parameter file is evaluated"):
        plain_value(written, "x")


def test_nothing_in_a_file_runs(tmp_path):
    trace = tmp_path / "trace"
    for changes in (
        {"2e-4": f"open('{trace}', 'w')"},
        {"2e-4": f"!!python/object/apply:open ['{trace}', w]"},
        {"sklearn.preprocessing": "pathlib", "Normalizer": "Path"},
    ):
        with pytest.raises(InputError):
            read_parameters(parameter_file(tmp_path, changes=changes))
    assert not trace.exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_gives_the_same_model(parameters, encoding):
    expected = describe_model(read_parameters(parameters).model)
    parameters.write_bytes(ORIGINAL_LAYOUT.replace("\n", "\r\n").encode(encoding))
    assert describe_model(read_parameters(parameters).model) == expected


@pytest.mark.parametrize(
    ("module", "step", "expected"),
    [
        ("sklearn.lda", "LDA", "LinearDiscriminantAnalysis()"),
        ("sklearn.linear_model.ridge", "Ridge: {normalize: True}", "Normalized(estimator=Ridge())"),
        ("sklearn.linear_model", "Lasso: {normalize: False, precompute: auto}", "Lasso()"),
        (
            "sklearn.linear_model",
            "SGDClassifier: {n_iter: 7, loss: \"'log'\"}",
            "SGDClassifier(loss='log_loss', max_iter=7)",
        ),
        ("sklearn.svm", "SVC: {class_weight: auto}", "SVC(class_weight='balanced')"),
    ],
)
def test_names_of_2015_are_translated(tmp_path, module, step, expected):
    text = f"imports: {{{module}: [{step.partition(':')[0]}]}}\npipeline:\n- {step}"
    file = read_parameters(parameter_file(tmp_path, text))
    assert repr(file.model.pipeline[0]) == expected
    assert len(file.notices) >= 1 and file.bag_size is None


@pytest.mark.parametrize(("penalty", "weights_left"), [("l1", 1), ("l2", 6)])
def test_a_logistic_penalty_keeps_its_meaning_in_any_scikit_learn(tmp_path, penalty, weights_left):
    step = f"LogisticRegression: {{penalty: {penalty}, C: 0.1}}"
    text = f"imports: {{sklearn.linear_model: [LogisticRegression]}}\npipeline:\n- {step}"
    model = read_parameters(parameter_file(tmp_path, text)).model.pipeline[0]
    features = np.random.default_rng(0).normal(size=(100, 6))
    assert np.count_nonzero(model.fit(features, features[:, 0] > 0).coef_) == weights_left


@pytest.mark.parametrize("leak", ["", "leak:", "leak: false", "leak: None"])
def test_the_leak_is_off_unless_asked_for(tmp_path, leak):
    file = read_parameters(parameter_file(tmp_path, changes={"models: 3": f"models: 3\n  {leak}"}))
    assert file.model.leak is None and isinstance(file.model.pipeline[-1], Normalized)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("models: 3", "modles: 3", "Did you mean models"),
        ("models: 3", "models: 2.5", "models must be a whole number"),
        ("models: 3", "models: 3\n  leak: true", "leak must hold"),
        ("0.51", "9", "bag_size is a share"),
        ("0.51", "0,51", "bag_size must be a number"),
        ("folds: 4", "folds: 1", "folds must be a whole number of 2"),
        ("nelec: 4", "nelecs: 4", "Did you mean nelec"),
        ("nelec: 4", "nelec: 0", "nelec must be"),
        ("range(0,56,1)", "[1, 1]", "different channel positions"),
        ("'logeuclid'", "'power'", "metric must be one of"),
        ("'l1'", "'l3'", "Normalizer: The 'norm' parameter"),
        ("2e-4", "-1", "ElasticNet: The 'alpha' parameter"),
        ("  - AddMeta:", "  - AddMetas:", "Did you mean AddMeta"),
        ("  - AddMeta:", "  - ElasticNet:", "must come last"),
        ("      norm:", "    norm:", "Indent the arguments"),
        ("pipeline:", "steps:", "`pipeline` must list"),
        ("normalize: True", "normalize: True\n  - PCA", "must come last"),
    ],
)
def test_mistakes_get_a_message_that_names_the_file(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"parameters.yaml: .*{message}"):
        read_parameters(parameter_file(tmp_path, changes={old: new}))


def test_an_unknown_name_lists_the_shipped_models():
    with pytest.raises(InputError, match="ner2015, ner2015-leak"):
        read_parameters("ner")


def test_the_manuals_examples_run(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "erp.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"^```(\w*)\n(.*?)^```", page, re.S | re.M))
    file = read_parameters(parameter_file(tmp_path, blocks["yaml"]))
    assert (file.model.pipeline[3].n_components, file.notices) == (100, ())
    epochs, labels = random_epochs()
    names = {"signals": epochs.signals, "subjects": epochs.subjects, "labels": labels}
    exec(blocks["python"], names := names | {"sessions": np.ones(160)})
    assert names["aucs"].mean() > 0.7
