"""A file's ESTIMATOR, as the function `classifier`."""

import threading
from functools import partial
from types import ModuleType

import numpy as np
import pytest
from pyriemann.classification import MDM, FgMDM
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from harness.engines.geometry import of_file
from tests.conformance.support import entries_of, failing, judged, statuses
from tests.conformance.textbook import Nearest


def verdicts(estimator):
    module = ModuleType("mine")
    module.ESTIMATOR = estimator
    (entry,) = entries_of(module)
    return judged(entry, partial(of_file.evaluate, module))


class Native(Nearest):
    def __init__(self):
        self.handle = threading.Lock()


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator",
    [
        MDM(metric="euclid"),
        FgMDM(metric="logeuclid"),
        make_pipeline(TangentSpace(), LogisticRegression()),
        make_pipeline(TangentSpace("logeuclid"), SVC()),
        make_pipeline(CSP(), LinearDiscriminantAnalysis()),
        Native,
    ],
)
def test_a_sound_classifier_of_any_kind_passes(estimator):
    assert statuses(verdicts(estimator)) == {"pass"}


class Positions(Nearest):
    def predict(self, matrices):
        return np.searchsorted(sorted(self.means), super().predict(matrices))


class FirstTwo(Nearest):
    def fit(self, matrices, labels):
        kept = np.isin(labels, np.unique(labels)[:2])
        super().fit(matrices[kept], labels[kept])


class Ridge(Nearest):
    def fit(self, matrices, labels):
        super().fit(np.round(matrices, 7) + 1e-7 * np.eye(matrices.shape[-1]), labels)


class Regularised(MDM):
    def fit(self, matrices, labels):
        return super().fit(matrices + 1e-8 * np.eye(matrices.shape[-1]), labels)

    def predict(self, matrices):
        return super().predict(matrices + 1e-8 * np.eye(matrices.shape[-1]))


class Column(Nearest):
    def predict(self, matrices):
        return np.reshape(super().predict(matrices), (-1, 1))


class Sums(Nearest):
    def fit(self, matrices, labels):
        share = len(matrices) / len(set(labels))
        self.means = {label: matrices[labels == label].sum(0) / share for label in set(labels)}

    def predict(self, matrices):
        means = self.means
        return [max(means, key=lambda label: np.sum(means[label] * matrix)) for matrix in matrices]


class FitsOnce(Nearest):
    def fit(self, matrices, labels):
        if not hasattr(self, "means"):
            super().fit(matrices, labels)


class PredictsOnce(Nearest):
    def predict(self, matrices):
        return vars(self).setdefault("labels", super().predict(matrices))


class Overwrites(Nearest):
    def predict(self, matrices):
        matrices *= 1.001
        return super().predict(matrices)


@pytest.mark.parametrize(
    ("estimator", "case", "cause"),
    [
        (Positions, "labels from 1", "for the classes (1, 2)"),
        (Column, "words as labels", "shape (10, 1)"),
        (FirstTwo, "three classes", "not with three"),
        (Ridge, "volts, scale 1e-12", "units"),
        (Regularised, "same labels in volts", "other labels in volts"),
        (Sums, "unequal classes", "unequal"),
        (FitsOnce, "second fit", "not after a second"),
        (PredictsOnce, "second predict", "not in a second"),
        (Overwrites, "labels 0 and 1", "overwrites its argument tested"),
    ],
)
def test_a_planted_mistake_fails(estimator, case, cause):
    assert cause in failing(verdicts(estimator()))[case]
