"""Ports as their authors would write them, right and wrong."""

import pytest

import harness
from harness.errors import EngineError, InputError
from tests.classifiers.support import Judge

MDM = "from pyriemann.classification import MDM\n"
PIPELINE = MDM + "from sklearn.pipeline import make_pipeline\n"
PREPROCESS = "def preprocess(data, *, sfreq, onsets, length, band, order):\n    "
DISTANCES = "def distances(means, X): return _table(means, X, lambda m, c: {})"
ARITHMETIC = "lambda X: X.mean(axis=0)"

RIGHT = {
    "a pipeline": PIPELINE + "ESTIMATOR = make_pipeline(MDM())",
    "a pipeline that whitens": PIPELINE
    + "from pyriemann.preprocessing import Whitening\n"
    + "ESTIMATOR = make_pipeline(Whitening(), MDM())",
    "labels alone": "ESTIMATOR = _LabelsOnly()",
    "labels alone, from a loose mean that is declared": """
        TOLERANCE = 0.05
        ESTIMATOR = _LabelsOnly(lambda X: _karcher(X, steps=1))
    """,
    "classes in another order": """
        class Backwards:
            def fit(self, X, y):
                self.classes_ = np.unique(y)[::-1]
                self.covmeans_ = [_karcher(X[y == label]) for label in self.classes_]
            def transform(self, X): return _table(self.covmeans_, X)
            def predict(self, X): return self.classes_[self.transform(X).argmin(axis=1)]
        ESTIMATOR = Backwards()
    """,
    "arguments the other way round": """
        def distances(covariances, means): return _table(means, covariances)
        def predict(X, means): return _table(means, X).argmin(axis=1)
    """,
    "a helper named predict": """
        def distances(means, covariances): return _table(means, covariances)
        def predict(covs): return _table(MEANS, covs).argmin(axis=1)
    """,
    "eigenvalues of the quotient": DISTANCES.format(
        "np.linalg.norm(np.log(np.linalg.eigvals(np.linalg.inv(m) @ c)))"
    ),
    "MNE's IIR filter": "import mne\n"
    + PREPROCESS
    + "design = dict(order=order, ftype='butter', output='sos')\n    "
    + "x = mne.filter.filter_data(data, sfreq, *band, method='iir', iir_params=design, verbose=0)"
    + "\n    return _cut(x, onsets, length)",
    **{
        f"squares per channel, and the softmax of {values}": f"""
            CONVENTIONS = {{"squared": "per_channel"}}
            def distances(means, X): return _table(means, X) ** 2 / 6
            def probabilities(d): return scipy.special.softmax(-{values}, axis=1)
        """
        for values in ("d", "6 * d")
    },
    "one step of a solver that promises no more": """
        TOLERANCE = 1
        def fit(X, y): return _each_class(lambda X: _karcher(X, steps=1), X, y)
    """,
    "squares all the way": """
        CONVENTIONS = {"squared": True}
        def distances(means, X): return _table(means, X) ** 2
        def predict(squares): return squares.argmin(axis=1)
        def probabilities(squares): return scipy.special.softmax(-squares, axis=1)
    """,
}

