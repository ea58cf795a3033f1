"""Put a step's finding into words. A cause is stated only if it was measured."""

import math
from typing import NamedTuple

from harness.arrays import Floats
from harness.comparison import judge
from harness.comparison.evidence import POINTS_ON_A_PATH, FoldEvidence, Rules
from harness.comparison.flips import boundary_spacing, has_telling_scores, parted_paths
from harness.comparison.freedoms import LEAST_TOLERANCE, LEAST_TRIALS, relative_error
from harness.comparison.judge import StepFinding, is_float32
from harness.comparison.outputs import class_name, comparable_scores, contrast, is_last
from harness.comparison.parameters import class_names, describe_objects, differing_parameters
from harness.core.independence import FAILED
from harness.engines.pipelines.contract import StepOutput
from harness.steps.base.patterns import best_scale
from harness.wording import listing, scientific

_EXCUSES = {
    judge.DECLARED: "within the declared tolerance",
    judge.STOPPING: "where a solver stops: run to their optimum, the two meet",
    judge.PRECISION: "within the precision of its solver",
}
# An error of float32's making lies under this, unless the step magnifies it.
_FLOAT32_ERROR = 1e-4


class Words(NamedTuple):
    """cause: a phrase. detail, remedy: sentences. at_fault: one that fails a check itself."""

    cause: str = ""
    detail: str = ""
    remedy: str = ""
    at_fault: str = ""


def describe(finding: StepFinding, evidence: FoldEvidence, rules: Rules, measured: str) -> Words:
    """Word a finding. measured: the cause that an experiment found, or ""."""
    if finding.status == judge.NOT_COMPARED:
        return Words()
    ours, theirs = evidence.whole.outputs(finding.link)
    objects = describe_objects(ours, theirs, rules.names)
    if finding.status == judge.AGREES:
        excuses = [finding.freedom, _EXCUSES.get(finding.reason, "")]
        return Words("; ".join(filter(None, excuses)), objects)
    if finding.reason == judge.LACKED:
        return Words(
            f"{rules.names[1]} has no such step before {theirs.name}",
            f"No output of {rules.names[1]} matches it, and its {theirs.name} agrees when it is "
            "given this step's output.",
        )
    if finding.status == judge.INCONCLUSIVE:
        return _inconclusive(finding, evidence, rules)
    words = _cause(finding, evidence, rules, measured)
    unpaired = "" if measured else _unpaired(finding, evidence, rules)
    sentences = [words.detail, _size(finding), objects, unpaired]
    return words._replace(detail=" ".join(filter(None, sentences)))


def idle_parameters(finding: StepFinding, evidence: FoldEvidence, rules: Rules) -> str:
    """Warn of parameters that differ in a step that agrees, since other data may bring them out."""
    if finding.status != judge.AGREES or finding.reason:
        return ""
    ours, theirs = evidence.whole.outputs(finding.link)
    parameters = [one for one in differing_parameters(ours, theirs) if one.in_both]
    if not (parameters and ours.kind == theirs.kind):
        return ""
    listed = "; ".join(parameter.in_words(rules.names) for parameter in parameters)
    return f"At {finding.name}, {listed}. That changes nothing on this data, and may on other data."


def blind_spot(evidence: FoldEvidence, rules: Rules) -> str:
    """Warn if the last step is known by little more than its labels."""
    if not evidence.boundary:
        return ""
    whole = evidence.whole
    return (
        f"At {whole.ours.steps[-1].name}, no scores show where the boundary between the classes "
        f"lies. On blends of trials, the two boundaries meet to "
        f"{200 * boundary_spacing(whole, rules):.2g}% of the way between them."
    )


def needs_an_experiment(finding: StepFinding, evidence: FoldEvidence, rules: Rules) -> bool:
    """Tell whether a step differs, and the evidence so far gives no cause for it."""
    open_to_it = finding.status == judge.DIFFERS and (not finding.reason or finding.is_a_freedom)
    # Labels alone can agree by chance, which would make any change look like the cause.
    telling = finding.link != evidence.whole.links[-1] or has_telling_scores(evidence.whole)
    return open_to_it and telling and not _failed_check(finding, evidence, rules)


