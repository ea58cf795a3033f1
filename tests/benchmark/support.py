"""Small pipelines and tables for the benchmark's tests."""

import numpy as np
import pandas as pd
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

import harness
from harness.benchmark.selection import Selection


def csp(*middle, nfilter=2, estimator="scm"):
    steps = Covariances(estimator), CSP(nfilter), *middle, LinearDiscriminantAnalysis()
    return make_pipeline(*steps)


def chosen(given, engines=None, paradigm="mi"):
    return Selection(given, engines).choose(paradigm)[0]


def run(folder, data=None, **options):
    return harness.benchmark(data, **{"out": folder / "out", "report": False} | options)


def corpus(subjects=2, sessions=2, **settings):
    return [
        harness.simulate_session(
            subject=str(subject),
            session=str(session),
            seed=10 * subject + session,
            **{"channels": 4, "trials": 10, "seconds": 1} | settings,
        )
        for subject in range(1, subjects + 1)
        for session in range(1, sessions + 1)
    ]


def table(datasets, pipelines="ABCDEFGHI"):
    """datasets: {name: (subjects, pipelines) scores} → a table in MOABB's columns."""
    return pd.DataFrame(
        {"dataset": name, "subject": subject + 1, "session": 0, "pipeline": pipelines[column]}
        | {"score": score}
        for name, scores in datasets.items()
        for (subject, column), score in np.ndenumerate(np.asarray(scores, dtype=float))
    )


def pair(results, pipeline, other, dataset):
    rows = results.statistics.set_index(["pipeline", "other", "dataset"])
    return rows.loc[pipeline, other, dataset]
