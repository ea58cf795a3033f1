"""Leading axes, against a loop."""

from functools import partial

import numpy as np
import pytest

from harness.conformance.base.catalogue import all_functions
from harness.engines.geometry import of_file
from harness.engines.geometry.entries import FUNCTIONS
from tests.conformance import textbook
from tests.conformance.support import entries_of, failing, judged, judged_function, statuses


def batches(results):
    return {case: outcome for case, outcome in results.items() if case.startswith("batch")}


def distances(function, **declared):
    return batches(judged_function("distance", "euclid", function, batched=True, **declared))


def frobenius(a, b):
    return np.linalg.norm(a - b, axis=(-2, -1))


def in_a_loop(signature, entry, given):
    """The textbook's function, for each item of the leading axes of its arguments."""
    own = {name: len(axes.split()) for name, axes in signature.inputs.items()}
    leading = np.broadcast_shapes(*(given[name].shape[: -own[name]] for name in own))
    whole = {
        name: np.broadcast_to(given[name], leading + given[name].shape[-own[name] :])
        for name in own
    }
    items = ({name: whole[name][index] for name in own} for index in np.ndindex(leading))
    results = np.array([of_file.evaluate(textbook, entry, given | item) for item in items])
    return results.reshape(leading + results.shape[1:])


@pytest.mark.slow
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_loop_passes(name):
    entry = next(entry for entry in entries_of(textbook) if entry.function == name)
    loop = partial(in_a_loop, all_functions()[name].signature)
    results = batches(judged(entry, loop, one_value=True, batched=True, sizes=(5,)))
    assert len(results) >= 5
    assert statuses(results) == {"pass"}


def test_stacks_of_3_and_5_must_be_refused():
    def zipped(a, b):
        return (
            [frobenius(*pair) for pair in zip(a, b, strict=False)]
            if a.ndim == b.ndim == 3
            else frobenius(a, b)
        )

    assert statuses(distances(frobenius)) == {"pass"}
    assert failing(distances(zipped)) == {
        "batch of 3 against 5": "it takes stacks of 3 and 5 matrices, and returns the shape (3,)"
    }


@pytest.mark.parametrize(
    ("function", "case", "cause"),
    [
        (lambda a, b: np.linalg.norm(a - b), "batch of 2", "shape (), not (2,)"),
        (lambda a, b: frobenius(a, b).squeeze(), "batch of 1", "shape (), not (1,)"),
        (lambda a, b: np.flip(frobenius(a, b)), "batch of 2", "right in a loop"),
        (
            lambda a, b: np.maximum(frobenius(a, b), 1e-3 * frobenius(a, b).max()),
            "batch of unequal scales",
            "on unequal scales",
        ),
        (lambda a, b: 3 * frobenius(a, b), "batch of 2", "wrong too"),
    ],
)
def test_a_wrong_batch_fails(function, case, cause):
    assert cause in failing(distances(function))[case]


def test_a_batch_follows_the_convention_and_need_not_broadcast():
    def squared(a, b):
        assert a.shape == b.shape
        return frobenius(a, b) ** 2

    results = distances(squared)
    assert results.pop("batch against one") == ("unsupported", "it does not broadcast")
    assert statuses(results) == {"convention"}
