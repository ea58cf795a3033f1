"""Choose among a pipeline's settings inside the training trials, as `benchmark` does."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from harness.arrays import Ints
from harness.engines.pipelines.chain import Inputs, blamed, fitted, transformed
from harness.engines.pipelines.contract import Job
from harness.engines.pipelines.estimators import kind_of, parameters_of, unfitted_copy
from harness.errors import EngineError

TUNING_FOLDS = 3  # as in MOABB


def best_candidate(candidates: list[dict[str, Any]], inputs: Inputs, job: Job) -> int:
    """Return the position of the steps that score best. The first of equals wins."""
    from sklearn.model_selection import StratifiedKFold

    fewest = np.bincount(job.labels).min()
    if fewest < TUNING_FOLDS:
        raise EngineError(
            f"tuning needs {TUNING_FOLDS} training trials of each class, and a fold has {fewest}. "
            "Add trials, or leave `param_grid` out."
        )
    splitter = StratifiedKFold(TUNING_FOLDS, shuffle=True, random_state=job.seed)
    errors: list[EngineError] = []
    scores = [
        _scores(candidates, inputs, train, test, job, errors)
        for train, test in splitter.split(job.labels, job.labels)
    ]
    means = np.mean(scores, axis=0)
    if not np.isfinite(means).any():
        raise errors[0]
    for error in errors:
        warnings.warn(f"Tuning left out a setting that failed {error}", stacklevel=1)
    return int(means.argmax())


def best_of_search(search: Any, inputs: Inputs, job: Job) -> int:
    """Return the position of the settings that a `GridSearchCV` chooses."""
    with blamed("gridsearchcv"):
        model = unfitted_copy(search)
        if model.refit is True:
            model.set_params(refit=False)  # The caller fits the best.
        return int(fitted(model, inputs, job.random_seed).best_index_)


def _scores(
    candidates: list[dict[str, Any]],
    whole: Inputs,
    train: Ints,
    test: Ints,
    job: Job,
    errors: list[EngineError],
) -> list[float]:
    """Score each candidate on one tuning fold. One that fails gets -inf, and adds to `errors`."""
    from sklearn.metrics import get_scorer

    first = Inputs(whole.train[train], whole.targets[train], whole.train[test], whole.classes)
    # Candidates that begin alike share those fits. Only the last one's are kept, to save memory.
    shared: list[tuple[Any, Inputs]] = []
    scores = []
    for steps in candidates:
        *transformers, (last_name, last) = steps.items()
        inputs = first
        try:
            for depth, (name, step) in enumerate(transformers):
                identity = kind_of(step), parameters_of(step)
                if depth >= len(shared) or shared[depth][0] != identity:
                    with blamed(name):
                        outputs = transformed(unfitted_copy(step), inputs, job.random_seed)
                    shared[depth:] = [(identity, outputs)]
                inputs = shared[depth][1]
            with blamed(last_name):
                model = fitted(unfitted_copy(last), inputs, job.random_seed)
                scores.append(get_scorer(job.metric)(model, inputs.test, whole.targets[test]))
        except EngineError as error:
            errors.append(error)
            scores.append(-np.inf)
    return scores
