"""A pass needs evidence, and right code gets no alarm, whatever its habits."""

import numpy as np
import pytest

import harness
from harness.core.record import record
from harness.runs.files import read_csv
from harness.validation.timed_runs import disguised
from tests.classifiers.support import Judge
from tests.ports.support import written
from tests.support import small_sessions

FIT = "def fit(X, y): return _each_class(_karcher, X, y)\n"
DISTANCES = "def distances(means, X): return _table(means, X)\n"
CLASSIFIER = """
class Plain:
    def fit(self, X, y):
        self.covmeans_ = np.array(_each_class(_karcher, X, y))
    def transform(self, X): return _table(self.covmeans_, X)
    def predict(self, X): return self.transform(X).argmin(axis=1)
"""
# Half of the way from the arithmetic mean to the exact one, and a little to the side.
HALF_WAY = """
TOLERANCE = 1
def _half_way(X): return (X.mean(axis=0) + _karcher(X)) / 2 + 0.02 * (X[0] - X[1])
"""


def validate(tmp_path, *sources, **options):
    files = [
        written(tmp_path / f"{name}.py", text) for name, text in zip("abc", sources, strict=False)
    ]
    options = {"engines": ["numpy", *files], "folds": 3, "repeats": 0, "report": False} | options
    return harness.validate(small_sessions(1), out=tmp_path / "out", **options)


@pytest.mark.parametrize(
    ("means", "cause"),
    [
        ("np.tril(means)", "only the lower triangle filled"),
        ("np.triu(means)", "only the upper triangle filled"),
        ("means + 1e-4 * np.triu(means, 1)", "matrices that are not symmetric"),
    ],
)
def test_both_triangles_of_a_mean_are_checked_under_any_promise(judge, engine_of, means, cause):
    source = f"""
        TOLERANCE = 9
        def fit(X, y):
            means = np.array(_each_class(_karcher, X, y))
            return {means}
        """
    found = judge.compare(engine_of(source))
    assert (found.verdict, found.stage, found.cause) == ("different", "fit", cause)


def test_a_wrong_mean_is_found_though_the_next_step_raises_on_it(judge, engine_of):
    source = """
        def fit(X, y): return np.triu(_each_class(_karcher, X, y))
        def distances(means, X):
            assert np.allclose(means, means.mT)
            return _table(means, X)
        """
    found = judge.compare(engine_of(source))
    assert (found.verdict, found.stage) == ("different", "fit")
    assert found.cause == "only the upper triangle filled"
    assert "AssertionError" in found.engine.trace.warnings[-1]


@pytest.mark.parametrize(
    ("source", "stage"),
    [
        ("def fit(X, y): return _each_class(_half_way, X, y)", "fit"),
        (
            "class Mine(_LabelsOnly):\n"
            "    def fit(self, X, y): self._kept = _each_class(_half_way, X, y)\n"
            "    def transform(self, X): return _table(np.array(self._kept), X)\n"
            "    def predict(self, X): return self.transform(X).argmin(axis=1)\n"
            "ESTIMATOR = Mine()",
            "distances",
        ),
        ("ESTIMATOR = _LabelsOnly(_half_way)", "predict"),
    ],
)
def test_a_promise_does_not_make_a_large_error_a_pass(judge, engine_of, source, stage):
    found = judge.compare(engine_of(HALF_WAY + source))
    assert (found.verdict, found.stage, found.at_fault) == ("inconclusive", stage, "port")
    assert "not small beside" in found.cause and found.remedy


def test_a_loose_mean_is_inconclusive_where_the_classes_are_closer_than_its_error(engine_of):
    source = "TOLERANCE = 1\ndef fit(X, y): return _each_class(_loose, X, y)\n"
    source += "def _loose(X): return _karcher(X) + 0.005 * (X[0] - X[1])"
    verdicts = []
    for effect in (1, 0):
        session = harness.simulate_session(channels=6, trials=400, seconds=0.25, effect=effect)
        found = Judge(session, folds=2).compare(engine_of(source))
        verdicts.append(found.verdict)
    assert verdicts == ["identical", "inconclusive"]
    assert "between the class means" in found.cause
    assert found.flips and not any(flip.explained for flip in found.flips)


@pytest.mark.parametrize(
    "mean",
    [
        "X.mean(axis=0) * np.linalg.det(_karcher(X) @ np.linalg.inv(X.mean(axis=0))) ** (1 / 6)",
        "_karcher(np.array([X.mean(axis=0), np.linalg.inv(np.linalg.inv(X).mean(axis=0))]))",
        "_karcher(X + 0.003 * X.mean(axis=0))",
        "_karcher(np.concatenate([X, X, X[:2]]))",
    ],
)
def test_a_mean_that_would_never_converge_is_not_said_to_have_stopped_early(judge, engine_of, mean):
    found = judge.compare(engine_of(f"def fit(X, y): return _each_class(lambda X: {mean}, X, y)"))
    assert (found.verdict, found.stage) == ("different", "fit")
    assert "stop" not in found.cause


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ("table.round(6)", "values rounded to 6 decimals"),
        ("np.char.mod('%.5g', table).astype(float)", "values rounded to 5 significant digits"),
        ("table.astype(np.float32)", "single precision (float32)"),
        ("table + 2e-7 * np.sin(1e3 * table)", "an error no larger than float32's rounding"),
    ],
)
def test_a_small_error_is_blamed_on_float32_only_if_it_shows(judge, engine_of, returned, cause):
    source = f"def distances(means, X):\n    table = _table(means, X)\n    return {returned}"
    found = judge.compare(engine_of(source))
    assert (found.verdict, found.stage, found.cause) == ("different", "distances", cause)


