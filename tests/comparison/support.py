"""Compare pipelines in the test's own process, so that dozens of them cost no start-up."""

import threading
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import Pipeline, make_pipeline

from harness.comparison.evidence import Rules
from harness.comparison.naming import named_pipelines
from harness.comparison.outcome import FoldOutcome
from harness.comparison.recording import FoldRecorder, Running
from harness.comparison.session import SessionExaminer
from harness.comparison.sides import Side
from harness.engines.handle import LocalEngine, setup_for
from harness.engines.pipelines.contract import Job, Layout
from harness.engines.pipelines.engine import PipelineEngine
from harness.engines.registry import PIPELINE
from harness.engines.remote import RemoteEngine


class InTurn(LocalEngine):
    """Two engines in one process share NumPy's generator, so they must not run at once."""

    _turn = threading.Lock()

    def _ask(self, *request):
        with self._turn:
            return super()._ask(*request)


ENGINE = PipelineEngine(setup_for(1))


class Found(NamedTuple):
    verdict: str
    step: str
    cause: str
    detail: str
    remedy: str
    statuses: dict
    outcome: object


def imagery(channels=5, counts=(20, 20), samples=60, effect=1.2, seed=0):
    """Return mixed noise in which each class has one source louder, and the labels."""
    random = np.random.default_rng(seed)
    labels = random.permutation(np.repeat(range(len(counts)), counts))
    sources = random.standard_normal((len(labels), channels, samples))
    sources[np.arange(len(labels)), labels] *= effect
    return 5 * (np.eye(channels) + 0.3 * random.standard_normal((channels,) * 2)) @ sources, labels


def compared(first, second, data=None, *, folds=1, declared=None, float32=False):
    """Compare two estimators, lists of steps or files on some of five folds."""
    trials, labels = data or imagery()
    given = [make_pipeline(*one) if isinstance(one, list) else one for one in (first, second)]
    running = []
    for name, named in zip("AB", named_pipelines(given), strict=True):
        engine = InTurn(name, ENGINE)
        side = Side(named._replace(name=name), engine.outline_pipeline(named.source))
        running.append(Running(side, engine))
    layout = Layout(tuple("abcdefgh"), 128.0, 0.0, tuple(map(str, np.unique(labels))))
    metric = "roc_auc" if labels.max() == 1 else "accuracy"
    examiner = SessionExaminer(Rules(("A", "B"), declared or {}, float32))
    for train, test in list(StratifiedKFold(5).split(trials, labels))[:folds]:
        job = Job(trials[train], labels[train], trials[test], layout, metric)
        _, flips = examiner.add_fold(FoldRecorder(tuple(running), (job, job), labels[test]))
        examiner.outcome.folds.append(FoldOutcome(test, (), flips))
    outcome = examiner.outcome
    culprit = outcome.judged.culprit
    words = (
        [outcome.steps[culprit.name].words]
        if culprit
        else [w.words for w in outcome.steps.values()]
    )
    return Found(
        outcome.judged.verdict,
        culprit.name if culprit else "",
        " ".join(filter(None, (one.cause for one in words))),
        " ".join(one.detail for one in words),
        " ".join(one.remedy for one in words),
        {name: worded.finding.status for name, worded in outcome.steps.items()},
        outcome,
    )


class Then(BaseEstimator):
    """A transformer whose output goes through a function. It keeps the transformer's place."""

    def __init__(self, step, function):
        self.step, self.function = step, function

    def fit(self, X, y):
        self.step.fit(X, y)
        return self

    def transform(self, X):
        return self.function(self.step.transform(X))


def with_step(steps, name, step):
    """Return the pipeline with another step under that name."""
    named = make_pipeline(*steps).steps
    assert name in dict(named)
    return Pipeline([(own, step if own == name else old) for own, old in named])


def altered(steps, name, function):
    return with_step(steps, name, Then(dict(make_pipeline(*steps).steps)[name], function))


def in_this_process(spec, threads, *, name=None, wait=True):
    """Stands in for `RemoteEngine`, for shipped pipelines and estimators. It saves each start."""
    if spec != PIPELINE:
        return RemoteEngine(spec, threads, name=name, wait=wait)
    engine = InTurn(name, ENGINE)
    engine.ready, engine.seconds_in_calls, engine.close = True, 0.0, lambda: None
    return engine
