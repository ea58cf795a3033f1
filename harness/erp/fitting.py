"""Fitting the bags' models wherever the workers are, and reading their saved scores."""

import base64
import time
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from harness.arrays import Floats
from harness.engines.pool import EXCLUSIVE
from harness.engines.process import announce
from harness.erp.bagging import seeded
from harness.erp.epochs import Epochs
from harness.erp.model import MetaPipeline
from harness.erp.plan import Bag, Fold, Group, distinct_bags
from harness.erp.selection import ElectrodeSelect
from harness.erp.study import Piece, Study
from harness.errors import HarnessError, InputError
from harness.runs.machine import library_versions
from harness.runs.progress import duration
from harness.runs.store import Store, key_of
from harness.runs.workers import Task, Workers

_LONG_SECONDS = 120


class Fits:
    """The models of some folds, one task for each distinct bag.

    counts: the numbers of electrodes to fit each model with; none fits it as it is.
    """

    def __init__(
        self,
        study: Study,
        model: MetaPipeline,
        folds: Sequence[Fold],
        counts: Sequence[int],
        seed: int,
        store: Store,
    ) -> None:
        self._store, self._variants = store, max(1, len(counts))
        self._tested = distinct_bags(folds, study)
        self._drawn = Counter(bag for fold in folds for bag in fold.bags)
        self.failures: dict[str, str] = {}
        self._tasks: dict[Bag, Task] = {}
        shared = key_of(describe_model(model), list(counts), seed, library_versions())
        pieces = {name: study.of(name) for name in {piece.subject for piece in study.pieces}}
        for bag, tested in self._tested.items():
            used = {group.subject: pieces[group.subject] for group in (*bag, *tested)}
            checksums = [piece.checksum for each in used.values() for piece in each]
            self._tasks[bag] = Task(
                key_of(shared, bag, tested, checksums),
                _label(bag),
                fit_bag,
                (model, used, bag, tested, counts, seed),
            )

    def try_first(self, workers: Workers) -> Any:
        """Fit one model, so that a pipeline that cannot work is refused at once."""
        task = next(iter(self._tasks.values()))
        if (saved := self._store.load(task.key)) is not None:
            return saved
        announce(
            f"Fitting model 1 of {len(self._tasks):,} ({self._drawn.total():,} bags are drawn, "
            "and equal ones share a model)"
        )
        result = workers.call(task.function, *task.arguments)
        seconds = result["seconds"] * (len(self._tasks) - 1) / workers.jobs
        if seconds > _LONG_SECONDS / 4:
            advice = " To shorten that, lower --models or --repetitions, or raise --jobs."
            announce(
                f"The others will take about {duration(seconds)}, {workers.jobs} at a time."
                + (advice if seconds > _LONG_SECONDS else "")
            )
        return result

    def run(self, workers: Workers, first: Any) -> None:
        """first: what `try_first` returned."""
        task, *others = self._tasks.values()
        self._store.save(task.key, first)
        if others:
            self.failures = workers.run(others, self._store, unit="further models")

    def scores(self, bag: Bag, groups: Sequence[Group]) -> list[Floats] | None:
        """For each group, (counts, trials). None if the model failed."""
        if (saved := self._saved(bag)) is None:
            return None
        encoded = (saved["scores"][self._tested[bag].index(group)] for group in groups)
        flat = (np.frombuffer(base64.b64decode(text), "<f8") for text in encoded)
        return [scores.reshape(self._variants, -1) for scores in flat]

    def summary(self) -> tuple[list[tuple[int, list[int]]], list[str]]:
        """For each model, how often it was drawn and its electrodes by rank; and all warnings."""
        rankings, messages = [], Counter[str]()
        for bag, drawn in self._drawn.items():
            if saved := self._saved(bag):
                rankings.append((drawn, saved["ranking"]))
                messages.update(saved["warnings"])
        total = len(self._tasks)
        return rankings, [
            f"In {n} of {total} models: {text}" for text, n in messages.most_common(10)
        ]

    def _saved(self, bag: Bag) -> Any:
        key = self._tasks[bag].key
        if key in self.failures:
            return None
        if (saved := self._store.load(key)) is None:
            raise HarnessError(
                f"A result has gone from {self._store.folder}. Run the command again."
            )
        return saved


def describe_model(model: MetaPipeline) -> dict[str, Any]:
    """Every step with every argument, in JSON."""

    def describe(value: Any) -> Any:
        if not hasattr(value, "get_params"):
            return repr(value)
        arguments = {key: describe(each) for key, each in value.get_params(deep=False).items()}
        return {f"{type(value).__module__}.{type(value).__name__}": arguments}

    return {"steps": [describe(step) for _, step in model.pipeline.steps], "leak": model.leak}


def fit_bag(
    model: MetaPipeline,
    pieces: Mapping[str, Sequence[Piece]],
    bag: Bag,
    tested: Sequence[Group],
    counts: Sequence[int],
    seed: int,
) -> dict[str, Any]:
    """Fit one model and score each tested group. One thread, so that rounding never varies."""
    with EXCLUSIVE, threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        start = time.perf_counter()
        training = [part for group in bag for part in _parts(group, pieces[group.subject])]
        labels = np.concatenate([_labels(group, pieces[group.subject]) for group in bag])
        model = seeded(model, seed, [group.subject for group in bag])
        variants = (
            list(model.fit_keeping(training, labels, counts))
            if counts
            else [model.fit_parts(training, labels)]
        )
        scores = []
        for group in tested:
            parts = _parts(group, pieces[group.subject])
            scores.append(np.array([variant.score_parts(parts) for variant in variants], "<f8"))
    if not all(np.isfinite(each).all() for each in scores):
        raise InputError("The pipeline gave scores that are not numbers. Check its last step.")
    selectors = [step for step in model.steps_ if isinstance(step, ElectrodeSelect)]
    return {
        "scores": [base64.b64encode(each.tobytes()).decode() for each in scores],
        "ranking": selectors[0].ranking_ if selectors else [],
        "warnings": sorted({_first_sentence(str(warning.message)) for warning in caught}),
        "seconds": time.perf_counter() - start,
    }


def _parts(group: Group, pieces: Sequence[Piece]) -> list[Epochs]:
    sizes = [len(piece.ids) for piece in pieces]
    masks = np.split(group.mask(sum(sizes)), np.cumsum(sizes)[:-1])
    return [
        piece.epochs() if mask.all() else piece.epochs()[mask]
        for piece, mask in zip(pieces, masks, strict=True)
        if mask.any()
    ]


def _labels(group: Group, pieces: Sequence[Piece]) -> Any:
    labels = np.concatenate([piece.labels for piece in pieces if piece.labels is not None])
    return labels[group.mask(len(labels))]


def _label(bag: Bag) -> str:
    start, stop = bag[0].span
    if stop:
        return f"subject {bag[0].subject} without trials {start} to {stop - 1}"
    return f"subjects {' '.join(group.subject for group in bag)}"[:60]


def _first_sentence(message: str) -> str:
    """Later ones hold figures, which would make each model's warning a different one."""
    return " ".join(message.split()).split(". ")[0].rstrip(".") + "."
