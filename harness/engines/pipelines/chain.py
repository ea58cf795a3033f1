"""Run a Python pipeline's steps on one fold, one at a time, and keep a copy of each output."""

from __future__ import annotations

import copy
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, Callable, NamedTuple

import numpy as np

from harness.arrays import Floats, Ints
from harness.engines.pipelines.contract import (
    DISTANCES,
    LABELS,
    PROBABILITIES,
    SCORES,
    TEST,
    TRAIN,
    Job,
    Layout,
    StepOutput,
    nudged,
)
from harness.engines.pipelines.estimators import (
    kind_of,
    parameters_of,
    settings_to_converge,
    unfitted_copy,
)
from harness.errors import EngineError
from harness.messages import describe_error

_MOSTLY = 0.7


class Inputs(NamedTuple):
    """What a step takes. targets: the training labels, as the steps know them.

    classes: (classes,), what the steps call each class.
    """

    train: Any
    targets: Any
    test: Any
    classes: Any


class Stopwatch:
    """Adds up the time of the calls that go through it, so that copies and checks do not count."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def call(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        start = time.perf_counter()
        result = function(*arguments, **keywords)
        self.seconds += time.perf_counter() - start
        return result


def first_inputs(job: Job, epochs: bool) -> Inputs:
    """Return arrays and labels from 0, or else `mne.Epochs` and names, as `benchmark` gives."""
    if not epochs:
        return Inputs(job.train, job.labels, job.test, np.arange(len(job.layout.classes)))
    classes = np.array(job.layout.classes)
    # The test trials' events must not give their classes away.
    unknown = np.arange(len(job.test)) % len(classes)
    train, test = _epochs(job.train, job.labels, job.layout), _epochs(job.test, unknown, job.layout)
    return Inputs(train, classes[job.labels], test, classes)


def run_steps(
    steps: dict[str, Any], inputs: Inputs, job: Job, watch: Stopwatch
) -> list[StepOutput]:
    """Fit every step, and then test them. Raises `EngineError` with the name of one that fails.

    As in a `Pipeline`, each step gets the very array that the one before returned. So a step that
    overwrites its input or reuses a buffer does here what it does there.
    """
    last = len(steps) - 1
    models, outputs, train = [], [], _own(inputs.train)
    for place, (name, step) in enumerate(steps.items()):
        with blamed(name):
            model, output = _prepared(name, step, job)
            train = _as_the_job_asks(train, name, place, 0, job)
            np.random.seed(job.random_seed)
            if place < last:
                train = watch.call(_fit_transform, model, train, inputs.targets.copy())
                output.parts.update(_shown(TRAIN, train, len(inputs.targets)))
            else:
                watch.call(model.fit, train, inputs.targets.copy())
        models.append(model)
        outputs.append(output)

    test = _own(inputs.test)
    for place, (model, output) in enumerate(zip(models, outputs)):
        with blamed(output.name):
            test = _as_the_job_asks(test, output.name, place, 1, job)
            given = _own(test) if job.twice else None
            if place < last:
                test = watch.call(model.transform, test)
                output.parts.update(_shown(TEST, test, len(job.test)))
            else:
                output.parts.update(_answers(model, test, inputs.classes, len(job.test), watch))
            if job.twice:
                test = _own(test)
                outputs[place] = replace(output, drift=_drift(model, given, output, inputs.classes))
    return outputs


def _prepared(name: str, step: Any, job: Job) -> tuple[Any, StepOutput]:
    """Return a new model with the job's settings, and its record with no arrays yet."""
    model = unfitted_copy(step)
    if name in job.parameters:
        model.set_params(**job.parameters[name])
    parameters, converged = parameters_of(model), settings_to_converge(model)
    # An SVM's labels are the same either way, and "ovr" gives one score for each class.
    settings: dict[str, Any] = {
        key: "ovr"
        for key, value in parameters.items()
        if key.endswith("decision_function_shape") and value == "ovo"
    }
    settings.update(converged if job.converge else {})
    if settings:
        model.set_params(**settings)
    return model, StepOutput(name, {}, kind_of(model), parameters, bool(converged))


