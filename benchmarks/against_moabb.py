"""Run the same pipeline files here and in MOABB; compare time and scores.

python benchmarks/against_moabb.py physionet [--subjects 1 2 3] [--evaluation cross-subject]
python benchmarks/against_moabb.py bi2012 --paradigm p300
python benchmarks/against_moabb.py muse-ssvep --paradigm ssvep --events 1=30,2=20 --window 0,3 \\
    --scoring accuracy --all-bands

Each side runs in one process with one BLAS thread, from an empty cache. Imports are not timed.
For motor imagery each side reads PhysioNet's S001/S001R04.edf and so on by itself. For the other
paradigms MOABB has no reader of local files, so both start from the same unfiltered runs in memory.

MOABB 1.7.2's evaluations hand a filter-bank pipeline its first band only, so there it does a part
of the work and scores otherwise. --all-bands mends that on MOABB's side.
"""

import argparse
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import pairwise, product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import mne
import pandas as pd
from moabb import evaluations, paradigms
from moabb.datasets import PhysionetMI
from moabb.datasets.base import BaseDataset
from moabb.pipelines.utils import parse_pipelines_from_directory
from threadpoolctl import threadpool_limits

import harness
import harness.benchmark.execution  # loaded before the clock starts
from harness.benchmark.selection import SHIPPED
from harness.data.paradigms import MI, PARADIGMS
from harness.data.sources import discover
from harness.report.benchmark.write import write_benchmark_report
from harness.runs.machine import LoadMeter, describe_machine

EVALUATIONS = {
    "within-session": evaluations.WithinSessionEvaluation,
    "cross-subject": evaluations.CrossSubjectEvaluation,
}


class InMemory(BaseDataset):
    """Sessions of ours, one for each subject, as a dataset of MOABB's."""

    def __init__(self, sessions: Sequence[harness.Session], paradigm: str) -> None:
        self.held = {int(session.subject): session for session in sessions}
        first = sessions[0]
        events = {self.spelt(name): code for code, name in enumerate(first.classes, 1)}
        interval = [0, first.length / first.sfreq]
        super().__init__(list(self.held), 1, events, "InMemory", interval, paradigm)

    @staticmethod
    def spelt(name: str) -> str:
        return {"target": "Target", "nontarget": "NonTarget"}.get(name, name)

    def _get_single_subject_data(self, subject):
        session, runs = self.held[subject], {}
        info = mne.create_info(list(session.channels), session.sfreq, "eeg")
        for start, stop in pairwise([0, *session.joins, session.data.shape[1]]):
            inside = (start <= session.onsets) & (session.onsets < stop)
            names = [self.spelt(session.classes[label]) for label in session.labels[inside]]
            marks = mne.Annotations((session.onsets[inside] - start) / session.sfreq, 0, names)
            raw = mne.io.RawArray(session.data[:, start:stop] * 1e-6, info, verbose="error")
            runs[str(len(runs))] = raw.set_annotations(marks)
        return {"0": runs}

    def data_path(self, *arguments, **options):
        return []


@contextmanager
def moabb_writes_in(scratch: Path) -> Iterator[None]:
    places = ("MNE_DATA", "MNE_DATASETS_EEGBCI_PATH", "MOABB_RESULTS", "_MNE_FAKE_HOME_DIR")
    settings = dict.fromkeys(places, str(scratch)) | {"MOABB_DOWNLOAD_PROVIDER": "upstream"}
    with patch.dict(os.environ, settings):
        yield


@contextmanager
def local_physionet(folder: Path, subjects: Sequence[int], scratch: Path) -> Iterator[PhysionetMI]:
    """MOABB's dataset on the files in `folder`. It downloads nothing; it writes in `scratch`."""
    files = scratch / "MNE-eegbci-data/files/eegmmidb/1.0.0"
    for subject in subjects:
        for run in (4, 8, 12):
            name = f"S{subject:03}/S{subject:03}R{run:02}.edf"
            (files / name).parent.mkdir(parents=True, exist_ok=True)
            (files / name).symlink_to((folder / name).resolve(strict=True))
    with moabb_writes_in(scratch):
        dataset = PhysionetMI(subjects=list(subjects))
        dataset.feet_runs = []  # they hold no trial of either hand
        yield dataset


