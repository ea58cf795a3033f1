"""A finished run of `validate`, read from its folder."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from harness.errors import ExitCode
from harness.method import CLASSIFIERS
from harness.report.method import FIRST_METHOD, method_name
from harness.runs.folder import read_finished_run
from harness.tables.validate import (
    FlipRow,
    IndependenceRow,
    MeanRow,
    SessionRow,
    StepRow,
    VerdictRow,
    damaged,
    read_rows,
)
from harness.wording import count, listing, one_line

# For a run.json that is older than these entries.
_DEFAULTS = {
    "stages": ["preprocess", "encode", "fit", "distances", "predict"],
    "corpus": [],
    "other_folds": False,
    "read_options": [],
    "missing": [],
    "failing": [],
}
_CLASSIFYING = ("fit", "distances")
# What the report relies on in run.json. A list stands for any number of such items.
_RUN_SHAPE = {
    "simulated": bool,
    "settings": dict,
    "stages": [str],
    "engines": [
        {
            "name": str,
            "language": str,
            "versions": dict,
            "adjustable": bool,
            "startup_seconds": int | float | None,
        }
    ],
    "notices": [str],
    "machine": dict,
    "libraries": dict,
    "credits": [str],
    "warnings": [{"session": str, "message": str}],
    "skipped": [{"session": str, "reason": str}],
    "failed": [{"session": str, "engine": str, "reason": str}],
    "not_applicable": [{"session": str, "reason": str}],
    "missing": [{"session": str, "reason": str}],
    "failing": [{"engine": str, "stage": str, "session": str, "files": [str]}],
    "corpus": [str],
    "other_folds": bool,
    "read_options": [str],
    "seconds": {"total": int | float, "in_engines": int | float},
}


@dataclass(frozen=True, repr=False)
class Results:
    """A finished run of `validate`.

    Attributes
    ----------
    folder : Path
        Where its files are.
    run : dict
        The content of ``run.json``: settings, versions, warnings and failures.
    verdict : {"identical", "equivalent", "different"} or None
        The worst of all sessions and engines.
    verdict_line : str
        The same in words, as the command prints it last.
    exit_code : int
        0 if the engines agree, 1 if they differ, and 3 if the run is incomplete.
    sessions, verdicts, stages, means, flips, independence : list
        The rows of the CSV file of that name.

    Examples
    --------
    >>> import harness
    >>> session = harness.simulate_session(channels=4, trials=8)
    >>> results = harness.validate(session, engines="pyriemann,numpy", repeats=0, report=False)
    >>> results.engines, int(results.exit_code)
    (['pyriemann', 'numpy'], 0)
    >>> [row.stage for row in results.stages][:3]
    ['preprocess', 'encode', 'fit']
    """

    folder: Path
    run: dict[str, Any]
    sessions: list[SessionRow]
    verdicts: list[VerdictRow]
    stages: list[StepRow]
    means: list[MeanRow]
    flips: list[FlipRow]
    independence: list[IndependenceRow] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Results in {self.folder}. {self.verdict_line}>"

    def _repr_html_(self) -> str:
        from harness.report.cells import validation_cell

        return validation_cell(self)

    @property
    def engines(self) -> list[str]:
        """Their names, the reference first."""
        return [engine["name"] for engine in self.run["engines"]]

    @property
    def reference(self) -> str:
        return self.engines[0]

    @property
    def settings(self) -> dict[str, Any]:
        """Those of run.json, which in an older run names no classifier and no paradigm."""
        return FIRST_METHOD | self.run["settings"]

    @property
    def method(self) -> str:
        """The classifier and the paradigm, in words."""
        return method_name(self.settings)

    @cached_property
    def tasks(self) -> list[str]:
        return list(dict.fromkeys(score.key.task for score in self.sessions))

    @property
    def verdict(self) -> str | None:
        """The worst of all sessions and engines; None if nothing was compared."""
        found = {row.verdict for row in self.verdicts}
        return next((v for v in ("different", "equivalent", "identical") if v in found), None)

    @property
    def exit_code(self) -> ExitCode:
        if self._gaps():
            return ExitCode.INCOMPLETE
        return ExitCode.DIFFERENT if self.verdict == "different" else ExitCode.DONE

    @cached_property
    def verdict_line(self) -> str:
        sentences = [f"Verdict: {self.verdict or 'none'}."]
        if gaps := self._gaps():
            sentences = [f"Verdict: {self.verdict or 'none'}, and the run is incomplete ({gaps})."]
        if self.verdicts:
            sentences += map(self._verdict_of, self.engines[1:])
            sentences += filter(None, [self.conventions(*self.engines)])
        if short := {mean.key for mean in self.means if mean.converged is False}:
            sentences.append(f"A mean did not converge in {count(len(short), 'session')}.")
        sentences += filter(None, map(self.loose_promise, self.engines))
        if self.run["simulated"]:
            only = all(score.simulated for score in self.sessions)
            sentences.append(f"The data is {'' if only else 'partly '}simulated.")
        return one_line(" ".join(sentences))

    def conventions(self, *engines: str) -> str:
        """A sentence on the departures that these engines declare, or nothing."""
        declared = [
            f"{entry['name']} declares the {'convention' if len(found) == 1 else 'conventions'} "
            + listing([f"{name}={value}" for name, value in found.items()])
            for entry in self.run["engines"]
            if entry["name"] in engines and (found := entry.get("conventions"))
        ]
        return f"{'; '.join(declared)}." if declared else ""

    def loose_promise(self, engine: str) -> str:
        """A sentence if its promise would let one class's mean pass for another's."""
        loose = [
            (mean.promised, mean.separation)
            for mean in self.means
            if mean.engine == engine and mean.promised and mean.separation is not None
            if mean.promised >= mean.separation
        ]
        if not loose:
            return ""
        promised, separation = min(loose, key=lambda pair: pair[1])
        return (
            f"The promise of {engine}, a tolerance of {promised:.2g}, is looser than the class "
            f"separation of {separation:.2g} in {count(len(loose), 'session')}, so it says little "
            "of its means."
        )

    def _gaps(self) -> str:
        """Why the run is incomplete, or nothing."""
        gaps = [
            f"{count(len({entry['session'] for entry in self.run[kind]}), 'session')} {kind}"
            for kind in ("skipped", "failed")
            if self.run[kind]
        ]
        if missing := self.run["missing"]:
            gaps.append(f"{count(len(missing), 'database')} missing")
        return ", ".join(gaps if self.verdicts else [*gaps, "nothing compared"])

    def _verdict_of(self, engine: str) -> str:
        rows = [row for row in self.verdicts if row.engine == engine]
        if not rows:
            return f"{engine} was not compared."
        sessions = count(len(rows), "session")
        if stages := [row.stage for row in rows if row.verdict == "different"]:
            where = " or ".join(stage for stage, _ in Counter(stages).most_common())
            parts = (
                f"{engine} parts from {self.reference} at {where} in {len(stages)} of {sessions}."
            )
            return f"{parts} {max((row.remedy for row in rows), key=len)}".strip()
        left_out = {stage for row in rows for stage in row.not_compared.split()}
        but = f" but {listing([s for s in self.run['stages'] if s in left_out])} (not compared)"
        agrees = f"{engine} agrees with {self.reference} at every stage{but if left_out else ''}"
        if flipped := sum(row.flipped or 0 for row in rows):
            return f"{agrees} in {sessions}, with {count(flipped, 'label')} flipped by a near tie."
        # An older run does not say, and then only an engine with both these stages is believed.
        if all(
            left_out.isdisjoint(_CLASSIFYING) if r.labelled is None else r.labelled for r in rows
        ):
            return f"{agrees} and on every label in {sessions}."
        return f"{agrees} in {sessions}. It computes no labels; those that follow from it agree."


def read_results(folder: str | PathLike[str]) -> Results:
    """Read a finished run of `validate`.

    Parameters
    ----------
    folder : str or path
        The output folder of `validate`.

    Returns
    -------
    Results
        The verdict, and the rows of every result file.

    Raises
    ------
    InputError
        If the folder holds no whole, finished run.

    Examples
    --------
    >>> import harness
    >>> session = harness.simulate_session(channels=4, trials=8)
    >>> _ = harness.validate(session, engines="pyriemann,numpy", repeats=0, report=False)
    >>> harness.read_results("results").verdict
    'identical'
    """
    folder = Path(folder)
    run = _DEFAULTS | read_finished_run(folder, "validate")
    _check_shape(run, _RUN_SHAPE, folder / "run.json", "")
    has_independence = (folder / "independence.csv").exists()  # An older run has none.
    results = Results(
        folder,
        run,
        sessions=read_rows(folder, "sessions"),
        verdicts=read_rows(folder, "verdicts"),
        stages=read_rows(folder, "stages"),
        means=read_rows(folder, "means"),
        flips=read_rows(folder, "flips"),
        independence=read_rows(folder, "independence") if has_independence else [],
    )
    _check_method(results)
    _check_files_agree(results)
    return results


def _check_method(results: Results) -> None:
    try:
        known = results.settings["classifier"] in CLASSIFIERS and results.method
    except (KeyError, TypeError, ValueError):
        known = False
    if not known:
        raise damaged(results.folder / "run.json", "its settings name no known method")


def _check_shape(value: Any, shape: Any, path: Path, name: str) -> None:
    kind: Any = type(shape) if isinstance(shape, dict | list) else shape
    if not isinstance(value, kind):
        raise damaged(path, f"its entry {name} is missing or of the wrong kind")
    if isinstance(shape, dict):
        for entry, inner in shape.items():
            _check_shape(value.get(entry, ...), inner, path, f"{name}.{entry}".lstrip("."))
    elif isinstance(shape, list):
        for item in value:
            _check_shape(item, shape[0], path, name)


def _check_files_agree(results: Results) -> None:
    """A file that lost or gained rows would give plausible, wrong tables."""
    folder, engines = results.folder, results.engines
    if len(set(engines)) < max(2, len(engines)):
        raise damaged(folder / "run.json", "it does not name two or more different engines")
    scored = {(row.key, row.engine) for row in results.sessions}
    judged = {(row.key, row.engine) for row in results.verdicts}
    if len(scored) < len(results.sessions) or len(judged) < len(results.verdicts):
        raise damaged(folder, "sessions.csv or verdicts.csv lists a session twice")
    if unknown := {engine for _, engine in scored} - set(engines):
        raise damaged(folder, f"sessions.csv has the engine {min(unknown)!r} and run.json has not")
    paired = {
        (key, engine)
        for key, engine in scored
        if engine != engines[0] and (key, engines[0]) in scored
    }
    labelled = {(row.key, row.engine) for row in results.verdicts if row.flipped is not None}
    if paired != labelled or any((key, engines[0]) not in scored for key, _ in judged):
        raise damaged(folder, "sessions.csv and verdicts.csv list different sessions")
    staged = Counter((row.key, row.engine, row.stage) for row in results.stages)
    if staged != Counter((*pair, stage) for pair in judged for stage in results.run["stages"]):
        raise damaged(folder, "stages.csv does not list the stages of the sessions in verdicts.csv")
    flipped = Counter({(row.key, row.engine): row.flipped or 0 for row in results.verdicts})
    if Counter((row.key, row.engine) for row in results.flips) != flipped:
        raise damaged(folder, "flips.csv and verdicts.csv count different flipped labels")
