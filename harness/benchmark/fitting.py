"""Fit one step on a split's training trials, and apply it to the test trials."""

import time
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from harness.benchmark.domains import fit_in_domains, takes_domains, transform_in_domains
from harness.benchmark.metrics import Answers, score
from harness.benchmark.split import LABELLED, LABELS, SUBJECTS, UNLABELLED, Split


class ChainStep(NamedTuple):
    """One estimator of a pipeline. It is never fitted; its clones are.

    key: equal for steps that compute the same.
    remedy: what to change if it fails on a singular matrix.
    requests: the metadata that it asks for.
    """

    key: str
    estimator: Any
    remedy: str
    requests: frozenset[str]


def requested_metadata(estimator: Any) -> frozenset[str]:
    """Return the names of MOABB's metadata that an estimator asks for in `fit`."""
    with config_context(enable_metadata_routing=True):
        try:
            routing = get_routing_for_object(estimator)
        except NotImplementedError:  # It routes nothing, as AdaBoost does not.
            return frozenset()
        return frozenset(routing.consumes("fit", {SUBJECTS, UNLABELLED, LABELLED, LABELS}))


def fit_transformer(step: ChainStep, split: Split) -> tuple[Split, float]:
    """Return the inputs of the next step, and the seconds that fitting took."""
    model, domains = clone(step.estimator), split.domains
    if domains and takes_domains(model):
        start = time.perf_counter()
        return transform_in_domains(model, split, domains), time.perf_counter() - start

    train, labels = _own(split.train), split.classes[split.labels]
    start = time.perf_counter()
    if _is_routed(step, split):
        train = _routed("fit_transform", model, train, labels, _metadata(step, split))
    elif hasattr(model, "fit_transform"):
        train = model.fit_transform(train, labels)
    else:
        train = model.fit(train, labels).transform(train)
    seconds = time.perf_counter() - start

    # A step may return one buffer from every call.
    train = _own(train)
    tests = [_own(model.transform(_own(test))) for test in split.tests]
    if domains and domains.calibration is not None:
        domains = domains._replace(calibration=model.transform(_own(domains.calibration)))
    return split._replace(train=train, tests=tests, domains=domains), seconds


def fit_classifier(metric: str, step: ChainStep, split: Split) -> tuple[dict[str, Any], float]:
    """Return the `scores` and `answers` on the test trials, and the seconds that fitting took."""
    model, train, classes = clone(step.estimator), _own(split.train), split.classes
    start = time.perf_counter()
    if split.domains and takes_domains(model):
        model = fit_in_domains(model, split, split.domains)
        classes = np.arange(len(classes)).astype(str)
    elif _is_routed(step, split):
        _routed("fit", model, train, classes[split.labels], _metadata(step, split))
    else:
        model.fit(train, classes[split.labels])
    seconds = time.perf_counter() - start

    answers = [Answers(model, partial(_own, test), classes) for test in split.tests]
    scores = tuple(score(metric, *pair) for pair in zip(answers, split.test_labels, strict=True))
    records = tuple(answer.record() for answer in answers if split.recorded)
    return {"scores": scores, "answers": records}, seconds


def _is_routed(step: ChainStep, split: Split) -> bool:
    """Return whether a step needs routing. A pipeline with `transform_input` always does."""
    offered = step.requests & split.metadata.keys()
    return bool(offered or getattr(step.estimator, "transform_input", None))


def _metadata(step: ChainStep, split: Split) -> dict[str, Any]:
    return {name: _own(split.metadata[name]) for name in step.requests & split.metadata.keys()}


def _routed(method: str, model: Any, train: Any, labels: Any, metadata: dict[str, Any]) -> Any:
    """Call a method of `model` through a pipeline, which resolves the aliases of its requests."""
    with config_context(enable_metadata_routing=True):
        return getattr(make_pipeline(model), method)(train, labels, **metadata)


def _own(data: Any) -> Any:
    """Return a copy, because a step may overwrite an input that other chains still need."""
    return data.copy(order="K") if isinstance(data, np.ndarray) else clone(data, safe=False)
