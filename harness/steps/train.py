"""The weights and the intercept of a linear SVM, or of an elastic-net logistic regression."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from harness.arrays import Floats
from harness.geometry.optimality import svm_violation
from harness.geometry.svm import svm_multipliers
from harness.steps.base.doubt import SHARE_OF_DOING_NOTHING
from harness.steps.base.finding import Finding
from harness.steps.base.patterns import best_scale, explains, scale_cause
from harness.steps.base.signature import TRAINING, Output, Values
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import CONSTANTS
from harness.steps.base.training import Training

# Where LIBSVM stops in scikit-learn. Up to the second, only a known wrong problem is a fault.
_STRICT, _LOOSE = 1e-3, 1e-2
# LIBSVM keeps its kernel in single precision.
_KERNEL_ROUNDING = 2.0**-24
# Past this share of λ, or of the margin, an ordinary mistake could pass as a solver's tolerance.
_BLUNT = 0.1
# How much better another problem must fit the solution, to be named as the one that was solved.
_BETTER = 10
# With fewer weights, a fitted scale or penalty explains a solver that stopped early as well.
_TELLING_WEIGHTS = 4
# Far from the intercept's scale of 1, a first-order solver stalls as if one of the two were fixed.
_LEAST_SCALE, _LARGEST_SCALE = 0.1, 3.2


def exact_solution(case: Case) -> Floats:
    exact = Training.of(case).solved()
    return np.append(exact.weights, exact.intercept)


def optimality(case: Case) -> Finding:
    training = Training.of(case)
    error, strict = training.violation(), _tolerance(training, case.conventions.epsilon)
    if error > strict and training.classifier == "svm":
        strict += _kernel_rounding(training)
    loose = max(strict, min(_LOOSE, _blunt_from(training)))
    where = "" if case.fold is None else f", worst in fold {case.fold}"
    detail = f"How far the weights of {case.engine} are from their optimality conditions{where}."
    if not strict < error <= loose:
        finding = Finding(error, loose, detail, warning=_bluntness(training, strict))
        return _with_doubt(finding, training) if finding.agrees and finding.warning else finding
    # Fold by fold, since a wrong problem has the right one's solution in some.
    if formula := case.formula():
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
    """Overlapping classes, away from the origin, at the scale where the penalty shapes w most.

    On separable trials any large C gives the same SVM, and on centred ones b hardly matters.
    None for a penalty so strong that it shapes the solution on any session.
    """
    labels = np.arange(40) % 5 // 3
    vectors = np.random.default_rng(0).standard_normal((40, 6)) + 1 + 0.7 * labels[:, None]
    if given["classifier"] == "svm":
        scale = (0.1 / given["cost"]) ** 0.5
    else:
        lasso, ridge = (
            given["penalty"] * share for share in (given["l1_ratio"], 1 - given["l1_ratio"])
        )
        scale = max(lasso / 0.05, (ridge / 0.05) ** 0.5)
    if scale > _LARGEST_SCALE:
        return None
    return given | {"vectors": max(scale, _LEAST_SCALE) * vectors, "labels": labels}


def no_weights(outputs: Values) -> str | None:
    if outputs["weights"].any():
        return None
    return (
        "every weight is 0, so all test trials get the same score and the accuracy is that of "
        "chance. For the elastic net, lower --penalty or --l1-ratio."
    )


def another_problem(case: Case) -> str | None:
    """The solution is tried against the conditions of each, so none of them is solved."""
    training = Training.of(case)
    others = [*_other_data(case, training), *_other_settings(training)]
    fits = {cause: other.violation() for cause, other in others}
    if training.classifier == "svm":
        fits["costs that balance the classes"] = _balanced_violation(training)
    allowed = _allowed_elsewhere(case, training)
    # Among those that fit about as well, the first is the likeliest.
    cause = min(fits, key=lambda cause: max(fits[cause], allowed / _BETTER))
    return cause if fits[cause] <= allowed else None


def another_penalty(case: Case) -> str | None:
    training = Training.of(case)
    implied = _implied_penalties(training) if training.classifier == "enlr" else None
    if not implied or implied.violation() > _allowed_elsewhere(case, training):
        return None
    return f"a penalty of {implied.penalty:.3g} with an L1 ratio of {implied.l1_ratio:.2g}"


def surely_another_penalty(case: Case) -> str | None:
    telling = np.count_nonzero(case.outputs["weights"]) >= _TELLING_WEIGHTS
    return another_penalty(case) if telling else None


def squared_hinge(case: Case) -> str | None:
    """Its optimum has w = 2C Σ ξᵢyᵢxᵢ, whatever is done about the intercept."""
    training = Training.of(case)
    if training.classifier != "svm":
        return None
    implied = 2 * training.cost * ((1 - training.margins).clip(0) * training.signs)
    residual = np.linalg.norm(implied @ training.vectors - training.weights)
    return "the squared hinge loss" if residual < 0.1 * np.linalg.norm(training.weights) else None


def only_the_intercept(case: Case) -> str | None:
    """With no weights, `saga` stops before its intercept has settled, which is no other formula."""
    training = Training.of(case)
    exact = training.solved()
    mended = replace(training, intercept=exact.intercept).violation()
    if not training.weights.any() or mended > _tolerance(training, case.conventions.epsilon) / 10:
        return None
    return f"only the intercept: {training.intercept:.4g} for {exact.intercept:.4g}"


def scaled_weights(case: Case) -> str | None:
    found, right = case.found[:-1], case.expected[:-1]
    if not (found.any() and right.any()):
        return None
    scale = best_scale(found, right)
    meanings = {"weights of norm 1": 1 / np.linalg.norm(right)}
    telling = np.count_nonzero(right) >= _TELLING_WEIGHTS
    scaled = telling and explains(scale * right, found, right, 0.05)
    return scale_cause(scale, meanings) if scaled else None


def near_the_optimum(case: Case) -> str | None:
    training = Training.of(case)
    exact = training.solved()
    if np.linalg.norm(training.weights - exact.weights) > 0.5 * np.linalg.norm(exact.weights):
        return None
    intercepts = f"{training.intercept:.4g} for {exact.intercept:.4g}"
    if not training.weights.any():
        return f"only the intercept: {intercepts}. saga stops too soon when every weight is 0"
    tolerance = _tolerance(training, case.conventions.epsilon)
    if replace(training, intercept=exact.intercept).violation() <= tolerance:
        return f"only the intercept: {intercepts}"
    return "weights near the optimum, but not at it"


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
        squared_hinge,
        another_problem,
        surely_another_penalty,
        scaled_weights,
        only_the_intercept,
    ),
    causes=(another_penalty, near_the_optimum),
    probe=telling_problem,
    remark=no_weights,
)


def _with_doubt(finding: Finding, training: Training) -> Finding:
    """Make a loose solution inconclusive, unless its scores are close to the exact solution's."""
    exact = training.solved().margins
    # Weights of 0, where solvers start, err by the scores themselves. A margin is 1.
    shift, doing_nothing = np.abs(training.margins - exact).max(), max(np.abs(exact).max(), 1)
    if shift <= SHARE_OF_DOING_NOTHING * doing_nothing:
        return finding
    return replace(
        finding,
        doubt="its error is allowed, but its scores are far from those of the exact solution",
        remedy="Tighten its solver's tolerance, or use a larger --penalty or a smaller --cost.",
        detail=f"{finding.detail} Its training scores are up to {shift:.2g} from the exact ones.",
    )


