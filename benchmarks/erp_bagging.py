"""A bagged model at the NER 2015 challenge's size, against plain pyRiemann and scikit-learn.

    python benchmarks/erp_bagging.py

Both versions fit the same bags of a simulated study and score the same test subjects, in turns and
on one thread each. Each has a process of its own, so that its peak memory is its own.
"""

import argparse
import resource
import sys
import tempfile
import time
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np

from harness.data.options import ReadOptions
from harness.engines.process import WorkerProcess
from harness.erp.bagging import draw_bags
from harness.erp.challenge import read_challenge
from harness.erp.epochs import BAND, LEAK_FEATURES, Epochs, channel_covariances
from harness.erp.parameters import read_parameters
from harness.erp.simulate import Simulation
from harness.erp.study import Study
from harness.runs.machine import LoadMeter, cores, describe_machine
from harness.runs.workers import Workers

PROTOTYPES, ELECTRODES, ALPHA = 10, 35, 2e-4
_held = {}


def hold(study: Study, with_covariances: bool) -> float:
    """Put every subject's epochs in this process's memory; return the seconds of shared work."""
    seconds = 0.0
    for subject in {piece.subject for piece in study.pieces}:
        pieces = study.of(subject)
        signals = np.concatenate([piece.epochs().signals for piece in pieces])
        meta = {name: np.concatenate([p.meta[name] for p in pieces]) for name in pieces[0].meta}
        start = time.process_time()
        covariances = channel_covariances(signals) if with_covariances else None
        seconds += time.process_time() - start
        _held[subject] = Epochs(signals, np.full(len(signals), subject), meta, covariances)
    return seconds


def ours(bag, labels, tested):
    model = read_parameters("ner2015").model.fit_parts([_held[s] for s in bag], labels)
    return np.concatenate([model.score_parts([_held[s]]) for s in tested]), model.steps_[1].kept_


def plain(bag, labels, tested):
    """The method as one would write it with the two libraries, at their default settings."""
    from pyriemann.estimation import XdawnCovariances
    from pyriemann.geometry.distance import distance_riemann
    from pyriemann.geometry.mean import mean_riemann
    from pyriemann.tangentspace import TangentSpace
    from sklearn.linear_model import ElasticNet
    from sklearn.preprocessing import StandardScaler, normalize

    def with_meta(vectors, subjects):
        names = [name for name in _held[bag[0]].meta if name not in LEAK_FEATURES]
        meta = [np.concatenate([_held[s].meta[name] for s in subjects]) for name in names]
        return np.column_stack([normalize(vectors, "l1"), *meta])

    xdawn = XdawnCovariances(PROTOTYPES // 2, applyfilters=False)
    matrices = xdawn.fit_transform(np.concatenate([_held[s].signals for s in bag]), labels)

    # pyRiemann's ElectrodeSelection does just this, but cannot spare the prototype rows.
    with warnings.catch_warnings(action="ignore"):
        a, b = (mean_riemann(matrices[labels == label]) for label in (0, 1))
    rows = list(range(matrices.shape[1]))
    while len(rows) > PROTOTYPES + ELECTRODES:
        options = [[row for row in rows if row != out] for out in rows[PROTOTYPES:]]
        rows = max(options, key=lambda r: distance_riemann(a[np.ix_(r, r)], b[np.ix_(r, r)]))

    tangent, scaler = TangentSpace({"mean": "logeuclid", "map": "riemann"}), StandardScaler()
    features = with_meta(tangent.fit_transform(matrices[:, rows][:, :, rows]), bag)
    l1, l2 = ALPHA / 2 * np.sqrt(len(labels)), ALPHA / 2 * len(labels)
    net = ElasticNet(l1 + l2, l1_ratio=l1 / (l1 + l2)).fit(scaler.fit_transform(features), labels)

    scores = []
    for subject in tested:
        vectors = tangent.transform(xdawn.transform(_held[subject].signals)[:, rows][:, :, rows])
        scores.append(net.predict(scaler.transform(with_meta(vectors, [subject]))))
    return np.concatenate(scores), [row - PROTOTYPES for row in rows[PROTOTYPES:]]


def timed(version, *arguments):
    wall, processor = time.perf_counter(), time.process_time()
    result = version(*arguments)
    return (time.perf_counter() - wall, time.process_time() - processor), result


def peak_gigabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def compare(study: Study, models: int) -> None:
    subjects, tested = study.subjects(labelled=True), study.subjects(labelled=False)
    with closing(WorkerProcess(1)) as fast, closing(WorkerProcess(1)) as slow:
        shared = fast.call(hold, study, True)
        slow.call(hold, study, False)
        load, seconds, differences, same = LoadMeter(), [], [], 0
        for bag in draw_bags(subjects, 0.51, models, 0):
            arguments = bag, np.concatenate([study.labels(s) for s in bag]), tested
            our_time, (our_scores, our_rows) = fast.call(timed, ours, *arguments)
            plain_time, (plain_scores, plain_rows) = slow.call(timed, plain, *arguments)
            print(f"  a bag of {len(bag)}: plain {plain_time[0]:.1f} s, ours {our_time[0]:.1f} s")
            seconds.append([plain_time, our_time])
            differences.append(np.abs(our_scores - plain_scores).max())
            same += our_rows == plain_rows
        memory = slow.call(peak_gigabytes), fast.call(peak_gigabytes)
        busy = load.busy(1)
    plain_total, our_total = np.sum(seconds, axis=0)
    wall, processor = plain_total / (our_total + shared)
    print(f"Per model: plain {plain_total[0] / models:.1f} s, ours {our_total[0] / models:.1f} s")
    print(f"Once for all our models, and counted in the ratio: {shared:.1f} s")
    print(f"Ratio: {wall:.1f} by the clock, {processor:.1f} by processor time")
    print(f"Peak memory, with all epochs held: plain {memory[0]:.2f} GB, ours {memory[1]:.2f} GB")
    print(f"The same electrodes in {same} of {models}; scores differ by {max(differences):.0e}")
    if busy:
        print("Other programs were running, so the clock's figures are unreliable.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", type=int, default=3, help="bags to fit (default: 3)")
    parser.add_argument("--train", type=int, default=16, help="training subjects (default: 16)")
    parser.add_argument("--test", type=int, default=10, help="test subjects (default: 10)")
    args = parser.parse_args()
    simulation = Simulation(args.train, args.test, words=(12, 12, 12, 12, 20))
    print(", ".join(map(str, describe_machine().values())))
    with tempfile.TemporaryDirectory() as cache:
        with Workers(min(4, cores())) as workers:
            study = read_challenge(simulation, True, ReadOptions(), BAND, Path(cache), workers)
        print(
            f"Simulated: {args.train} training and {args.test} test subjects × "
            f"{len(study.ids('1'))} trials, {len(study.layout.channels)} channels, "
            f"{study.layout.samples} samples; one thread each"
        )
        compare(study, args.models)


if __name__ == "__main__":
    # The worker processes find functions by their module's name, which `__main__` is not.
    import erp_bagging

    erp_bagging.main()
