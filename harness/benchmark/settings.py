"""What a benchmark's scores depend on, besides the data and the pipelines."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from harness.errors import InputError

if TYPE_CHECKING:
    from harness.benchmark.paradigm import Paradigm

WITHIN_SESSION, CROSS_SESSION, CROSS_SUBJECT = "within-session", "cross-session", "cross-subject"
EVALUATIONS = (WITHIN_SESSION, CROSS_SESSION, CROSS_SUBJECT)


@dataclass(frozen=True)
class Settings:
    """metric: a scikit-learn scorer's name. seed: of the tuning folds and of random steps."""

    paradigm: "Paradigm"
    evaluation: str
    metric: str
    seed: int


def evaluation_named(text: Any) -> str | None:
    """Takes MOABB's spellings too: WithinSession, CrossSubjectEvaluation, cross_session."""
    letters = "".join(filter(str.isalpha, str(text).lower())).removesuffix("evaluation")
    return next((kind for kind in EVALUATIONS if kind.replace("-", "") == letters), None)


def checked_evaluation(text: Any) -> str:
    if (kind := evaluation_named(text)) is None:
        raise InputError(f"--evaluation must be one of {', '.join(EVALUATIONS)}, not {text!r}.")
    return kind