def _tolerance(training: Training, epsilon: float) -> float:
    scores = np.abs(training.vectors) @ np.abs(training.weights) + abs(training.intercept)
    rounding = CONSTANTS * epsilon * np.sqrt(len(training.weights)) * scores.max()
    return float(_STRICT + rounding)


def _allowed_elsewhere(case: Case, training: Training) -> float:
    """How far from another problem's conditions a solution may be, to count as that problem's."""
    return min(3 * _tolerance(training, case.conventions.epsilon), training.violation() / _BETTER)


def _kernel_rounding(training: Training) -> float:
    """A margin is Σ αⱼyⱼKᵢⱼ, and each Kᵢⱼ is rounded by itself. The α are the exact ones."""
    multipliers = svm_multipliers(training.vectors, training.signs, training.cost)
    return float(_KERNEL_ROUNDING * training.radius**2 * np.linalg.norm(multipliers))


def _blunt_from(training: Training) -> float:
    """The violation that stands for a tenth of the margin, or of λ."""
    if training.classifier == "svm":
        return _BLUNT
    scale = np.median(np.sqrt(np.mean(training.vectors**2, axis=0)))
    return float(_BLUNT * training.penalty / scale) if scale else np.inf


def _bluntness(training: Training, tolerance: float) -> str:
    remedy = "a smaller --cost" if training.classifier == "svm" else "a larger --penalty"
    return (
        "The penalty is so slight beside the vectors' scale that a wrong one could pass as a "
        f"solver's tolerance, and right solvers can give scores far apart. With {remedy} the "
        "check of train is sharper."
    ) * (tolerance > _blunt_from(training))


