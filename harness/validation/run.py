"""`validate`: from recordings to a run folder."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import partial
from itertools import chain, tee
from pathlib import Path
from typing import Any

from harness.crval.engine_run import expected_seconds
from harness.crval.paradigm import data_or_simulated, default_tasks, method_for
from harness.crval.preparation import usable_trials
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
from harness.report.outputs import remove_report
from harness.report.results import Results, read_results
from harness.report.table_files import write_tables
from harness.runs.machine import checked_threads
from harness.runs.plan import OnRead, Plan, PlannedSession, make_plan
from harness.runs.run import Run
from harness.runs.splits import Splitter, checked_folds
from harness.runs.workers import Unit
from harness.validation.engines import Engines, chosen_engines, launch_engines, start_engines
from harness.validation.output import RESULT_FILES, write_results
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
    scoring: str = "balanced",
    repeats: int | str = 5,
    time_budget: float = 120.0,
    threads: int | None = None,
    timeout: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    fresh: bool = False,
    report: bool = True,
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
    """Run every engine on the same splits, compare each with the first, and write `out`.

    The keywords are the options of `python -m harness validate`, and `method` takes the fields of
    `Method`. `data` is a path, a `Session`, arrays, an MNE object or a list of them; with none,
    the data is simulated. `report=False` leaves out the tables, figures and page.
    `on_results` is called as soon as the verdict is known, before those are drawn.

    Raises `InputError` on bad input, before anything is computed or written, and
    `EngineUnavailableError` if no comparison can be made. Other failures cost one session and are
    listed in the results.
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
    specs = chosen_engines(engines)
    pool = EnginePool(settings.threads)
    run = Run("validate", out, jobs, scheduler, fresh, cleanup=pool.close)
    splitter = _splitter(folds, shuffle, splits, group_overlaps)

    with closing(pool), ExitStack() as running:
        if jobs == 1 and not scheduler:
            launch_engines(pool, specs)  # They import their libraries while the data is read.
        chosen, plans = _plans(data, datasets, options, tasks, method, splitter, download=True)
        settings = replace(settings, method=chosen)
        if not (plan := next(each for each in plans if each.sessions or not each.waiting)).sessions:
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
        results = read_results(out)
        try:
            if on_results:
                on_results(results)
        finally:  # A reader that left early, as `head` does, must not cost the report.
            if report:
                from harness.report.write import write_report

                write_report(out)
        return results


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
    """Return what `validate` would run, skip and download, and what was read. No engine starts.

    Nothing is written, except each recording's markers and spectrum in `out`/dry-run, if given.
    """
    method = method_keywords(locals())
    splitter = _splitter(folds, shuffle, splits, group_overlaps)
    read = Readings(out)
    try:
        *_, plan = _plans(
            data, datasets, options, tasks, method, splitter, download=False, on_read=read.add
        )[1]
    except InputError as error:
        if not read.found:
            raise
        raise NothingToRunError(str(error), read.found, read.figures) from None
    return replace(plan, readings=read.found, figures=read.figures)


def _splitter(
    folds: int | None, shuffle: int | None, splits: str | Path | None, group_overlaps: bool
) -> Splitter:
    if splits is not None and (folds is not None or shuffle is not None):
        raise InputError("--splits fixes the folds, so leave out --folds and --shuffle.")
    return Splitter(
        checked_folds(DEFAULT_FOLDS if folds is None else folds, shuffle),
        shuffle,
        splits,
        group_overlaps,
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
    """The method, whose paradigm may depend on the first recordings, and the growing plan."""
    asked = parse_tasks(tasks)
    method_for(keywords, asked)  # A wrong setting is refused before a recording is read.
    data = data_or_simulated(data, datasets, keywords.get("paradigm"))
    peeked, parts = tee(
        discover_in_parts(data, datasets=datasets, options=options, download=download)
    )
    first = next((part.sources for part in peeked if part.sources), [])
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
    """One plan, each time that a part of the data has been added to it."""
    plan = Plan()
    usable = partial(usable_trials, method=method, n_folds=splitter.least_trials)
    for part in parts:
        plan.missing, plan.waiting = [*plan.missing, *part.missing], part.waiting
        yield make_plan(part.sources, asked, splitter, usable, plan=plan, on_read=on_read)


def _unit(
    run: Run, planned: PlannedSession, engines: Engines, settings: Settings, pool: EnginePool
) -> Unit:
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
            each.name for each in engines.started if not parse(each.spec).built_in
        ),
    )
