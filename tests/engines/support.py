"""Engines that the tests share, and their steps as plain calls."""

import os

import pytest

from harness.core.problem import Problem
from harness.core.record import record
from harness.engines.completed import CompletedEngine
from harness.engines.folds import Manner
from harness.engines.julia.environment import find_environment
from harness.engines.registry import BUILT_IN
from harness.engines.remote import RemoteEngine
from harness.errors import EngineUnavailableError
from harness.preprocessing.recording import Trials
from harness.steps.base.catalogue import sequence
from harness.steps.base.loop import arguments
from tests.planted import FOLDER

# For machines that are meant to have Eegle, where a skip would hide a failed install.
EEGLE_REQUIRED = os.environ.get("HARNESS_REQUIRE_EEGLE") == "yes"

_kept = {}


class KeptEngine(RemoteEngine):
    def close(self):
        self.timeout = None


def shared_engine(spec, threads, *, name=None, wait=True):
    """An engine whose code no test edits starts once, and serves every later test."""
    if not (spec in BUILT_IN or spec.startswith(str(FOLDER))):
        return RemoteEngine(spec, threads, name=name, wait=wait)
    key = spec, threads, name or spec
    if key not in _kept:
        _kept[key] = KeptEngine(spec, threads, name=name)
    return _kept[key]


def close_shared_engines():
    while _kept:
        RemoteEngine.close(_kept.popitem()[1])


def start(name, threads=2):
    """Only eegle may be missing, and then the test skips with the reason."""
    try:
        return Calls(shared_engine(name, threads))
    except EngineUnavailableError as error:
        if name != "eegle" or EEGLE_REQUIRED or "is not installed" not in str(error):
            raise
        pytest.skip(str(error))


def eegle_project():
    """The Julia project that `eegle` runs in. Without one, the test skips as in `start`."""
    start("eegle")
    return find_environment()[0].project


class Calls:
    def __init__(self, remote):
        self.remote, self.name, self.description = remote, remote.name, remote.description

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.remote.close()

    def steps(self, method):
        return tuple(s.name for s in sequence(method).checked if self.remote.has(s, method))

    def tolerance(self, size):
        return self.description.promise.at(size)

    def call(self, name, method, **values):
        step = next(step for step in sequence(method).checked if step.name == name)
        return self.remote.call(step, arguments(step, vars(method) | values)).outputs

    def preprocess(self, recording, method):
        outputs = self.call("preprocess", method, **vars(recording))
        return Trials(outputs["trials"], outputs["kept"])

    def encode(self, trials, method):
        return self.call("encode", method, trials=trials)["covariances"]

    def whiten(self, covariances, method):
        return self.call("whiten", method, covariances=covariances)["whitener"]

    def fit(self, covariances, labels, method):
        return self.call("fit", method, **classified(covariances, labels))["means"]

    def distances(self, means, covariances, method):
        return self.call("distances", method, means=means, covariances=covariances)["distances"]

    def cross_validate(self, covariances, labels, folds, method, threading="", matched=False):
        problem = Problem.of_folds(method, {"covariances": covariances}, labels, folds)
        engine = CompletedEngine(self.remote, None, method)
        trace = record(engine, problem, Manner(threading, matched))
        if trace.failure:
            raise trace.failure
        return Folds(trace.result)


class Folds:
    def __init__(self, result):
        vars(self).update(vars(result))
        self.distances, self.predicted = map(result.per_trial, ("distances", "predicted"))
        self.means = [outputs["means"] for outputs in result.outputs]
        self.whiteners = [each["whitener"] for each in result.outputs if "whitener" in each] or None


def classified(covariances, labels):
    return {"covariances": covariances, "labels": labels, "classes": int(labels.max()) + 1}