WRONG = {
    "a log-Euclidean mean": (
        "fit",
        MDM + "ESTIMATOR = MDM({'mean': 'logeuclid', 'distance': 'riemann'})",
    ),
    "a log-det mean": ("fit", MDM + "TOLERANCE = 1\nESTIMATOR = MDM('logdet')"),
    "a Wasserstein mean": ("fit", MDM + "TOLERANCE = 9\nESTIMATOR = MDM('wasserstein')"),
    "an inductive mean": (
        "fit",
        """
        def _running(X):
            mean = X[0]
            for count, matrix in enumerate(X[1:], 2):
                step = np.linalg.solve(mean, matrix)
                mean = mean @ scipy.linalg.fractional_matrix_power(step, 1 / count).real
            return mean
        def fit(X, y): return _each_class(_running, X, y)
        """,
    ),
    "went elsewhere": ("fit", "def fit(X, y): return _each_class(lambda X: X[1] + X[2], X, y)"),
    **{
        cause: ("fit", f"TOLERANCE = 50\ndef fit(X, y): return {means}")
        for cause, means in [
            ("the same mean for every class", "[_karcher(X)] * 2"),
            ("the first matrix of each class", "_each_class(lambda X: X[0], X, y)"),
            ("a constant scale", "_each_class(lambda m: (1 + X[0, 0, 0] % 1) * _karcher(m), X, y)"),
            ("the sum of each class", "_each_class(sum, X, y)"),
            ("nearly an arithmetic mean", "_each_class(lambda X: 1.001 * X.mean(axis=0), X, y)"),
        ]
    },
    "wrong only near the boundary": (
        "predict",
        "ESTIMATOR = _LabelsOnly(lambda X: _karcher(X) + 0.005 * (X[0] - X[1]))",
    ),
    "the Tikhonov term added to every entry": (
        "encode",
        "def encode(x, *, tikhonov): return x @ x.mT / x.shape[-1] + tikhonov",
    ),
    "a declared convention that it does not follow": (
        "distances",
        "CONVENTIONS = {'squared': True}\n" + DISTANCES.format("_airm(m, c)"),
    ),
    "distances to an arithmetic mean": (
        "distances",
        PIPELINE
        + "TOLERANCE = 1\n"
        + "ESTIMATOR = make_pipeline(MDM({'mean': 'euclid', 'distance': 'riemann'}))",
    ),
    "the norm of logm(M⁻¹C)": (
        "distances",
        DISTANCES.format("np.linalg.norm(scipy.linalg.logm(np.linalg.solve(m, c)))"),
    ),
    "a symmetric eigensolver": (
        "distances",
        DISTANCES.format("np.linalg.norm(np.log(abs(np.linalg.eigvalsh(np.linalg.solve(m, c)))))"),
    ),
    **{
        cause: (
            "distances",
            "from harness.engines.pyriemann_modules import load\n"
            + DISTANCES.format(f"load('geometry.distance').distance(c, m, {metric!r})"),
        )
        for cause, metric in [
            ("log-det distances", "logdet"),
            ("Wasserstein distances", "wasserstein"),
            ("Kullback-Leibler", "kullback"),
        ]
    },
    "to the power 1.5, times 3": ("distances", DISTANCES.format("3 * _airm(m, c) ** 1.5")),
    "the farthest mean": (
        "predict",
        "def predict(covariances, means): return _table(means, covariances).argmax(axis=1)",
    ),
    "follow from Euclidean distances": (
        "predict",
        "def predict(means, X): return np.linalg.norm(X[:, None] - means, axis=(2, 3)).argmin(1)",
    ),
    "follow from an arithmetic mean": (
        "predict",
        f"TOLERANCE = 1\nESTIMATOR = _LabelsOnly({ARITHMETIC})",
    ),
    "follow from log-Euclidean means and distances": (
        "predict",
        """
        def _log(X): return _of_matrix(np.log, X)
        ESTIMATOR = _LabelsOnly(
            lambda X: _log(X).mean(axis=0), lambda m, c: np.linalg.norm(m - _log(c))
        )
        """,
    ),
    "rows that do not sum to 1": (
        "probabilities",
        "def probabilities(d): return scipy.special.softmax(-d**2)",
    ),
    "distances that are not squared": (
        "probabilities",
        "def probabilities(d): return scipy.special.softmax(-d, axis=1)",
    ),
    "a band of 4 to 16 Hz, not 8 to 32 Hz": (
        "preprocess",
        PREPROCESS
        + "b, a = scipy.signal.butter(order, np.divide(band, sfreq), 'band')\n    "
        + "return _cut(scipy.signal.filtfilt(b, a, data), onsets, length)",
    ),
    "another filter, which passes about 7.": (
        "preprocess",
        "import mne\n"
        + PREPROCESS
        + "return _cut(mne.filter.filter_data(data, sfreq, *band, verbose=0), onsets, length)",
    ),
    "a high-pass and a low-pass": (
        "preprocess",
        PREPROCESS
        + "for edge, kind in zip(band, ['high', 'low']):\n        "
        + "data = scipy.signal.filtfilt(*scipy.signal.butter(order, edge, kind, fs=sfreq), data)"
        + "\n    return _cut(data, onsets, length)",
    ),
    "only in channel 2 of trial 5": (
        "preprocess",
        PREPROCESS
        + "sos = scipy.signal.butter(order, band, 'band', fs=sfreq, output='sos')\n    "
        + "trials = _cut(scipy.signal.sosfiltfilt(sos, data), onsets, length)\n    "
        + "trials[5, 2] *= 1.01\n    return trials",
    ),
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_right_port_passes(judge, engine_of, name):
    found = judge.compare(engine_of(RIGHT[name]))
    assert found.verdict in {"identical", "equivalent"}, found.findings[found.stage]


@pytest.mark.slow
@pytest.mark.parametrize("cause", WRONG)
def test_a_wrong_port_gets_its_stage_and_cause(judge, engine_of, cause):
    stage, source = WRONG[cause]
    found = judge.compare(engine_of(source))
    assert (found.verdict, found.stage, found.at_fault) == ("different", stage, "port")
    assert cause in found.cause


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"recenter": 0.99}, {"classes": 3}], ids=["plain", "recentred", "three"]
)
def test_labels_alone_are_tried_where_they_are_hard(engine_of, options):
    classes = ("left_hand", "right_hand", "feet")[: options.get("classes", 2)]
    session = harness.simulate_session(classes=classes)
    judge = Judge(session, recenter=options.get("recenter"))
    assert judge.compare(engine_of("ESTIMATOR = _LabelsOnly()")).verdict == "identical"
    wrong = judge.compare(engine_of(f"ESTIMATOR = _LabelsOnly({ARITHMETIC})"))
    assert (wrong.stage, wrong.cause) == ("predict", "labels that follow from an arithmetic mean")


