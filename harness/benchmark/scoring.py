"""Score pipelines on one pool, tuning each inside the training trials."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from joblib import parallel_config
from mne import use_log_level
from numpy.typing import NDArray
from sklearn.model_selection import StratifiedKFold
from threadpoolctl import threadpool_limits

from harness.benchmark.chains import Outcome, run_chains
from harness.benchmark.engines import engine_files, start_engines
from harness.benchmark.evaluations import Fold, Pool
from harness.benchmark.features import Features, Recipe, class_labels, features_of, recipe_of
from harness.benchmark.pipeline import Pipeline
from harness.benchmark.settings import Settings
from harness.benchmark.split import LABELLED, LABELS, SUBJECTS, TARGET, UNLABELLED, Domains, Split
from harness.engines.loaded import Files, merged
from harness.engines.pool import EXCLUSIVE
from harness.runs.imports import process_files, running_user_code
from harness.runs.store import Computed, evidence_of

TUNING_FOLDS = 3  # as in MOABB


def score_pool(
    pool: Pool, settings: Settings, loaded: Files, pipelines: Sequence[Pipeline]
) -> list[Computed]:
    """Return a result for each pipeline, on one pool.

    It holds the tested members' `scores`, `answers` by fold and member, `time` and `warnings`; or
    else an `error`.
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
        recipes = {one.name: recipe_of(one) for one in pipelines if one.name not in errors}
        results = {name: {"error": error} for name, error in errors.items()}
        results |= _score(pool, recipes, settings)
    libraries = process_files(user_code=False)
    everything = merged(loaded, process_files(user_code=True))
    return [
        Computed(
            results[pipeline.name],
            merged(everything if pipeline.user_code else libraries, *engine_files(pipeline)),
            evidence=evidence_of(results[pipeline.name].get("answers")),
            complete="error" not in results[pipeline.name],
        )
        for pipeline in pipelines
    ]


class _Inputs(NamedTuple):
    """What some pipelines start from, for all of a pool's trials.

    training, tested: the features of a session in either role. They differ only by alignment.
    raw: the tested trials before any step, if a step asks for the calibration trials.
    """

    training: Features
    tested: Features
    raw: Features | None
    takes_domains: bool


def _score(pool: Pool, recipes: Mapping[str, Recipe], settings: Settings) -> dict[str, Any]:
    """Return each pipeline's result. Those that start from the same inputs share their fits."""
    calibrated = settings.transfer.calibration > 0 and not pool.splits
    groups: dict[Any, dict[str, Recipe]] = defaultdict(dict)
    wanted = list(recipes.values())
    for name, recipe in recipes.items():
        needs_raw = calibrated and recipe.asks_for_calibration
        groups[recipe.source, needs_raw, recipe.takes_domains][name] = recipe
        if needs_raw:
            wanted.append(recipe.without_steps)
    tested = features_of(pool, wanted, settings, as_tested=True)
    training = features_of(pool, recipes.values(), settings, as_tested=False)

    results: dict[str, Any] = {}
    for (source, needs_raw, takes_domains), group in groups.items():
        raw = tested[next(iter(group.values())).without_steps.source] if needs_raw else None
        inputs = _Inputs(training[source], tested[source], raw, takes_domains)
        results |= _score_group(pool, group, inputs, settings)
    return results


def _score_group(
    pool: Pool, recipes: Mapping[str, Recipe], inputs: _Inputs, settings: Settings
) -> dict[str, Any]:
    heads = [part.outcome for part in (inputs.training, inputs.tested, inputs.raw) if part]
    for head in heads:
        if head.error:
            return {name: {"error": head.error} for name in recipes}

    errors: dict[str, str] = {}
    outcomes: dict[str, list[Outcome]] = defaultdict(list)
    folds = pool.folds(settings.transfer)
    for fold in folds:
        alive = {name: recipe for name, recipe in recipes.items() if name not in errors}
        fits = [
            _run_split(alive, _split_of(pool, part, inputs, settings), settings)
            for part in (_by_target(fold) if inputs.takes_domains else [fold])
        ]
        for name in alive:
            outcome = _side_by_side([fit[name] for fit in fits])
            outcomes[name].append(outcome)
            if outcome.error:
                errors[name] = outcome.error

    trained = np.mean([len(fold.train) for fold in folds]) / len(pool.labels)
    head_seconds = trained * sum(inputs.training.outcome.seconds.values())
    return {name: {"error": error} for name, error in errors.items()} | {
        name: {
            "scores": np.mean([fold.scores for fold in per_fold], axis=0).tolist(),
            "answers": [fold.answers for fold in per_fold],
            "time": head_seconds + np.mean([sum(fold.seconds.values()) for fold in per_fold]),
            "warnings": sorted({text for part in (*heads, *per_fold) for text in part.warnings}),
        }
        for name, per_fold in outcomes.items()
        if name not in errors
    }


