"""The engine `answers:DIR`, which computes nothing: it looks up the answer to each call."""

from pathlib import Path
from typing import Any

from harness.engines.answers.folder import DECLARATION, Answers
from harness.engines.command import read_declared
from harness.engines.contract import Description, Engine, Setup
from harness.engines.geometry.entries import PROGRAM, Entry
from harness.engines.geometry.of_program import request
from harness.engines.jobs import Job
from harness.errors import EngineError, EngineUnavailableError, InputError
from harness.steps.base.signature import Signature, Values
from harness.wording import listing

_NOTICES = {
    "validate": (
        "These answers were computed elsewhere, so nothing is timed and no failing case is shrunk.",
        "Each step got pyriemann's inputs, so the steps were not run as a chain, nor with other "
        "test trials. The labels and the accuracy follow from one step's answers: the first that "
        "is wrong, or else the last.",
    ),
    "conform": (
        "These answers were computed elsewhere, so nothing is timed or shrunk, and it was not "
        "checked whether a function overwrites its arguments.",
    ),
}
_OTHER_COMMAND = "it was exported by `{}`, and only that command can judge it."


class AnswersEngine(Engine):
    """It has each step and function of which some job was answered."""

    def __init__(self, setup: Setup, folder: str) -> None:
        super().__init__(setup)
        self._answers = answers = Answers(folder)
        answers.check_inputs()
        self._answered = [job for job in answers.jobs.values() if answers.is_answered(job)]
        for_validate = answers.command == "validate"
        if for_validate and not self._answered:
            raise EngineUnavailableError(f"no job in {folder} has an answer yet.")
        stages = {job.stage for job in self._answered}
        self.description = Description(
            steps={step.name: step.options for step in setup.steps if step.name in stages},
            threading=(),
            fingerprint=answers.fingerprint(),
            labels=False,
            notices=(*_NOTICES[answers.command], *self._left_blank()),
            refusal="" if for_validate else _OTHER_COMMAND.format(answers.command),
            **_read_declaration(answers.folder, setup),
        )

    def _left_blank(self) -> list[str]:
        """Return a notice of the steps or functions whose jobs were all left as they were."""
        jobs = self._answers.jobs.values()
        seen = {(job.stage, job.metric) for job in jobs if self._answers.has_reply(job)}
        blank = dict.fromkeys(
            f"{job.stage} ({job.metric})" if job.metric else job.stage
            for job in jobs
            if (job.stage, job.metric) not in seen
        )
        if not blank:
            return []
        return [f"Not checked, since no job has an answer: {listing(list(blank), most=6)}."]

    def compute(self, step: Signature, given: Values) -> Values:
        # Jobs were exported before any convention was declared, so their distances are plain.
        return self._answers.outputs(step, self.description.conventions.as_defined(given, given))

    def list_geometry(self, signatures: list[Signature], metrics: list[str]) -> list[Entry]:
        answers = self._answers
        if answers.command != "conform":
            raise InputError(f"{answers.folder}: {_OTHER_COMMAND.format(answers.command)}")
        weighted = {(job.stage, job.metric) for job in self._answered if "weights" in job.inputs}
        sizes = tuple(answers.about["sizes"])
        return [
            Entry(*check, "", language=PROGRAM, weighted=check in weighted, sizes=sizes)
            for check in dict.fromkeys((job.stage, job.metric) for job in self._answered)
        ]

    def evaluate(self, signature: Signature, entry: Entry, given: Values) -> Any:
        (result,) = self._answers.outputs(signature, request(entry, given)).values()
        return result


def _read_declaration(folder: Path, setup: Setup) -> dict[str, Any]:
    """Return the fields of `Description` that describe.json may set."""
    file = Job(folder, f"The author of {folder}")
    try:
        declared = file.result(DECLARATION) if file.has(DECLARATION) else {}
        optional = [step.name for step in setup.steps if step.optional]
        return read_declared(file, DECLARATION, {"language": "Answers"} | declared, optional)
    except EngineError as error:
        raise InputError(str(error)) from None
