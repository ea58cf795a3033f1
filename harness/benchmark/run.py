"""`benchmark`: from recordings and pipelines, or from a table of scores, to a run folder."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from harness.benchmark.analysis import Analysis
from harness.benchmark.imported import import_scores
from harness.benchmark.settings import Transfer, checked_evaluations
from harness.data.drift import DRIFT_NOTICE
from harness.data.options import Options, as_options
from harness.data.tasks import Tasks
from harness.engines.specs import EngineChoice
from harness.errors import InputError
from harness.method import Band
from harness.namesake import stands_for_its_package
from harness.report.benchmark.results import BenchmarkResults
from harness.runs.files import write_csv
from harness.runs.folder import RECORD, RunFolder, read_run
from harness.runs.run import Run
from harness.runs.splits import OVERLAP_NOTICE
from harness.tables import benchmark as files

_LEAK_NOTICES = {"overlap": OVERLAP_NOTICE, "drift": DRIFT_NOTICE}


@stands_for_its_package
def benchmark(
    data: Any = None,
    *,
    datasets: Sequence[str] = (),
    options: Options = None,
    tasks: Tasks = None,
    pipelines: Any = None,
    engines: EngineChoice | Sequence[EngineChoice] | None = None,
    evaluation: str | Sequence[str] | None = None,
    align: str | None = None,
    calibration: float | None = None,
    calibration_labels: bool = False,
    paradigm: str | None = None,
    scoring: str | None = None,
    band: Band | None = None,
    resample: float | str | None = "auto",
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
    """Score pipelines on shared splits, test which is better, and write the results.

    A pipeline that fails on a session costs that one score, and is listed in the results.

    Parameters
    ----------
    data : path, Session, MNE object, tuple of arrays or a list of them, optional
        As in `validate`. By default, simulated EEG.
    datasets, options : optional
        Public datasets, and how to read the recordings, as in `validate`.
    tasks : str or sequence, optional
        The classes, such as "left_hand,right_hand". By default, the paradigm's.
    pipelines : str, path, mapping or a list of them, optional
        YAML or Python files, folders of them, names of shipped pipelines, ``{name: estimator}``,
        or MOABB's dictionaries. A pipeline takes (trials, channels, samples), in µV. By
        default, all that ship for the paradigm.
    engines : str, path, module or a sequence of them, optional
        Add the paradigm's MDM, computed by each of these.
    evaluation : str or sequence of str, optional
        One or more of "within-session", the default, "cross-run", "cross-session" and
        "cross-subject". Statistics stay within each.
    align : {"riemann", "euclid"}, optional
        Whiten each session's trials by that mean of their sample covariances, with no labels.
    calibration : float, optional
        The share of each tested session that is known, from its start, and is not scored. At 1,
        which is the default with `align`, all trials are known and all are scored.
    calibration_labels : bool
        The labels of those trials are known too. It needs a `calibration` of up to 0.5.
    paradigm : {"mi", "p300", "ssvep"}, optional
        By default it is told from the classes.
    scoring : str, optional
        A scorer of scikit-learn. By default "roc_auc" for two classes, and else "accuracy".
    band : pair of float, optional
        In Hz. By default 8 to 32; for P300, 1 to 24; and for SSVEP, 7 to 45.
    resample : float, "auto" or None
        The trials' rate in Hz. None keeps each session's own; so does "auto", except that motor
        imagery gets 128.
    folds : int, optional
        Stratified folds within a session; 5 by default.
    seed : int
        MOABB's `random_state`. It also seeds random steps and permutations.
    splits : str or path, optional
        Use the folds saved in this folder.
    group_overlaps : bool
        Keep trials that share samples in one fold.
    results : path or DataFrame, optional
        Analyse these scores, and run nothing. It needs the columns `dataset`, `subject`,
        `pipeline` and `score`.
    test : {"auto", "permutation", "wilcoxon"}
        Within a dataset. "auto" is Wilcoxon from 20 subjects.
    factorial : bool
        Add the rank-based ANOVA-type test.
    against : str, optional
        The pipeline that figures set against the others. By default, the best.
    out : str or path
        The output folder. A run that was interrupted there is continued.
    jobs : int
        Work in this many processes.
    scheduler : str, optional
        Work on the Dask cluster at this address.
    fresh : bool
        Reuse no saved result.
    report : bool
        Also write the figures and the page.

    Returns
    -------
    BenchmarkResults
        The scores, the predictions and the statistics, as data frames.

    Raises
    ------
    InputError
        On bad input, before anything is computed or written.

    Examples
    --------
    >>> import harness
    >>> session = harness.simulate_session(effect=1, trials=10)
    >>> results = harness.benchmark(session, pipelines="csp_lda,mdm", folds=2, report=False)
    >>> results.scores[["pipeline", "metric", "paradigm"]]
        pipeline   metric paradigm
    0  CSP + LDA  roc_auc       mi
    1        MDM  roc_auc       mi
    """
    analysis = Analysis(test, factorial, against, seed, report)
    kinds = checked_evaluations(evaluation)
    options = as_options(options)
    run = Run("benchmark", out, jobs, scheduler, fresh)
    if results is not None:
        unused = {
            "DATA": data is not None,
            "--dataset": datasets,
            "--task": tasks,
            "--pipelines": pipelines,
            "--engines": engines,
            "--paradigm": paradigm,
            "--scoring": scoring,
            "--align": align,
            "--calibration": calibration is not None,
            "--calibration-labels": calibration_labels,
            "--band": band is not None,
            "--resample": resample != "auto",
            "--folds": folds,
            "--splits": splits,
            "--group-overlaps": group_overlaps,
            **{f"--{name}": value for name, value in asdict(options).items() if name != "encoding"},
        }
        given = [name for name, value in unused.items() if value]
        if given:
            raise InputError(f"--results runs nothing, so leave out {given[0].replace('_', '-')}.")
        return _analyse(results, kinds, options.encoding, analysis, run.folder)

    kinds = kinds or [files.WITHIN_SESSION]
    transfer = Transfer.checked(align, calibration, calibration_labels, kinds)
    # Only a real run needs MNE and pyRiemann, which take seconds to load.
    from harness.benchmark.execution import execute
    from harness.benchmark.planning import Triage, checked_paradigm, prepare, sources_of
    from harness.benchmark.selection import Selection

    paradigm = checked_paradigm(paradigm)
    triage = Triage(paradigm, tasks, band, resample)
    work = prepare(
        sources_of(data, datasets, options, paradigm),
        triage,
        Selection(pipelines, engines, options.encoding),
        kinds=kinds,
        transfer=transfer,
        scoring=scoring,
        folds=folds,
        seed=analysis.seed,
        splits=splits,
        group_overlaps=group_overlaps,
    )
    analysis.check([pipeline.name for pipeline in work.pipelines])
    return execute(work, analysis, run)


def _analyse(
    table: Any, kinds: Sequence[str], encoding: str | None, analysis: Analysis, folder: RunFolder
) -> BenchmarkResults:
    path = Path(table).expanduser() if isinstance(table, str | os.PathLike) else None
    path = path / files.SCORES if path and path.is_dir() else path
    rows, notices = import_scores(path or table, kinds, encoding)
    analysis.check(list(dict.fromkeys(row["pipeline"] for row in rows)))
    leaks = _leaks(path)
    record: dict[str, Any] = {
        "source": path.name if path else "a data frame",
        "simulated": any(row["simulated"] for row in rows),
        **leaks,
        "notices": [text for name, text in _LEAK_NOTICES.items() if leaks[name]] + notices,
    }
    with folder:
        if path and path.resolve() == (folder.path / files.SCORES).resolve():
            # The folder's own table is input: it stays, and so does the record of how it was made.
            files.read_scores(folder.path)
            earlier = read_run(folder.path, "benchmark") if (folder.path / RECORD).exists() else {}
            record = earlier if earlier.get("complete") else record
            folder.begin(files.DERIVED_FILES)
        else:
            folder.begin([files.SCORES, files.PREDICTIONS, *files.DERIVED_FILES, *files.SPLITS])
            write_csv(folder.path / files.SCORES, rows, files.SCORE_COLUMNS)
        return analysis.finish(folder, record)


def _leaks(scores: Path | None) -> dict[str, bool]:
    """Return the warnings of overlap and drift that scores keep from the run that wrote them."""
    earlier = {}
    with suppress(InputError):
        if scores and scores.name == files.SCORES:
            earlier = read_run(scores.parent, "benchmark")
    return {name: bool(earlier.get(name)) for name in _LEAK_NOTICES}
