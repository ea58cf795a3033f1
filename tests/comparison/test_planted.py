"""Planted differences are found at their step, and harmless rewrites pass."""

import numpy as np
import pytest
from pyriemann.classification import MDM, FgMDM
from pyriemann.estimation import Covariances, Shrinkage, XdawnCovariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy.linalg import eigh
from scipy.stats import ortho_group
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.ensemble import AdaBoostClassifier, RandomForestClassifier, VotingClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression as Logistic
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC, LinearSVC

from harness import FastMDM
from tests.comparison.support import altered, compared, imagery, with_step

COV, TS, SVM = Covariances(), TangentSpace(), SVC(kernel="linear")
TS_LR, TS_SVM = [COV, TS, Logistic()], [COV, TS, SVM]
CSP_LDA, COV_MDM = [COV, CSP(4), LDA()], [COV, MDM()]
LR, LDA_STEP = "logisticregression", "lineardiscriminantanalysis"
ROTATION = ortho_group.rvs(15, random_state=0)
MIXING = np.eye(5) + 0.3 * np.random.default_rng(0).standard_normal((5, 5))


class Opaque(ClassifierMixin, BaseEstimator):
    """A whole pipeline as one step, with nothing to see but its labels."""

    def __init__(self, steps):
        self.steps = steps

    def fit(self, X, y):
        self.model_ = make_pipeline(*self.steps).fit(X, y)
        return self

    def predict(self, X):
        return self.model_.predict(X)


class Scored(Opaque):
    def decision_function(self, X):
        return self.model_.decision_function(X)


class Threshold(Logistic):
    def predict(self, X):
        return (self.decision_function(X) > 0.3).astype(int)


class Overconfident(Logistic):
    def decision_function(self, X):
        return 2 * super().decision_function(X)


class PlainCSP(BaseEstimator):
    """CSP as the textbook has it: other signs, order and scale than pyRiemann's."""

    def fit(self, X, y):
        first, second = X[y == 0].mean(axis=0), X[y == 1].mean(axis=0)
        values, vectors = eigh(first, first + second)
        self.filters_ = vectors[:, np.sort(np.argsort(np.abs(values - 0.5))[-4:])] * [1, -2, 3, 4]
        return self

    def transform(self, X):
        return np.log(np.einsum("ci,ncd,di->ni", self.filters_, X, self.filters_))


class Jitter(BaseEstimator):
    def fit(self, X, y):
        return self

    def transform(self, X):
        return X + 1e-3 * np.random.default_rng().standard_normal(X.shape)


class Centre(BaseEstimator):
    def fit(self, X, y):
        self.mean_ = X.mean(axis=0)
        return self

    def transform(self, X):
        X -= self.mean_
        return X


class SpoilsItsInput(Centre):
    def fit(self, X, y):
        super().fit(X, y).transform(X)
        return self


class Adapts(Centre):
    """It follows the trials that it has seen since it was fitted."""

    def fit_transform(self, X, y):
        return X - self.fit(X, y).mean_

    def transform(self, X):
        centred, self.mean_ = X - self.mean_, 0.9 * self.mean_ + 0.1 * X.mean(axis=0)
        return centred


def centred_covariances(trials):
    centred = trials - trials.mean(axis=2, keepdims=True)
    return np.einsum("nct,ndt->ncd", centred, centred) / trials.shape[2]


def without_root_two(vectors):
    rows, columns = np.triu_indices(5)
    return vectors / np.where(rows == columns, 1, np.sqrt(2))


def one_wrong_trial(covariances):
    return np.concatenate([covariances[:-1], covariances[-1:] * 1.001])


def tuned(grid, steps=TS_SVM):
    return {"name": "tuned", "pipeline": make_pipeline(*steps), "param_grid": {"svc__C": grid}}


def searched(steps):
    return GridSearchCV(make_pipeline(*steps), {"svc__C": [0.1, 1.0]}, cv=2)


def voting(*voters):
    return [COV, TS, VotingClassifier([(type(voter).__name__, voter) for voter in voters])]


CENTRED = [COV, CSP(4), StandardScaler(with_std=False), Logistic()]

