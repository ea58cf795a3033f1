from dataclasses import replace
from functools import cache

import pytest

import harness
from tests.classifiers.support import Judge
from tests.planted.linear import METHODS


@pytest.fixture(scope="session")
def judge():
    """By the name of a method. The classes are unequal, so that the intercept is not near 0."""
    session = harness.simulate_session(
        channels=4, trials=15, classes=("nontarget", "target", "other"), seconds=1
    )
    labels = session.labels % 2
    session = replace(session, labels=labels, classes=session.classes[:2])
    return cache(lambda name, **more: Judge(session, **{"paradigm": "mi"} | METHODS[name] | more))
