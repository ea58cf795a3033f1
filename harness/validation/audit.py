"""Hold one engine's outputs to the steps' definitions, with no second engine involved."""

import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from harness.arrays import Ints
from harness.crval.engine_run import EngineRun
from harness.engines.completed import CompletedEngine
from harness.engines.folds import CrossValidation
from harness.engines.remote import EngineFailure
from harness.steps.base.cache import Cache
from harness.steps.base.conventions import Conventions
from harness.steps.base.descent import NEARLY_THERE
from harness.steps.base.finding import UNKNOWN, Finding
from harness.steps.base.loop import needed
from harness.steps.base.patterns import holds_float32
from harness.steps.base.signature import TEST, Values
from harness.steps.base.step import Case, Step
from harness.validation.rerun import Rerun, recalled


class Audit:
    """steps: those to check. findings: of each so far, with a cause and a blame where it fails.
    failures: the case in which each of the steps that fail does worst.
    """

    def __init__(
        self, engine: CompletedEngine, steps: Iterable[Step], cache: Cache, threads: int
    ) -> None:
        self.engine, self.steps, self.cache, self._threads = engine, set(steps), cache, threads
        self.findings: list[tuple[Step, Finding]] = []
        self.failures: dict[Step, tuple[Case, Finding]] = {}

    @property
    def agrees(self) -> bool:
        return all(finding.agrees for _, finding in self.findings)

    @property
    def own(self) -> list[Finding]:
        return [finding for step, finding in self.findings if step in self.engine.steps]

    def check_call(self, step: Step, given: Values, values: Values) -> Values:
        """Run and check a step outside the folds, and return its outputs."""
        if step not in self.steps:
            return self.engine.call(step, given)
        case = self._case(step, given, {}, values)
        with ThreadPoolExecutor(1) as spare:
            if self._threads > 1:  # The definition goes into the cache while the engine works.
                spare.submit(getattr, case, "expected")
            case = replace(case, outputs=self.engine.call(step, given))
        self._add(step, _measured(case), [lambda: case])
        if np.array_equal(case.found, case.expected):
            # These arrays are the largest of a run, so one copy serves for both.
            return case.outputs | {next(iter(step.outputs)): case.expected}
        return case.outputs

    def run_folds(
        self, values: Values, folds: Ints, made: CrossValidation | None = None
    ) -> EngineRun:
        """The engine's cross-validation. Each fold is checked while it works on the next."""
        scratch, begun = Cache(), list[Future[dict[Step, Finding]]]()

        def cases_of(result: CrossValidation, fold: int) -> dict[Step, Case]:
            cases = self.cases(EngineRun(values, result), fold)
            return {step: case for step, case in cases.items() if step in self.steps}

        def begin(so_far: CrossValidation) -> None:
            begun.append(pool.submit(_findings, partial(cases_of, so_far, len(begun)), scratch))

        pool, engine_done = ThreadPoolExecutor(self._threads), threading.Event()
        try:
            pool.submit(engine_done.wait)  # Leaves the engine one of the threads.
            result = self.engine.cross_validate(values, folds, made, begin)
            engine_done.set()
            measured = [future.result() for future in begun]
        finally:
            engine_done.set()
            pool.shutdown(cancel_futures=True)
        self._add_worst(measured, partial(cases_of, result))
        return EngineRun(values, result)

    def check_again(self, run: EngineRun, steps: Iterable[Step]) -> None:
        """Check these steps on what this engine makes of their inputs in `run`."""
        again, scratch = set(steps), Cache()

        def cases_of(fold: int) -> dict[Step, Case]:
            cases = self.cases(run, fold)
            # Each step gets the engine's own outputs on the test trials, as in a run of its own.
            own: Values = {}
            for step in [step for step in cases if step in again]:
                given = cases[step].given | {name: own[name] for name in own if name in step.inputs}
                outputs = self.engine.call(step, given)
                own |= outputs if step.rows == TEST else {}
                cases[step] = replace(cases[step], given=given, outputs=outputs, converged=True)
            return {step: case for step, case in cases.items() if step in again}

        folds = range(len(run.result.outputs))
        self._add_worst([_findings(partial(cases_of, fold), scratch) for fold in folds], cases_of)

    def check_probes(self, values: Values) -> None:
        """Only a known wrong formula fails here, since the input is not the user's."""
        failed = {step for step, finding in self.findings if not finding.agrees}
        for step in self.engine.steps:
            if step in failed or step in self.engine.whole:
                continue
            if step.probe and (given := step.probe(needed((), values))):
                with suppress(EngineFailure):
                    self._check_probe(step, given)

    def check_close_calls(self, run: EngineRun) -> None:
        """For labels that come without what they were made from. Real trials are mostly easy."""
        shown, steps = self.engine.steps, self.engine.sequence.per_fold
        (step,) = (step for step in steps if step.ties)
        hidden = any(each.rows == TEST and each not in shown for each in steps[: steps.index(step)])
        if not (hidden and step in shown and step.ties and step.ties.close_calls):
            return
        first = self.cases(run, 0)[step]
        if not (trials := step.ties.close_calls(first)):
            return
        case = Rerun(self.engine, first).on_test_trials(trials)
        if not (finding := judged(case)).agrees:
            detail = f"{finding.detail} The trials are mixtures of two, close to the boundary."
            finding = replace(_explained(finding, case), at_fault=case.engine, detail=detail)
            # The labels of so many close calls say more of the cause than those of one fold.
            self.findings = [
                (each, replace(own, cause=finding.cause) if each is step and own.cause else own)
                for each, own in self.findings
            ]
            self.findings.append((step, finding))
            self.failures[step] = case, finding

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
        known, tested = run.result.outputs[fold], run.result.folds == fold
        steps = self.engine.sequence.per_fold
        values, calls = recalled(self.engine, steps, run.values, tested, known)
        place = {"converged": run.result.converged, "fold": fold, "tested": tested}
        return {
            step: replace(self._case(step, given, outputs, values), **place)
            for step, (given, outputs) in calls.items()
            if outputs
        }

    def _check_probe(self, step: Step, given: Values) -> None:
        case = self._case(step, given, self.engine.call(step, given), given)
        finding = _measured(case)
        if not finding.agrees and (formula := case.formula()):
            detail = f"{finding.detail} This session hides that; it shows on generated input."
            self._add(step, replace(finding, cause=formula, detail=detail), [lambda: case])

    def _case(self, step: Step, given: Values, outputs: Values, values: Values) -> Case:
        provider, own = self.engine.provider(step), step in self.engine.steps
        about = self.engine.method, provider.name, provider.description.promise
        return Case(
            *(step, given, outputs, values, *about, self.cache),
            conventions=provider.description.conventions,
            unseen=self.engine.unseen if own else frozenset(),
        )

    def _add_worst(
        self, measured: list[dict[Step, Finding]], cases_of: Callable[[int], dict[Step, Case]]
    ) -> None:
        """measured: the findings of each fold."""
        for step in measured[0]:
            order = sorted(range(len(measured)), key=lambda fold: -measured[fold][step].excess)
            cases = [partial(lambda f, s: cases_of(f)[s], fold, step) for fold in order]
            self._add(step, measured[order[0]][step], cases)

    def _add(self, step: Step, finding: Finding, cases: Sequence[Callable[[], Case]]) -> None:
        """cases: of every fold, starting with the finding's."""
        finding = _unexcused(finding, (case() for case in cases))
        if not finding.agrees:
            case = cases[0]()
            finding = replace(_explained(finding, case), at_fault=case.engine)
            self.failures.setdefault(step, (case, finding))
        self.findings.append((step, finding))


