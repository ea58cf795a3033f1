"""The result files of a `conform` run."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from harness.conformance.base.catalogue import all_functions, all_metrics, definition_of
from harness.conformance.scripts import write_case
from harness.conformance.selection import Candidate, Candidates, Scope
from harness.engines.geometry.entries import ALTERNATIVES, Entry
from harness.runs.files import write_csv, write_json
from harness.runs.folder import PAGE
from harness.runs.run import Run
from harness.tables.conform import CASES, COLUMNS, FAILURES, ROWS, UNSUPPORTED
from harness.wording import file_stem

_SHOWN = ("function", "metric", "case", "cases", "error", "tolerance", "cause")
# Between the parts of a case's name, so that a file of the user's beside it is not taken for one.
_JOIN = "--"
_CASE_FILES = f"{CASES}/*{_JOIN}*{_JOIN}*"
RESULT_FILES = (
    ROWS,
    FAILURES,
    PAGE,
    *(f"{_CASE_FILES}{ending}" for ending in (".npz", ".py", ".jl", ".sh", "/*")),
)


def write_results(
    run: Run, engines: Candidates, selection: Scope, keys: Mapping[tuple[str, str], str]
) -> None:
    """keys: of each unit, by its engine's name and its function."""
    folder = run.folder.path
    for emptied in (*folder.glob(_CASE_FILES), folder / CASES):
        with suppress(OSError):
            emptied.rmdir()
    rows, failed = [], []
    failures: list[dict[str, Any]] = []
    for engine in engines.started:
        for function in (*all_functions(), *ALTERNATIVES):
            found = list(_unsupported(engine, function, selection))
            if (key := keys.get((engine.name, function))) in run.failures:
                reason = run.failures[key]
                failed.append({"engine": engine.name, "function": function, "reason": reason})
            elif key:
                result = run.result(key)
                found = result["rows"] + found
                failures += _with_files(folder, engine.name, result["failures"])
            rows += [{"engine": engine.name, **row} for row in found]
    write_csv(folder / ROWS, rows, COLUMNS)
    write_json(folder / FAILURES, failures)
    run.folder.finish(_description(engines, selection) | {"failed": failed} | run.record())


def _unsupported(engine: Candidate, name: str, selection: Scope) -> Iterator[dict[str, str]]:
    defined = definition_of(name).definitions
    has = {entry.metric for entry in engine.entries if entry.function == name}
    for metric in ("", *all_metrics()):
        if selection.has(name, metric) and (metric in has) != (metric in defined):
            if metric in has:
                cause = "the suite has no definition of it"
            elif name not in ALTERNATIVES:
                cause = "the engine does not have it"
            else:
                continue
            yield {"function": name, "metric": metric, "status": UNSUPPORTED, "cause": cause}


def _with_files(folder: Path, engine: str, failures: list[dict[str, Any]]) -> Iterator[Any]:
    taken: list[str] = []
    for failure in failures:
        entry = Entry(*failure["entry"])
        taken.append(stem := "-".join(filter(None, [entry.function, entry.metric])))
        path = folder / CASES / _JOIN.join([file_stem(engine), stem, str(taken.count(stem))])
        given = {n: np.array(v) if isinstance(v, list) else v for n, v in failure["given"].items()}
        signature = definition_of(entry.function).signature
        script, lines = write_case(path, signature, entry, given, failure)
        yield {
            "engine": engine,
            **{name: failure[name] for name in _SHOWN},
            # JSON has no infinity.
            "error": failure["error"] if failure["error"] != np.inf else None,
            "file": f"{CASES}/{path.name}.npz",
            "script": f"{CASES}/{script.name}",
            "lines": lines,
        }


def _description(engines: Candidates, selection: Scope) -> dict[str, Any]:
    return {
        "settings": {"functions": selection.functions, "metrics": selection.metrics},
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
        "notices": engines.notices,
    }
