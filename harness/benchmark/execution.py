"""Plan a benchmark, then run what is not saved yet."""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from harness.benchmark import evaluations, output
from harness.benchmark.analysis import Analysis
from harness.benchmark.engines import start_engines
from harness.benchmark.evaluations import Unit
from harness.benchmark.features import forget_features
from harness.benchmark.paradigm import Paradigm
from harness.benchmark.pipeline import Pipeline
from harness.benchmark.plan import DEFAULT_TASKS, Plan, make_plan
from harness.benchmark.saved import SavedScores
from harness.benchmark.scoring import score_unit
from harness.benchmark.settings import CROSS_SUBJECT, WITHIN_SESSION, Settings, metric_for
from harness.data.sources import Source
from harness.data.tasks import parse_tasks
from harness.engines.classifier import close_engines
from harness.engines.process import announce
from harness.errors import InputError
from harness.report.benchmark import results as files
from harness.report.benchmark.results import BenchmarkResults
from harness.runs.files import write_csv
from harness.runs.folder import RunFolder
from harness.runs.machine import describe_machine, library_versions
from harness.runs.splits import SavedSplits, checked_folds
from harness.runs.store import key_of
from harness.runs.workers import Task, Workers

DEFAULT_FOLDS = 5


@dataclass(frozen=True)
class Work:
    plan: Plan
    units: list[Unit]
    pipelines: list[Pipeline]
    settings: Settings
    saved_splits: SavedSplits | None


def prepare(
    sources: Sequence[Source],
    tasks: Any,
    pipelines: list[Pipeline],
    paradigm: Paradigm,
    evaluation: str,
    folds: int | None,
    seed: int,
    splits: str | Path | None,
) -> Work:
    """Find all the bad input, and write nothing."""
    within = evaluation == WITHIN_SESSION
    if not within and (folds is not None or splits is not None):
        raise InputError(
            f"A {evaluation} evaluation holds out each {evaluation.removeprefix('cross-')} in "
            "turn, so leave out --folds and --splits."
        )
    if folds is not None and splits is not None:
        raise InputError("--splits fixes the folds, so leave out --folds.")
    folds = checked_folds(DEFAULT_FOLDS if folds is None else folds, seed)
    saved = None if splits is None else SavedSplits(splits)
    asked = parse_tasks(tasks)
    plan = make_plan(
        sources,
        asked,
        paradigm,
        least_trials=(2 if saved else folds) if within else 1,
        filter_bank=any(pipeline.filter_bank for pipeline in pipelines),
    )
    if within:
        units = evaluations.within_session(plan, folds, seed, saved)
    else:
        units = evaluations.leave_one_out(plan, evaluation)
    settings = Settings(paradigm, evaluation, metric_for(asked or DEFAULT_TASKS), seed)
    return Work(plan, units, pipelines, settings, saved)


def execute(
    work: Work, analysis: Analysis, folder: RunFolder, jobs: int, scheduler: str | None
) -> BenchmarkResults:
    start = time.perf_counter()
    with Workers(jobs, scheduler, cleanup=_release) as workers, folder:
        engines, unavailable, software = workers.call(_survey, work.pipelines)
        digests = {
            each.name: [each.digest, engines[each.name]]
            for each in work.pipelines
            if each.name not in unavailable
        }
        store = SavedScores(folder.store.folder, digests)
        _begin(folder, work)

        keys = [_key(unit, work.settings, software) for unit in work.units]
        if digests:
            _compute(work, keys, [p for p in work.pipelines if p.name in digests], workers, store)
        stopped = {name: {"error": error} for name, error in unavailable.items()}
        results = [store.parts(key) | stopped for key in keys]
        rows = output.score_rows(work.units, results, work.settings)
        write_csv(folder.path / files.SCORES, rows, files.SCORE_COLUMNS)
        record = _record(work, results, engines) | software
        return analysis.finish(folder, record | {"seconds": time.perf_counter() - start})


def _survey(pipelines: list[Pipeline]) -> tuple[dict[str, Any], dict[str, str], dict[str, Any]]:
    """Runs where the tasks will: a cluster has its own engines, libraries and processor."""
    software = {"libraries": library_versions(), "machine": describe_machine()}
    return *start_engines(pipelines), software


def _release() -> None:
    close_engines()
    forget_features()


def _begin(folder: RunFolder, work: Work) -> None:
    # Splits that were handed in from this very folder are input, and all of them stay.
    given = work.saved_splits and work.saved_splits.folder.resolve()
    keep_splits = given == (folder.path / "splits").resolve()
    folder.begin([files.SCORES, *files.DERIVED_FILES, *(() if keep_splits else files.SPLITS)])
    if not keep_splits:
        evaluations.save_splits(folder.path, work.units, work.settings.evaluation)


def _key(unit: Unit, settings: Settings, software: dict[str, Any]) -> str:
    # The processor counts because times do, and one table must not mix those of two.
    processor = software["machine"]["cpu"]
    return key_of(unit.identity(), asdict(settings), software["libraries"], processor)


def _compute(
    work: Work, keys: list[str], pipelines: list[Pipeline], workers: Workers, store: SavedScores
) -> None:
    """Afterwards `store` has a result or an error for every key and pipeline."""
    units = dict(zip(keys, work.units, strict=True))
    noun = "subjects" if work.settings.evaluation == CROSS_SUBJECT else "sessions"

    def task(key: str, wanted: list[Pipeline]) -> Task:
        unit, done = units[key], store.parts(key)
        pending = [pipeline for pipeline in wanted if pipeline.name not in done]
        cost = len(unit.labels) * (len(unit.channels) ** 2 + 1000) * len(pending)
        return Task(key, unit.label, score_unit, (unit, pending, work.settings), cost)

    lost = workers.run([task(key, pipelines) for key in keys], store, unit=noun)
    # A pipeline that kills its worker takes the others of that task along. Apart, they go on.
    for pipeline in pipelines:
        if again := [
            task(key, [pipeline]) for key in lost if pipeline.name not in store.parts(key)
        ]:
            announce(f"Trying {pipeline.name} on its own")
            for key, error in workers.run(again, store, unit=noun).items():
                store.save(key, {pipeline.name: {"error": error}})


def _record(work: Work, results: list[dict[str, Any]], engines: dict[str, Any]) -> dict[str, Any]:
    plan, settings = work.plan, work.settings
    failed, warnings = output.messages(work.units, results)
    members = {member.key: member for unit in work.units for member in unit.members}
    folds = sorted({unit.splits.n_folds for unit in work.units if unit.splits})
    tasks = list(dict.fromkeys(key.task for key in members))
    return {
        "simulated": any(member.simulated for member in members.values()),
        "settings": {
            "evaluation": settings.evaluation,
            "metric": settings.metric,
            "tasks": tasks,
            **asdict(settings.paradigm),
            "filter_bank": settings.paradigm.bank,
            "folds": folds or None,
            "splits": "given" if work.saved_splits else "made",
            "seed": settings.seed,
        },
        "pipelines": [
            {
                "name": each.name,
                "steps": " ".join(each.estimator.__repr__(N_CHAR_MAX=5000).split()),
                "filter_bank": each.filter_bank,
                "candidates": len(each.grid),
                "engines": engines.get(each.name, []),
                "sha256": each.digest,
            }
            for each in work.pipelines
        ],
        "data": [key._asdict() | {"sha256": member.checksum} for key, member in members.items()],
        "credits": plan.credits,
        "notices": output.notices(list(members)),
        "failed": failed,
        "skipped": plan.skipped,
        "warnings": [*plan.warnings, *warnings],
        "not_applicable": plan.not_applicable,
    }