# The first pipeline, the second, the step at which they part, and words of the cause.
PLANTED = {
    "another shrinkage": (
        [Covariances("oas"), MDM()],
        [Covariances("lwf"), MDM()],
        "covariances",
        "'lwf'",
    ),
    "a shrinkage of 0.11": (
        [COV, Shrinkage(0.1), MDM()],
        [COV, Shrinkage(0.11), MDM()],
        "shrinkage",
        "shrinkage is 0.1 in A and 0.11 in B",
    ),
    "no centring": (
        COV_MDM,
        with_step(COV_MDM, "covariances", FunctionTransformer(lambda X: X @ X.mT / 60)),
        "covariances",
        "mean is removed",
    ),
    "a tiny ridge": (
        COV_MDM,
        altered(COV_MDM, "covariances", lambda C: C + 1e-5 * np.eye(5)),
        "covariances",
        "offset",
    ),
    "trace normalisation": (
        TS_LR,
        altered(TS_LR, "covariances", lambda C: C / np.trace(C, axis1=1, axis2=2)[:, None, None]),
        "covariances",
        "same power",
    ),
    "one wrong trial": (TS_LR, altered(TS_LR, "covariances", one_wrong_trial), "covariances", ""),
    "float32": (TS_LR, altered(TS_LR, "tangentspace", np.float32), "tangentspace", "float32"),
    "a tangent space fitted to the test trials": (
        TS_LR,
        [COV, TangentSpace(tsupdate=True), Logistic()],
        "tangentspace",
        "in B, a trial's result depends on the trials predicted beside it",
    ),
    "a log-Euclidean base": (
        TS_LR,
        [COV, TangentSpace("logeuclid"), Logistic()],
        "tangentspace",
        "metric",
    ),
    "no root of two": (
        TS_SVM,
        altered(TS_SVM, "tangentspace", without_root_two),
        "tangentspace",
        "scale",
    ),
    "log10": (
        [COV, CSP(4), Logistic()],
        altered([COV, CSP(4), Logistic()], "csp", lambda F: F / np.log(10)),
        "csp",
        "scale",
    ),
    "fewer filters": (CSP_LDA, [COV, CSP(3), LDA()], "csp", "nfilter is 4 in A and 3 in B"),
    "Riemannian CSP": (CSP_LDA, [COV, CSP(4, metric="riemann"), LDA()], "csp", "metric"),
    "an SVM's penalty 5% off": (TS_SVM, [COV, TS, SVC(kernel="linear", C=1.05)], "svc", "C is 1.0"),
    "a logistic penalty 5% off": (TS_LR, [COV, TS, Logistic(C=1.05)], LR, "C is 1.0 in A and 1.05"),
    "a penalty 1% off, in another solver": (
        TS_LR,
        [COV, TS, Logistic(C=1.01, solver="newton-cg")],
        LR,
        "C",
    ),
    "a strong penalty 5% off": (
        [COV, TS, Logistic(C=1e-4)],
        [COV, TS, Logistic(C=1.05e-4)],
        LR,
        "C",
    ),
    "a penalised intercept": (TS_LR, [COV, TS, Logistic(solver="liblinear")], LR, "solver"),
    "a solver that stops early": (TS_LR, [COV, TS, Logistic(tol=0.01)], LR, "stops far"),
    "too few iterations": (TS_LR, [COV, TS, Logistic(max_iter=1)], LR, "max_iter is 100"),
    "a shrunk LDA": (CSP_LDA, [COV, CSP(4), LDA("lsqr", shrinkage=0.05)], LDA_STEP, "shrinkage"),
    "a shrunk LDA after a freedom": (
        CSP_LDA,
        [COV, PlainCSP(), LDA("lsqr", shrinkage=0.05)],
        LDA_STEP,
        "shrinkage",
    ),
    "another metric": (COV_MDM, [COV, MDM("logeuclid")], "mdm", "metric"),
    "another classifier": (COV_MDM, [COV, FgMDM()], "mdm", ""),
    "a step left out": ([COV, TS, StandardScaler(), SVM], TS_SVM, "standardscaler", "no such step"),
    "a step added": (TS_LR, [COV, Shrinkage(), TS, Logistic()], "tangentspace", "shrinkage"),
    "other features": (
        [COV, TS, SelectKBest(k=5), LDA()],
        [COV, TS, SelectKBest(k=6), LDA()],
        "selectkbest",
        "k is 5",
    ),
    "CSP for the tangent space": (TS_LR, [COV, CSP(4), Logistic()], "tangentspace", "shape"),
    "another threshold": (TS_LR, [COV, TS, Threshold()], LR, "labels do not follow"),
    "doubled scores": (TS_LR, [COV, TS, Overconfident()], LR, ""),
    "another grid": (tuned([0.1, 1.0]), tuned([0.2, 2.0]), "svc", "C is"),
    "a penalty inside one step": (TS_LR, Scored([COV, TS, Logistic(C=1.05)]), LR, ""),
    "only labels, on easy data": (COV_MDM, Opaque([COV, MDM("euclid")]), "mdm", "boundary"),
    "more neighbours, on easy data": (
        [COV, TS, KNeighborsClassifier(1)],
        [COV, TS, KNeighborsClassifier(7)],
        "kneighborsclassifier",
        "boundary",
    ),
    "only labels, and a slightly other mean": (
        COV_MDM,
        Opaque([COV, MDM({"mean": "logeuclid", "distance": "riemann"})]),
        "mdm",
        "boundary",
    ),
    "a fit that spoils its input": (
        CENTRED,
        with_step(CENTRED, "standardscaler", SpoilsItsInput()),
        "standardscaler",
        "",
    ),
    "state from the test trials": (
        CENTRED,
        with_step(CENTRED, "standardscaler", Adapts()),
        "standardscaler",
        "in B, what is fitted changes with the test trials",
    ),
    "a step inside a search": (
        searched(TS_SVM),
        searched([COV, TangentSpace("euclid"), SVM]),
        "tangentspace",
        "metric is",
    ),
    "priors in a list": (
        CSP_LDA,
        [COV, CSP(4), LDA(priors=[0.4, 0.6])],
        LDA_STEP,
        "priors is None",
    ),
    "a feature twice": (
        TS_LR,
        altered(TS_LR, "tangentspace", lambda V: np.c_[V, V[:, 0]]),
        "tangentspace",
        "number of features",
    ),
    "Xdawn on shrunk covariances": (
        [XdawnCovariances(1), MDM()],
        [XdawnCovariances(1, xdawn_estimator="lwf"), MDM()],
        "xdawncovariances",
        "xdawn_estimator",
    ),
}

