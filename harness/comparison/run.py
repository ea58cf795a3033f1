"""`compare`: from two pipelines and recordings to a run folder."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from harness.benchmark.settings import Transfer, checked_evaluations
from harness.comparison.options import check_scoring, check_tolerated_steps, checked_tolerances
from harness.data.options import Options, as_options
from harness.data.tasks import Tasks
from harness.engines.pool import EnginePool
from harness.errors import InputError
from harness.keywords import checks_keywords
from harness.method import Band
from harness.report.junit import junit_cases
from harness.report.results import Results, read_results
from harness.runs.junit import check_writable, write_junit
from harness.runs.machine import checked_threads
from harness.runs.run import Run
from harness.tables.benchmark import WITHIN_SESSION
from harness.validation.output import finished_results
from harness.validation.settings import Clock


@checks_keywords
def compare(
    data: Any = None,
    *,
    pipelines: Any = None,
    tolerances: Mapping[str, float] | str | Sequence[str] | None = None,
    datasets: Sequence[str] = (),
    options: Options = None,
    tasks: Tasks = None,
    evaluation: str | Sequence[str] | None = None,
    align: str | None = None,
    calibration: float | None = None,
    paradigm: str | None = None,
    scoring: str | None = None,
    band: Band | None = None,
    resample: float | str | None = "auto",
    folds: int | None = None,
    seed: int = 42,
    splits: str | Path | None = None,
    group_overlaps: bool = False,
    repeats: int | str = 5,
    time_budget: float = 120.0,
    threads: int | None = None,
    timeout: float | None = None,
    out: str | Path = "compare-results",
    junit: str | Path | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    fresh: bool = False,
    report: bool = True,
    on_results: Callable[[Results], None] | None = None,
) -> Results:
    """Run two pipelines on the same trials and folds, and find the step at which they part.

    A pipeline that fails on a session costs that session, and is listed in the results.

    Parameters
    ----------
    data : path, Session, MNE object, tuple of arrays or a list of them, optional
        As in `validate`. By default, simulated EEG.
    pipelines : str, mapping or sequence
        Two, as "A,B", ``{name: estimator}`` or a list. Each is what `benchmark` takes, which may
        have "NAME=" before it and "@PYTHON" after it; an estimator; or a Julia file, an Octave
        file or "cmd:COMMAND" with `fit_predict`. Steps are named as in the first.
    tolerances : mapping or str, optional
        The relative error that a step may have, by its name, as ``{"svc": 1e-3}`` or "svc=1e-3".
    datasets, options, tasks : optional
        Public datasets, how to read the recordings, and the classes, as in `benchmark`.
    evaluation, align, calibration : optional
        One evaluation, and what is known of the tested session, as in `benchmark`.
    paradigm, scoring, band, resample : optional
        The trials and their score, as in `benchmark`. The scorer must lie between 0 and 1.
    folds, seed, splits, group_overlaps : optional
        The folds, as in `benchmark`.
    repeats, time_budget, threads : optional
        The timed rounds, as in `validate`. ``repeats=0`` skips them.
    timeout : float, optional
        Seconds after which one fold counts as hung. By default it goes by the session's size.
    out : str or path
        The output folder. A run that was interrupted there is continued.
    junit, jobs, scheduler, fresh, report, on_results : optional
        How it runs, and what it writes, as in `validate`.

    Returns
    -------
    Results
        The verdict, and the rows of every result file.

    Raises
    ------
    InputError
        On bad input, before anything is computed or written.
    EngineUnavailableError
        If a pipeline cannot be loaded.

    Examples
    --------
    >>> import harness
    >>> session = harness.simulate_session(channels=8, trials=10)
    >>> results = harness.compare(session, pipelines="csp_lda,regcsp", repeats=0, report=False)
    >>> results.verdict, results.verdicts[0].stage
    ('different', 'covariances')
    """
    check_writable(junit, "--junit")
    declared, options = checked_tolerances(tolerances), as_options(options)
    kinds = checked_evaluations(evaluation) or [WITHIN_SESSION]
    if len(kinds) > 1:
        raise InputError("compare takes one --evaluation. Run it once for each.")
    transfer = Transfer.checked(align, calibration, False, kinds)
    clock = Clock(
        checked_threads(threads), repeats, time_budget, timeout, jobs > 1 and repeats != 0
    )

    # Only a real run needs MNE and pyRiemann, which take seconds to load.
    from harness.benchmark.planning import Triage, checked_paradigm, prepare, sources_of
    from harness.comparison.evidence import Rules
    from harness.comparison.execution import execute, release
    from harness.comparison.naming import named_pipelines
    from harness.comparison.starting import for_paradigm, start_sides

    paradigm = checked_paradigm(paradigm)
    pool = EnginePool(clock.threads)
    run = Run("compare", out, jobs, scheduler, fresh, cleanup=partial(release, pool))
    named = named_pipelines(pipelines, options.encoding)
    with closing(pool), run:
        started = run.workers.call(start_sides, pool, named)
        check_tolerated_steps(declared, started)
        work = prepare(
            sources_of(data, datasets, options, paradigm),
            Triage(paradigm, tasks, band, resample),
            None,
            kinds=kinds,
            transfer=transfer,
            scoring=scoring,
            folds=folds,
            seed=seed,
            splits=splits,
            group_overlaps=group_overlaps,
        )
        settings = work.evaluations[0].settings
        check_scoring(settings.metric)
        first, second = (for_paradigm(side, settings.paradigm.name) for side in started)
        float32 = first.outline.float32 or second.outline.float32
        versions = first.outline.versions, second.outline.versions
        rules = Rules((first.name, second.name), declared, float32, versions)
        execute(work, (first, second), rules, clock, pool, run)
        if junit is not None:
            write_junit(Path(junit), "compare", junit_cases(read_results(out)))
        return finished_results(out, on_results, report)
