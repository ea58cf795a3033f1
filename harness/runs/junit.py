"""Results as JUnit XML, which CI systems show as tests. Any command can write its own with this."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from harness.errors import InputError
from harness.runs.files import write_bytes

# An error is a check that could not be made, and so goes with the exit code 3.
PASSED, FAILURE, ERROR, SKIPPED = "passed", "failure", "error", "skipped"

_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class JUnitCase(NamedTuple):
    """One test. suite: such as an engine. group: JUnit's class name, such as a function."""

    suite: str
    group: str
    name: str
    outcome: str = PASSED
    message: str = ""
    details: str = ""


def check_writable(path: str | os.PathLike[str] | None, option: str) -> None:
    """Raise `InputError` before a run, if the file that an option names could not be written."""
    if path is None:
        return
    file = Path(path).absolute()
    if file.is_dir():
        raise InputError(f"{option} must name a file, and {path} is a folder.")
    nearest = next(parent for parent in file.parents if parent.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{option} cannot write to {nearest}. Choose another file.")


def write_junit(path: Path, command: str, cases: Iterable[JUnitCase]) -> None:
    """Write the cases, with one `testsuite` for each suite that they name."""
    cases = [JUnitCase(*(_NOT_IN_XML.sub("\ufffd", text) for text in case)) for case in cases]
    root = ElementTree.Element("testsuites", _counts(cases), name=f"riemann-harness {command}")
    for name in dict.fromkeys(case.suite for case in cases):
        members = [case for case in cases if case.suite == name]
        suite = ElementTree.SubElement(root, "testsuite", _counts(members), name=name)
        for case in members:
            test = ElementTree.SubElement(suite, "testcase", classname=case.group, name=case.name)
            if case.outcome != PASSED:
                ElementTree.SubElement(test, case.outcome, message=case.message).text = case.details
    ElementTree.indent(root)
    write_bytes(path, ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")


def _counts(cases: list[JUnitCase]) -> dict[str, str]:
    outcomes = Counter(case.outcome for case in cases)
    return {
        "tests": str(len(cases)),
        "failures": str(outcomes[FAILURE]),
        "errors": str(outcomes[ERROR]),
        "skipped": str(outcomes[SKIPPED]),
    }
