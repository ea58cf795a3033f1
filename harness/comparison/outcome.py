"""What is kept of a session's folds once they have been judged."""

from dataclasses import dataclass, field
from typing import NamedTuple

from harness.arrays import Ints
from harness.comparison.causes import Words
from harness.comparison.flips import Flip
from harness.comparison.judge import (
    AGREES,
    DIFFERS,
    INCONCLUSIVE,
    NOT_COMPARED,
    FoldVerdict,
    StepFinding,
)
from harness.comparison.steadiness import Steadiness
from harness.engines.pipelines.contract import StepOutput
from harness.validation.timing import Timing

_FROM_BEST_TO_WORST = (NOT_COMPARED, AGREES, INCONCLUSIVE, DIFFERS)


class Worded(NamedTuple):
    """A step's finding in one fold, with its words."""

    finding: StepFinding
    words: Words
    fold: int

    @property
    def badness(self) -> tuple[int, bool, float]:
        finding = self.finding
        error = finding.match.error if finding.match else 0.0
        return _FROM_BEST_TO_WORST.index(finding.status), bool(self.words.cause), error


class FoldOutcome(NamedTuple):
    """trials: the tested ones, by their position in the session. answers: each side's last step."""

    trials: Ints
    answers: tuple[StepOutput, StepOutput]
    flips: list[Flip]


@dataclass
class SessionOutcome:
    """One session's findings, answers and times.

    steps: the worst finding of each of the first pipeline's steps, in their order.
    caveats: warnings that apply only to a pass, such as parameters that differ to no effect.
    unclocked: a program that did not say how long it took.
    """

    steps: dict[str, Worded] = field(default_factory=dict)
    folds: list[FoldOutcome] = field(default_factory=list)
    steadiness: tuple[Steadiness, Steadiness] = (Steadiness(), Steadiness())
    warnings: list[str] = field(default_factory=list)
    timings: tuple[Timing, Timing] = field(default_factory=lambda: (Timing(), Timing()))
    caveats: list[str] = field(default_factory=list)
    busy: bool = False
    unclocked: str = ""

    def add(self, worded: Worded) -> None:
        known = self.steps.get(worded.finding.name)
        if known is None or worded.badness > known.badness:
            self.steps[worded.finding.name] = worded

    @property
    def judged(self) -> FoldVerdict:
        """The session's findings and flips, as if they were those of one fold."""
        flips = [flip for fold in self.folds for flip in fold.flips]
        return FoldVerdict([worded.finding for worded in self.steps.values()], flips)