# The first pipeline, the second, the verdict, and words for what is allowed.
HARMLESS = {
    "covariances by einsum": (
        COV_MDM,
        [FunctionTransformer(centred_covariances), MDM()],
        "identical",
        "",
    ),
    "nested pipelines": (TS_LR, [make_pipeline(COV, TS), Logistic()], "identical", ""),
    "an idle step": (TS_LR, [COV, FunctionTransformer(), TS, Logistic()], "identical", ""),
    "an idle step left out": ([COV, FunctionTransformer(), TS, Logistic()], TS_LR, "identical", ""),
    "all in one step": (TS_LR, Scored(TS_LR), "identical", ""),
    "a classifier that routes no metadata": (
        [COV, TS, AdaBoostClassifier(n_estimators=2, random_state=0)],
    )
    * 2
    + ("identical", ""),
    "only labels": (COV_MDM, Opaque(COV_MDM), "identical", ""),
    "a parameter with no effect": (COV_MDM, [COV, MDM(n_jobs=2)], "identical", ""),
    "the same grid": (tuned([0.1, 1.0]), tuned([0.1, 1.0]), "identical", ""),
    "a solver that shuffles": ([COV, TS, LinearSVC(dual=True)],) * 2 + ("identical", ""),
    "a seeded forest": ([COV, TS, RandomForestClassifier(5, random_state=0)],) * 2
    + ("identical", ""),
    "volts": (COV_MDM, altered(COV_MDM, "covariances", lambda C: C * 1e-12), "equivalent", "scale"),
    "T - 1": (TS_SVM, altered(TS_SVM, "covariances", lambda C: C * 60 / 59), "equivalent", "scale"),
    "signs": (
        TS_SVM,
        altered(TS_SVM, "tangentspace", lambda V: V * (-1) ** np.arange(15)),
        "equivalent",
        "sign of features",
    ),
    "order": (
        TS_LR,
        altered(TS_LR, "tangentspace", lambda V: V[:, ::-1]),
        "equivalent",
        "order of",
    ),
    "rotation": (
        TS_SVM,
        altered(TS_SVM, "tangentspace", lambda V: V @ ROTATION),
        "equivalent",
        "rotation",
    ),
    "channels in another order": (
        TS_LR,
        [FunctionTransformer(lambda X: X[:, ::-1]), *TS_LR],
        "equivalent",
        "order",
    ),
    "mixed channels": (
        TS_LR,
        altered(TS_LR, "covariances", lambda C: MIXING @ C @ MIXING.T),
        "equivalent",
        "mixing",
    ),
    "the textbook's CSP": (CSP_LDA, [COV, PlainCSP(), LDA()], "equivalent", "offset"),
    "a scale that the penalty makes up for": (
        [COV, TS, RidgeClassifier(1)],
        altered([COV, TS, RidgeClassifier(4)], "tangentspace", lambda V: 2 * V),
        "equivalent",
        "scale",
    ),
    "all principal components": (
        [COV, TS, RidgeClassifier()],
        [COV, TS, PCA(), RidgeClassifier()],
        "identical",
        "",
    ),
    "an offset before a solver": (
        TS_LR,
        altered(TS_LR, "tangentspace", lambda V: V + 0.1),
        "equivalent",
        "offset",
    ),
    "another solver": (
        TS_LR,
        [COV, TS, Logistic(solver="newton-cg")],
        "equivalent",
        "solver stops",
    ),
    "a tighter SVM": (
        TS_SVM,
        [COV, TS, SVC(kernel="linear", tol=1e-6)],
        "equivalent",
        "solver stops",
    ),
    "centring in place": (CENTRED, with_step(CENTRED, "standardscaler", Centre()), "identical", ""),
    "voters in another order": (voting(LDA(), SVM), voting(SVM, LDA()), "identical", ""),
    "features that are truth values": ([COV, TS, FunctionTransformer(np.signbit), Logistic()],) * 2
    + ("identical", ""),
    "functions in another order": (
        [
            FunctionTransformer(lambda X: X[:, :4]),
            FunctionTransformer(lambda X: X[..., 9:]),
            *COV_MDM,
        ],
        [
            FunctionTransformer(lambda X: X[..., 9:]),
            FunctionTransformer(lambda X: X[:, :4]),
            *COV_MDM,
        ],
        "identical",
        "",
    ),
    "centred features for LIBSVM": (TS_SVM, [COV, TS, PCA(), SVM], None, ""),
    "another solver of the mean": (COV_MDM, [COV, FastMDM()], None, ""),
}