@contextmanager
def blamed(step: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise EngineError(f"in {step}, {describe_error(error)}") from None


def transformed(model: Any, inputs: Inputs, seed: int) -> Inputs:
    """Fit a transformer, and return the next step's inputs."""
    np.random.seed(seed)
    # It may return the same buffer for the test trials.
    train = _own(_fit_transform(model, _own(inputs.train), inputs.targets.copy()))
    return inputs._replace(train=train, test=model.transform(_own(inputs.test)))


def fitted(model: Any, inputs: Inputs, seed: int) -> Any:
    np.random.seed(seed)
    model.fit(_own(inputs.train), inputs.targets.copy())
    return model


def _fit_transform(model: Any, train: Any, targets: Any) -> Any:
    if hasattr(model, "fit_transform"):
        return model.fit_transform(train, targets)
    model.fit(train, targets)
    return model.transform(train)


def _as_the_job_asks(data: Any, name: str, place: int, side: int, job: Job) -> Any:
    """Return a step's input. side: 0 for the training trials, and 1 for the test trials."""
    if not isinstance(data, np.ndarray):
        return data
    if name in job.inputs:
        data = _own(job.inputs[name][side])
    if job.grain and place:  # The trials themselves come already moved.
        # In place, so that a buffer which two steps share stays shared.
        data = data if data.flags.writeable else _own(data)
        data[...] = nudged(data, job.grain, 2 * place + side + 2)
    return data


def _own(data: Any) -> Any:
    """Return a copy, since a step may overwrite its input."""
    return data.copy(order="K") if isinstance(data, np.ndarray) else copy.deepcopy(data)


def _shown(part: str, value: Any, count: int) -> dict[str, Any]:
    """Return a copy of a step's output as that part. There is none if it is no array."""
    if value is None:
        raise EngineError("it returned None.")
    for method in ("get_data", "toarray"):  # of MNE's epochs, and of sparse matrices
        value = getattr(value, method)() if hasattr(value, method) else value
    try:
        array = np.array(value)
    except (TypeError, ValueError):
        return {}
    if array.dtype.kind not in "biufc" or not array.ndim:
        return {}
    _check_finite(array)
    return {part: array} if len(array) == count else {}


def _check_finite(array: Any) -> None:
    if not np.isfinite(array).all():
        raise EngineError("it returned NaN or infinity.")


def _answers(model: Any, test: Any, classes: Any, count: int, watch: Stopwatch) -> dict[str, Any]:
    """Return the labels, and every kind of score that a classifier gives, by class from 0."""

    def ask(method: str) -> Floats:
        return np.array(getattr(model, method)(_own(test)), float)

    labels = _positions(np.array(watch.call(model.predict, _own(test))), classes, count)
    answers: dict[str, Any] = {LABELS: labels}
    # A model's columns follow its sorted labels.
    columns = classes.argsort().argsort()
    by_class = count, len(classes)
    for name, method in ((SCORES, "decision_function"), (PROBABILITIES, "predict_proba")):
        if hasattr(model, method):
            values = ask(method)
            _check_finite(values)
            if values.shape == by_class:
                answers[name] = values[:, columns]
            elif values.size == count and len(classes) == 2:
                answers[name] = values.ravel() * (1 if columns[1] else -1)
            else:
                raise EngineError(f"`{method}` gave the shape {values.shape}, not {by_class}.")
    # Probabilities near 0 and 1 hide what MDM's distances show.
    if hasattr(model, "transform") and SCORES not in answers:
        values = np.empty(0)
        with suppress(Exception):
            values = ask("transform")
        if values.shape == by_class and _are_distances(values[:, columns], labels):
            _check_finite(values)
            answers[DISTANCES] = values[:, columns]
    return answers


def _are_distances(values: Floats, labels: Ints) -> bool:
    """Tell distances from what other classifiers' `transform` gives, such as votes or features."""
    are_votes = np.array_equal(values, np.rint(values))
    return not are_votes and bool(np.mean(values.argmin(axis=1) == labels) > _MOSTLY)


def _positions(predicted: Any, classes: Any, count: int) -> Ints:
    predicted = predicted.ravel()
    if len(predicted) != count:
        raise EngineError(f"it gave {len(predicted)} labels for {count} test trials.")
    positions = {label: position for position, label in enumerate(classes.tolist())}
    for label in predicted.tolist():
        if label not in positions:
            raise EngineError(f"it predicted {label!r}, which is not a class.")
    return np.array([positions[label] for label in predicted.tolist()])


def _drift(model: Any, test: Any, output: StepOutput, classes: Any) -> float:
    """Return how far a fitted step's output moves when it gets the same test trials again."""
    first = output.parts
    if LABELS in first:
        second = _answers(model, test, classes, len(first[LABELS]), Stopwatch())
    else:
        second = _shown(TEST, model.transform(test), len(first.get(TEST, ())))
    changes: list[Any] = [0.0]
    for part in first.keys() & second.keys():
        before, after = 1.0 * first[part], 1.0 * second[part]
        size = max(np.linalg.norm(before), np.linalg.norm(after)) or 1.0
        changes.append(np.linalg.norm(after - before) / size if before.shape == after.shape else 1)
    return float(max(changes))


def _epochs(trials: Floats, labels: Ints, layout: Layout) -> Any:
    import mne

    count, _, samples = trials.shape
    events = np.c_[np.arange(count) * samples, np.zeros(count, int), 1 + labels]
    info = mne.create_info(list(layout.channels), layout.sfreq, "eeg")
    codes = {name: code for code, name in enumerate(layout.classes, start=1)}
    return mne.EpochsArray(
        trials * 1e-6, info, events, layout.start, codes, on_missing="ignore", verbose="error"
    )