def _by_target(fold: Fold) -> list[Fold]:
    """Return a fold for each tested session, since pyRiemann's steps know one target at a time."""
    if not fold.calibration:
        return [fold]
    pairs = zip(fold.tests, fold.calibration, strict=True)
    return [Fold(fold.train, [test], [known]) for test, known in pairs]


def _side_by_side(outcomes: Sequence[Outcome]) -> Outcome:
    """Join the outcomes of one fold's tested sessions. The time stays that of one fit."""
    return Outcome(
        seconds=outcomes[0].seconds,
        warnings=frozenset(text for outcome in outcomes for text in outcome.warnings),
        scores=tuple(score for outcome in outcomes for score in outcome.scores),
        answers=tuple(answers for outcome in outcomes for answers in outcome.answers),
        error=next((outcome.error for outcome in outcomes if outcome.error), None),
    )


def _split_of(pool: Pool, fold: Fold, inputs: _Inputs, settings: Settings) -> Split:
    """Return one fold's inputs, with all that may be known of the tested sessions."""
    labels, classes = pool.labels, class_labels(pool, inputs.training)
    known = np.concatenate([np.empty(0, int), *fold.calibration])
    known_labels = labels[known] if settings.transfer.labelled else None

    metadata = {SUBJECTS: _subjects(pool)[fold.train]}
    if inputs.raw and known_labels is None:
        metadata[UNLABELLED] = inputs.raw.values[known]
    elif inputs.raw:
        metadata |= {LABELLED: inputs.raw.values[known], LABELS: classes[known_labels]}

    domains = None
    if inputs.takes_domains and pool.splits:
        domains = Domains(np.full(len(fold.train), TARGET))
    elif inputs.takes_domains:
        sources = np.array([f"source_{domain}" for domain in pool.domains[fold.train]])
        domains = Domains(
            sources, inputs.tested.values[known] if len(known) else None, known_labels
        )

    return Split(
        train=inputs.training.values[fold.train],
        labels=labels[fold.train],
        tests=[inputs.tested.values[test] for test in fold.tests],
        test_labels=[labels[test] for test in fold.tests],
        classes=classes,
        metadata=metadata,
        domains=domains,
    )


def _subjects(pool: Pool) -> NDArray:
    """Return each trial's subject: a number, as in MOABB, if all are numbers."""
    subjects = [member.key.subject for member in pool.members]
    numbered = all(re.fullmatch(r"0|[1-9][0-9]{0,17}", subject) for subject in subjects)
    return np.array(subjects).astype(np.int64 if numbered else str)[pool.owners]


def _run_split(
    recipes: Mapping[str, Recipe], split: Split, settings: Settings
) -> dict[str, Outcome]:
    """Tune each pipeline on the split's training trials, and then fit and score it."""
    tuned = _tune(recipes, split, settings)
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
    """Return each pipeline's best candidate, as `GridSearchCV` finds it in the training trials."""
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
    fewest = np.bincount(split.labels).min()
    if fewest < TUNING_FOLDS:
        error = (
            f"Tuning needs {TUNING_FOLDS} training trials of each class, and a fold has {fewest}. "
            "Add trials, or leave `param_grid` out."
        )
        return tuned | dict.fromkeys(searching, (0, Outcome(error=error)))

    splitter = StratifiedKFold(TUNING_FOLDS, shuffle=True, random_state=settings.seed)
    rounds = [
        run_chains(chains, split.for_tuning(train, test), settings, Outcome())
        for train, test in splitter.split(split.labels, split.labels)
    ]
    for name in searching:
        indices = range(len(recipes[name].candidates))
        tuned[name] = _best([[fold[name, index] for fold in rounds] for index in indices])
    return tuned


def _best(candidates: list[list[Outcome]]) -> tuple[int, Outcome]:
    """Return the best one's position, from each one's outcome by fold. The first wins ties."""
    scores = [[-np.inf if fold.error else fold.scores[0] for fold in row] for row in candidates]
    means = np.mean(scores, axis=1)
    every = [outcome for row in candidates for outcome in row]
    errors = list(dict.fromkeys(outcome.error for outcome in every if outcome.error))
    warnings = frozenset(f"Tuning left out a setting that failed. {error}" for error in errors)
    return int(means.argmax()), Outcome(
        seconds={fit: seconds for outcome in every for fit, seconds in outcome.seconds.items()},
        warnings=warnings.union(*(outcome.warnings for outcome in every)),
        error=None if np.isfinite(means).any() else errors[0],
    )
