"""The label of each test trial from its score: the second class if that is positive."""

import numpy as np

from harness.arrays import Floats
from harness.steps.base import glue
from harness.steps.base.finding import Finding
from harness.steps.base.signature import TEST, Output
from harness.steps.base.step import Case, Step, Ties
from harness.steps.base.training import Training
from harness.steps.predict import recentring_overlap
from harness.steps.score import score_rounding

# The cosine between two engines' recentring axes, under which they are not the same axis.
_SAME_AXIS = 0.9


def score_on_the_wrong_side(case: Case) -> Finding:
    """Check that each label follows the sign of the engine's own score, up to a tie."""
    return Finding(
        float((case.given["scores"] * (1 - 2 * case.found)).max(initial=0)),
        float(score_rounding(case).max()),
        f"The largest score of {case.engine} whose sign is not that of the predicted class.",
    )


def swapped_classes(case: Case) -> str | None:
    """Recognise labels that are all the opposite of the right ones."""
    return "swapped classes" if np.array_equal(case.found, 1 - case.expected) else None


def score_bounds(ours: Case, theirs: Case) -> Floats:
    """Bound how far two engines' scores can be apart, (test trials,). NaN if no bound holds.

    Each is within ‖w − ŵ‖ ‖x‖ + |b − b̂| of the score that the exact solution ŵ, b̂ gives on that
    engine's own vectors. Those two differ only as the vectors do, and that part is measured.
    """
    if not _same_problem(ours, theirs):
        return np.full(len(ours.found), np.nan)
    bounds = np.zeros(len(ours.found))
    exact_scores = []
    for case in (ours, theirs):
        training, vectors = Training.of(case), case.values["vectors"][case.tested]
        exact = training.solved()
        bounds += np.linalg.norm(training.weights - exact.weights) * np.linalg.norm(vectors, axis=1)
        bounds += abs(training.intercept - exact.intercept) + 2 * score_rounding(case)
        exact_scores.append(vectors @ exact.weights + exact.intercept)
    return bounds + np.abs(exact_scores[0] - exact_scores[1])


DECIDE = Step(
    name="decide",
    stage="predict",
    position=70,
    when=lambda method: method.tangent,
    rows=TEST,
    inputs={"scores": "trials"},
    outputs={"predicted": Output("labels", "trials", indexes="classes")},
    default=glue.positive_side,
    definition=lambda case: glue.positive_side(case.given)["predicted"],
    check=score_on_the_wrong_side,
    causes=(swapped_classes,),
    # Half of a score counts for each class, so that the margin between them is the score.
    ties=Ties(
        costs=lambda case: np.outer(case.given["scores"], [0.5, -0.5]),
        bounds=lambda ours, theirs: np.outer(score_bounds(ours, theirs), [0.5, 0.5]),
        unbounded="recentring to another size, or to other axes under an L1 penalty",
    ),
)


def _same_problem(ours: Case, theirs: Case) -> bool:
    """Tell whether the two engines' vectors pose the same problem to the classifier.

    Recentring is right up to any rotation, but an L1 penalty ignores only signs and order.
    """
    if ours.values["vectors"].shape != theirs.values["vectors"].shape:
        return False
    if not (ours.method.sparse and "whitener" in ours.values):
        return True
    return bool(np.abs(recentring_overlap(ours, theirs)).max(axis=1).min() >= _SAME_AXIS)
