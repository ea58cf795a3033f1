"""The result files of a `conform` run."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from harness.conformance.base.catalogue import all_functions, all_metrics, definition_of
from harness.conformance.known import KnownFailure, outdated, unmatched
from harness.conformance.scripts.write import write_failure
from harness.conformance.selection import Candidate, Candidates, Scope
from harness.engines.geometry.entries import ALTERNATIVES
from harness.runs.files import write_csv, write_json
from harness.runs.folder import PAGE
from harness.runs.run import Run
from harness.tables.conform import CASES, COLUMNS, FAILURES, KNOWN, ROWS, UNSUPPORTED, Row
from harness.version import __version__
from harness.wording import file_stem

_SHOWN = ("function", "metric", "case", "cases", "error", "tolerance", "cause", "reason")
# Between the parts of a case's name.
_JOIN = "--"
_COPIES = f"{_JOIN}source"
RESULT_FILES = (ROWS, FAILURES, PAGE, f"{CASES}/**/*")


def write_results(
    run: Run,
    engines: Candidates,
    scope: Scope,
    keys: Mapping[tuple[str, str], str],
    known: Sequence[KnownFailure],
) -> None:
    """Write every result file but the page. keys: of each unit, by engine and function."""
    folder = run.folder.path
    for emptied in sorted([folder / CASES, *folder.glob(f"{CASES}/*{_JOIN}*/**")], reverse=True):
        with suppress(OSError):
            emptied.rmdir()
    rows: list[Row] = []
    failures: list[dict[str, Any]] = []
    failed: list[dict[str, str]] = []
    unchecked: list[dict[str, str]] = []
    for engine in engines.started:
        unchecked += _never_called(engine, scope)
        for function in (*all_functions(), *ALTERNATIVES):
            key = keys.get((engine.name, function))
            about = {"engine": engine.name, "function": function}
            if key in run.failures:
                failed.append(about | {"reason": run.failures[key]})
            elif key:
                result = run.result(key)
                rows += [Row(engine.name, **row) for row in result["rows"]]
                failures += _with_files(run, engine, result)
                unchecked += [about | untried for untried in result["unchecked"]]
            rows += _unsupported(engine, function, scope)
    write_csv(folder / ROWS, [row._asdict() for row in rows], COLUMNS)
    write_json(folder / FAILURES, failures)
    remarks: dict[str, Any] = {"failed": failed, "unchecked": unchecked}
    remarks["mended"] = list(outdated(known, rows))
    remarks["notices"] = [*engines.notices, *unmatched(known, rows)]
    run.folder.finish(_description(engines, scope) | remarks | run.record())


def _never_called(engine: Candidate, scope: Scope) -> Iterator[dict[str, str]]:
    for entry in engine.never_called:
        # A misspelt setting bears on every function.
        if not entry.function or scope.has(entry.function, entry.metric):
            about = {"engine": engine.name, "function": entry.function, "metric": entry.metric}
            yield about | {"reason": entry.never_called}


def _unsupported(engine: Candidate, name: str, scope: Scope) -> Iterator[Row]:
    """Yield a row for each metric of a function that only the engine, or only the suite, has."""
    defined = definition_of(name).definitions
    has = {entry.metric for entry in engine.entries if entry.function == name}
    for metric in ("", *all_metrics()):
        if not scope.has(name, metric):
            continue
        if metric in has and metric not in defined:
            cause = "the suite has no definition of it"
        elif metric in defined and metric not in has and name not in ALTERNATIVES:
            cause = "the engine does not have it"
        else:
            continue
        yield Row(engine.name, name, metric, "", UNSUPPORTED, None, None, cause)


def _with_files(run: Run, engine: Candidate, result: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Write the files of each failure of a unit, and yield what failures.json says of it."""
    folder, engine_stem = run.folder.path / CASES, file_stem(engine.name)
    machine = run.software["machine"]
    versions = {"python": machine["python"]} if engine.description.language == "Python" else {}
    versions |= engine.description.versions
    versions |= {"riemann-harness": __version__, "on": machine["os"]}
    numbers: Counter[str] = Counter()
    for failure in result["failures"]:
        check = "-".join(filter(None, [failure["function"], failure["metric"]]))
        numbers[check] += 1
        stem = folder / _JOIN.join([engine_stem, check, str(numbers[check])])
        copies = folder / f"{engine_stem}{_COPIES}"
        script, lines = write_failure(stem, failure, copies, result["modules"], versions)
        yield {
            "engine": engine.name,
            **{name: failure[name] for name in _SHOWN},
            # JSON has no infinity.
            "error": failure["error"] if failure["error"] != np.inf else None,
            "file": f"{CASES}/{stem.name}.npz",
            "script": f"{CASES}/{script.name}",
            "lines": lines,
            "report": f"{CASES}/{stem.name}.md",
            "known": failure["status"] == KNOWN,
        }


def _description(engines: Candidates, scope: Scope) -> dict[str, Any]:
    return {
        "settings": {"functions": scope.functions, "metrics": scope.metrics, "sizes": scope.sizes},
        "engines": [
            {
                "name": engine.name,
                "language": engine.description.language,
                "versions": engine.description.versions,
                "startup_seconds": engine.startup_seconds,
            }
            for engine in engines.started
        ],
        "definitions": {name: function.summary for name, function in all_functions().items()},
        "unavailable": engines.unavailable,
    }