@pytest.mark.parametrize(("error", "verdict"), [(3e-10, "identical"), (1e-8, "different")])
@pytest.mark.parametrize(
    "source",
    [
        "def encode(x, *, tikhonov): return _off(x @ x.mT / x.shape[2] + tikhonov * np.eye(6))",
        "TOLERANCE = 1e-13\ndef fit(X, y): return _off(np.array(_each_class(_karcher, X, y)))",
        "def distances(means, X): return _off(_table(means, X))",
        "def probabilities(d): return _off(scipy.special.softmax(-d**2, axis=1))",
    ],
)
def test_a_relative_error_under_a_billionth_is_no_difference(
    judge, engine_of, source, error, verdict
):
    off = f"\ndef _off(values): return values * (1 + {error} * np.cos(1e3 * values))"
    assert judge.compare(engine_of(source + off)).verdict == verdict


def test_a_wrong_weak_channel_is_not_passed_as_negligible(engine_of):
    session = harness.simulate_session(channels=3, trials=6)
    session.data[0] *= 1e5
    source = """
        def encode(x, *, tikhonov):
            return x @ x.mT / x.shape[2] + np.diag([tikhonov, tikhonov, 1])
        """
    found = Judge(session).compare(engine_of(source))
    assert (found.verdict, found.stage) == ("inconclusive", "encode")


@pytest.mark.parametrize("shown", ["covmeans_", "_means"])
def test_a_classifier_that_is_right_only_once_is_wrong_at_predict(judge, engine_of, shown):
    source = """
class Once(Plain):
    def predict(self, X):
        labels = super().predict(X)
        self.covmeans_[:] = self.covmeans_[::-1].copy()
        return labels
ESTIMATOR = Once()
"""
    found = judge.compare(engine_of((CLASSIFIER + source).replace("covmeans_", shown)))
    assert (found.verdict, found.stage) == ("different", "predict")
    assert "only the first time" in found.cause
    assert f"`predict` changes its fitted `{shown}`" in " ".join(judge.port.notices)


@pytest.mark.parametrize(
    "source",
    [
        """
        _buffer = np.empty(1000)
        def _into(found):
            view = _buffer[: np.size(found)].reshape(np.shape(found))
            view[...] = found
            return view
        def fit(X, y): return _into(_each_class(_karcher, X, y))
        def distances(means, X): return _into(_table(means, X))
        """,
        CLASSIFIER
        + """
_shared = {}
class OneMemory(Plain):
    def fit(self, X, y):
        self.covmeans_ = _shared.setdefault(X.shape[1], np.empty((2, *X.shape[1:])))
        self.covmeans_[:] = _each_class(_karcher, X, y)
ESTIMATOR = OneMemory
""",
        CLASSIFIER
        + """
import threading
def ESTIMATOR():
    model = Plain()
    model.handle = threading.Lock()
    return model
""",
        CLASSIFIER
        + """
class Either(Plain):
    def _matrices(self, X): return X if X.shape[1] == X.shape[2] else X @ X.mT / X.shape[2]
    def fit(self, X, y): super().fit(self._matrices(X), y)
    def transform(self, X): return super().transform(self._matrices(X))
ESTIMATOR = Either()
""",
    ],
    ids=["one buffer", "one memory for all folds", "cannot be copied", "trials or covariances"],
)
def test_a_habit_of_right_code_raises_no_alarm(judge, engine_of, source):
    assert judge.compare(engine_of(source)).verdict == "identical"


def test_wrong_labels_beside_right_distances_are_found_though_no_real_trial_flips(engine_of):
    source = "def predict(means, X): return (_table(means, X) * [1, 1.005]).argmin(axis=1)"
    judge = Judge(harness.simulate_session(channels=4, trials=12, effect=1))
    found = judge.compare(engine_of(FIT + DISTANCES + source))
    assert (found.verdict, found.stage, found.flips) == ("different", "predict", [])


def test_each_function_is_checked_where_the_folds_do_not_go_through_it(judge, engine_of):
    right, wrong = engine_of(FIT + DISTANCES), engine_of(DISTANCES + FIT.replace("_karcher", "sum"))
    wrong.cross_validate = right.cross_validate
    found = judge.compare(wrong)
    assert (found.verdict, found.stage, found.flips) == ("different", "fit", [])


