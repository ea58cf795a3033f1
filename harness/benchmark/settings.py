"""What a benchmark's scores depend on, besides the data and the pipelines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

from harness.errors import InputError
from harness.method import one_of
from harness.tables.benchmark import EVALUATIONS, WITHIN_SESSION, Setup

if TYPE_CHECKING:
    from harness.benchmark.paradigm import Paradigm

ALIGNMENTS = ("riemann", "euclid")
MOST_LABELLED = 0.5  # as in MOABB


@dataclass(frozen=True)
class Transfer:
    """What a pipeline may know of the session that it is tested on.

    align: the mean that each session is whitened by, or "" for none.
    calibration: the share of the tested session that is known, from its start.
    labelled: whether the labels of those trials are known too.
    """

    align: str = ""
    calibration: float = 0.0
    labelled: bool = False

    @classmethod
    def checked(cls, align: Any, calibration: Any, labelled: bool, kinds: Sequence[str]) -> Self:
        """Return the transfer that these options ask for. kinds: the run's evaluations."""
        if align is not None:
            one_of("--align", align, ALIGNMENTS)
        if calibration is None:
            calibration = 1.0 if align else 0.0
        elif isinstance(calibration, bool) or not (
            isinstance(calibration, Real) and 0 <= float(calibration) <= 1
        ):
            raise InputError(
                f"--calibration is a share from 0 to 1, such as 0.2, not {calibration!r}."
            )
        elif calibration and list(kinds) == [WITHIN_SESSION]:
            raise InputError(
                "--calibration is for a session that the pipeline was not trained on. Add "
                "--evaluation cross-subject, cross-session or cross-run."
            )
        if align and not calibration:
            raise InputError(
                "--align needs trials of the tested session, so --calibration must be above 0."
            )
        if labelled and not 0 < calibration <= MOST_LABELLED:
            raise InputError(
                f"--calibration-labels needs a --calibration above 0 and up to {MOST_LABELLED}."
            )
        return cls(align or "", float(calibration), bool(labelled))

    def in_evaluation(self, kind: str) -> "Transfer":
        """Return what applies in one evaluation.

        Within a session, the other folds are known anyway, so no trials are set aside.
        """
        if kind == WITHIN_SESSION and not (self.align and self.calibration == 1):
            return Transfer()
        return self

    @property
    def sets_trials_aside(self) -> bool:
        return 0 < self.calibration < 1

    def known(self, trials: int) -> int:
        """Return how many of a tested session's first trials are known, by MOABB's rule."""
        if not self.sets_trials_aside:
            return trials if self.calibration else 0
        return min(max(math.floor(self.calibration * trials), 1), trials - 1)


@dataclass(frozen=True)
class Settings:
    """The settings of one evaluation.

    metric: a scikit-learn scorer's name. seed: of the tuning folds and of random steps.
    """

    paradigm: "Paradigm"
    evaluation: str
    metric: str
    seed: int
    transfer: Transfer = Transfer()

    @property
    def setup(self) -> Setup:
        transfer = self.transfer
        return Setup(self.evaluation, transfer.align, transfer.calibration, transfer.labelled)


def evaluation_named(text: Any) -> str | None:
    """Return the evaluation of this name, or None. It takes MOABB's, such as `CrossSubject`."""
    letters = "".join(filter(str.isalpha, str(text).lower())).removesuffix("evaluation")
    return next((kind for kind in EVALUATIONS if kind.replace("-", "") == letters), None)


def checked_evaluations(given: Any) -> list[str]:
    """Return the evaluations in a name, in names with commas between, or in a list of those."""
    items = [] if given is None else given if isinstance(given, list | tuple) else [given]
    kinds = []
    for text in (part for item in items for part in str(item).split(",")):
        kind = evaluation_named(text)
        if kind is None:
            raise InputError(f"--evaluation must be one of {', '.join(EVALUATIONS)}, not {text!r}.")
        kinds.append(kind)
    return list(dict.fromkeys(kinds))
