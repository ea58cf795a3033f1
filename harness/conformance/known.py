"""Known failures: a YAML file that names the cases which may fail without failing the run."""

import fnmatch
import re
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from harness.conformance.base.catalogue import all_functions, all_metrics, definition_of
from harness.conformance.causes import kind_of
from harness.data.text import read_text, read_yaml
from harness.engines.geometry.entries import ALTERNATIVES
from harness.errors import InputError
from harness.runs.files import write_text
from harness.tables.conform import CONVENTION, FAIL, KNOWN, PASS, Row

_LIST = "known"
_REMARKS = ("cause", "reason")
# YAML takes a star at the start of a value for a reference.
_BARE_STAR = re.compile(r"^[^#\"'\n]*[-:\[,]\s*\*", re.M)
_HEADER = """\
# Failures that `conform --known` accepts. An entry covers the cases that match all its keys:
# engine, function, metric and cases. Leave one out to cover any.
# In a case, * is any text. Put a case in quotes if it starts with *, or stands in [ ] with a comma.
# `reason` is yours to fill in. `cause` is what was found when the entry was written.
"""


class KnownFailure(NamedTuple):
    """One entry of the file. A field that is empty matches anything. cases: patterns of names."""

    engine: str = ""
    function: str = ""
    metric: str = ""
    cases: Sequence[str] = ()
    cause: str = ""
    reason: str = ""

    def is_about(self, engine: str, function: str, metric: str) -> bool:
        return (
            self.engine in ("", engine)
            and self.function in ("", function)
            and self.metric in ("", metric)
        )

    def covers(self, engine: str, function: str, metric: str, case: str) -> bool:
        is_named = not self.cases or any(fnmatch.fnmatchcase(case, name) for name in self.cases)
        return is_named and self.is_about(engine, function, metric)

    def covers_row(self, row: Row) -> bool:
        return self.covers(row.engine, row.function, row.metric, row.case)

    @property
    def title(self) -> str:
        subject = " ".join(filter(None, [self.function, self.metric and f"({self.metric})"]))
        return ": ".join(filter(None, [self.engine, subject])) or "any function"


def read_known(path: str | PathLike[str]) -> list[KnownFailure]:
    """Return the entries of a file. Raises `InputError` for any that could be misread."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. `conform --write-known {path}` writes one.")
    try:
        content = read_yaml(Path(path), typed=False)
    except InputError as error:
        if "plain YAML" in str(error) and _BARE_STAR.search(read_text(Path(path))):
            raise InputError(f'{error} Put a case that starts with * in quotes: "*...".') from None
        raise
    if not content:
        return []
    if not (isinstance(content, dict) and list(content) == [_LIST]):
        raise InputError(f"{path} is no file of known failures, which has the one key `{_LIST}`.")
    listed = content[_LIST] or []
    if not isinstance(listed, list):
        raise InputError(f"`{_LIST}` in {path} must be a list, each entry starting with a dash.")
    return [_entry(keys, f"Entry {number} of {path}") for number, keys in enumerate(listed, 1)]


def _entry(keys: Any, where: str) -> KnownFailure:
    if not isinstance(keys, dict):
        raise InputError(f"{where} must have keys, such as `function: mean`.")
    keys = {key: value for key, value in keys.items() if value or key not in _REMARKS}
    for key, value in keys.items():
        if key not in KnownFailure._fields:
            raise InputError(f"{where} has the key {key!r}. Use {', '.join(KnownFailure._fields)}.")
        texts = value if key == "cases" and isinstance(value, list) else [value]
        # Left empty by mistake, it would cover everything.
        if not (texts and all(texts)):
            raise InputError(f"{where} has an empty `{key}`. Fill it in, or remove it to mean any.")
        if not all(isinstance(text, str) for text in texts):
            form = "a list of names" if key == "cases" else "one text"
            raise InputError(f"{where} must give `{key}` as {form}.")
    cases = keys.get("cases", [])
    entry = KnownFailure(**keys)._replace(cases=[cases] if isinstance(cases, str) else cases)
    if not (entry.function or entry.metric or entry.cases):
        raise InputError(f"{where} must name a function, a metric or cases.")
    for noun, name, choices in (
        ("function", entry.function, [*all_functions(), *ALTERNATIVES]),
        ("metric", entry.metric, all_metrics()),
    ):
        if name and name not in choices:
            raise InputError(f"{where} has the {noun} {name!r}. Choose from {', '.join(choices)}.")
    if entry.function and entry.metric and "" in definition_of(entry.function).definitions:
        raise InputError(f"{where} has a metric, and {entry.function} takes none. Remove it.")
    return entry


def unmatched(entries: Sequence[KnownFailure], rows: Sequence[Row]) -> Iterator[str]:
    """Yield a sentence for each entry that names a case which its checked function lacks."""
    for entry in entries:
        cases = [row.case for row in rows if row.case and entry._replace(cases=()).covers_row(row)]
        missing = [pattern for pattern in entry.cases if not fnmatch.filter(cases, pattern)]
        if cases and missing:
            yield (
                f"A known failure of {entry.title} names no case of this run: "
                f"{', '.join(map(repr, missing))}. Within [ ], a name with a comma needs quotes."
            )


def outdated(entries: Sequence[KnownFailure], rows: Sequence[Row]) -> Iterator[str]:
    """Yield a sentence for each entry, or case of one, that was checked and no longer fails."""
    for entry in entries:
        mended = [pattern for pattern in entry.cases or ["*"] if _is_mended(entry, pattern, rows)]
        if len(mended) == max(len(entry.cases), 1):
            yield f"{entry.title} is mended{_in_cases(entry.cases)}. Remove its entry."
        elif mended:
            yield f"{entry.title} is mended{_in_cases(mended)}. Remove these from its entry."


def _in_cases(cases: Sequence[str]) -> str:
    return f" in: {'; '.join(cases)}" if cases else ""


def _is_mended(entry: KnownFailure, pattern: str, rows: Sequence[Row]) -> bool:
    narrowed = entry._replace(cases=[pattern])
    statuses = {row.status for row in rows if narrowed.covers_row(row)}
    return bool(statuses & {PASS, CONVENTION}) and not statuses & {FAIL, KNOWN}


def write_known(path: Path, rows: Sequence[Row], earlier: Sequence[KnownFailure]) -> None:
    """Write the failures among these rows.

    earlier: the entries that the file had. They stay, with their reasons, less what is mended.
    """
    entries = []
    for entry in earlier:
        left = [pattern for pattern in entry.cases or ["*"] if not _is_mended(entry, pattern, rows)]
        if left:
            entries.append(entry._replace(cases=left) if entry.cases else entry)
    has_several_engines = len({row.engine for row in rows}) > 1
    new: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        if row.status in (FAIL, KNOWN) and not any(entry.covers_row(row) for entry in entries):
            engine = row.engine if has_several_engines else ""
            new.setdefault((engine, row.function, row.metric, kind_of(row.cause)), []).append(row)
    for (engine, function, metric, _), group in new.items():
        cases = [row.case for row in group]
        entries.append(KnownFailure(engine, function, metric, cases, group[0].cause))
    # Writing would drop the comments that a person has added.
    if earlier and entries == list(earlier):
        return
    listed = [
        {key: value for key, value in entry._asdict().items() if value or key == "reason"}
        for entry in entries
    ]
    text = yaml.safe_dump({_LIST: listed}, sort_keys=False, allow_unicode=True, width=100)
    write_text(path, _HEADER + text)
