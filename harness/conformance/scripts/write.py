"""Write the files of each failure into the folder `failures`."""

import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from harness.conformance.scripts.bug_report import bug_report
from harness.conformance.scripts.example import Example
from harness.conformance.scripts.julia import julia_lines
from harness.conformance.scripts.matlab import matlab_lines
from harness.conformance.scripts.python import finding_lines, python_lines
from harness.conformance.scripts.shell import shell_lines, write_job_folder
from harness.conformance.scripts.sources import (
    copy_julia_file,
    copy_program_files,
    copy_python_file,
)
from harness.engines.geometry.entries import JULIA, MATLAB, PROGRAM
from harness.runs.files import write_bytes, write_text


def write_failure(
    stem: Path,
    failure: Mapping[str, Any],
    copies: Path,
    modules: Iterable[str],
    versions: Mapping[str, str],
) -> tuple[Path, str]:
    """Write STEM.npz, STEM.md and a script. Return the script's path, and the lines to show.

    Those lack the script's search for the user's file.

    copies: the folder for the user's own code. modules: the files that the engine loaded.
    """
    example = Example.from_json(failure["example"])
    entry = example.entry
    case_file = stem.with_name(f"{stem.name}.npz")
    _write_case(case_file, example)

    if entry.language == PROGRAM:
        write_job_folder(stem, example)
        suffix = "sh"
        lines = to_paste = shell_lines(example, stem.name, copy_program_files(entry.call, copies))
    elif entry.language == JULIA:
        suffix = "jl"
        source = copy_julia_file(Path(entry.source), copies) if entry.source else None
        lines, to_paste = julia_lines(example, source), julia_lines(example)
    elif entry.language == MATLAB:
        suffix = "m"
        lines = to_paste = matlab_lines(example)
    else:
        suffix = "py"
        to_paste = python_lines(example, repr(case_file.name))
        lines = python_lines(example, '__file__[:-3] + ".npz"')
        if entry.source:
            lines = finding_lines(copy_python_file(Path(entry.source), modules, copies)) + lines

    script, shown = stem.with_name(f"{stem.name}.{suffix}"), "\n".join(to_paste) + "\n"
    write_text(script, "\n".join(lines) + "\n")
    write_text(script.with_suffix(".md"), bug_report(failure, example, shown, script, versions))
    return script, shown


def _write_case(path: Path, example: Example) -> None:
    named = {"expected": example.expected, "found": example.found, "directions": example.directions}
    arrays: dict[str, Any] = {
        name: value for name, value in (example.given | named).items() if value is not None
    }
    content = io.BytesIO()
    np.savez(content, **arrays)
    write_bytes(path, content.getvalue())