@pytest.mark.parametrize(
    "options",
    [{}, {"metric": "euclid", "recenter": 0.9}, {"classifier": "enlr"}, {"paradigm": "p300"}],
)
def test_a_timed_run_gets_other_bytes_and_gives_the_same_labels(options):
    session = harness.simulate_session(channels=4, trials=12, classes=("nontarget", "target"))
    judge = Judge(session, **{"paradigm": "mi", "components": 2} | options)
    problem, labels = judge.reference.trace.at_the_folds, judge.reference.trace.result
    name = "trials" if judge.problem.method.p300 else "covariances"
    other = disguised(problem, np.random.default_rng(0))
    assert not np.isin(np.abs(other.values[name]), np.abs(problem.values[name])).any()
    found = record(judge.numpy, other).result
    assert (found.per_trial("predicted") == labels.per_trial("predicted")).all()


@pytest.mark.slow
def test_timed_rounds_are_checked_and_never_repeat_an_input(tmp_path):
    tiring = """

        def _mean(X): return _karcher(X) if next(_late, None) else X.mean(axis=0)
        _late = iter([True] * 22)
        def fit(X, y): return _each_class(_mean, X, y)
        def distances(means, X): return _table(means, X)
        """
    logging = f"""
        def fit(X, y):
            with open({str(tmp_path / "inputs")!r}, "a") as log:
                print(hash(np.sort(np.abs(X), axis=None).astype("f4").tobytes()), file=log)
            return _each_class(_karcher, X, y)
        def distances(means, X): return _table(means, X)
        """
    results = validate(tmp_path, tiring, logging, repeats=3, report=True)
    tired, right = results.verdicts
    assert (tired.verdict, tired.cause, tired.speed_ratio) == (
        "different",
        "an arithmetic mean",
        None,
    )
    assert tired.flipped == 0 and results.sessions[1].time_ms is None
    assert right.verdict == "identical" and right.speed_ratio
    before, timed = np.split((tmp_path / "inputs").read_text().split(), [-9])
    assert len(set(timed) - set(before)) == 9


@pytest.mark.slow
def test_an_overwritten_argument_is_named_and_harms_nothing(tmp_path):
    source = """
        def distances(means, covariances):
            found = _table(means, covariances)
            means *= 0
            return found
        """
    results = validate(tmp_path, source)
    assert results.verdict == "identical"
    (warning,) = results.run["warnings"]
    assert "`distances` overwrites its argument `means`" in warning["message"]


@pytest.mark.slow
def test_a_function_that_was_never_checked_is_no_pass(tmp_path):
    encode = "def encode(x, *, tikhonov): return x @ x.mT / x.shape[2] + tikhonov * np.eye(4)\n"
    results = validate(tmp_path, encode + DISTANCES, metric="logeuclid", report=True)
    assert (results.verdict, results.exit_code) == ("inconclusive", 3)
    assert "`metric`" in results.verdict_line
    assert "never checked" in (results.folder / "report.html").read_text()

    asked = {"data": small_sessions(1), "reference": "numpy", "folds": 2}
    with pytest.raises(AssertionError, match="`distances` was never checked"):
        harness.assert_equivalent(tmp_path / "a.py", metric="logeuclid", **asked)
    misnamed = written(tmp_path / "misnamed.py", encode + "def get_distances(means, X): ...")
    with pytest.raises(AssertionError, match="`get_distances` is never called"):
        harness.assert_equivalent(misnamed, **asked)


def test_a_helper_that_is_called_gets_no_notice(engine_of):
    source = "def all_distances(means, X): ...\ndef predict(means, X): all_distances(means, X)"
    assert engine_of(source).description.notices == ()


@pytest.mark.slow
def test_code_that_both_sides_share_is_not_compared(tmp_path):
    results = validate(tmp_path, engines=["pyriemann", "numpy"])
    assert (results.verdict, results.verdicts[0].not_compared) == ("identical", "preprocess")
    assert "same code" in read_csv(results.folder / "stages.csv")[0]["detail"]


@pytest.mark.slow
def test_a_classifier_of_trials_is_told_how_to_run(tmp_path):
    source = """
class OnTrials(Plain):
    def fit(self, X, y): super().fit(X @ X.mT / X.shape[2], y)
    def transform(self, X): return super().transform(X @ X.mT / X.shape[2])
ESTIMATOR = OnTrials()
"""
    with pytest.raises(harness.InputError, match=r"takes trials.*encode\(trials.*compare"):
        validate(tmp_path, CLASSIFIER + source)


@pytest.mark.slow
def test_two_engines_that_leave_the_method_alike_are_said_to_agree(tmp_path):
    other = CLASSIFIER.replace("_table(self.covmeans_, X)", "_table(self.covmeans_, X + {})")
    same, apart = (
        other.format(ridge) + "ESTIMATOR = Plain()"
        for ridge in ("np.eye(X.shape[1])", "2 * np.eye(X.shape[1])")
    )
    files = [
        written(tmp_path / f"{n}.py", text)
        for n, text in zip("abc", (same, same, apart), strict=True)
    ]
    results = validate(tmp_path, engines=files)
    assert [(row.verdict, row.wrong_alike) for row in results.verdicts] == [
        ("different", True),
        ("different", False),
    ]
    line = results.verdict_line.splitlines()[1]
    assert "agree with each other" in line and "compare --pipelines" in line
