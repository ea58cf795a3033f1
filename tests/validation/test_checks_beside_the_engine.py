"""A fold is checked while the engine works on the next, within the run's threads."""

import runpy
import threading

import pytest

from harness.engines.completed import CompletedEngine
from harness.engines.remote import EngineFailure
from harness.steps.base.cache import Cache
from harness.validation import audit
from tests.classifiers.support import InProcess, Judge, of_functions
from tests.planted import PLAIN
from tests.support import small_sessions

FOLDS = 3
fit = runpy.run_path(PLAIN)["fit"]


@pytest.fixture(scope="module")
def reference():
    return Judge(small_sessions(1), folds=FOLDS).reference


@pytest.fixture
def checked(monkeypatch):
    """Set once any fold has been checked."""
    event, findings = threading.Event(), audit._findings

    def announced(*arguments):
        found = findings(*arguments)
        event.set()
        return found

    monkeypatch.setattr(audit, "_findings", announced)
    return event


def audited(reference, threads, before_fit):
    calls = iter(range(FOLDS))

    def own_fit(covariances, labels):
        before_fit(next(calls))
        return fit(covariances, labels)

    own = InProcess("mine", of_functions(fit=own_fit))
    engine = CompletedEngine(own, reference.engine, reference.engine.method)
    checks = audit.Audit(engine, engine.steps, Cache(), threads)
    checks.run_folds(reference.run.values, reference.run.result.folds)
    return checks


def test_a_spare_thread_checks_the_first_fold_before_the_second_is_fitted(reference, checked):
    seen = []
    beside = audited(reference, 2, lambda fold: seen.append(checked.wait(60 * (fold > 0))))
    assert seen == [False, True, True]
    assert beside.agrees and beside.own == audited(reference, 1, lambda _: None).own


def test_a_single_thread_is_left_to_the_engine_until_it_is_done(reference, checked):
    seen = []
    checks = audited(reference, 1, lambda _: seen.append(checked.wait(0.1)))
    assert seen == [False] * FOLDS
    assert checked.is_set() and checks.agrees


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("raised", "caught"), [(ValueError, EngineFailure), (KeyboardInterrupt, KeyboardInterrupt)]
)
def test_a_failure_in_a_later_fold_leaves_no_thread_behind(reference, threads, raised, caught):
    def fail(fold):
        if fold == FOLDS - 1:
            raise raised("in the last fold")

    before = set(threading.enumerate())
    with pytest.raises(caught, match="in the last fold"):
        audited(reference, threads, fail)
    assert set(threading.enumerate()) <= before
