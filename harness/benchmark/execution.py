"""Plan a benchmark, and hand the runner one unit for each pipeline on each pool of sessions."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from harness.arrays import Ints
from harness.benchmark import evaluations, output
from harness.benchmark.analysis import Analysis
from harness.benchmark.engines import start_engines
from harness.benchmark.evaluations import Pool
from harness.benchmark.features import forget_features
from harness.benchmark.paradigm import Paradigm
from harness.benchmark.pipeline import Pipeline
from harness.benchmark.scoring import score_pool
from harness.benchmark.settings import CROSS_SUBJECT, WITHIN_SESSION, Settings, metric_for
from harness.data.checks import check_class_counts
from harness.data.session import Session
from harness.data.sources import STANDARD_TASKS, Source
from harness.data.tasks import parse_tasks
from harness.engines.classifier import close_engines
from harness.engines.loaded import is_installed
from harness.errors import InputError
from harness.report.benchmark import results as files
from harness.report.benchmark.results import BenchmarkResults
from harness.runs.files import write_csv
from harness.runs.imports import process_files
from harness.runs.plan import Plan, make_plan, message
from harness.runs.run import Run
from harness.runs.splits import OVERLAP_NOTICE, Splitter, checked_folds
from harness.runs.workers import Unit

DEFAULT_FOLDS = 5


@dataclass(frozen=True)
class Work:
    plan: Plan
    pools: list[Pool]
    pipelines: list[Pipeline]
    settings: Settings
    splitter: Splitter


def prepare(
    sources: Sequence[Source],
    tasks: Any,
    pipelines: list[Pipeline],
    paradigm: Paradigm,
    evaluation: str,
    folds: int | None,
    seed: int,
    splits: str | Path | None,
    group_overlaps: bool = False,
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
    # MOABB seeds every session's `StratifiedKFold` afresh, so these folds are its folds.
    folds = checked_folds(DEFAULT_FOLDS if folds is None else folds, seed)
    splitter = Splitter(folds if within else 1, seed, splits, group_overlaps)
    asked = parse_tasks(tasks)

    def usable(session: Session) -> tuple[Ints, list[str]]:
        if session.database == files.ALL:
            raise InputError(f"`{files.ALL}` stands for all datasets. Rename it with --database.")
        check_class_counts(
            session.labels, session.classes, splitter.least_trials, name=session.name
        )
        found = paradigm.check(session, filter_bank=any(each.filter_bank for each in pipelines))
        return np.arange(len(session.labels)), [*session.warnings, *found]

    plan = make_plan(sources, asked, splitter, usable, as_moabb=True)
    pools = (
        evaluations.within_session(plan) if within else evaluations.leave_one_out(plan, evaluation)
    )
    settings = Settings(paradigm, evaluation, metric_for(asked or STANDARD_TASKS), seed)
    return Work(plan, pools, pipelines, settings, splitter)


def execute(work: Work, analysis: Analysis, run: Run) -> BenchmarkResults:
    with run:
        run.workers.cleanup = _release
        engines, unavailable = run.workers.call(start_engines, work.pipelines)
        run.begin([files.SCORES, files.HELD_OUT_FILE, *files.DERIVED_FILES])
        work.plan.save_splits(run.folder.path, work.splitter)
        evaluations.save_held_out(run.folder.path, work.pools, work.settings.evaluation)

        # Pipeline files were run in this process, whichever one scores them.
        loaded = {p: s for p, s in process_files(user_code=True).items() if not is_installed(p)}
        units = [
            {
                each.name: Unit(
                    run.key(
                        pool.identity(), asdict(work.settings), each.digest, engines[each.name]
                    ),
                    pool.label,
                    score_pool,
                    (pool, work.settings, loaded),
                    cost=len(pool.labels) * (len(pool.channels) ** 2 + 1000),
                    user_code=each.name if each.user_code else "",
                    part=each,
                )
                for each in work.pipelines
                if each.name not in unavailable
            }
            for pool in work.pools
        ]
        noun = "subjects" if work.settings.evaluation == CROSS_SUBJECT else "sessions"
        run.compute([unit for row in units for unit in row.values()], noun)
        results = [
            {name: run.result(u.key) or {"error": run.failures[u.key]} for name, u in row.items()}
            | {name: {"error": error} for name, error in unavailable.items()}
            for row in units
        ]
        rows = output.score_rows(work.pools, results, work.settings)
        write_csv(run.folder.path / files.SCORES, rows, files.SCORE_COLUMNS)
        return analysis.finish(run.folder, _record(work, results, engines) | run.record())


def _release() -> None:
    close_engines()
    forget_features()


def _record(work: Work, results: list[dict[str, Any]], engines: dict[str, Any]) -> dict[str, Any]:
    plan, settings = work.plan, work.settings
    failed, warnings = output.messages(work.pools, results)
    members = {member.key: member for pool in work.pools for member in pool.members}
    folds = sorted({pool.splits.n_folds for pool in work.pools if pool.splits})
    noticed = [message(each.key, text) for each in plan.sessions for text in each.warnings]
    noticed += [
        message(pool.name, pool.warning) for pool in work.pools if pool.warning and 0 in pool.tested
    ]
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
            "splits": "given" if work.splitter.saved else "made",
            "group_overlaps": work.splitter.group_overlaps,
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
        "overlap": plan.overlap,
        "notices": [OVERLAP_NOTICE] * plan.overlap + output.notices(list(members)),
        "failed": failed,
        "skipped": plan.skipped,
        "warnings": [*noticed, *warnings],
        "not_applicable": plan.not_applicable,
    }