def _cause(finding: StepFinding, evidence: FoldEvidence, rules: Rules, measured: str) -> Words:
    leak = _failed_check(finding, evidence, rules)
    if leak:
        return leak
    if measured:
        return Words(measured, "With that changed, the step agrees.")
    return _shown_by_judging(finding, evidence) or _from_the_outputs(finding, evidence, rules)


def _failed_check(finding: StepFinding, evidence: FoldEvidence, rules: Rules) -> Words | None:
    """Return the check on test trials that one side alone fails, at this step or unseen before."""
    whole, failures = evidence.whole, []
    for side, name in enumerate(rules.names):
        steps = [*whole.before(finding.link)[side], whole.outputs(finding.link)[side]]
        failed = [
            Words(f"in {name}, {check.cause}", check.detail, at_fault=name)
            for check in evidence.steadiness[side].checks
            if check.status == FAILED and check.step in [step.name for step in steps]
        ]
        failures += failed[:1]
    return failures[0] if len(failures) == 1 else None


def _shown_by_judging(finding: StepFinding, evidence: FoldEvidence) -> Words | None:
    if finding.reason == judge.FREEDOM:
        return Words(f"the {finding.freedom} differs, and that changes the scores")
    if finding.reason == judge.UNTRIED_FREEDOM:
        return Words(
            f"the {finding.freedom} differs, and so do the scores",
            "The later steps could not be run on equal inputs, so they may differ too.",
        )
    if finding.reason == judge.STOPPING:
        return Words(
            "a solver stops far from its optimum: run to it, the two meet",
            remedy="Lower its `tol`, or raise its `max_iter`.",
        )
    if finding.reason == judge.INHERITED:
        return Words(
            "it magnifies a small difference of its input",
            "On the same input the two agree.",
            _declaration(finding),
        )
    if finding.reason == judge.LABELS_ALONE:
        return Words("the scores agree, and the labels do not follow them in the same way")
    if finding.reason == judge.BOUNDARY:
        assert evidence.boundary
        paths = len(evidence.boundary.ours.labels) // POINTS_ON_A_PATH
        return Words(
            "the boundary between the classes lies elsewhere",
            f"The real trials get the same labels. Blends of two classes get others, on "
            f"{parted_paths(evidence.boundary)} of {paths} paths from one class to another.",
            f"If a solver's precision explains that, add --tolerance {finding.name}=0.01.",
        )
    return None


def _from_the_outputs(finding: StepFinding, evidence: FoldEvidence, rules: Rules) -> Words:
    """Say what the two outputs themselves show, where no experiment found the cause."""
    assert finding.match
    ours, theirs = evidence.whole.outputs(finding.link)
    if is_last(ours) and not comparable_scores(ours, theirs):
        return Words("the labels differ, and they have no scores of one kind to compare")
    if not math.isfinite(finding.match.error):
        return Words(
            f"its output for a trial has the shape {_shape(ours)} against {_shape(theirs)}"
        )
    rounded = [
        name for name, step in zip(rules.names, (ours, theirs), strict=True) if is_float32(step)
    ]
    if len(rounded) == 1 and finding.match.error < _FLOAT32_ERROR:
        return Words(
            f"{rounded[0]} rounds its output to float32",
            remedy='If that is intended, declare CONVENTIONS = {"dtype": "float32"} in it.',
        )
    is_small = finding.match.error <= judge.SMALL * contrast(ours)
    remedy = _declaration(finding) if is_small else ""
    for first, second in comparable_scores(ours, theirs) if is_last(ours) else ():
        relation = _relation(first, second, rules.names)
        if relation:
            return Words(relation)
    return Words(_what_else_differs(finding, evidence, rules), remedy=remedy)


