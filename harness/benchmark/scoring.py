"""Score pipelines on one pool, tuning each inside the training trials."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from joblib import parallel_config
from mne import use_log_level
from sklearn.model_selection import StratifiedKFold
from threadpoolctl import threadpool_limits

from harness.benchmark.chains import Outcome, Split, run_chains
from harness.benchmark.engines import engine_files, start_engines
from harness.benchmark.evaluations import Fold, Pool
from harness.benchmark.features import Features, Recipe, class_labels, features_of, recipe_of
from harness.benchmark.pipeline import Pipeline
from harness.benchmark.settings import Settings
from harness.engines.loaded import Files, merged
from harness.engines.pool import EXCLUSIVE
from harness.runs.imports import process_files, running_user_code
from harness.runs.store import Computed, evidence_of

TUNING_FOLDS = 3  # as in MOABB


def score_pool(
    pool: Pool, settings: Settings, loaded: Files, pipelines: Sequence[Pipeline]
) -> list[Computed]:
    """For each pipeline: `scores` of the tested members, `answers` by fold and tested member,
    `time` and `warnings`; or `error`.

    loaded: the files from which the pipelines were built.
    """
    # Warning filters and NumPy's seed belong to the process, which a Dask worker's threads share.
    # One thread keeps times comparable, and scores the same, whatever --jobs is.
    with (
        EXCLUSIVE,
        threadpool_limits(limits=1),
        parallel_config(backend="sequential"),  # A step's `n_jobs` would start processes.
        use_log_level("warning"),
        running_user_code(),
    ):
        _, errors = start_engines(pipelines)
        recipes = {each.name: recipe_of(each) for each in pipelines if each.name not in errors}
        features = features_of(pool, recipes.values(), settings)
        by_source: dict[Any, dict[str, Recipe]] = defaultdict(dict)
        for name, recipe in recipes.items():
            by_source[recipe.source][name] = recipe
        results: dict[str, Any] = {name: {"error": error} for name, error in errors.items()}
        for source, sharing in by_source.items():
            results |= _score(pool, sharing, features[source], settings)
    libraries = process_files(user_code=False)
    everything = merged(loaded, process_files(user_code=True))
    return [
        Computed(
            result := results[each.name],
            merged(everything if each.user_code else libraries, *engine_files(each)),
            evidence=evidence_of(result.get("answers")),
            complete="error" not in result,
        )
        for each in pipelines
    ]


def _score(
    pool: Pool, recipes: Mapping[str, Recipe], features: Features, settings: Settings
) -> dict[str, Any]:
    """For pipelines that start from the same features."""
    head, labels = features.outcome, pool.labels
    errors = dict.fromkeys(recipes, head.error) if head.error else {}
    outcomes: dict[str, list[Outcome]] = defaultdict(list)
    folds = pool.folds()
    whole = Split(features.values, labels, [], [], class_labels(pool, features), recorded=True)
    for fold in folds:
        alive = {name: recipe for name, recipe in recipes.items() if name not in errors}
        for name, outcome in _run_fold(alive, whole, fold, settings).items():
            outcomes[name].append(outcome)
            if outcome.error:
                errors[name] = outcome.error

    trained = np.mean([len(fold.train) for fold in folds]) / len(labels)
    head_seconds = trained * sum(head.seconds.values())
    return {name: {"error": error} for name, error in errors.items()} | {
        name: {
            "scores": np.mean([each.scores for each in per_fold], axis=0).tolist(),
            "answers": [each.answers for each in per_fold],
            "time": head_seconds + np.mean([sum(each.seconds.values()) for each in per_fold]),
            "warnings": sorted(head.warnings.union(*(each.warnings for each in per_fold))),
        }
        for name, per_fold in outcomes.items()
        if name not in errors
    }


def _run_fold(
    recipes: Mapping[str, Recipe], whole: Split, fold: Fold, settings: Settings
) -> dict[str, Outcome]:
    if not recipes:
        return {}
    split = _split(whole, fold)
    tuned = _tune(recipes, split._replace(recorded=False), settings)
    chains = {name: recipes[name].candidates[best] for name, (best, _) in tuned.items()}
    final = run_chains(chains, split, settings, Outcome())
    return {
        name: replace(
            final[name],
            seconds=search.seconds | final[name].seconds,
            warnings=search.warnings | final[name].warnings,
            error=search.error or final[name].error,
        )
        for name, (_, search) in tuned.items()
    }


def _tune(
    recipes: Mapping[str, Recipe], split: Split, settings: Settings
) -> dict[str, tuple[int, Outcome]]:
    """Each pipeline's best candidate, as `GridSearchCV` finds it, from training trials only."""
    chains = {
        (name, index): chain
        for name, recipe in recipes.items()
        for index, chain in enumerate(recipe.candidates)
        if len(recipe.candidates) > 1
    }
    tuned = dict.fromkeys(recipes, (0, Outcome()))
    searching = dict.fromkeys(name for name, _ in chains)
    if not chains:
        return tuned
    if (fewest := np.bincount(split.labels).min()) < TUNING_FOLDS:
        error = (
            f"Tuning needs {TUNING_FOLDS} training trials of each class, and a fold has {fewest}. "
            "Add trials, or leave `param_grid` out."
        )
        return tuned | dict.fromkeys(searching, (0, Outcome(error=error)))

    splitter = StratifiedKFold(TUNING_FOLDS, shuffle=True, random_state=settings.seed)
    rounds = [
        run_chains(chains, _split(split, Fold(train, [test])), settings, Outcome())
        for train, test in splitter.split(split.labels, split.labels)
    ]
    for name in searching:
        indices = range(len(recipes[name].candidates))
        tuned[name] = _best([[each[name, index] for each in rounds] for index in indices])
    return tuned


def _best(candidates: list[list[Outcome]]) -> tuple[int, Outcome]:
    """candidates: each one's outcome in every tuning fold. The first of equals wins."""
    scores = [[-np.inf if each.error else each.scores[0] for each in row] for row in candidates]
    means = np.mean(scores, axis=1)
    every = [outcome for row in candidates for outcome in row]
    errors = list(dict.fromkeys(outcome.error for outcome in every if outcome.error))
    warnings = frozenset(f"Tuning left out a setting that failed. {error}" for error in errors)
    return int(means.argmax()), Outcome(
        seconds={fit: seconds for outcome in every for fit, seconds in outcome.seconds.items()},
        warnings=warnings.union(*(outcome.warnings for outcome in every)),
        error=None if np.isfinite(means).any() else errors[0],
    )


def _split(whole: Split, fold: Fold) -> Split:
    """Divide the training trials of `whole`."""
    return whole._replace(
        train=whole.train[fold.train],
        labels=whole.labels[fold.train],
        tests=[whole.train[test] for test in fold.tests],
        test_labels=[whole.labels[test] for test in fold.tests],
    )
