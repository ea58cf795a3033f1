"""The records from which one fold is judged. They are plain data, and hold no engine."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from harness.comparison.freedoms import Match
from harness.comparison.outputs import Link, link_steps, match_outputs
from harness.comparison.steadiness import Steadiness
from harness.engines.pipelines.contract import FoldTrace, StepOutput

# Beside the boundary between classes, this many test trials lie along one path across it.
POINTS_ON_A_PATH = 11


@dataclass(frozen=True, eq=False)
class Pair:
    """Both pipelines' traces of one job. ours: the first pipeline's.

    isolated: the links whose two steps had the same input, if inputs were handed over.
    """

    ours: FoldTrace
    theirs: FoldTrace
    isolated: frozenset[Link] = frozenset()
    _matches: dict[Link, Match] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def links(self) -> list[Link]:
        return link_steps(self.ours, self.theirs)

    def outputs(self, link: Link) -> tuple[StepOutput, StepOutput]:
        return self.ours.steps[link.ours], self.theirs.steps[link.theirs]

    def match(self, link: Link) -> Match:
        if link not in self._matches:
            self._matches[link] = match_outputs(*self.outputs(link))
        return self._matches[link]

    def has_solver_up_to(self, link: Link) -> bool:
        """Tell whether either side has an iterative step, at this link or before it."""
        steps = self.ours.steps[: link.ours + 1] + self.theirs.steps[: link.theirs + 1]
        return any(step.iterative for step in steps)

    def before(self, link: Link) -> tuple[list[StepOutput], list[StepOutput]]:
        """Return each side's steps between the last link and this one, which have no partner."""
        place = self.links.index(link)
        last = self.links[place - 1] if place else Link(-1, -1)
        ours, theirs = self.ours.steps, self.theirs.steps
        return ours[last.ours + 1 : link.ours], theirs[last.theirs + 1 : link.theirs]

    def lacks_a_step_before(self, link: Link) -> bool:
        """Tell whether both have this class of step, and only ours has others just before it."""
        ours, theirs = self.before(link)
        first, second = self.outputs(link)
        return bool(first.kind and first.kind == second.kind and ours and not theirs)


@dataclass(frozen=True, eq=False)
class FoldEvidence:
    """All that has been recorded of one fold. What is None was not needed, or could not be run.

    whole: both pipelines as they are.
    isolated: one side's steps on the other's inputs.
    converged, converged_isolated: those two again, with every solver run to its optimum.
    boundary: both on trials that lie between the classes.
    """

    whole: Pair
    steadiness: tuple[Steadiness, Steadiness] = (Steadiness(), Steadiness())
    isolated: Pair | None = None
    converged: Pair | None = None
    converged_isolated: Pair | None = None
    boundary: Pair | None = None


class Rules(NamedTuple):
    """names: of the two pipelines. declared: tolerances, by the name of a step of either.

    versions: of each one's libraries.
    """

    names: tuple[str, str]
    declared: dict[str, float]
    float32: bool = False
    versions: tuple[dict[str, str], dict[str, str]] = ({}, {})
