"""`conform`: from engines to a run folder."""

import math
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from numbers import Real
from pathlib import Path

from harness.conformance.base.catalogue import definition_of
from harness.conformance.known import KnownFailure, read_known
from harness.conformance.known import write_known as write_known_file
from harness.conformance.output import RESULT_FILES, write_results
from harness.conformance.selection import Candidate, Names, Scope, Sizes, start_engines
from harness.conformance.unit import check_function
from harness.engines.pool import EnginePool
from harness.engines.specs import EngineChoice, parse, resolve_engines
from harness.errors import ExitCode, InputError
from harness.report.conformance.junit import junit_cases
from harness.report.conformance.results import Conformance
from harness.report.conformance.write import write_conformance_report
from harness.runs.junit import check_writable, write_junit
from harness.runs.run import Run
from harness.runs.workers import Unit


def conform(
    engines: EngineChoice | Sequence[EngineChoice] | None = None,
    *,
    functions: Names = None,
    metrics: Names = None,
    sizes: Sizes = None,
    known: str | Path | None = None,
    write_known: str | Path | None = None,
    junit: str | Path | None = None,
    out: str | Path = "conformance",
    timeout: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    fresh: bool = False,
) -> Conformance:
    """Check each engine's geometry, function by function, against the definitions.

    Parameters
    ----------
    engines : str, path, module or a sequence of them, optional
        As for `validate`, whose default pair they are. One is enough.
    functions, metrics : str or sequence of str, optional
        Check only these, such as ``"mean,geodesic"`` and ``"riemann"``.
    sizes : int, str or sequence of int, optional
        Make every kind of case at these sizes, in place of the usual ones or a file's ``SIZES``.
    known : str or path, optional
        A YAML file of failures that get the status ``known``, and do not fail the run.
    write_known : str or path, optional
        Write this run's failures to such a file. If it exists, its entries stay unless mended.
    junit : str or path, optional
        Also write the results to this file, as JUnit XML.
    out : str or path
        The folder for ``conformance.csv``, ``report.html`` and the failing cases.
    timeout : float, optional
        Seconds after which a call counts as hung.
    jobs : int
        Work in this many processes.
    scheduler : str, optional
        Work on the Dask cluster at this address.
    fresh : bool
        Reuse no saved result.

    Returns
    -------
    Conformance
        The rows of ``conformance.csv``, the failures, the verdict and the exit code.

    Raises
    ------
    InputError
        For an unknown engine, function or metric, before anything is written.
    EngineUnavailableError
        If no engine starts.

    Examples
    --------
    >>> import harness
    >>> results = harness.conform("numpy", functions="distance", metrics="euclid")
    >>> results.failures, int(results.exit_code)
    ([], 0)
    """
    scope = Scope.of(functions, metrics, sizes)
    accepted = [] if known is None else read_known(known)
    check_writable(junit, "--junit")
    check_writable(write_known, "--write-known")
    has_earlier = write_known is not None and Path(write_known).exists()
    earlier = read_known(write_known) if write_known and has_earlier else []
    if timeout is not None and not (isinstance(timeout, Real) and 0 < timeout < math.inf):
        raise InputError(f"--timeout must be a positive number of seconds, not {timeout!r}.")
    specs = None if engines is None else resolve_engines(engines)
    if specs == []:
        raise InputError("--engines needs at least one engine.")
    pool = EnginePool(threads=1)
    with Run("conform", out, jobs, scheduler, fresh, cleanup=pool.close) as run:
        started = run.workers.call(start_engines, pool, specs)
        units = {
            (engine.name, function): unit
            for engine in started.started
            for function, unit in _units(run, engine, scope, pool, timeout, accepted)
        }
        run.begin(RESULT_FILES)
        run.compute(list(units.values()), "functions")
        keys = {place: unit.key for place, unit in units.items()}
        write_results(run, started, scope, keys, accepted)
        results = write_conformance_report(out)
    if write_known is not None:
        write_known_file(Path(write_known), results.rows, earlier)
    if junit is not None:
        write_junit(Path(junit), "conform", junit_cases(results))
    return results


def assert_conforms(
    engine: EngineChoice,
    *,
    functions: Names = None,
    metrics: Names = None,
    sizes: Sizes = None,
    known: str | Path | None = None,
    strict: bool = False,
    timeout: float | None = None,
    out: str | Path | None = None,
) -> None:
    """Raise `AssertionError` unless the engine's geometry is right. For a library's own tests.

    Parameters
    ----------
    engine : str, path or module
        A built-in name, a Python, Julia or MATLAB file, a module, or ``"cmd:COMMAND"``.
    functions, metrics : str or sequence of str, optional
        Check only these. The engine must have each one that is named.
    sizes : int, str or sequence of int, optional
        Make every kind of case at these sizes, in place of the usual ones or a file's ``SIZES``.
    known : str or path, optional
        A YAML file of failures that get the status ``known``, and do not raise.
        One that is mended gives a warning.
    strict : bool
        Also refuse a function that is right only under another convention.
    timeout : float, optional
        Seconds after which a call counts as hung.
    out : str or path, optional
        Keep the results and the failing cases in this folder.

    Raises
    ------
    AssertionError
        If a case fails, with its cause and the lines that repeat it; or if the engine defines
        something that went unchecked, or was tried on too few cases.
    InputError
        For an unknown engine, function or metric.

    Examples
    --------
    >>> import harness
    >>> harness.assert_conforms("numpy", functions="distance", metrics="euclid")
    """
    __tracebackhide__ = True
    with tempfile.TemporaryDirectory() as scratch:
        results = conform(
            [engine],
            functions=functions,
            metrics=metrics,
            sizes=sizes,
            known=known,
            timeout=timeout,
            out=out or scratch,
        )
    for sentence in results.mended:
        warnings.warn(sentence, stacklevel=2)
    reasons = [f"{failure.heading}\n{failure.lines}" for failure in results.failures]
    reasons += results.not_checked
    if strict:
        reasons += results.conventions_of(results.engines[0])
    if reasons or results.exit_code != ExitCode.DONE:
        raise AssertionError("\n".join([results.verdict_line, *reasons]))


def _units(
    run: Run,
    engine: Candidate,
    scope: Scope,
    pool: EnginePool,
    timeout: float | None,
    accepted: Sequence[KnownFailure],
) -> Iterator[tuple[str, Unit]]:
    """Yield the name of each function to check in this engine, with its unit of work."""
    by_function = defaultdict(list)
    for entry in engine.entries:
        defined = entry.metric in definition_of(entry.function).definitions
        if defined and scope.has(entry.function, entry.metric):
            by_function[entry.function].append(entry._replace(sizes=scope.sizes or entry.sizes))
    for function, entries in by_function.items():
        known = [listed for listed in accepted if listed.function in ("", function)]
        unit = Unit(
            run.key(engine.spec, engine.name, asdict(engine.description), entries, timeout, known),
            f"{engine.name}: {function}",
            check_function,
            (pool, engine.spec, engine.name, entries, timeout, known),
            cost=len(entries) + 2,
            user_code="" if parse(engine.spec).built_in else engine.name,
        )
        yield function, unit
