"""A failure as Markdown, to paste into a library's issue tracker."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from harness.conformance.base.catalogue import definition_of
from harness.conformance.scripts.example import Example
from harness.report.conformance.grid import titled
from harness.wording import scientific

# Longer code is left to its file.
_LONGEST_CODE = 6000
# A report is made public, so it does not tell where a person keeps their files.
_LOCAL_PATH = re.compile(r"from (/|[A-Za-z]:\\).*?(?=, commit |\)?$)")
_LANGUAGES = {".py": "python", ".jl": "julia", ".m": "matlab", ".sh": "sh"}


def bug_report(
    failure: Mapping[str, Any],
    example: Example,
    lines: str,
    script: Path,
    versions: Mapping[str, str],
) -> str:
    """Return the report. lines: those that repeat the case. script: the file that has them."""
    entry = example.entry
    definition = definition_of(entry.function).summary
    others = [case for case in failure["cases"] if case != failure["case"]]
    parts = [
        f"# {titled(entry.function, entry.metric)}: {_escaped(failure['cause'])}",
        f"By definition: {definition}",
        f"The case is “{failure['case']}”."
        + (f" It also fails in: {'; '.join(others)}." if others else ""),
        "## To repeat it",
    ]
    if entry.source:
        name, code = Path(entry.source).name, Path(entry.source).read_text("utf-8", "replace")
        if len(code) <= _LONGEST_CODE:
            parts += [
                f"With this as {_escaped(name)}:",
                _fenced(code, entry.language.lower()),
                "run this beside it:",
            ]
    if len(lines) <= _LONGEST_CODE:
        parts.append(_fenced(lines, _LANGUAGES[script.suffix]))
    parts.append(
        f"The script is `{script.name}`, and `{script.with_suffix('.npz').name}` has the arrays."
    )
    parts += ["## Expected", _expected(example), "## Found", _found(example)]
    if failure["error"] not in (None, np.inf) and not example.changed:
        error, tolerance = scientific(failure["error"]), scientific(failure["tolerance"])
        parts.append(f"The relative error is {error}, and {tolerance} is allowed.")
    listed = "\n".join(
        f"{name} {_LOCAL_PATH.sub('from a local folder', version)}"
        for name, version in versions.items()
    )
    return "\n\n".join([*parts, "## Versions", _fenced(listed)]) + "\n"


def _expected(example: Example) -> str:
    if example.must_raise:
        return "An error, since the leading axes do not match."
    if example.changed:
        return "The arguments stay as they were."
    return _fenced(np.array2string(example.expected, precision=10, threshold=100))


def _found(example: Example) -> str:
    if example.changed:
        return f"It overwrites `{example.changed[0]}`."
    found = example.comparable
    if found is None:
        return _fenced(example.complaint)
    return _fenced(np.array2string(found, precision=10, threshold=100))


def _fenced(text: str, language: str = "") -> str:
    """Return a code block whose fence is longer than any run of backticks in the text."""
    fence = "`" * max(3, 1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence}{language}\n{text.rstrip()}\n{fence}"


def _escaped(text: str) -> str:
    """Return a text in which an engine's own words cannot be taken for HTML or a link."""
    return re.sub(r"([\\<>\[\]*])", r"\\\1", text)