def _other_data(case: Case, training: Training) -> Iterator[tuple[str, Training]]:
    vectors, weights, intercept = training.vectors, training.weights, training.intercept
    yield "swapped classes", replace(training, signs=-training.signs)
    yield "an intercept of the wrong sign, as LIBSVM's rho", replace(training, intercept=-intercept)
    if intercept == 0:
        cause = "no intercept" + ", or a penalised intercept" * (training.classifier == "enlr")
        yield cause, _through_the_origin(training, vectors, weights)
    lifted = np.column_stack([vectors, np.ones(len(vectors))])
    yield (
        "a penalised intercept",
        _through_the_origin(training, lifted, np.append(weights, intercept)),
    )

    spread = np.where(vectors.std(axis=0) > 0, vectors.std(axis=0), 1)
    standard = (vectors - vectors.mean(axis=0)) / spread
    yield (
        "standardised features",
        replace(training, vectors=vectors / spread, weights=weights * spread),
    )
    yield (
        "standardised features, and weights that stay in their units",
        replace(training, vectors=standard),
    )
    if case.tested is None:
        return
    raw = case.values["unscaled" if "unscaled" in case.values else "vectors"][~case.tested]
    if case.method.normalize:
        yield "vectors that are not normalized", replace(training, vectors=raw)
    norms = np.linalg.norm(raw, axis=0).clip(np.finfo(float).tiny)
    yield (
        "each feature normalized over the trials, not each vector",
        replace(training, vectors=raw * len(raw) / norms),
    )


def _other_settings(training: Training) -> Iterator[tuple[str, Training]]:
    count, cost, penalty = len(training.signs), training.cost, training.penalty
    if training.classifier == "svm":
        costs = {
            "1/C for C": 1 / cost,
            "C ÷ N: a mean of the losses, not their sum": cost / count,
            "C × N for C": cost * count,
            "C ÷ 2: no ½ on ‖w‖²": cost / 2,
            "2C for C": cost * 2,
            "the default cost of 1": 1.0,
        }
        yield from ((cause, replace(training, cost=value)) for cause, value in costs.items())
        yield "an elastic net, not an SVM", replace(training, classifier="enlr")
        return
    penalties = {
        "C = λ, for C = 1/(Nλ)": 1 / (count * penalty),
        "C = 1/λ, for C = 1/(Nλ): a sum of the losses, not their mean": penalty / count,
        "C = Nλ: C for 1/C": 1 / (count**2 * penalty),
        "1/λ for λ": 1 / penalty,
        "the default C of 1": 1 / count,
    }
    yield from ((cause, replace(training, penalty=value)) for cause, value in penalties.items())
    yield "1 − α for α", replace(training, l1_ratio=1 - training.l1_ratio)
    yield "an SVM, not an elastic net", replace(training, classifier="svm")


def _implied_penalties(training: Training) -> Training | None:
    """At an optimum, the loss's slope in each weight that is not 0 balances both penalties."""
    held = np.flatnonzero(training.weights)
    pulls = training.signs * scipy.special.expit(-training.margins) / len(training.signs)
    terms = np.column_stack([np.sign(training.weights[held]), training.weights[held]])
    lasso, ridge = np.linalg.lstsq(terms, pulls @ training.vectors[:, held])[0].clip(0)
    total = float(lasso + ridge)
    return replace(training, penalty=total, l1_ratio=round(lasso / total, 2)) if total else None


def _through_the_origin(training: Training, vectors: Floats, weights: Floats) -> Training:
    """With every trial mirrored, the best intercept is 0, and the rest is as if there were none."""
    return replace(
        training,
        vectors=np.vstack([vectors, -vectors]),
        signs=np.concatenate([training.signs, -training.signs]),
        cost=training.cost / 2,
        weights=weights,
        intercept=0.0,
    )


def _balanced_violation(training: Training) -> float:
    positive = training.signs > 0
    costs = training.cost / 2 / np.where(positive, positive.mean(), 1 - positive.mean())
    solution = training.vectors, training.signs, training.weights, training.intercept
    return svm_violation(*solution, costs)
