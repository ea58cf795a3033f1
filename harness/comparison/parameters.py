"""The parameters in which two steps differ."""

from typing import Any, NamedTuple

from harness.comparison.outputs import class_name
from harness.engines.pipelines.contract import Described, StepOutput

_ABSENT = Described("absent")


class Parameter(NamedTuple):
    name: str
    ours: Any
    theirs: Any

    @property
    def in_both(self) -> bool:
        return _ABSENT not in (self.ours, self.theirs)

    def in_words(self, names: tuple[str, str]) -> str:
        """Such as "C is 1.0 in a.py and 1.05 in b.py"."""
        ours, theirs = _text(self.ours), _text(self.theirs)
        return f"{self.name} is {ours} in {names[0]} and {theirs} in {names[1]}"


def differing_parameters(ours: StepOutput, theirs: StepOutput) -> list[Parameter]:
    """List them. One that a step lacks counts if both are of one class, as after an upgrade."""
    one_class = ours.kind == theirs.kind
    found = [
        Parameter(name, ours.parameters.get(name, _ABSENT), theirs.parameters.get(name, _ABSENT))
        for name in ours.parameters | theirs.parameters
    ]
    return [
        parameter
        for parameter in found
        # NaN, which some take for missing values, is not equal to itself.
        if parameter.ours != parameter.theirs and repr(parameter.ours) != repr(parameter.theirs)
        if one_class or parameter.in_both
    ]


def describe_objects(ours: StepOutput, theirs: StepOutput, names: tuple[str, str]) -> str:
    """Say in sentences how two steps differ as objects. It is "" if that is not known."""
    sentences = []
    if ours.kind and theirs.kind and ours.kind != theirs.kind:
        first, second = class_names(ours, theirs)
        sentences.append(f"Its class is {first} in {names[0]} and {second} in {names[1]}.")
    parameters = [found.in_words(names) for found in differing_parameters(ours, theirs)]
    if parameters:
        sentences.append(f"Parameters: {'; '.join(parameters)}.")
    return " ".join(sentences)


def class_names(ours: StepOutput, theirs: StepOutput) -> tuple[str, str]:
    """Return the names of two steps' classes, with their libraries if they have one name."""
    names = class_name(ours), class_name(theirs)
    return (ours.kind, theirs.kind) if names[0] == names[1] else names


def _text(value: Any) -> str:
    return value.text if isinstance(value, Described) else repr(value)
