"""Read a finished run of `validate` from its folder, and show it in a notebook."""

from collections import Counter
from functools import cached_property
from os import PathLike
from pathlib import Path

from harness.messages import capped
from harness.method import CLASSIFIERS
from harness.report import findings
from harness.report.messages import placed, run_remarks
from harness.report.method import ANY_PIPELINE
from harness.report.notebook import notebook_html
from harness.report.run import ValidationRun
from harness.report.table_files import all_tables
from harness.report.verdict import describe_conventions, describe_loose_promise, verdict_lines
from harness.runs.folder import PAGE, read_finished_run, read_run
from harness.tables.validate import RUN_DEFAULTS, RUN_SCHEMA, damaged, read_rows


class Results(ValidationRun):
    """A finished run of `validate` or `compare`.

    Attributes
    ----------
    folder : Path
        Where its files are.
    run : dict
        The content of ``run.json``: settings, versions, warnings and failures.
    verdict : {"identical", "equivalent", "inconclusive", "different"} or None
        The worst of all sessions and engines.
    verdict_line : str
        The same in words, as the command prints it last. If several engines are compared with
        the reference, each has a line of its own.
    exit_code : int
        0 if the engines agree, 1 if they differ, and 3 if the run is incomplete or inconclusive.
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

    def __repr__(self) -> str:
        return f"<Results in {self.folder}. {self.verdict_line}>"

    def _repr_html_(self) -> str:
        remarks = [f"{found.heading}. {found.explanation}" for found in findings.differences(self)]
        remarks += capped(placed(findings.faulty_means(self)), PAGE)
        remarks += run_remarks(self.run, ("warnings", "skipped", "failed", "missing"))
        return notebook_html(self.verdict_line, all_tables(self), remarks)

    @cached_property
    def verdict_line(self) -> str:
        """The verdict in words: one line, or a heading and a line for each of several engines."""
        return "\n".join(verdict_lines(self))

    def conventions(self, *engines: str) -> str:
        """Return a sentence on the conventions that these engines declare, if any."""
        return describe_conventions(self, *engines)

    def loose_promise(self, engine: str) -> str:
        """Return a warning if the engine's tolerance exceeds the classes' distance."""
        return describe_loose_promise(self, engine)


def read_results(folder: str | PathLike[str]) -> Results:
    """Read a finished run of `validate` or `compare`.

    Parameters
    ----------
    folder : str or path
        Its output folder.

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
    command = read_run(folder, "validate", "compare")["command"]
    run = RUN_DEFAULTS | read_finished_run(folder, command, RUN_SCHEMA)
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
        known = results.settings["classifier"] in (*CLASSIFIERS, ANY_PIPELINE) and results.method
    except (KeyError, TypeError, ValueError):
        known = False
    if not known:
        raise damaged(results.folder / "run.json", "its settings name no known method")


def _check_files_agree(results: Results) -> None:
    """Refuse a file that lost or gained rows, which would give plausible but wrong tables."""
    folder, engines = results.folder, results.engines
    if len(set(engines)) < max(2, len(engines)):
        raise damaged(folder / "run.json", "it does not name two or more different engines")
    scored = {(row.key, row.engine) for row in results.sessions}
    judged = {(row.key, row.engine) for row in results.verdicts}
    if len(scored) < len(results.sessions) or len(judged) < len(results.verdicts):
        raise damaged(folder, "sessions.csv or verdicts.csv lists a session twice")
    unknown = {engine for _, engine in scored} - set(engines)
    if unknown:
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
        raise damaged(folder, "stages.csv does not list the steps of the sessions in verdicts.csv")
    flipped = Counter({(row.key, row.engine): row.flipped or 0 for row in results.verdicts})
    if Counter((row.key, row.engine) for row in results.flips) != flipped:
        raise damaged(folder, "flips.csv and verdicts.csv count different flipped labels")