def moabb_scores(
    dataset: BaseDataset,
    files: Sequence[Path],
    evaluation: str,
    all_bands: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """As `moabb.benchmark` runs them, which takes only its own datasets. settings: a paradigm's."""
    configs = [config for file in files for config in parse_pipelines_from_directory(str(file))]
    name, usual = {
        "imagery": ("LeftRightImagery", {"resample": 128}),
        "p300": ("P300", {}),
        "ssvep": ("SSVEP", {"n_classes": len(dataset.event_id)}),
    }[dataset.paradigm]
    tables = []
    for kind, epochs in product((name, f"FilterBank{name}"), (False, True)):
        chosen = [c for c in configs if kind in c["paradigms"] and _takes_epochs(c) == epochs]
        if not chosen:
            continue
        paradigm = getattr(paradigms, kind)(**usual | settings)
        if all_bands and kind != name:
            paradigm.get_data = _with_every_band(paradigm.get_data)
        run = EVALUATIONS[evaluation](
            paradigm,
            [dataset],
            random_state=42,
            overwrite=True,
            return_epochs=epochs,
            mne_labels=epochs,
        )
        pipelines = {config["name"]: config["pipeline"] for config in chosen}
        grids = {each["name"]: each["param_grid"] for each in chosen if "param_grid" in each}
        tables.append(run.process(pipelines, grids))
    return pd.concat(tables).astype({"subject": str, "pipeline": str})


def _takes_epochs(config: dict[str, Any]) -> bool:
    return type(config["pipeline"][-1]).__name__.startswith("SSVEP_")


def _with_every_band(get_data: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments, **options: get_data(
        *arguments, **options | {"process_pipelines": None}
    )


def side_by_side(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    both = ours.merge(theirs, "outer", ["pipeline", "subject"], suffixes=("", "_moabb"))
    return both.assign(difference=(both["score"] - both["score_moabb"]).abs())


@contextmanager
def clock(times: dict[str, tuple[float, float]], name: str) -> Iterator[None]:
    wall, processor = time.perf_counter(), time.process_time()
    yield
    times[name] = time.perf_counter() - wall, time.process_time() - processor


def main() -> None:
    parser = argparse.ArgumentParser(description=str(__doc__).splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--paradigm", choices=PARADIGMS, default=MI)
    parser.add_argument("--pipelines", type=Path, nargs="+", help="YAML files (default: shipped)")
    parser.add_argument("--subjects", type=int, nargs="+")
    parser.add_argument("--scoring", help="MOABB cannot give its own SSVEP classifiers an AUC")
    parser.add_argument("--channels")
    parser.add_argument("--events")
    parser.add_argument("--window")
    parser.add_argument("--evaluation", choices=EVALUATIONS, default="within-session")
    parser.add_argument("--all-bands", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    files = args.pipelines or sorted(SHIPPED.glob("*.yml"))
    if args.paradigm == MI:
        subjects = args.subjects or [1, 2, 3]
        data, options = args.folder, {"subjects": subjects}
    else:
        reading = {
            name: getattr(args, name) for name in ("subjects", "channels", "events", "window")
        }
        data, options = [each.load() for each in discover(args.folder, options=reading)], None

    times: dict[str, tuple[float, float]] = {}
    load = LoadMeter()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1), ExitStack() as held:
        scratch = Path(folder)
        with clock(times, "scores and statistics"):
            ours = harness.benchmark(
                data,
                options=options,
                pipelines=args.pipelines,
                scoring=args.scoring,
                evaluation=args.evaluation,
                out=scratch / "out",
                report=False,
            )
        with clock(times, "figures and page"):
            write_benchmark_report(ours.folder)
        held.enter_context(moabb_writes_in(scratch))
        dataset = (
            held.enter_context(local_physionet(args.folder, subjects, scratch))
            if args.paradigm == MI
            else InMemory(data, args.paradigm)
        )
        with clock(times, "MOABB, scores only"):
            theirs = moabb_scores(
                dataset, files, args.evaluation, args.all_bands, scorer=args.scoring
            )

    both = side_by_side(ours.scores, theirs)
    summary = {"score": "mean", "score_moabb": "mean", "difference": "max"}
    print(both.groupby("pipeline").agg(summary).to_string(float_format="{:.4g}".format), end="\n\n")
    for name, (wall, processor) in times.items():
        print(f"{name:22} {wall:7.1f} s, {processor:7.1f} s of processor time")
    for kind, spent in zip(("wall", "processor"), zip(*times.values(), strict=True), strict=True):
        scores, report = spent[0] / spent[2], (spent[0] + spent[1]) / spent[2]
        print(f"Ours ÷ MOABB in {kind} time: {scores:.2f}; with the report, {report:.2f}")
    print(describe_machine()["cpu"] + ", busy with other work" * load.busy(1))


if __name__ == "__main__":
    main()
