"""Hand the runner one unit for each pipeline on each pool of sessions."""

from dataclasses import asdict, replace
from operator import attrgetter
from typing import Any

from harness.benchmark.analysis import Analysis
from harness.benchmark.doubts import on_saturation
from harness.benchmark.engines import start_engines
from harness.benchmark.evaluations import Pool, save_held_out
from harness.benchmark.features import forget_features
from harness.benchmark.output import Output
from harness.benchmark.planning import Work
from harness.benchmark.remarks import remarks
from harness.benchmark.scoring import score_pool
from harness.engines.classifier import close_engines
from harness.engines.loaded import is_installed
from harness.report.benchmark.results import BenchmarkResults
from harness.runs.imports import process_files
from harness.runs.plan import message
from harness.runs.run import Run
from harness.runs.workers import Unit
from harness.tables import benchmark as files


def execute(work: Work, analysis: Analysis, run: Run) -> BenchmarkResults:
    """Score every pipeline in every evaluation, and write the run folder."""
    alone = len(work.evaluations) == 1
    with run:
        run.workers.cleanup = _release
        engines, unavailable = run.workers.call(start_engines, work.pipelines)
        run.begin([files.SCORES, files.PREDICTIONS, *files.HELD_OUT_FILES, *files.DERIVED_FILES])
        replace(work.plan, sessions=work.split).save_splits(run.folder.path, work.splitter)
        for evaluation in work.evaluations:
            save_held_out(run.folder.path, evaluation, alone=alone)

        # Pipeline files were run in this process, whichever one scores them.
        loaded = {p: s for p, s in process_files(user_code=True).items() if not is_installed(p)}
        available = [pipeline for pipeline in work.pipelines if pipeline.name not in unavailable]
        units = {
            pool: {
                pipeline.name: Unit(
                    run.key(
                        pool.identity(), asdict(settings), pipeline.digest, engines[pipeline.name]
                    ),
                    # Units of one label share a call, so those of two evaluations must differ.
                    pool.label if alone else f"{settings.evaluation}: {pool.label}",
                    score_pool,
                    (pool, settings, loaded),
                    cost=len(pool.labels) * (len(pool.channels) ** 2 + 1000),
                    user_code=pipeline.name if pipeline.user_code else "",
                    part=pipeline,
                )
                for pipeline in available
            }
            for settings, pools in work.evaluations
            for pool in pools
        }
        kind = work.evaluations[0].settings.evaluation
        noun = "parts" if not alone else "subjects" if kind == files.CROSS_SUBJECT else "sessions"
        run.compute([unit for row in units.values() for unit in row.values()], noun)

        def results_of(pool: Pool) -> dict[str, Any]:
            return {
                name: run.result(unit.key) or {"error": run.failures[unit.key]}
                for name, unit in units[pool].items()
            } | {name: {"error": error} for name, error in unavailable.items()}

        output = Output(work.evaluations, results_of)
        output.write(run.folder.path)
        return analysis.finish(run.folder, _record(work, output, engines) | run.record())


def _release() -> None:
    close_engines()
    forget_features()


def _record(work: Work, output: Output, engines: dict[str, Any]) -> dict[str, Any]:
    """Return the benchmark's own entries of run.json."""
    plan, settings = work.plan, work.evaluations[0].settings
    paradigm, kinds = settings.paradigm, [one.settings.evaluation for one in work.evaluations]
    transfer = max(
        (one.settings.transfer for one in work.evaluations), key=attrgetter("calibration")
    )
    pools = [pool for evaluation in work.evaluations for pool in evaluation.pools]
    members = {member.key: member for pool in pools for member in pool.members}
    folds = sorted({pool.splits.n_folds for pool in pools if pool.splits})
    noticed = list(work.doubts)
    noticed += [
        message(session.key, text) for session in plan.sessions for text in session.warnings
    ]
    notices = [*work.notices, *on_saturation(output.saturated)]
    noticed += [
        message(pool.name, pool.warning) for pool in pools if pool.warning and not pool.number
    ]
    tasks = list(dict.fromkeys(key.task for key in members))
    return {
        "simulated": any(member.simulated for member in members.values()),
        "settings": {
            "paradigm": paradigm.name,
            "evaluation": ", ".join(kinds),
            "align": transfer.align or None,
            "calibration": transfer.calibration,
            "calibration_labels": transfer.labelled,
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
                "name": pipeline.name,
                "steps": " ".join(pipeline.estimator.__repr__(N_CHAR_MAX=5000).split()),
                "filter_bank": pipeline.filter_bank,
                "epochs": pipeline.epochs,
                "candidates": len(pipeline.grid),
                "engines": engines.get(pipeline.name, []),
                "sha256": pipeline.digest,
            }
            for pipeline in work.pipelines
        ],
        "data": [key._asdict() | {"sha256": member.checksum} for key, member in members.items()],
        "credits": plan.credits,
        "overlap": plan.overlap,
        "drift": plan.drift,
        "notices": notices + remarks(members, work.pipelines, output.scores, settings.metric),
        "failed": output.failed,
        "skipped": plan.skipped,
        "warnings": [*noticed, *output.warnings],
        "not_applicable": plan.not_applicable,
    }
