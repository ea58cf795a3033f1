"""What `compare` asks of a pipeline's worker, and what it gets back. It is all plain data."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Floats, Ints
from harness.engines.folds import ONE_THREAD, THREADED_BLAS

# The name of a program's function, and of its job.
FIT_PREDICT = "fit_predict"
# The parts of a step's output: a row for each training or test trial, or an array with neither.
TRAIN, TEST, FITTED = "train", "test", "fitted"
# A program's array with rows for one of those two sets, in a fold where both are of one size.
EITHER = "either"
# The parts of the last step's output, each with a row for each test trial.
LABELS = "labels"
ANSWERS = SCORES, PROBABILITIES, DISTANCES = "scores", "probabilities", "distances"
# The forms in which a Python pipeline reaches its worker.
FILE, TREE, PICKLE = "file", "tree", "pickle"


class Source(NamedTuple):
    """Where a worker finds its pipeline. A program needs none.

    content: the path of a FILE, the JSON of a TREE of class names, or a PICKLE in base64.
    position: among the file's `PIPELINES`.
    """

    form: str = ""
    content: str = ""
    position: int = 0


@dataclass(frozen=True)
class Outline:
    """What a pipeline says of itself before it runs.

    names: of all the pipelines in its source.
    paradigms: as its file lists them. epochs: whether it takes `mne.Epochs`.
    steps: their names, if they are known beforehand. Only such steps can be run by themselves.
    grid: each of the settings that it chooses among, as text.
    searches: whether its own `GridSearchCV` chooses, which may draw its folds at random.
    transfer: the steps that ask for more than training trials and their labels.
    threading: the ways of spending threads that are timed.
    """

    language: str
    versions: dict[str, str]
    fingerprint: str
    float32: bool = False
    names: tuple[str, ...] = ()
    paradigms: tuple[str, ...] = ()
    epochs: bool = False
    steps: tuple[str, ...] = ()
    grid: tuple[str, ...] = ()
    searches: bool = False
    transfer: tuple[str, ...] = ()
    threading: tuple[str, ...] = (ONE_THREAD, THREADED_BLAS)


class Layout(NamedTuple):
    """What the trials are. start: seconds from the marker. classes: their names, by label."""

    channels: tuple[str, ...]
    sfreq: float
    start: float
    classes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Job:
    """One fold to run. train, test: (trials, channels, samples), and bands for a filter bank.

    seed: for the tuning folds. random_seed: for steps that draw from NumPy's generator.
    threading: as in `Manner`.

    The rest apply to Python's steps alone:
    inputs: by a step's name, the training and test input that replaces its own.
    parameters: by a step's name, the values that replace its own.
    choice: use this point of the grid, and tune nothing.
    grain: move each step's input by this share of its size, as rounding would.
    converge: run each iterative solver far beyond its usual stopping point.
    twice: give each fitted step the test trials a second time, to measure its `drift`.
    """

    train: Floats
    labels: Ints
    test: Floats
    layout: Layout
    metric: str = "accuracy"
    seed: int = 0
    random_seed: int = 0
    threading: str = ""
    inputs: dict[str, tuple[Any, Any]] = field(default_factory=dict)
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    choice: int | None = None
    grain: float = 0.0
    converge: bool = False
    twice: bool = False


@dataclass(frozen=True, eq=False)
class StepOutput:
    """What one step gave in one fold. parts: arrays, under the names above.

    kind: its class, with its library, such as "mne.CSP". It is "" for a program's array.
    parameters: its settings. One that is not plain data is `Described`.
    iterative: whether `Job.converge` changes it.
    drift: under `Job.twice`, the relative change of its output from the first time to the second.
    """

    name: str
    parts: dict[str, Any]
    kind: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    iterative: bool = False
    drift: float = 0.0


class Described(NamedTuple):
    """A parameter's value that cannot leave its worker, in words."""

    text: str


@dataclass(frozen=True, eq=False)
class FoldTrace:
    """The record of one job. The last of `steps` has the labels.

    seconds: of tuning, fitting and predicting labels. choice: the position in the grid.
    """

    steps: list[StepOutput]
    seconds: float = 0.0
    choice: int = 0
    warnings: list[str] = field(default_factory=list)

    @property
    def answers(self) -> dict[str, Any]:
        return self.steps[-1].parts

    @property
    def labels(self) -> Ints:
        return self.answers[LABELS]


def nudged(values: Any, grain: float, seed: int = 0) -> Any:
    """Return a copy with each number moved at random by up to `grain` of its size.

    Symmetric matrices stay symmetric. Whole numbers, which no rounding moves, stay as they are.
    """
    if not (isinstance(values, np.ndarray) and values.dtype.kind == "f"):
        return values
    if np.array_equal(values, np.rint(values)):
        return values
    noise: Any = np.random.default_rng(seed).uniform(-grain, grain, values.shape)
    if values.ndim > 2 and values.shape[1] == values.shape[2]:
        noise = (noise + noise.swapaxes(1, 2)) / 2
    return (values + values * noise).astype(values.dtype, copy=False)
