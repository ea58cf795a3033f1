"""The files that commits 04058dd and cf297a2 wrote into a folder, of which they kept no list.

A name alone proves nothing. A file counts if the run's own records name it, or if it has both a
result's name and that result's mark in its content.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from harness.runs.splits import SPLITS_FILES, SessionKey

_TABLES = {
    "validate": "sessions trials verdicts stages means flips independence timings",
    "benchmark": "results predictions statistics factorial",
    "erp cv": "summary folds subjects trials electrodes sweep",
    "erp predict": "scores electrodes",
}
_MARKS = {
    "conformance.csv": b"engine,function,metric,case",
    "report.html": b"--warn-wash",
    "splits/held_out.json": b'"groups"',
}
_BENCHMARK_FIGURES = ("scores", "ranking", "paired", "time", "forest")
_REPORT_FILE = re.compile(r"(tables|figures)/(accuracy|time|ratio)_[a-z0-9_.-]*")
_DAMAGE = (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError)


def written_by_a_release(folder: Path) -> list[str]:
    """List the paths, from the folder, of the files that such a run left there."""
    names = []
    for find in (_marked_files, _splits, _named_in_the_record, _conform_cases, _report_files):
        with suppress(*_DAMAGE):  # A missing or damaged record names no further files.
            for name in find(folder):
                if (folder / name).is_file():
                    names.append(name)
    return names


def _record(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "run.json").read_bytes())


def _has_mark(file: Path, mark: bytes) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return mark in stream.read(4096)


def _marked_files(folder: Path) -> Iterator[str]:
    command = _record(folder)["command"]
    marks = {f"{table}.csv": b",simulated" for table in _TABLES.get(command, "").split()}
    found = [name for name, mark in (marks | _MARKS).items() if _has_mark(folder / name, mark)]
    yield from found
    if command == "benchmark" and "report.html" in found:
        yield from (
            f"figures/{name}.{end}" for name in _BENCHMARK_FIGURES for end in ("png", "pdf")
        )
    if command == "benchmark" and _has_mark(folder / "tables/benchmark.tex", b"% Needs"):
        yield from ("tables/benchmark.md", "tables/benchmark.tex")
    if "sweep.csv" in found:
        yield from ("sweep.png", "sweep.pdf")


def _splits(folder: Path) -> Iterator[str]:
    for file in folder.glob(SPLITS_FILES):
        with suppress(*_DAMAGE):
            content = json.loads(file.read_bytes())
            if file.stem == SessionKey(*(content[field] for field in SessionKey._fields)).file_stem:
                yield f"splits/{file.name}"


def _named_in_the_record(folder: Path) -> Iterator[str]:
    record = _record(folder)
    yield from record.get("files", ())
    for case in record.get("failing", ()):
        yield from case["files"]


def _conform_cases(folder: Path) -> Iterator[str]:
    if _record(folder)["command"] != "conform":
        return
    for failure in json.loads((folder / "failures.json").read_bytes()):
        yield from (failure["file"], failure["script"])
        job = failure["file"].removesuffix(".npz")  # A program's case is also a job folder.
        yield f"{job}/job.json"
        yield from (f"{job}/{array.name}" for array in (folder / job).glob("*.npy"))
    yield "failures.json"


def _report_files(folder: Path) -> Iterator[str]:
    yield from filter(_REPORT_FILE.fullmatch, (folder / ".report-files").read_text().split())
    yield ".report-files"
