"""Fitting the bags' models wherever the workers are, and reading their saved scores."""

import base64
import time
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from joblib import parallel_config
from threadpoolctl import threadpool_limits

from harness.arrays import Floats
from harness.engines.pool import EXCLUSIVE
from harness.erp.bagging import SubjectBagging
from harness.erp.epochs import Epochs
from harness.erp.model import MetaPipeline
from harness.erp.plan import Bag, Fold, Group, distinct_bags
from harness.erp.selection import ElectrodeSelect
from harness.erp.study import Piece, Study
from harness.errors import InputError
from harness.messages import announce, duration
from harness.runs.imports import process_files
from harness.runs.run import Run
from harness.runs.store import Computed, evidence_of
from harness.runs.workers import Unit

_LONG_SECONDS = 120


class Fits:
    """The models of some folds, one unit of work for each distinct bag.

    counts: the numbers of electrodes to fit each model with; none fits it as it is.
    """

    def __init__(
        self,
        run: Run,
        study: Study,
        bagging: SubjectBagging,
        folds: Sequence[Fold],
        counts: Sequence[int],
    ) -> None:
        self._run, self._variants = run, max(1, len(counts))
        self._tested = distinct_bags(folds, study)
        self._drawn = Counter(bag for fold in folds for bag in fold.bags)
        self.units: dict[Bag, Unit] = {}
        shared = evidence_of(describe_model(bagging.estimator), list(counts), bagging.seed)
        pieces = {name: study.of(name) for name in {piece.subject for piece in study.pieces}}
        for bag, tested in self._tested.items():
            used = {group.subject: pieces[group.subject] for group in (*bag, *tested)}
            key = run.key(shared, bag, tested, [p.checksum for each in used.values() for p in each])
            self.units[bag] = Unit(key, _label(bag), fit_bag, (bagging, used, bag, tested, counts))

    def try_first(self) -> None:
        """Fit one model, so that a pipeline that cannot work is refused at once."""
        total, jobs = len(self.units), self._run.workers.jobs
        announce(
            f"{total:,} models to fit ({self._drawn.total():,} bags are drawn, and equal ones "
            "share a model)"
        )
        result = self._run.try_first(next(iter(self.units.values())))
        if result and (seconds := result["seconds"] * (total - 1) / jobs) > _LONG_SECONDS / 4:
            advice = " To shorten that, lower --models or --repetitions, or raise --jobs."
            announce(
                f"They will take about {duration(seconds)}, {jobs} at a time."
                + (advice if seconds > _LONG_SECONDS else "")
            )

    def scores(self, bag: Bag, groups: Sequence[Group]) -> list[Floats] | None:
        """For each group, (counts, trials). None if the model failed."""
        saved = self._run.result(self.units[bag].key)
        if saved is None:
            return None
        encoded = (saved["scores"][self._tested[bag].index(group)] for group in groups)
        flat = (np.frombuffer(base64.b64decode(text), "<f8") for text in encoded)
        return [scores.reshape(self._variants, -1) for scores in flat]

    def summary(self) -> tuple[list[tuple[int, list[int]]], list[str]]:
        """For each model, how often it was drawn and its electrodes by rank; and all warnings."""
        rankings, messages = [], Counter[str]()
        for bag, drawn in self._drawn.items():
            saved = self._run.result(self.units[bag].key)
            if saved:
                rankings.append((drawn, saved["ranking"]))
                messages.update(saved["warnings"])
        total = len(self.units)
        return rankings, [
            f"In {n} of {total} models: {text}" for text, n in messages.most_common(10)
        ]


def describe_model(model: MetaPipeline) -> dict[str, Any]:
    """Every step with every argument, in JSON."""

    def describe(value: Any) -> Any:
        if not hasattr(value, "get_params"):
            return repr(value)
        arguments = {key: describe(each) for key, each in value.get_params(deep=False).items()}
        return {f"{type(value).__module__}.{type(value).__name__}": arguments}

    return {"steps": [describe(step) for _, step in model.pipeline.steps], "leak": model.leak}


def fit_bag(
    bagging: SubjectBagging,
    pieces: Mapping[str, Sequence[Piece]],
    bag: Bag,
    tested: Sequence[Group],
    counts: Sequence[int],
) -> Computed:
    """Fit one model and score each tested group. One thread, so that rounding never varies."""
    with (
        EXCLUSIVE,
        threadpool_limits(1),
        parallel_config(backend="sequential"),  # A step's `n_jobs` would start processes.
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", UserWarning)
        start = time.perf_counter()
        training = {
            g.subject: (_parts(g, pieces[g.subject]), _labels(g, pieces[g.subject])) for g in bag
        }
        variants = bagging.fit_bag(training, counts)
        scores = []
        for group in tested:
            parts = _parts(group, pieces[group.subject])
            scores.append(np.array([variant.score_parts(parts) for variant in variants], "<f8"))
    if not all(np.isfinite(each).all() for each in scores):
        raise InputError("The pipeline gave scores that are not numbers. Check its last step.")
    selectors = [step for step in variants[0].steps_ if isinstance(step, ElectrodeSelect)]
    result = {
        "scores": [base64.b64encode(each.tobytes()).decode() for each in scores],
        "ranking": selectors[0].ranking_ if selectors else [],
        "warnings": sorted({_first_sentence(str(warning.message)) for warning in caught}),
        "seconds": time.perf_counter() - start,
    }
    return Computed(result, process_files(user_code=False))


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
    return f"subjects {' '.join(group.subject for group in bag)}"


def _first_sentence(message: str) -> str:
    """Later ones hold figures, which would make each model's warning a different one."""
    return " ".join(message.split()).split(". ")[0].rstrip(".") + "."
