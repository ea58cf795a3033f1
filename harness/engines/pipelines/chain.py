"""Run a Python pipeline's steps on one fold, one at a time, and keep a copy of each output."""

from __future__ import annotations

import copy
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
    """Fit and apply each step in turn. Raises `EngineError` with the name of one that fails."""
    outputs = []
    for number, (name, step) in enumerate(steps.items(), start=1):
        with blamed(name):
            model = unfitted_copy(step)
            if name in job.parameters:
                model.set_params(**job.parameters[name])
            parameters, converged = parameters_of(model), settings_to_converge(model)
            if job.converge and converged:
                model.set_params(**converged)
            inputs = _as_the_job_asks(inputs, name, number, job)
            if number < len(steps):
                inputs = transformed(model, inputs, job.random_seed, watch)
                parts = _shown(inputs)
            else:
                parts = _answers(fitted(model, inputs, job.random_seed, watch), inputs, watch)
            if not all(np.isfinite(array).all() for array in parts.values()):
                raise EngineError("it returned NaN or infinity.")
        outputs.append(StepOutput(name, parts, kind_of(model), parameters, bool(converged)))
    return outputs


@contextmanager
def blamed(step: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise EngineError(f"in {step}, {describe_error(error)}") from None


def transformed(model: Any, inputs: Inputs, seed: int, watch: Stopwatch) -> Inputs:
    """Fit a transformer, and return the next step's inputs."""
    np.random.seed(seed)
    if hasattr(model, "fit_transform"):
        train = watch.call(model.fit_transform, _own(inputs.train), inputs.targets.copy())
    else:
        watch.call(model.fit, _own(inputs.train), inputs.targets.copy())
        train = watch.call(model.transform, _own(inputs.train))
    # It may return the same buffer for the test trials.
    train = _own(train)
    return inputs._replace(train=train, test=watch.call(model.transform, _own(inputs.test)))


def fitted(model: Any, inputs: Inputs, seed: int, watch: Stopwatch) -> Any:
    np.random.seed(seed)
    watch.call(model.fit, _own(inputs.train), inputs.targets.copy())
    return model


def _as_the_job_asks(inputs: Inputs, name: str, number: int, job: Job) -> Inputs:
    if name in job.inputs and isinstance(inputs.train, np.ndarray):
        train, test = job.inputs[name]
        inputs = inputs._replace(train=train, test=test)
    # The trials themselves come already moved.
    if job.grain and number > 1:
        train = nudged(inputs.train, job.grain, 2 * number)
        inputs = inputs._replace(train=train, test=nudged(inputs.test, job.grain, 2 * number + 1))
    return inputs


def _own(data: Any) -> Any:
    """Return a copy, since a step may overwrite its input."""
    return data.copy(order="K") if isinstance(data, np.ndarray) else copy.deepcopy(data)


def _shown(outputs: Inputs) -> dict[str, Any]:
    """Return a step's outputs as arrays. There are none if it passes on other objects."""
    parts = {}
    for part, value in ((TRAIN, outputs.train), (TEST, outputs.test)):
        for method in ("get_data", "toarray"):  # of MNE's epochs, and of sparse matrices
            value = getattr(value, method)() if hasattr(value, method) else value
        try:
            parts[part] = np.array(value)
        except (TypeError, ValueError):
            return {}
        if parts[part].dtype.kind not in "biufc" or not parts[part].ndim:
            return {}
    return parts if len(parts[TRAIN]) == len(outputs.targets) else {}


def _answers(model: Any, inputs: Inputs, watch: Stopwatch) -> dict[str, Any]:
    """Return the labels, and every kind of score that a classifier gives, by class from 0."""
    classes = inputs.classes

    def ask(method: str) -> Any:
        return np.array(getattr(model, method)(_own(inputs.test)))

    predicted = np.array(watch.call(model.predict, _own(inputs.test)))
    answers: dict[str, Any] = {LABELS: _positions(predicted, inputs)}
    # A model's columns follow its sorted labels.
    columns = classes.argsort().argsort()
    by_class = len(answers[LABELS]), len(classes)
    for name, method in ((SCORES, "decision_function"), (PROBABILITIES, "predict_proba")):
        if hasattr(model, method):
            values: Floats = ask(method).astype(float)
            if values.shape == by_class:
                answers[name] = values[:, columns]
            elif values.size == by_class[0] and len(classes) == 2:
                answers[name] = values.ravel() * (1 if columns[1] else -1)
            else:
                raise EngineError(f"`{method}` gave the shape {values.shape}, not {by_class}.")
    # Probabilities near 0 and 1 hide what MDM's distances show. Other `transform`s give features.
    if hasattr(model, "transform") and SCORES not in answers:
        with suppress(Exception):
            values = ask("transform").astype(float)
            if values.shape == by_class:
                answers[DISTANCES] = values[:, columns]
    return answers


def _positions(predicted: Any, inputs: Inputs) -> Ints:
    predicted = predicted.ravel()
    if len(predicted) != len(inputs.test):
        raise EngineError(f"it gave {len(predicted)} labels for {len(inputs.test)} test trials.")
    positions = {label: position for position, label in enumerate(inputs.classes.tolist())}
    for label in predicted.tolist():
        if label not in positions:
            raise EngineError(f"it predicted {label!r}, which is not a class.")
    return np.array([positions[label] for label in predicted.tolist()])


def _epochs(trials: Floats, labels: Ints, layout: Layout) -> Any:
    import mne

    count, _, samples = trials.shape
    events = np.c_[np.arange(count) * samples, np.zeros(count, int), 1 + labels]
    info = mne.create_info(list(layout.channels), layout.sfreq, "eeg")
    codes = {name: code for code, name in enumerate(layout.classes, start=1)}
    return mne.EpochsArray(
        trials * 1e-6, info, events, layout.start, codes, on_missing="ignore", verbose="error"
    )