def judged(case: Case) -> Finding:
    return _unexcused(_measured(case), [case])


def _findings(cases: Callable[[], dict[Step, Case]], scratch: Cache) -> dict[Step, Finding]:
    """A case holds copies of its fold's matrices, so it is made here, and is not kept."""
    return {step: _measured(replace(case, scratch=scratch)) for step, case in cases().items()}


def _measured(case: Case) -> Finding:
    assert case.step.check
    return case.step.check(case)


def _unexcused(finding: Finding, cases: Iterable[Case]) -> Finding:
    """Neither a promise nor float32 excuses an error that a wrong formula explains in every fold.

    In one fold alone, a right solver may stop where it starts, as at the arithmetic mean.
    """
    if not finding.exact < finding.error <= finding.tolerance:
        return finding
    formula = None
    for case in cases:
        found = case.formula()
        # The patterns of float32 are loose, so there every fold must show the very same one.
        if not found or (case.conventions.single and formula not in (None, found)):
            return finding
        formula = formula or found
    assert formula
    detail = (
        f"{finding.detail} Its promise and precision allow {finding.tolerance:.2g}, but do not "
        "excuse an error of this kind."
    )
    return replace(finding, tolerance=finding.exact, cause=formula, detail=detail)


def _explained(finding: Finding, case: Case) -> Finding:
    """With its cause, and the conventions under which it would agree."""
    cause, declared = finding.cause or case.cause(), case.conventions
    # float32 would excuse any small mistake, so it is not offered for one that has a name.
    rounded = cause in (UNKNOWN, NEARLY_THERE) or holds_float32(case.found)
    returned = declared.as_declared(case.outputs, case.given)
    for dtype in dict.fromkeys([declared.dtype, *["float32"] * rounded]):
        for other in declared._replace(dtype=dtype).others(case.step.conventions):
            outputs = other.as_defined(returned, case.given)
            if (
                other != declared
                and judged(replace(case, conventions=other, outputs=outputs)).agrees
            ):
                return replace(finding, cause=_beside(cause, declared, other), undeclared=other)
    return replace(finding, cause=cause)


def _beside(cause: str, declared: Conventions, followed: Conventions) -> str:
    """The cause of a difference that `followed` explains."""
    if unmet := [words for words in declared.in_words() if words not in followed.in_words()]:
        return f"a declared convention that it does not follow: {' and '.join(unmet)}"
    added = [words for words in followed.in_words() if words not in declared.in_words()]
    if followed.dtype == declared.dtype:
        return " and ".join(added) if cause == UNKNOWN else cause
    return " and ".join(added).replace("float32", "single precision (float32)")
