"""Run the shipped pipelines here and in MOABB on PhysioNet files; compare time and scores.

python benchmarks/against_moabb.py FOLDER [--subjects 1 2 3] [--evaluation within-session]

FOLDER holds S001/S001R04.edf and so on. Each side reads the same YAML files and the same three runs
per subject, in one process with one BLAS thread, from an empty cache. Imports are not timed.

MOABB 1.7.2's evaluations hand a filter-bank pipeline its first band only, so there FBCSP does a
sixth of the work and scores otherwise. --all-bands mends that on MOABB's side.
"""

import argparse
import os
import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import mne
import pandas as pd
from moabb import evaluations
from moabb.datasets import PhysionetMI
from moabb.paradigms import FilterBankLeftRightImagery, LeftRightImagery
from moabb.pipelines.utils import parse_pipelines_from_directory
from threadpoolctl import threadpool_limits

import harness
import harness.benchmark.execution  # loaded before the clock starts
from harness.benchmark.selection import SHIPPED
from harness.report.benchmark.write import write_benchmark_report
from harness.runs.machine import LoadMeter, describe_machine

EVALUATIONS = {
    "within-session": evaluations.WithinSessionEvaluation,
    "cross-subject": evaluations.CrossSubjectEvaluation,
}


class AllBands(FilterBankLeftRightImagery):
    def get_data(self, *arguments, process_pipelines=None, **options):
        return super().get_data(*arguments, **options)


@contextmanager
def local_physionet(folder: Path, subjects: Sequence[int], scratch: Path) -> Iterator[PhysionetMI]:
    """MOABB's dataset on the files in `folder`. It downloads nothing; it writes in `scratch`."""
    files = scratch / "MNE-eegbci-data/files/eegmmidb/1.0.0"
    for subject in subjects:
        for run in (4, 8, 12):
            name = f"S{subject:03}/S{subject:03}R{run:02}.edf"
            (files / name).parent.mkdir(parents=True, exist_ok=True)
            (files / name).symlink_to((folder / name).resolve(strict=True))
    places = ("MNE_DATA", "MNE_DATASETS_EEGBCI_PATH", "MOABB_RESULTS", "_MNE_FAKE_HOME_DIR")
    settings = dict.fromkeys(places, str(scratch)) | {"MOABB_DOWNLOAD_PROVIDER": "upstream"}
    with patch.dict(os.environ, settings):
        dataset = PhysionetMI(subjects=list(subjects))
        dataset.feet_runs = []  # they hold no trial of either hand
        yield dataset


def moabb_scores(
    dataset: PhysionetMI,
    files: Sequence[Path],
    evaluation: str,
    channels: Sequence[str] | None = None,
    bank: type = FilterBankLeftRightImagery,
) -> pd.DataFrame:
    configs = [config for file in files for config in parse_pipelines_from_directory(str(file))]
    tables = []
    for name, paradigm in {
        "LeftRightImagery": LeftRightImagery,
        "FilterBankLeftRightImagery": bank,
    }.items():
        if chosen := [config for config in configs if name in config["paradigms"]]:
            run = EVALUATIONS[evaluation](
                paradigm(resample=128, channels=channels and list(channels)),
                [dataset],
                random_state=42,
                overwrite=True,
            )
            pipelines = {config["name"]: config["pipeline"] for config in chosen}
            grids = {each["name"]: each["param_grid"] for each in chosen if "param_grid" in each}
            tables.append(run.process(pipelines, grids))
    return pd.concat(tables).astype({"subject": str, "pipeline": str})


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
    parser.add_argument("--subjects", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--evaluation", choices=EVALUATIONS, default="within-session")
    parser.add_argument("--all-bands", action="store_true")
    args = parser.parse_args()
    bank = AllBands if args.all_bands else FilterBankLeftRightImagery
    warnings.simplefilter("ignore")
    mne.set_log_level("error")

    times: dict[str, tuple[float, float]] = {}
    load = LoadMeter()
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        with clock(times, "scores and statistics"):
            ours = harness.benchmark(
                args.folder,
                options=harness.ReadOptions(subjects=args.subjects),
                evaluation=args.evaluation,
                out=Path(scratch, "out"),
                report=False,
            )
        with clock(times, "figures and page"):
            write_benchmark_report(ours.folder)
        with local_physionet(args.folder, args.subjects, Path(scratch)) as dataset:  # noqa: SIM117
            with clock(times, "MOABB, scores only"):
                theirs = moabb_scores(
                    dataset, sorted(SHIPPED.glob("*.yml")), args.evaluation, bank=bank
                )

    both = side_by_side(ours.scores, theirs)
    summary = {"score": "mean", "score_moabb": "mean", "difference": "max"}
    print(both.groupby("pipeline").agg(summary).to_string(float_format="{:.4g}".format), end="\n\n")
    for name, (wall, processor) in times.items():
        print(f"{name:22} {wall:7.1f} s, {processor:7.1f} s of processor time")
    scores, report, moabb = (wall for wall, _ in times.values())
    print(f"Ours ÷ MOABB: {scores / moabb:.2f}; with the report, {(scores + report) / moabb:.2f}")
    print(describe_machine()["cpu"] + ", busy with other work" * load.busy(1))


if __name__ == "__main__":
    main()
