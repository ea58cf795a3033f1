"""The weights and the intercept of a linear SVM, or of an elastic-net logistic regression."""

from dataclasses import replace

import numpy as np

from harness.arrays import Floats
from harness.geometry.svm import svm_multipliers
from harness.steps.base.doubt import SHARE_OF_DOING_NOTHING
from harness.steps.base.finding import Finding
from harness.steps.base.signature import TRAINING, Output, Values
from harness.steps.base.step import Case, Step
from harness.steps.base.training import Training, strict_tolerance
from harness.steps.causes import train as causes

# Up to this violation, only the solution of a known wrong problem is a fault.
_LOOSE = 1e-2
# LIBSVM keeps its kernel in single precision.
_KERNEL_ROUNDING = 2.0**-24
# Past this share of λ, or of the margin, an ordinary mistake could pass as a solver's tolerance.
_BLUNT = 0.1
# Far from the intercept's scale of 1, a first-order solver stalls as if one of the two were fixed.
_LEAST_SCALE, _LARGEST_SCALE = 0.1, 3.2


def exact_solution(case: Case) -> Floats:
    """Return the exact weights followed by the intercept, (features + 1,)."""
    exact = Training.of(case).solved()
    return np.append(exact.weights, exact.intercept)


def optimality(case: Case) -> Finding:
    """Check the solution against its problem's optimality conditions.

    Between the strict tolerance and the loose one, it fails only if it solves a known wrong
    problem. Otherwise it agrees, with a warning.
    """
    training = Training.of(case)
    error = training.violation()
    strict = strict_tolerance(training, case.conventions.epsilon)
    if error > strict and training.classifier == "svm":
        strict += _kernel_rounding(training)
    loose = max(strict, min(_LOOSE, _blunt_from(training)))
    where = "" if case.fold is None else f", worst in fold {case.fold}"
    detail = f"How far the weights of {case.engine} are from their optimality conditions{where}."
    if not strict < error <= loose:
        finding = Finding(error, loose, detail, warning=_bluntness(training, strict))
        return _with_doubt(finding, training) if finding.agrees and finding.warning else finding
    # Fold by fold, since a wrong problem has the right one's solution in some.
    formula = case.formula()
    if formula:
        detail += f" A solver may stop at {loose:.2g}, but that does not excuse another problem."
        return Finding(error, strict, detail, formula)
    shift = np.abs(training.margins - training.solved().margins).max()
    warning = (
        f"The solution of {case.engine} is loose: {error:.1g} from its optimality conditions, "
        f"with training scores up to {shift:.1g} from the exact ones. Tighten its tolerance for "
        "closer scores."
    )
    return _with_doubt(Finding(error, loose, detail, warning=warning), training)


def telling_problem(given: Values) -> Values | None:
    """Generate a training set on which a wrong cost, penalty or intercept shows.

    Its classes overlap, away from the origin, at the scale where the penalty shapes w most. On
    separable trials any large C gives the same SVM, and on centred ones b hardly matters. Returns
    None for a penalty so strong that it shapes the solution on any session.
    """
    labels = np.arange(40) % 5 // 3
    vectors = np.random.default_rng(0).standard_normal((40, 6)) + 1 + 0.7 * labels[:, None]
    if given["classifier"] == "svm":
        scale = (0.1 / given["cost"]) ** 0.5
    else:
        lasso = given["penalty"] * given["l1_ratio"]
        ridge = given["penalty"] * (1 - given["l1_ratio"])
        scale = max(lasso / 0.05, (ridge / 0.05) ** 0.5)
    if scale > _LARGEST_SCALE:
        return None
    return given | {"vectors": max(scale, _LEAST_SCALE) * vectors, "labels": labels}


def no_weights(outputs: Values) -> str | None:
    """Return a warning if every weight is 0."""
    if outputs["weights"].any():
        return None
    return (
        "every weight is 0, so all test trials get the same score and the accuracy is that of "
        "chance. For the elastic net, lower --penalty or --l1-ratio."
    )


TRAIN = Step(
    name="train",
    position=60,
    when=lambda method: method.tangent,
    rows=TRAINING,
    inputs={"vectors": "trials features", "labels": "trials"},
    keywords=("classifier", "cost", "penalty", "l1_ratio"),
    outputs={"weights": Output("weights", "features"), "intercept": Output("an intercept", "")},
    definition=exact_solution,
    check=optimality,
    formulas=(
        causes.squared_hinge,
        causes.another_problem,
        causes.surely_another_penalty,
        causes.scaled_weights,
        causes.only_the_intercept,
    ),
    causes=(causes.another_penalty, causes.near_the_optimum),
    probe=telling_problem,
    remark=no_weights,
)


def _with_doubt(finding: Finding, training: Training) -> Finding:
    """Make a loose solution inconclusive, unless its scores are close to the exact solution's."""
    exact = training.solved().margins
    # Weights of 0, where solvers start, err by the scores themselves. A margin is 1.
    doing_nothing = max(np.abs(exact).max(), 1)
    shift = np.abs(training.margins - exact).max()
    if shift <= SHARE_OF_DOING_NOTHING * doing_nothing:
        return finding
    return replace(
        finding,
        doubt="its error is allowed, but its scores are far from those of the exact solution",
        remedy="Tighten its solver's tolerance, or use a larger --penalty or a smaller --cost.",
        detail=f"{finding.detail} Its training scores are up to {shift:.2g} from the exact ones.",
    )


def _kernel_rounding(training: Training) -> float:
    """Bound how far LIBSVM's single-precision kernel moves a margin.

    A margin is Σ αⱼyⱼKᵢⱼ, and each Kᵢⱼ is rounded by itself. The α are the exact ones.
    """
    multipliers = svm_multipliers(training.vectors, training.signs, training.cost)
    return float(_KERNEL_ROUNDING * training.radius**2 * np.linalg.norm(multipliers))


def _blunt_from(training: Training) -> float:
    """Return the violation that stands for a tenth of the margin, or of λ."""
    if training.classifier == "svm":
        return _BLUNT
    scale = np.median(np.sqrt(np.mean(training.vectors**2, axis=0)))
    return float(_BLUNT * training.penalty / scale) if scale else np.inf


def _bluntness(training: Training, tolerance: float) -> str:
    """Return a warning if the tolerance is so wide that a wrong penalty could pass."""
    if not tolerance > _blunt_from(training):
        return ""
    remedy = "a smaller --cost" if training.classifier == "svm" else "a larger --penalty"
    return (
        "The penalty is so slight beside the vectors' scale that a wrong one could pass as a "
        f"solver's tolerance, and right solvers can give scores far apart. With {remedy} the "
        "check of train is sharper."
    )
