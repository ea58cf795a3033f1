"""`validate`: from recordings to a run folder."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import partial
from itertools import chain, tee
from pathlib import Path
from typing import Any

from harness.core.contest import chosen_engines
from harness.core.paradigm import data_or_simulated, default_tasks, method_for
from harness.core.preparation import usable_trials
from harness.core.problem import expected_seconds
from harness.data.options import Options, as_options
from harness.data.source import Part
from harness.data.sources import discover_in_parts
from harness.data.tasks import Tasks, parse_tasks
from harness.engines.pool import EnginePool
from harness.engines.specs import EngineChoice, parse
from harness.errors import DownloadError, InputError
from harness.keywords import checks_keywords
from harness.messages import announce, capped
from harness.method import Band, Method, Rate, method_keywords
from harness.report.junit import junit_cases
from harness.report.outputs import remove_report
from harness.report.results import Results, read_results
from harness.report.table_files import write_tables
from harness.runs.junit import check_writable, write_junit
from harness.runs.machine import checked_threads
from harness.runs.plan import OnRead, Plan, PlannedSession, make_plan
from harness.runs.run import Run
from harness.runs.splits import Splitter, checked_folds
from harness.runs.workers import Unit
from harness.validation.engines import Engines, launch_engines, start_engines
from harness.validation.output import RESULT_FILES, finished_results, write_results
from harness.validation.readings import NothingToRunError, Readings
from harness.validation.session import validate_session
from harness.validation.settings import Settings

DEFAULT_FOLDS = 8


@checks_keywords
def validate(
    data: Any = None,
    *,
    datasets: Sequence[str] = (),
    options: Options = None,
    tasks: Tasks = None,
    engines: EngineChoice | Sequence[EngineChoice] | None = None,
    out: str | Path = "results",
    folds: int | None = None,
    shuffle: int | None = None,
    splits: str | Path | None = None,
    group_overlaps: bool = False,
    fold_order: str | None = None,
    scoring: str = "balanced",
    repeats: int | str = 5,
    time_budget: float = 120.0,
    threads: int | None = None,
    timeout: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    fresh: bool = False,
    report: bool = True,
    junit: str | Path | None = None,
    on_results: Callable[[Results], None] | None = None,
    band: Band | None = None,
    order: int = Method.order,
    rate: Rate = Method.rate,
    reject: float | None = None,
    estimator: str = Method.estimator,
    lags: int = Method.lags,
    tikhonov: float = Method.tikhonov,
    recenter: float | None = None,
    metric: str = Method.metric,
    classifier: str = Method.classifier,
    cost: float = Method.cost,
    penalty: float = Method.penalty,
    l1_ratio: float = Method.l1_ratio,
    normalize: bool = False,
    paradigm: str | None = None,
    components: int = Method.components,
) -> Results:
    """Run every engine on the same splits, compare each with the first, and write the results.

    A failure that is not bad input costs one session, and is listed in the results.

    Parameters
    ----------
    data : path, Session, mne.io.Raw, mne.Epochs, tuple of arrays or a list of them, optional
        Files or folders in any format that is read. Arrays are a pair of trials
        (trials, channels, samples) and labels (trials,), and need `sfreq` in `options`. With
        neither `data` nor `datasets`, the EEG is simulated.
    datasets : sequence of str
        Public datasets to download: "fii", "fii:NAME", or names of MOABB's.
    options : ReadOptions, mapping or path, optional
        How to read the recordings. A mapping or a YAML file holds the fields of `ReadOptions`.
    tasks : str or sequence, optional
        The sets of classes to tell apart, such as "left_hand,right_hand". By default, that and
        "right_hand,feet", or else "nontarget,target".
    engines : str, path, module or a sequence of them, optional
        Two or more of "pyriemann", "eegle", "julia-stdlib", "numpy", a Python, Julia or MATLAB
        file, a module, "cmd:COMMAND" or "answers:DIR". The first is the reference. By default,
        pyRiemann and Eegle, for which "julia-stdlib" stands in where it cannot run.
    out : str or path
        The output folder. A run that was interrupted there is continued.
    folds : int, optional
        Stratified folds; 8 by default.
    shuffle : int, optional
        A seed to shuffle the trials with. By default they stay in time order.
    splits : str or path, optional
        Use the folds saved in this folder, in place of `folds` and `shuffle`.
    group_overlaps : bool
        Keep trials that share samples in one fold.
    fold_order : {"time", "class"}, optional
        Deal unshuffled trials into folds in time order, or sorted by class as the study did.
        By default "class" for the study's own `datasets`, and "time" for all other data.
    scoring : {"balanced", "plain"}
        A fold's accuracy is the mean of its classes' accuracies, or the share of all its trials.
    repeats : int or "auto"
        Timed rounds. 0 skips timing, and "auto" goes on until each ratio is known to ±5%.
    time_budget : float
        Seconds after which "auto" ends a session's rounds.
    threads : int, optional
        The threads that an engine may use. By default it goes by the machine's cores.
    timeout : float, optional
        Seconds after which a step counts as hung. By default it goes by the session's size.
    jobs : int
        Work in this many processes.
    scheduler : str, optional
        Work on the Dask cluster at this address.
    fresh : bool
        Reuse no saved result.
    report : bool
        Also write the tables, the figures and the page.
    junit : str or path, optional
        Also write the verdicts to this file, as JUnit XML.
    on_results : callable, optional
        Called with the results as soon as the verdict is known, before those are drawn.
    band : pair of float, optional
        The band-pass, in Hz. By default 8 to 32, and 1 to 24 for P300.
    order : int
        Of the Butterworth filter, which runs forward and backward.
    rate : Fraction or str
        The resampling ratio, such as "1/2".
    reject : float, optional
        The upper limit of the amplitude rejection. By default every trial is kept.
    estimator : {"scm", "lwf", "oas"}
        The covariance: plain and not centred, or centred with Ledoit-Wolf or OAS shrinkage.
    lags : int
        Delayed copies of each trial that augment its covariance.
    tikhonov : float
        The multiple of the identity that is added to each covariance, in µV².
    recenter : float, optional
        Whiten by the training trials' mean, keeping this share of the variance.
    metric : {"riemann", "logeuclid", "euclid"}
        For means and distances. The first is affine-invariant.
    classifier : {"mdm", "svm", "enlr"}
        The nearest class mean; or, on tangent vectors of two classes, a linear SVM or
        elastic-net logistic regression.
    cost : float
        The SVM's C.
    penalty, l1_ratio : float
        The elastic net's λ and α.
    normalize : bool
        Scale each tangent vector to a norm equal to its length.
    paradigm : {"mi", "p300"}, optional
        "p300" stacks a prototype of the targets under each trial. It is the default for the
        classes nontarget and target.
    components : int
        The most rows that the prototype has.

    Returns
    -------
    Results
        The verdict, and the rows of every result file.

    Raises
    ------
    InputError
        On bad input, before anything is computed or written.
    EngineUnavailableError
        If no comparison can be made.

    Examples
    --------
    >>> import harness
    >>> session = harness.simulate_session(channels=4, trials=8)
    >>> results = harness.validate(session, engines="pyriemann,numpy", repeats=0, report=False)
    >>> results.verdict
    'identical'
    """
    method = method_keywords(locals())
    settings = Settings(
        method=method_for(method, []),
        scoring=scoring,
        repeats=repeats,
        time_budget=time_budget,
        threads=checked_threads(threads),
        timeout=timeout,
        side_by_side=jobs > 1 and repeats != 0,
    )
    check_writable(junit, "--junit")
    specs = chosen_engines(engines)
    pool = EnginePool(settings.threads)
    run = Run("validate", out, jobs, scheduler, fresh, cleanup=pool.close)
    splitter = _splitter(folds, shuffle, splits, group_overlaps, fold_order)

    with closing(pool), ExitStack() as running:
        if jobs == 1 and not scheduler:
            launch_engines(pool, specs)  # They import their libraries while the data is read.
        chosen, plans = _plans(data, datasets, options, tasks, method, splitter, download=True)
        settings = replace(settings, method=chosen)
        # Wait for the first sessions, or until no more data is to come.
        plan = next(grown for grown in plans if grown.sessions or not grown.waiting)
        if not plan.sessions:
            raise DownloadError("\n".join(capped(missing.reason for missing in plan.missing)))

        running.enter_context(run)
        started = run.workers.call(start_engines, pool, specs, settings.method)
        run.begin(RESULT_FILES)
        remove_report(run.folder.path)
        sessions: dict[str, PlannedSession] = {}
        for grown in chain([plan], plans):
            new = grown.sessions[len(sessions) :]
            units = [_unit(run, planned, started, settings, pool) for planned in new]
            sessions |= {unit.key: planned for unit, planned in zip(units, new, strict=True)}
            grown.save_splits(run.folder.path, splitter)
            run.compute(units, "sessions", last=not grown.waiting)
            write_results(run, grown, sessions, started, settings, as_options(options))
            if report and grown.waiting:
                write_tables(read_results(out))
                announce(f"The tables so far are in {run.folder.path / 'tables'}")
        if junit is not None:
            write_junit(Path(junit), "validate", junit_cases(read_results(out)))
        return finished_results(out, on_results, report)


@checks_keywords
def dry_run(
    data: Any = None,
    *,
    datasets: Sequence[str] = (),
    options: Options = None,
    tasks: Tasks = None,
    folds: int | None = None,
    shuffle: int | None = None,
    splits: str | Path | None = None,
    group_overlaps: bool = False,
    fold_order: str | None = None,
    band: Band | None = None,
    order: int = Method.order,
    rate: Rate = Method.rate,
    reject: float | None = None,
    estimator: str = Method.estimator,
    lags: int = Method.lags,
    tikhonov: float = Method.tikhonov,
    recenter: float | None = None,
    metric: str = Method.metric,
    classifier: str = Method.classifier,
    cost: float = Method.cost,
    penalty: float = Method.penalty,
    l1_ratio: float = Method.l1_ratio,
    normalize: bool = False,
    paradigm: str | None = None,
    components: int = Method.components,
    out: str | Path | None = None,
) -> Plan:
    """Say what `validate` would run, skip and download. No engine starts.

    Parameters
    ----------
    data : path, Session, MNE object, tuple of arrays or a list of them, optional
        As in `validate`. By default, simulated EEG.
    datasets, options : optional
        Public datasets, and how to read the recordings, as in `validate`.
    tasks, folds, shuffle, splits, group_overlaps, fold_order : optional
        The classes and the folds, as in `validate`.
    band, order, rate, reject, estimator, lags, tikhonov, recenter : optional
        From recordings to covariances, as in `validate`.
    metric, classifier, cost, penalty, l1_ratio, normalize, paradigm, components : optional
        The classifier and the paradigm, as in `validate`.
    out : str or path, optional
        Draw each recording's markers and spectrum in this folder, and write ``recordings.csv``,
        a sheet of their subjects and sessions to edit. By default nothing is written.

    Returns
    -------
    Plan
        The sessions with their folds and warnings, and what is left out or missing.

    Raises
    ------
    InputError
        For a wrong setting, or if nothing could run.

    Examples
    --------
    >>> import harness
    >>> plan = harness.dry_run(harness.simulate_session(), folds=4)
    >>> [(session.name, session.classes) for session in plan.sessions]
    [('Simulated, subject 1, session 1', ('left_hand', 'right_hand'))]
    """
    method = method_keywords(locals())
    splitter = _splitter(folds, shuffle, splits, group_overlaps, fold_order)
    read = Readings(out)
    try:
        *_, plan = _plans(
            data, datasets, options, tasks, method, splitter, download=False, on_read=read.add
        )[1]
    except InputError as error:
        sheet = read.propose_sheet()
        if not read.found:
            raise
        raise NothingToRunError(str(error), read.found, read.figures, sheet) from None
    return replace(plan, readings=read.found, figures=read.figures, sheet=read.propose_sheet())


def whole_plan(
    data: Any = None,
    *,
    datasets: Sequence[str] = (),
    options: Options = None,
    tasks: Tasks = None,
    folds: int | None = None,
    shuffle: int | None = None,
    splits: str | Path | None = None,
    group_overlaps: bool = False,
    fold_order: str | None = None,
    **method: Any,
) -> tuple[Method, Plan]:
    """Return the method and all the sessions that `validate` would run, downloading as it does."""
    splitter = _splitter(folds, shuffle, splits, group_overlaps, fold_order)
    chosen, plans = _plans(data, datasets, options, tasks, method, splitter, download=True)
    *_, plan = plans
    return chosen, plan


def _splitter(
    folds: int | None,
    shuffle: int | None,
    splits: str | Path | None,
    group_overlaps: bool,
    fold_order: str | None,
) -> Splitter:
    """Return the splitter that these options describe. Raises `InputError` if they conflict."""
    if splits is not None and (folds is not None or shuffle is not None):
        raise InputError("--splits fixes the folds, so leave out --folds and --shuffle.")
    return Splitter(
        checked_folds(DEFAULT_FOLDS if folds is None else folds, shuffle),
        shuffle,
        splits,
        group_overlaps,
        fold_order,
    )


def _plans(
    data: Any,
    datasets: Sequence[str],
    options: Any,
    tasks: Tasks,
    keywords: dict[str, Any],
    splitter: Splitter,
    *,
    download: bool,
    on_read: OnRead | None = None,
) -> tuple[Method, Iterator[Plan]]:
    """Return the method, and an iterator of the plan as the parts of the data arrive.

    The method's paradigm may depend on the first recordings.
    """
    asked = parse_tasks(tasks)
    method_for(keywords, asked)  # A wrong setting is refused before a recording is read.
    data = data_or_simulated(data, datasets, options, keywords.get("paradigm"))
    peeked, parts = tee(
        discover_in_parts(data, datasets=datasets, options=options, download=download, tasks=asked)
    )
    first = next((part.sources for part in peeked if part.sources), [])
    if download and len(first) == 1:  # It would be read for the task, the plan and the run.
        first[0] = first[0].kept()
    asked = asked or default_tasks(first, keywords.get("paradigm"))
    method = method_for(keywords, asked)
    return method, _growing(parts, asked, method, splitter, on_read)


def _growing(
    parts: Iterator[Part],
    asked: list[tuple[str, ...]],
    method: Method,
    splitter: Splitter,
    on_read: OnRead | None,
) -> Iterator[Plan]:
    """Yield the same plan again, each time that a part of the data has been added to it."""
    plan = Plan()
    usable = partial(usable_trials, method=method, n_folds=splitter.least_trials)
    for part in parts:
        plan.missing, plan.waiting = [*plan.missing, *part.missing], part.waiting
        yield make_plan(part.sources, asked, splitter, usable, plan=plan, on_read=on_read)


def _unit(
    run: Run, planned: PlannedSession, engines: Engines, settings: Settings, pool: EnginePool
) -> Unit:
    """Make the unit of work for one session, under a key of all that decides its result."""
    key = run.key(
        planned.key,
        planned.checksum,
        planned.splits.trials.tolist(),
        planned.splits.folds.tolist(),
        settings.method.as_json(),
        [settings.scoring, settings.repeats, settings.threads, settings.side_by_side],
        settings.time_budget,
        [(engine.spec, engine.name, asdict(engine.description)) for engine in engines.started],
    )
    return Unit(
        key,
        str(planned.key),
        validate_session,
        (planned, engines.started, settings, pool),
        cost=expected_seconds(planned.shape, planned.splits, settings.method),
        user_code=" or ".join(
            engine.name for engine in engines.started if not parse(engine.spec).built_in
        ),
    )
