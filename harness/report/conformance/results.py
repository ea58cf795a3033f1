"""The result files of `conform`, read back."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from harness.errors import ExitCode, InputError
from harness.report.conformance.grid import Cell, tables, titled
from harness.report.notebook import notebook_html
from harness.runs.folder import read_finished_run
from harness.tables.conform import (
    CONVENTION,
    FAIL,
    FAILURES,
    INCONCLUSIVE,
    KNOWN,
    ROWS,
    RUN_SCHEMA,
    UNSUPPORTED,
    Row,
    read_rows,
)
from harness.wording import count, listing, scientific


class Failure(NamedTuple):
    """The `cases` that fail for one cause. The other fields are of the smallest, `case`.

    file, script, report: paths in the run's folder. lines: the code that repeats the case.
    known: whether a file of known failures lists these cases. reason: the one that it gives.
    """

    engine: str
    function: str
    metric: str
    case: str
    cases: list[str]
    error: float | None
    tolerance: float
    cause: str
    file: str
    script: str
    lines: str
    report: str = ""
    known: bool = False
    reason: str = ""

    @property
    def evidence(self) -> str:
        others = f", and {len(self.cases) - 1} more" if len(self.cases) > 1 else ""
        if self.error is None or self.error <= self.tolerance:
            return f"Case: {self.case}{others}."
        sizes = f"error {scientific(self.error)}, allowed {scientific(self.tolerance)}"
        return f"Case: {self.case} ({sizes}){others}."

    @property
    def heading(self) -> str:
        return f"{self.engine}: {titled(self.function, self.metric)}: {self.cause}. {self.evidence}"


@dataclass(frozen=True, eq=False, repr=False)
class Conformance:
    """A finished run of `conform`.

    Attributes
    ----------
    folder : Path
        Where its files are.
    run : dict
        The content of ``run.json``: settings, versions, warnings and failures.
    rows : list of Row
        Those of ``conformance.csv``: `engine`, `function`, `metric`, `case`, `status`, `error`,
        `tolerance` and `cause`.
    failures : list of Failure
        The failing cases by cause, each with a script that repeats the smallest.
    known : list of Failure
        The same for the cases that a file of known failures lists.
    mended : list of str
        What that file lists, and no longer fails.
    not_checked : list of str
        What was not checked, or on too few cases, and why.
    verdict_line : str
        The outcome in words, as the command prints it last.
    exit_code : int
        0 if all passes, 1 if a case fails, and 3 if something could not be checked.

    Examples
    --------
    >>> import harness
    >>> results = harness.conform("numpy", functions="distance", metrics="euclid")
    >>> results.cells["numpy", "distance", "euclid"].status
    'pass'
    """

    folder: Path
    run: dict[str, Any]
    rows: list[Row]
    failures: list[Failure]
    known: list[Failure] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Conformance in {self.folder}. {self.verdict_line}>"

    def _repr_html_(self) -> str:
        grids = [table for name in self.engines for table in tables(self.cells, self.run, name)]
        remarks = [failure.heading for failure in self.failures]
        for name in self.engines:
            remarks += [f"{name}: {text}" for text in self.conventions_of(name)]
        remarks += [*self.not_checked, *self.mended, *self.run["notices"]]
        return notebook_html(self.verdict_line, grids, remarks)

    @property
    def engines(self) -> list[str]:
        return [engine["name"] for engine in self.run["engines"]]

    @cached_property
    def cells(self) -> dict[tuple[str, str, str], Cell]:
        """By engine, function and metric."""
        grouped = defaultdict(list)
        for row in self.rows:
            grouped[row.engine, row.function, row.metric].append(row)
        return {key: Cell(rows) for key, rows in grouped.items()}

    def conventions_of(self, engine: str) -> list[str]:
        found = (
            f"{titled(row.function, row.metric)}: {row.cause}."
            for row in self.rows
            if (row.engine, row.status) == (engine, CONVENTION)
        )
        return list(dict.fromkeys(found))

    @property
    def mended(self) -> list[str]:
        return self.run.get("mended", [])

    @property
    def not_checked(self) -> list[str]:
        return [*self.troubles, *self.doubts, *self.unchecked, *self.absent]

    @property
    def absent(self) -> list[str]:
        """The functions and metrics that were asked for by name, and not checked in an engine."""
        checked = [row for row in self.rows if row.status != UNSUPPORTED]
        return [
            f"{engine}: the {column} {name} is unsupported."
            for engine in self.engines
            for column in ("function", "metric")
            for name in self.run["settings"][f"{column}s"] or ()
            if not any(row.engine == engine and getattr(row, column) == name for row in checked)
        ]

    @property
    def doubts(self) -> list[str]:
        """The reason and the remedy for each check that is inconclusive."""
        sentences = (
            f"{row.engine}: {titled(row.function, row.metric)} is inconclusive: {row.cause}."
            for row in self.rows
            if row.status == INCONCLUSIVE
        )
        return list(dict.fromkeys(sentences))

    @property
    def unchecked(self) -> list[str]:
        """What an engine defines, and was never checked."""
        sentences = []
        for item in self.run.get("unchecked", ()):
            check = titled(item["function"], item["metric"])
            subject = f"{check} was never checked: " if check else ""
            sentences.append(f"{item['engine']}: {subject}{item['reason']}.")
        return sentences

    @property
    def troubles(self) -> list[str]:
        """What could not be checked, through no fault of a function."""
        failed = [
            f"{unit['engine']}: {unit['function']} was not checked: {unit['reason']}"
            for unit in self.run["failed"]
        ]
        checked = {row.engine for row in self.rows if row.status != UNSUPPORTED}
        idle = [f"{name}: nothing was checked." for name in self.engines if name not in checked]
        return [*self.run["unavailable"].values(), *failed, *([] if checked else idle)]

    @property
    def exit_code(self) -> ExitCode:
        statuses = {row.status for row in self.rows}
        if FAIL in statuses:
            return ExitCode.DIFFERENT
        return ExitCode.INCOMPLETE if self.troubles or INCONCLUSIVE in statuses else ExitCode.DONE

    @property
    def verdict_line(self) -> str:
        parts = [self.verdict_of(engine) for engine in self.engines]
        parts += [f"{name} is unavailable." for name in self.run["unavailable"]]
        return " ".join(parts)

    def verdict_of(self, engine: str) -> str:
        cells = [cell for key, cell in self.cells.items() if key[0] == engine]
        statuses = Counter(cell.status for cell in cells)
        checks = count(len(cells) - statuses[UNSUPPORTED], "check")
        cases = count(sum(cell.tried for cell in cells), "case")
        if statuses.keys() <= {UNSUPPORTED}:
            verdict = f"{engine}: nothing was checked"
        elif statuses[FAIL]:
            verdict = f"{engine} fails {statuses[FAIL]} of {checks}"
        elif statuses[INCONCLUSIVE]:
            verdict = f"{engine} is inconclusive in {statuses[INCONCLUSIVE]} of {checks}"
        elif statuses[KNOWN]:
            verdict = f"{engine} has no new failure in {checks} of {cases}"
        else:
            verdict = f"{engine} conforms in {checks} of {cases}"
        if statuses[FAIL] and statuses[INCONCLUSIVE]:
            verdict += f", {statuses[INCONCLUSIVE]} inconclusive"
        if statuses[KNOWN]:
            verdict += f", {statuses[KNOWN]} with known failures"
        if statuses[CONVENTION]:
            verdict += f", {statuses[CONVENTION]} right under another convention"
        lost = [unit["function"] for unit in self.run["failed"] if unit["engine"] == engine]
        if lost:
            verdict += f"; {listing(lost)} could not be checked"
        return f"{verdict}."


def read_conformance(folder: str | PathLike[str]) -> Conformance:
    """Read a finished run of `conform`.

    Parameters
    ----------
    folder : str or path
        The output folder of `conform`.

    Returns
    -------
    Conformance
        The rows of ``conformance.csv``, the failures, the verdict and the exit code.

    Raises
    ------
    InputError
        If the folder holds no whole, finished run.

    Examples
    --------
    >>> import harness
    >>> results = harness.conform("numpy", functions="distance", metrics="euclid")
    >>> harness.read_conformance("conformance").rows == results.rows
    True
    """
    folder = Path(folder)
    run = read_finished_run(folder, "conform", RUN_SCHEMA)
    try:
        rows = read_rows(folder)
        failures = [Failure(**stored) for stored in json.loads((folder / FAILURES).read_bytes())]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{ROWS} or {FAILURES} in {folder} is missing or damaged ({error}). "
            "Run `conform` again."
        ) from None
    new = [failure for failure in failures if not failure.known]
    return Conformance(folder, run, rows, new, [failure for failure in failures if failure.known])
