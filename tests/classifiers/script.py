"""What a user would write with SciPy, pyRiemann and scikit-learn. It shares no code with us."""

import numpy as np
from pyriemann.classification import MDM
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfiltfilt
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC


def trials_of(session, band):
    signal = sosfiltfilt(butter(4, band, "bandpass", fs=session.sfreq, output="sos"), session.data)
    return np.stack([signal[:, onset : onset + session.length] for onset in session.onsets])


def covariances_of(trials):
    return trials @ trials.mT / trials.shape[-1] + 1e-3 * np.eye(trials.shape[1])


def scores(session, classifier, folds=8, penalty=0.05):
    """The solvers are run far past their defaults, so these stand for the exact scores."""
    covariances, labels = covariances_of(trials_of(session, (8, 32))), session.labels
    found = np.empty(len(labels))
    for train, test in StratifiedKFold(folds).split(covariances, labels):
        linear = SVC(kernel="linear", tol=1e-9)
        if classifier == "enlr":
            # The scaling all but frees the intercept, which liblinear penalises.
            settings = {"solver": "liblinear", "tol": 1e-10, "intercept_scaling": 1e6}
            linear = LogisticRegression(C=1 / (len(train) * penalty), l1_ratio=1, **settings)
        model = make_pipeline(TangentSpace(), linear).fit(covariances[train], labels[train])
        found[test] = model.decision_function(covariances[test])
    return found


def p300_distances(session, folds=8, components=8):
    trials, labels = trials_of(session, (1, 24)), session.labels
    found = np.empty((len(labels), 2))
    for train, test in StratifiedKFold(folds).split(trials, labels):
        targets = trials[train][labels[train] == session.classes.index("target")]
        weights = 1 / (targets**2).sum(axis=(1, 2))
        response = np.average(targets, axis=0, weights=weights) * np.sqrt(len(targets))
        prototype = np.linalg.eigh(np.cov(response))[1][:, -components:].T @ response
        covariances = covariances_of(np.stack([np.vstack([each, prototype]) for each in trials]))
        found[test] = MDM().fit(covariances[train], labels[train]).transform(covariances[test])
    return found