@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_difference_is_found_at_its_step(name):
    first, second, step, cause = PLANTED[name]
    found = compared(first, second, imagery(effect=3) if "easy" in name else None)
    assert (found.verdict, found.step) == ("different", step), found[:6]
    assert cause in found.cause
    # One difference does not spread to the other steps.
    assert list(found.statuses.values()).count("differs") == 1, found.statuses


@pytest.mark.parametrize("name", HARMLESS)
def test_a_harmless_rewrite_passes(name):
    first, second, verdict, allowed = HARMLESS[name]
    found = compared(first, second)
    assert found.verdict in ([verdict] if verdict else ["identical", "equivalent"]), found[:6]
    assert allowed in found.cause


def test_two_differences_are_both_shown():
    found = compared(TS_LR, [Covariances("corr"), TS, Logistic(C=2)])
    assert found.statuses == {"covariances": "differs", "tangentspace": "agrees", LR: "differs"}


def test_only_the_parameter_that_matters_is_the_cause():
    found = compared(COV_MDM, [COV, MDM("logeuclid", n_jobs=2)])
    assert "metric" in found.cause and "n_jobs" not in found.cause and "n_jobs" in found.detail
    found = compared(TS_LR, [COV, TS, Logistic(C=1.05, solver="newton-cg")])
    assert found.cause == "C is 1.0 in A and 1.05 in B"


def test_a_change_that_only_hides_the_difference_is_no_cause():
    trials, labels = imagery(counts=(15, 25))
    in_order = np.argsort(labels)
    # Classes of one size leave out the last trial. It is the only one that differs.
    last = np.cov(trials[in_order[-1]], bias=True)
    doubled = altered(COV_MDM, "covariances", lambda C: np.where(np.isclose(C, last), 2 * C, C))
    found = compared(COV_MDM, doubled, (trials[in_order], labels[in_order]))
    assert found.step == "covariances" and found.cause.startswith("unknown")


def test_a_solver_is_excused_after_an_earlier_difference():
    found = compared(TS_LR, [COV, TangentSpace("euclid"), Logistic(solver="newton-cg")])
    assert found.statuses == {"covariances": "agrees", "tangentspace": "differs", LR: "agrees"}


def test_four_classes():
    data = imagery(counts=(8, 10, 12, 10))
    by_pairs = SVC(kernel="linear", decision_function_shape="ovo")
    assert compared(TS_SVM, [COV, TS, by_pairs], data).verdict == "identical"
    assert compared(TS_SVM, [COV, TS, SVC(kernel="linear", C=1.05)], data).step == "svc"


@pytest.mark.parametrize(
    ("second", "step"),
    [([COV, TS, RandomForestClassifier(5)], "randomforestclassifier"), (None, "jitter")],
)
def test_a_pipeline_that_does_not_repeat_is_inconclusive(second, step):
    pipeline = second or [COV, TS, Jitter(), Logistic()]
    found = compared(pipeline, pipeline)
    assert (found.verdict, found.step) == ("inconclusive", step)
    assert "does not agree with itself" in found.cause


def test_a_declared_tolerance_excuses_its_own_step_alone():
    loose = altered(TS_LR, "tangentspace", lambda V: V + 1e-5 * np.sin(1e3 * V))
    found = compared(TS_LR, loose)
    assert found.step == "tangentspace" and "--tolerance tangentspace=" in found.remedy
    declared = {"tangentspace": 1e-3}
    assert compared(TS_LR, loose, declared=declared).verdict == "equivalent"
    loose = clone(loose).set_params(logisticregression__C=1.05)
    assert compared(TS_LR, loose, declared=declared).step == LR


def test_declared_float32_passes_and_still_shows_a_penalty():
    single = altered(TS_LR, "covariances", np.float32)
    assert compared(TS_LR, single, float32=True).verdict in ("identical", "equivalent")
    single = clone(single).set_params(logisticregression__C=1.05)
    assert compared(TS_LR, single, float32=True).step == LR
