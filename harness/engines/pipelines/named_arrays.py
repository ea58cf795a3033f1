"""Read what a `fit_predict` returns, in any language: labels, and any named arrays."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from harness.arrays import Floats, Ints
from harness.engines.pipelines.contract import (
    ANSWERS,
    DISTANCES,
    FITTED,
    LABELS,
    SCORES,
    TEST,
    TRAIN,
    Job,
    StepOutput,
)
from harness.errors import EngineError

# The arguments of `fit_predict`, with their axes.
AXES = {TRAIN: "trials channels samples", LABELS: "trials", TEST: "trials channels samples"}
_ONE_SIDE = re.compile(r"(train|test)_(.+)|(.+)_(train|test)")


def arguments_of(job: Job) -> dict[str, Any]:
    return {TRAIN: job.train, LABELS: job.labels, TEST: job.test}


def outputs_of(returned: Any, job: Job, first_label: int = 0) -> list[StepOutput]:
    """Return a step for each named array, and last one with the labels and any scores.

    returned: the labels; a dictionary with `labels`; or the labels and a dictionary.
    first_label: what the language calls the first class.
    """
    arrays = {name: _numbers(name, value) for name, value in _by_name(returned).items()}
    answers: dict[str, Any] = {LABELS: _labels(arrays.pop(LABELS), job, first_label)}
    for name in ANSWERS:
        if name in arrays:
            answers[name] = _answer(name, arrays.pop(name), job)
    steps: dict[str, dict[str, Floats]] = {}
    for name, array in arrays.items():
        step, parts = _parts(name, array, job)
        steps.setdefault(step, {}).update(parts)
    last = next((name for name in ANSWERS if name in answers), LABELS)
    if last in steps:
        raise EngineError(f"it returned both `{last}` and a part of it. Rename one.")
    return [StepOutput(name, parts) for name, parts in [*steps.items(), (last, answers)]]


def _by_name(returned: Any) -> dict[str, Any]:
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if isinstance(returned, tuple):
        if len(returned) != 2 or not isinstance(returned[1], dict):
            raise EngineError("it returned several values with no names. Name all but the labels.")
        returned = {**returned[1], LABELS: returned[0]}
    if not isinstance(returned, dict):
        return {LABELS: returned}
    if LABELS not in returned:
        raise EngineError(f"it returned {', '.join(map(str, returned))}, but no `{LABELS}`.")
    return {str(name): value for name, value in returned.items()}


def _numbers(name: str, value: Any) -> Floats:
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise EngineError(f"it returned a `{name}` that is not one array of real numbers.")
    if not np.isfinite(array).all():
        raise EngineError(f"it returned NaN or infinity in `{name}`.")
    return array.astype(float)


def _labels(array: Floats, job: Job, first: int) -> Ints:
    count, last = len(job.test), first + len(job.layout.classes) - 1
    if array.size != count:
        raise EngineError(f"it returned {array.size} labels for {count} test trials.")
    if not np.isin(array, range(first, last + 1)).all():
        raise EngineError(f"it returned labels that are not whole numbers from {first} to {last}.")
    return array.ravel().astype(np.int64) - first


def _answer(name: str, array: Floats, job: Job) -> Floats:
    """Return (test trials, classes), or (test trials,) for two classes."""
    count, classes = len(job.test), len(job.layout.classes)
    if array.size == count and classes == 2 and name != DISTANCES:
        vector = array.ravel()
        return vector if name == SCORES else np.c_[1 - vector, vector]
    if array.shape == (count, classes):
        return array
    if array.shape == (classes, count):
        return array.T
    raise EngineError(
        f"it returned `{name}` of shape {array.shape}, not a row for each of {count} test trials "
        f"and a column for each of {classes} classes. With two classes, {SCORES} may be a vector."
    )


def _parts(name: str, array: Floats, job: Job) -> tuple[str, dict[str, Floats]]:
    """Return the step that an array belongs to, and its rows for training and test trials."""
    trained, tested = len(job.train), len(job.test)
    counts = {TRAIN: trained, TEST: tested}
    one_side = _ONE_SIDE.fullmatch(name)
    if one_side:
        side = one_side.group(1) or one_side.group(4)
        rows = _trials_first(array, counts[side])
        if rows is not None:
            return one_side.group(2) or one_side.group(3), {side: rows}
    for axis in (0, -1) if array.ndim else ():
        rows = np.moveaxis(array, axis, 0)
        if len(rows) == trained + tested:
            return name, {TRAIN: rows[:trained], TEST: rows[trained:]}
        if len(rows) in (trained, tested):
            return name, {TEST if len(rows) == tested else TRAIN: rows}
    return name, {FITTED: array[None]}


def _trials_first(array: Floats, count: int) -> Floats | None:
    """Return the array with its axis of `count` trials first, if that is its first or its last."""
    if array.shape[:1] == (count,):
        return array
    return np.moveaxis(array, -1, 0) if array.shape[-1:] == (count,) else None
