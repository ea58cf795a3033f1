"""`benchmark`: from recordings and pipelines, or from a table of scores, to a run folder."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from harness.benchmark.analysis import Analysis
from harness.benchmark.imported import import_scores
from harness.benchmark.settings import WITHIN_SESSION, checked_evaluation
from harness.data.options import ReadOptions, as_options
from harness.errors import InputError
from harness.report.benchmark import results as files
from harness.report.benchmark.results import BenchmarkResults
from harness.runs.files import write_csv
from harness.runs.folder import RECORD, RunFolder, read_run
from harness.runs.run import Run
from harness.runs.splits import OVERLAP_NOTICE

DEFAULT_BAND = (8.0, 32.0)
DEFAULT_RATE = 128


def benchmark(
    data: Any = None,
    *,
    datasets: Sequence[str] = (),
    options: ReadOptions | None = None,
    tasks: Any = None,
    pipelines: Any = None,
    engines: Any = None,
    evaluation: str | None = None,
    band: Any = DEFAULT_BAND,
    resample: float | str | None = DEFAULT_RATE,
    folds: int | None = None,
    seed: int = 42,
    splits: str | Path | None = None,
    group_overlaps: bool = False,
    results: Any = None,
    test: str = "auto",
    factorial: bool = False,
    against: str | None = None,
    out: str | Path = "benchmark-results",
    jobs: int = 1,
    scheduler: str | None = None,
    fresh: bool = False,
    report: bool = True,
) -> BenchmarkResults:
    """Score pipelines on shared splits, test which is better, and write `out`.

    The keywords are the options of `python -m harness benchmark`. `data` is whatever `validate`
    takes; with none, it is simulated. `pipelines` also takes {name: estimator} and MOABB's
    dictionaries, and `results` a data frame. `report=False` leaves out the figures and the page.

    Raises `InputError` on bad input, before anything is computed or written. A pipeline that fails
    on a session costs that one score, and is listed in the results.
    """
    analysis = Analysis(test, factorial, against, seed, report)
    kind = None if evaluation is None else checked_evaluation(evaluation)
    options = as_options(options)
    run = Run("benchmark", out, jobs, scheduler, fresh)
    if results is not None:
        unused = {
            "DATA": data is not None,
            "--dataset": datasets,
            "--task": tasks,
            "--pipelines": pipelines,
            "--engines": engines,
            "--band": band is not DEFAULT_BAND,
            "--resample": resample != DEFAULT_RATE,
            "--folds": folds,
            "--splits": splits,
            "--group-overlaps": group_overlaps,
            **{f"--{name}": value for name, value in asdict(options).items() if name != "encoding"},
        }
        if given := [name for name, value in unused.items() if value]:
            raise InputError(f"--results runs nothing, so leave out {given[0].replace('_', '-')}.")
        return _analyse(results, kind, options.encoding, analysis, run.folder)

    # Only a real run needs MNE and pyRiemann, which take seconds to load.
    from harness.benchmark.execution import execute, prepare
    from harness.benchmark.paradigm import Paradigm
    from harness.benchmark.selection import choose_pipelines
    from harness.data.sources import discover

    paradigm = Paradigm(band, resample)
    sources = discover(data, datasets=datasets, options=options)
    chosen = choose_pipelines(pipelines, engines, options.encoding)
    analysis.check([pipeline.name for pipeline in chosen])
    splitting = folds, analysis.seed, splits, group_overlaps
    work = prepare(sources, tasks, chosen, paradigm, kind or WITHIN_SESSION, *splitting)
    return execute(work, analysis, run)


def _analyse(
    table: Any, evaluation: str | None, encoding: str | None, analysis: Analysis, folder: RunFolder
) -> BenchmarkResults:
    path = Path(table).expanduser() if isinstance(table, str | os.PathLike) else None
    path = path / files.SCORES if path and path.is_dir() else path
    rows, notices = import_scores(path or table, evaluation, encoding)
    analysis.check(list(dict.fromkeys(row["pipeline"] for row in rows)))
    record: dict[str, Any] = {
        "source": path.name if path else "a data frame",
        "simulated": any(row["simulated"] for row in rows),
        "overlap": (overlap := _had_overlap(path)),
        "notices": [OVERLAP_NOTICE] * overlap + notices,
    }
    with folder:
        if path and path.resolve() == (folder.path / files.SCORES).resolve():
            # The folder's own table is input: it stays, and so does the record of how it was made.
            files.read_scores(folder.path)
            earlier = read_run(folder.path, "benchmark") if (folder.path / RECORD).exists() else {}
            record = earlier if earlier.get("complete") else record
            folder.begin(files.DERIVED_FILES)
        else:
            folder.begin([files.SCORES, *files.DERIVED_FILES, *files.SPLITS])
            write_csv(folder.path / files.SCORES, rows, files.SCORE_COLUMNS)
        return analysis.finish(folder, record)


def _had_overlap(scores: Path | None) -> bool:
    """Scores that another run wrote keep its warning of overlap."""
    with suppress(InputError):
        if scores and scores.name == files.SCORES:
            return bool(read_run(scores.parent, "benchmark").get("overlap"))
    return False
