"""Hand the runner one unit for each pipeline on each pool of sessions."""

from dataclasses import asdict
from typing import Any

from harness.benchmark import evaluations
from harness.benchmark.analysis import Analysis
from harness.benchmark.engines import start_engines
from harness.benchmark.evaluations import Pool
from harness.benchmark.features import forget_features
from harness.benchmark.output import Output
from harness.benchmark.planning import Work
from harness.benchmark.remarks import remarks
from harness.benchmark.scoring import score_pool
from harness.benchmark.settings import CROSS_SUBJECT
from harness.engines.classifier import close_engines
from harness.engines.loaded import is_installed
from harness.report.benchmark.results import BenchmarkResults
from harness.runs.imports import process_files
from harness.runs.plan import message
from harness.runs.run import Run
from harness.runs.workers import Unit
from harness.tables import benchmark as files


def execute(work: Work, analysis: Analysis, run: Run) -> BenchmarkResults:
    with run:
        run.workers.cleanup = _release
        engines, unavailable = run.workers.call(start_engines, work.pipelines)
        run.begin([files.SCORES, files.PREDICTIONS, files.HELD_OUT_FILE, *files.DERIVED_FILES])
        work.plan.save_splits(run.folder.path, work.splitter)
        evaluations.save_held_out(run.folder.path, work.pools, work.settings.evaluation)

        # Pipeline files were run in this process, whichever one scores them.
        loaded = {p: s for p, s in process_files(user_code=True).items() if not is_installed(p)}
        units = {
            pool: {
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
        }
        noun = "subjects" if work.settings.evaluation == CROSS_SUBJECT else "sessions"
        run.compute([unit for row in units.values() for unit in row.values()], noun)

        def results_of(pool: Pool) -> dict[str, Any]:
            return {
                name: run.result(unit.key) or {"error": run.failures[unit.key]}
                for name, unit in units[pool].items()
            } | {name: {"error": error} for name, error in unavailable.items()}

        output = Output(work.pools, results_of, work.settings)
        output.write(run.folder.path)
        return analysis.finish(run.folder, _record(work, output, engines) | run.record())


def _release() -> None:
    close_engines()
    forget_features()


def _record(work: Work, output: Output, engines: dict[str, Any]) -> dict[str, Any]:
    plan, settings, paradigm = work.plan, work.settings, work.settings.paradigm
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
            "paradigm": paradigm.name,
            "evaluation": settings.evaluation,
            "metric": settings.metric,
            "tasks": tasks,
            "band": paradigm.band,
            "resample": paradigm.resample,
            "filter_bank": sorted({b for m in members.values() for b in paradigm.bank(m.classes)}),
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
                "epochs": each.epochs,
                "candidates": len(each.grid),
                "engines": engines.get(each.name, []),
                "sha256": each.digest,
            }
            for each in work.pipelines
        ],
        "data": [key._asdict() | {"sha256": member.checksum} for key, member in members.items()],
        "credits": plan.credits,
        "overlap": plan.overlap,
        "notices": work.notices + remarks(members, work.pipelines, output.scores, settings.metric),
        "failed": output.failed,
        "skipped": plan.skipped,
        "warnings": [*noticed, *output.warnings],
        "not_applicable": plan.not_applicable,
    }