def _relation(ours: Floats, theirs: Floats, names: tuple[str, str]) -> str:
    """Say how one side's scores follow from the other's. It is "" if no simple rule fits."""
    error = relative_error(ours, theirs)
    if error <= LEAST_TOLERANCE or len(ours) < LEAST_TRIALS:
        return ""

    def fits(first: Floats, second: Floats) -> bool:
        return relative_error(first, second) <= 1e-6 * error + LEAST_TOLERANCE / 1000

    if fits(ours**2, theirs):
        return f"the scores of {names[1]} are the squares of the other's"
    if fits(ours, theirs**2):
        return f"the scores of {names[0]} are the squares of the other's"
    centred = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    if fits(*centred):
        return f"the scores of {names[1]} are shifted by a constant"
    for (first, second), shift in (((ours, theirs), ""), (centred, ", and shifted by a constant")):
        factor = best_scale(second, first)
        if fits(factor * first, second):
            return f"the scores of {names[1]} are {factor:.4g} times as large{shift}"
    return ""


def _what_else_differs(finding: StepFinding, evidence: FoldEvidence, rules: Rules) -> str:
    """Say that the cause is unknown, with what is known to differ between the two steps."""
    second, (ours, theirs) = rules.names[1], evidence.whole.outputs(finding.link)
    if not (ours.kind and theirs.kind):
        return "unknown"
    if ours.kind != theirs.kind:
        first_class, second_class = class_names(ours, theirs)
        return f"unknown; {second_class} takes the place of {first_class}"
    library = ours.kind.partition(".")[0]
    version, their_version = (versions.get(library) for versions in rules.versions)
    if version != their_version:
        return f"unknown; it is {class_name(ours)} of {library} {version} against {their_version}"
    parameters = [found.name for found in differing_parameters(ours, theirs)]
    if parameters:
        return f"unknown; the two differ in {listing(parameters, 5)}"
    added = [step.name for step in evidence.whole.before(finding.link)[1]]
    if added:
        return f"unknown; only {second} has {listing(added)} before this step"
    return "unknown; their settings are the same, so look at their code"


def _inconclusive(finding: StepFinding, evidence: FoldEvidence, rules: Rules) -> Words:
    if finding.reason == judge.ONE_CLASS:
        return Words(
            "both give every trial one label, and no scores tell more",
            remedy="Compare them on data whose classes they can tell apart.",
        )
    steps = evidence.whole.outputs(finding.link)
    if finding.reason == judge.UNREACHED_SOLVER:
        program = rules.names[bool(steps[0].kind)]
        return Words(
            "they differ about as much as a solver's stopping point does",
            f"The solver of {program} cannot be run to its optimum from here.",
            f"Tighten the solver of {program}. {_declaration(finding)}",
        )
    noises = [evidence.steadiness[side].noise(steps[side].name) for side in (0, 1)]
    side = int(noises[1] > noises[0])
    name, size = rules.names[side], scientific(noises[side])
    if evidence.steadiness[side].is_random(steps[side].name):
        return Words(
            f"{name} does not agree with itself",
            f"A second run on the same trials moves its output by {size}.",
            "Give its random steps a fixed `random_state`.",
        )
    return Words(
        f"rounding alone moves the output of {name}",
        f"Moving the last bit of its input moves its output by {size}.",
        "Regularise that step, or compare on data of full rank.",
    )


def _size(finding: StepFinding) -> str:
    match = finding.match
    if not (match and match.freedom):
        return ""
    raw = f"The outputs are {scientific(match.raw)} apart" if math.isfinite(match.raw) else ""
    left = f"{scientific(match.error)} is left after allowing for the {match.freedom}."
    return f"{raw}, and {left}" if raw else left


def _unpaired(finding: StepFinding, evidence: FoldEvidence, rules: Rules) -> str:
    """Name the steps just before this one that only one side shows, where it may have begun."""
    sentences = [
        f"Only {name} shows {listing([step.name for step in steps])} before it."
        for name, steps in zip(rules.names, evidence.whole.before(finding.link), strict=True)
        if steps
    ]
    return " ".join([*sentences, "The difference may begin there."]) if sentences else ""


def _declaration(finding: StepFinding) -> str:
    assert finding.match
    # Other folds and sessions need some room.
    allowed = 10.0 ** math.ceil(math.log10(3 * finding.match.error))
    return f"If a solver's precision explains that, add --tolerance {finding.name}={allowed:g}."


def _shape(output: StepOutput) -> str:
    return " × ".join(map(str, next(iter(output.parts.values())).shape[1:])) or "1"
