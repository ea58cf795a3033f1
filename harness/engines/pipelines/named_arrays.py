"""Read what a `fit_predict` returns, in any language: labels, and any named arrays."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from harness.arrays import Floats, Ints
from harness.engines.pipelines.contract import (
    ANSWERS,
    DISTANCES,
    EITHER,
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
_SYMMETRIC = 1e-5  # loose enough for float32


def arguments_of(job: Job) -> dict[str, Any]:
    return {TRAIN: job.train, LABELS: job.labels, TEST: job.test}


def outputs_of(
    returned: Any, job: Job, first_label: int = 0, count_last: bool = False
) -> list[StepOutput]:
    """Return a step for each named array, and last one with the labels and any scores.

    returned: the labels; a dictionary with `labels`; or the labels and a dictionary.
    first_label: what the language calls the first class.
    count_last: whether the language keeps a set of matrices as rows × columns × count.
    """
    arrays = {name: _numbers(name, value) for name, value in _by_name(returned).items()}
    answers: dict[str, Any] = {LABELS: _labels(arrays.pop(LABELS), job, first_label)}
    for name in ANSWERS:
        if name in arrays:
            answers[name] = _answer(name, arrays.pop(name), job)
    steps = _steps(arrays, job, count_last)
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


def _steps(arrays: dict[str, Floats], job: Job, count_last: bool) -> dict[str, dict[str, Floats]]:
    """Return each step's parts. `train_x` and `test_x` are the two parts of a step `x`."""
    counts = {TRAIN: len(job.train), TEST: len(job.test)}
    steps: dict[str, dict[str, Floats]] = {}
    for name, array in arrays.items():
        axes = _axes_of_count(array, count_last)
        one_side = _ONE_SIDE.fullmatch(name)
        if one_side:
            side = one_side.group(1) or one_side.group(4)
            fitting = [axis for axis in axes if array.shape[axis] == counts[side]]
            if fitting:
                # Where both axes fit, the other part shows which one it is.
                other = TEST if side == TRAIN else TRAIN
                step = one_side.group(2) or one_side.group(3)
                shape = np.shape(arrays.get(f"{other}_{step}", arrays.get(f"{step}_{other}", 0)))
                both = [axis for axis in fitting if shape and shape[axis] == counts[other]]
                steps.setdefault(step, {})[side] = np.moveaxis(array, (both or fitting)[0], 0)
                continue
        steps.setdefault(name, {}).update(_parts(array, axes, counts[TRAIN], counts[TEST]))
    return steps


def _parts(array: Floats, axes: tuple[int, ...], trained: int, tested: int) -> dict[str, Floats]:
    """Cut an array into its rows for training and test trials, if it has any."""
    turned = [np.moveaxis(array, axis, 0) for axis in axes]
    for rows in turned:
        if len(rows) == trained + tested:
            return {TRAIN: rows[:trained], TEST: rows[trained:]}
    for rows in turned:
        if len(rows) == trained == tested:
            return {EITHER: rows}
        if len(rows) in (trained, tested):
            return {TEST if len(rows) == tested else TRAIN: rows}
    return {FITTED: (turned[0] if array.ndim == 3 else array)[None]}


def _axes_of_count(array: Floats, count_last: bool) -> tuple[int, ...]:
    """List the axes that may run over trials, the likeliest first.

    Those of a symmetric matrix do not, even if there are as many channels as trials.
    """

    def is_symmetric(first: int, second: int) -> bool:
        if not array.shape[first] == array.shape[second] > 1:
            return False
        apart = np.linalg.norm(array - array.swapaxes(first, second))
        return bool(apart < _SYMMETRIC * np.linalg.norm(array))

    if array.ndim == 0 or (array.ndim == 2 and is_symmetric(0, 1)):
        return ()
    if array.ndim != 3:
        return (0, -1)
    if is_symmetric(1, 2):
        return (0,)
    if is_symmetric(0, 1):
        return (-1,)
    return (-1, 0) if count_last else (0, -1)
