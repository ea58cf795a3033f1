"""Run an engine on a problem, and keep what each step gave. Nothing is judged here."""

import time
from collections import Counter

from harness.arrays import Mask
from harness.core.problem import Problem, one_fold
from harness.core.trace import Author, Profile, Trace
from harness.engines.completed import CompletedEngine
from harness.engines.folds import USUAL, CrossValidation, Manner, tested_in_each
from harness.engines.handle import EngineHandle
from harness.errors import EngineFailure
from harness.spill import spilled
from harness.steps.base.conditioning import Conditioning
from harness.steps.base.loop import replay
from harness.steps.base.signature import Values
from harness.steps.base.step import Case, Step


def record(
    engine: CompletedEngine, problem: Problem, manner: Manner = USUAL, *, one_by_one: bool = False
) -> Trace:
    """Run the problem's steps in the engine, and return the trace.

    If the engine fails, the trace ends there and holds the failure.

    manner: how an engine that runs the folds by itself is to run them.
    one_by_one: call each step by itself, even in such an engine.
    """
    trace = Trace(profile_of(engine), problem)
    try:
        _record_session(engine, trace)
        _record_folds(engine, trace, manner, one_by_one)
    except EngineFailure as failure:
        trace.failure = failure
    trace.warnings = list(dict.fromkeys(trace.warnings))
    return trace


def record_call(engine: CompletedEngine, step: Step, given: Values) -> Case:
    """Call one step outside any fold, and return that call. Raises `EngineFailure`."""
    provider = engine.provider(step)
    outputs = provider.call(step, given).outputs
    values, declared = given | outputs, provider.description
    return Case(
        step=step,
        given=given,
        outputs=outputs,
        values=values,
        method=engine.method,
        engine=provider.name,
        promise=declared.promise,
        conditioning=Conditioning(values),
        conventions=declared.conventions,
    )


def profile_of(engine: CompletedEngine) -> Profile:
    """Describe the engine's part in its method as plain data."""
    return Profile(
        author=_author(engine.own)._replace(unseen=engine.unseen),
        own=engine.steps,
        borrowed={step: _author(engine.provider(step)) for step in engine.missing},
        spec=engine.own.spec,
        unchecked=engine.unchecked,
        is_estimator=bool(engine.whole),
    )


def _author(engine: EngineHandle) -> Author:
    declared = engine.description
    return Author(
        engine.name, declared.promise, declared.conventions, definitions=declared.definitions
    )


def _call(engine: CompletedEngine, trace: Trace, step: Step, given: Values) -> Values:
    """Return the outputs of one step, and note in the trace any argument that it overwrote."""
    reply = engine.call(step, given)
    if step in engine.steps:
        trace.overwritten |= {(step.name, argument) for argument in reply.changed}
    return reply.outputs


def _record_session(engine: CompletedEngine, trace: Trace) -> None:
    """Run the steps before the folds."""

    def compute(step: Step, given: Values) -> Values:
        outputs = _call(engine, trace, step, given)
        # These arrays are the largest of a run.
        kept = {name: spilled(outputs[name]) for name in step.outputs if name in outputs}
        trace.session_outputs |= kept
        return outputs | kept

    problem = trace.problem
    values = replay(problem.steps.per_session, problem.values, compute)
    trace.folded = problem.at_the_folds(values)
    if not trace.folded:
        counts = f"{len(values['kept'])} of {len(problem.trials)}"
        raise EngineFailure(engine.name, f"it keeps {counts} trials, too few for the folds.")


def _record_folds(engine: CompletedEngine, trace: Trace, manner: Manner, one_by_one: bool) -> None:
    """Run the folds: all in one call if an engine can do that, and else step by step."""
    start = time.perf_counter()
    problem = trace.at_the_folds
    steps, masks = problem.steps.per_fold, tested_in_each(problem.folds)
    runner = None if one_by_one else engine.runner_of_the_folds
    made: list[Values] = [{} for _ in masks]
    if runner:
        run = runner.cross_validate(steps, problem.values, problem.folds, manner)
        made, trace.seconds = run.outputs, run.seconds
        _note_warnings(trace, run)
    for tested, outputs in zip(masks, made, strict=True):
        _record_fold(engine, trace, tested, manner, runner or engine.own, outputs)
    if not runner:
        trace.seconds = time.perf_counter() - start

    remarks = Counter(step.remark(outputs) for step in steps for outputs in trace.fold_outputs)
    trace.warnings += [
        f"In {count} of {len(masks)} folds, {remark}" for remark, count in remarks.items() if remark
    ]


def _record_fold(
    engine: CompletedEngine,
    trace: Trace,
    tested: Mask,
    manner: Manner,
    maker: EngineHandle,
    made: Values,
) -> None:
    """Add one fold to the trace. A step is called unless `maker` has already `made` its outputs."""
    problem, made = trace.at_the_folds, dict(made)
    values = dict(problem.values)
    recorded: Values = {}
    trace.fold_outputs.append(recorded)

    def compute(step: Step, given: Values) -> Values:
        if engine.whole and step is engine.whole[0] and not made:
            # A classifier runs this step and its later ones in one piece.
            run = maker.cross_validate(engine.whole, values, one_fold(tested), manner)
            made.update(run.outputs[0])
            _note_warnings(trace, run)
        if step.outputs and made.keys() >= step.outputs.keys():
            outputs = maker.usable(step, given, made)
        else:
            outputs = _call(engine, trace, step, given)
        values.update(outputs)
        # Not `values`, since a later step that only rearranges them may take over a name.
        recorded.update({name: outputs[name] for name in step.outputs if name in outputs})
        return outputs

    replay(problem.steps.per_fold, problem.values, compute, tested)


def _note_warnings(trace: Trace, run: CrossValidation) -> None:
    trace.converged &= run.converged
    trace.warnings += run.warnings
