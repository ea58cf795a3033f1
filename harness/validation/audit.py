"""Hold one engine's outputs to the steps' definitions, with no second engine involved."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from harness.crval.engine_run import EngineRun
from harness.engines.completed import CompletedEngine
from harness.steps.base.cache import Cache
from harness.steps.base.finding import UNKNOWN, Finding
from harness.steps.base.loop import replay
from harness.steps.base.signature import TEST, Values
from harness.steps.base.step import Case, Step


class Audit:
    """steps: those to check. findings: of each so far, with a cause and a blame where it fails."""

    def __init__(
        self, engine: CompletedEngine, steps: Iterable[Step], cache: Cache, threads: int
    ) -> None:
        self.engine, self.steps, self.cache, self._threads = engine, set(steps), cache, threads
        self.findings: list[tuple[Step, Finding]] = []

    @property
    def agrees(self) -> bool:
        return all(finding.agrees for _, finding in self.findings)

    @property
    def own(self) -> list[Finding]:
        return [finding for step, finding in self.findings if step in self.engine.steps]

    def check_call(self, step: Step, given: Values, values: Values) -> Values:
        """Run and check a step outside the folds, and return its outputs."""
        case = self._case(step, given, self.engine.call(step, given), values)
        if step not in self.steps:
            return case.outputs
        self._add(step, _measured(case), lambda: case)
        if np.array_equal(case.found, case.expected):
            # These arrays are the largest of a run, so one copy serves for both.
            return case.outputs | {next(iter(step.outputs)): case.expected}
        return case.outputs

    def check_folds(self, run: EngineRun, again: Iterable[Step] = ()) -> None:
        """again: check only these steps, on what this engine makes of their inputs in `run`."""
        folds, again = range(len(run.result.outputs)), set(again)

        def cases_of(fold: int) -> dict[Step, Case]:
            cases = self.cases(run, fold)
            if not again:
                return {step: case for step, case in cases.items() if step in self.steps}
            # Each step gets the engine's own outputs on the test trials, as in a run of its own.
            own: Values = {}
            for step in [step for step in cases if step in again]:
                given = cases[step].given | {name: own[name] for name in own if name in step.inputs}
                outputs = self.engine.call(step, given)
                own |= outputs if step.rows == TEST else {}
                cases[step] = replace(cases[step], given=given, outputs=outputs, converged=True)
            return {step: case for step, case in cases.items() if step in again}

        def measure(fold: int) -> dict[Step, Finding]:
            return {step: _measured(case) for step, case in cases_of(fold).items()}

        # A case holds copies of the fold's matrices, so only its finding is kept.
        with ThreadPoolExecutor(1 if again else self._threads) as pool:
            measured = list(pool.map(measure, folds))
        for step in measured[0]:
            fold = max(folds, key=lambda fold: measured[fold][step].excess)
            self._add(step, measured[fold][step], partial(lambda f, s: cases_of(f)[s], fold, step))

    def add_failure(self, step: Step, failure: Finding) -> None:
        """From a check other than the step's own, which keeps its cause if it fails with one."""
        failed = [n for n, (each, f) in enumerate(self.findings) if each is step and not f.agrees]
        for number in failed:
            own = self.findings[number][1]
            cause = failure.cause if own.cause == UNKNOWN else own.cause
            both = replace(own, cause=cause, detail=f"{own.detail} {failure.detail}")
            self.findings[number] = step, both
        if not failed:
            self.findings.append((step, failure))

    def cases(self, run: EngineRun, fold: int) -> dict[Step, Case]:
        """What each step took and gave in one fold."""
        known, tested, calls = run.result.outputs[fold], run.result.folds == fold, []

        def recall(step: Step, given: Values) -> Values:
            if not step.check:
                return self.engine.call(step, given)
            outputs = {name: known[name] for name in step.outputs if name in known}
            calls.append((step, given, outputs))
            return outputs

        values = replay(self.engine.sequence.per_fold, run.values, recall, tested)
        place = {"converged": run.result.converged, "fold": fold, "tested": tested}
        return {call[0]: replace(self._case(*call, values), **place) for call in calls if call[2]}

    def _case(self, step: Step, given: Values, outputs: Values, values: Values) -> Case:
        provider = self.engine.provider(step)
        about = self.engine.method, provider.name, provider.description.promise
        return Case(step, given, outputs, values, *about, self.cache)

    def _add(self, step: Step, finding: Finding, case: Callable[[], Case]) -> None:
        if not finding.agrees:
            blamed = self.engine.provider(step).name
            finding = replace(finding, cause=finding.cause or case().cause(), at_fault=blamed)
        self.findings.append((step, finding))


def _measured(case: Case) -> Finding:
    assert case.step.check
    return case.step.check(case)