@pytest.mark.parametrize(
    ("source", "notice"),
    [
        ("def compute_distances(a, b): ...", "define distances(means, covariances)."),
        ("def fit_mdm(X, y): ...", "define fit(covariances, labels)."),
        ("def predict_proba(d): ...", "define probabilities(distances)."),
        ("def predict(model, X, y): ...", "define predict(distances)."),
        ("def predict(d): ...\ndef predict_labels(d): ...", "since predict_labels stands for it"),
        ("ESTIMATOR = _LabelsOnly()\ndef fit(X, y): ...", "since ESTIMATOR stands for it"),
        ("model = _LabelsOnly()", "add ESTIMATOR = model."),
        ("class Mine(_LabelsOnly): ...", "add ESTIMATOR = Mine()."),
        ("CONVENTION = {'ddof': 1}", "name it CONVENTIONS."),
        (
            "class Mine(_LabelsOnly):\n"
            "    def fit(self, X, y): self.centroids = _each_class(_karcher, X, y)\n"
            "ESTIMATOR = Mine()",
            "If `centroids` holds its class means, name it `covmeans_`",
        ),
    ],
)
def test_what_is_never_called_is_named(engine_of, source, notice):
    engine = engine_of(f"def encode(trials, *, tikhonov): ...\n{source}")
    (said,) = engine.description.notices
    assert notice in said


def test_helpers_and_imports_get_no_notice(engine_of):
    source = MDM + "from scipy.stats import fit as _fit\ndef sqrtm(m): ...\ndef fit(X, y): ..."
    assert engine_of(source).description.notices == ()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import threading\nESTIMATOR = _LabelsOnly(threading.Lock())", "cannot be copied"),
        ("ESTIMATOR = lambda metric: _LabelsOnly()", "cannot be called with no arguments"),
        ("ESTIMATOR = 3", "must be a classifier"),
        ("def fit(X, y): ...\nCONVENTIONS = {'centred': True}", "unknown key 'centred'"),
        ("def fit(X, y): ...\nCONVENTIONS = {'ddof': 2}", "'ddof' as 0 or 1"),
        ("def fit(X, y): ...\nCONVENTIONS = ['centered']", "must be a dictionary"),
        ("def distance_matrix(a, b): ...", "defines none of.*define distances"),
    ],
)
def test_a_bad_declaration_is_bad_input(engine_of, source, message):
    with pytest.raises(InputError, match=message):
        engine_of(source)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def encode(trials): ...", r"Define encode\(trials, \*, tikhonov\)"),
        ("def fit(X, y): return {0: X[0], 1: X[1]}", "Return an array"),
        (DISTANCES.format("_airm(m, c) + 0j"), "return the real parts"),
    ],
)
def test_a_function_that_cannot_be_used_is_told_what_to_change(judge, engine_of, source, message):
    with pytest.raises(EngineError, match=message):
        judge.compare(engine_of(source))
