"""The results of `erp cv` and `erp predict`, read from their folder, and their wording."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness.errors import ExitCode
from harness.messages import capped
from harness.report.notebook import notebook_html
from harness.report.table import Column, Table
from harness.runs.folder import read_finished_run
from harness.tables.erp import RUN_SCHEMAS
from harness.wording import count, fixed

_MARKS = {
    "simulated": ("simulated", "Simulated EEG: no person was recorded."),
    "leak": (
        "with the leak",
        "The leak is on: scores use the delay of the online correction in session 5, "
        "so this model cannot run online.",
    ),
    "tsupdate": (
        "with tsupdate",
        "tsupdate is on: a trial's score depends on its subject's other test trials.",
    ),
    "shuffled": ("shuffled labels", "The labels were shuffled: expect an AUC of 0.5."),
    "overlap": ("trials overlap", "Trials overlap across folds, so the AUC may be too high."),
    "drift": ("drift", "The classes follow time, so a drift may pass for a class effect."),
}


@dataclass(frozen=True, repr=False)
class ErpResults:
    """A finished run of `erp_cv` or `erp_predict`.

    Attributes
    ----------
    folder : Path
        Where its files are.
    run : dict
        The content of ``run.json``: settings, versions, warnings and failures.
    auc : dict
        The mean under "fold-wise" and "subject-wise". A submission has none.
    file : Path
        The summary of a cross-validation, or the submission.
    exit_code : int
        0, or 3 if a session was skipped or a model failed.

    Examples
    --------
    >>> import harness
    >>> study = harness.erp.Simulation(train=3, test=1, words=(4, 4), channels=("Fz", "Cz", "O1"))
    >>> results = harness.erp_cv("ner2015", study, repetitions=1, models=1, jobs=1)
    >>> results.file.name, results.run["simulated"]
    ('summary.csv', True)
    """

    folder: Path
    run: dict[str, Any]

    def __repr__(self) -> str:
        return f"<ErpResults in {self.folder}. {headline(self)}>"

    def _repr_html_(self) -> str:
        remarks = caveats(self)
        for kind in ("notices", "warnings", "skipped", "failed"):
            remarks += capped(self.run[kind], "run.json")
        return notebook_html(headline(self), [subject_table(self)] if self.auc else [], remarks)

    @property
    def file(self) -> Path:
        """The submission, or the summary of a cross-validation."""
        return self.folder / self.run["main_file"]

    @property
    def auc(self) -> dict[str, float | None]:
        """The mean under "fold-wise" and "subject-wise"; empty for a submission."""
        return {row["measure"]: row["auc"] for row in self.run.get("summary", ())}

    @property
    def exit_code(self) -> ExitCode:
        return ExitCode.INCOMPLETE if self.run["skipped"] or self.run["failed"] else ExitCode.DONE


def read_erp_results(folder: str | Path, mode: str) -> ErpResults:
    """Read a finished run of `erp`, whose `mode` is "cv" or "predict"."""
    return ErpResults(Path(folder), read_finished_run(folder, f"erp {mode}", RUN_SCHEMAS[mode]))


def caveats(results: ErpResults) -> list[str]:
    """What a reader must know before using the numbers."""
    return [sentence for mark, (_, sentence) in _MARKS.items() if results.run.get(mark)]


def marked(text: str, results: ErpResults) -> str:
    """`text` with the caveats in a few words each."""
    words = [short for mark, (short, _) in _MARKS.items() if results.run.get(mark)]
    words += ["incomplete"] if results.exit_code else []
    return f"{text} ({', '.join(words)})" if words else text


def design(results: ErpResults) -> str:
    run, settings = results.run, results.run["settings"]
    subjects = count(len(run["data"]["training"]), "subject")
    if run["command"] == "erp predict":
        return f"{count(settings['models'], 'model')} fitted on {subjects}"
    if run["evaluation"] == "within-subject":
        return f"{subjects}, {settings['folds']} folds within each"
    return (
        f"{subjects}, {settings['folds']} folds × {count(settings['repetitions'], 'repetition')}, "
        f"{count(settings['models'], 'model')} per fold"
    )


def headline(results: ErpResults) -> str:
    run = results.run
    if run["command"] == "erp predict":
        subjects = count(len(run["data"]["test"]), "subject")
        return marked(f"Scored {count(run['predictions'], 'trial')} of {subjects}", results)
    parts = [
        f"{row['measure']} {fixed(row['auc'], 3)}"
        + ("" if row["sd"] is None else f" ± {row['sd']:.3f}")
        for row in run["summary"]
    ]
    return marked(f"{run['evaluation'].capitalize()} AUC: {', '.join(parts)}", results)


def subject_table(results: ErpResults) -> Table:
    run = results.run
    columns = [
        Column("Subject", words=True),
        Column("Trials"),
        Column("Of them", run["data"]["classes"][1]),
        Column("AUC", "mean"),
        Column("AUC", "SD"),
    ]
    rows = [
        [s["subject"], str(s["trials"]), str(s["positives"]), fixed(s["auc"], 3), fixed(s["sd"], 3)]
        for s in run["subjects"]
    ]
    notes = ["SD is over folds."]
    spread = run["summary"][-1].get("sd_repetitions")
    if spread is not None:
        notes.append(f"Over repetitions, the subject-wise AUC's SD is {spread:.3f}.")
    if any(subject["auc"] is None for subject in run["subjects"]):
        notes.append("One class alone has no AUC.")
    return Table(marked(f"{run['parameters']}: {design(results)}", results), columns, rows, notes)
