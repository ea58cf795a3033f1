"""Print each engine's speed against pyRiemann's, measured side by side, over matrix sizes.

python benchmarks/engines.py [--physionet FOLDER]
"""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np
from threadpoolctl import threadpool_limits

import harness
from harness.core.contest import Examined
from harness.core.evidence import Evidence
from harness.core.preparation import recording_of
from harness.core.problem import Problem
from harness.core.record import record
from harness.data.sources import discover
from harness.engines.completed import CompletedEngine
from harness.engines.remote import RemoteEngine
from harness.preprocessing.covariances import encode
from harness.preprocessing.pipeline import preprocess
from harness.runs.machine import default_threads, describe_machine
from harness.runs.splits import stratified_folds
from harness.tables.validate import Ratio
from harness.validation.ratios import speed_ratio
from harness.validation.timed_runs import contender
from harness.validation.timing import median, time_contenders

TASK = ("left_hand", "right_hand")
MOTOR_CHANNELS = "FC5,FC3,FC1,FC2,FC4,FC6,C5,C3,C1,C2,C4,C6,CP3,CP1,CP2,CP4"
TUTORIAL = {"rate": "1/2", "reject": 1, "lags": 10, "tikhonov": 1e-4, "recenter": 0.999}

Case = tuple[str, harness.Session, harness.Method]


def physionet_cases(folder: str) -> Iterator[Case]:
    for source in discover(folder):
        if (session := source.load()).has_classes(TASK):
            yield f"PhysioNet {session.subject}", session.select(TASK), harness.Method()


def cases(args: argparse.Namespace) -> Iterator[Case]:
    for channels in args.channels:
        session = harness.simulate_session(channels=channels, trials=24, sfreq=160, seconds=3)
        yield f"Simulated, {channels} channels", session, harness.Method()
    if not args.physionet:
        return
    yield from physionet_cases(args.physionet)
    for source in discover(args.physionet, options={"subjects": "1", "channels": MOTOR_CHANNELS}):
        if (session := source.load()).has_classes(TASK):
            method = harness.Method.from_keywords(TUTORIAL)
            yield "PhysioNet 1, 16 channels, 10 lags", session.select(TASK), method


def measure(case: Case, engines: list[RemoteEngine], repeats: int) -> str:
    name, session, method = case
    signals, kept = preprocess(recording_of(session), method)
    labels = session.labels[kept]
    values, folds = {"covariances": encode(signals, method)}, stratified_folds(labels, 8)
    problem = Problem.of_folds(method, values, labels, folds)
    completed = [CompletedEngine(engine, None, method) for engine in engines]
    traces = [record(engine, problem) for engine in completed]
    contenders = [
        contender(Examined(engine, Evidence(trace, [])), problem)
        for engine, trace in zip(completed, traces, strict=True)
    ]
    results = [trace.result for trace in traces]
    timings = list(time_contenders(contenders, repeats, time_budget=0).values())
    for timing in timings:
        if timing.failure:
            raise timing.failure

    ours = timings[0]
    cells = [name, f"{median(ours.default):.0f} ms ({ours.threading})"]
    for result, timing in zip(results[1:], timings[1:], strict=True):
        cell = shown(speed_ratio(ours.default, timing.default))
        if timing.matched and timing.matched is not timing.default:
            cell += f", matched {shown(speed_ratio(ours.matched, timing.matched))}"
        flipped = (result.per_trial("predicted") != results[0].per_trial("predicted")).sum()
        gap = np.abs(result.per_trial("distances") - results[0].per_trial("distances")).max()
        cells.append(f"{cell}; {gap:.0e}" + (f"; {flipped} flipped" if flipped else ""))
    return f"| {' | '.join(cells)} |"


def shown(ratio: Ratio) -> str:
    interval = f" ({ratio.low:.2f}–{ratio.high:.2f})" if ratio.low else ""
    return f"{ratio.value:.2f}×{interval}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--physionet", metavar="FOLDER", help="add these recordings")
    parser.add_argument("--channels", type=int, nargs="*", default=[3, 16, 22, 64, 128])
    parser.add_argument("--engines", nargs="+", default=["numpy", "julia-stdlib", "eegle"])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--threads", type=int, default=default_threads())
    args = parser.parse_args()

    # As in `validate`: the BLAS threads that judge a run would spin while the next is timed.
    with threadpool_limits(1), ExitStack() as stack:
        engines = [stack.enter_context(RemoteEngine("pyriemann", args.threads))]
        for name in args.engines:
            try:
                engines.append(stack.enter_context(RemoteEngine(name, args.threads)))
            except harness.EngineUnavailableError as error:
                print(error)
        print(*describe_machine().values(), f"{args.threads} threads", sep=", ")
        for engine in engines:
            print(engine.name, engine.description.versions)
        print("\npyRiemann's time ÷ the engine's (interval); largest difference in a distance\n")
        print(f"| Data | {' | '.join(engine.name for engine in engines)} |")
        print("| --- " * (len(engines) + 1) + "|")
        for case in cases(args):
            print(measure(case, engines, args.repeats), flush=True)


if __name__ == "__main__":
    main()
