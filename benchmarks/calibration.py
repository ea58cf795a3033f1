"""Run two pipelines that ask for calibration trials, here and in MOABB; compare time and scores.

python benchmarks/calibration.py physionet [--subjects 1 2 3] [--calibration 0.5] [--others none]

The evaluation is cross-subject. One pipeline asks for the tested session's first trials without
their labels, and the other with them. Each is timed alone, and in a comparison with shipped
pipelines, since what we save is the work that pipelines and folds share.

Each side reads PhysioNet's files by itself, and runs in one
process with one BLAS thread, from an empty cache. Imports are not timed.
"""

import argparse
import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from moabb.evaluations import CrossSubjectEvaluation
from moabb.paradigms import LeftRightImagery
from moabb.pipelines.utils import parse_pipelines_from_directory
from pyriemann.estimation import Covariances
from pyriemann.geometry.base import invsqrtm
from pyriemann.spatialfilters import CSP
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin, clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

import harness
import harness.benchmark.execution
import harness.benchmark.run  # loaded before the clock starts
from harness.benchmark.selection import SHIPPED

sys.path.insert(0, str(Path(__file__).parents[1]))
from benchmarks.against_moabb import clock, local_physionet, side_by_side


class AlignToCalibration(TransformerMixin, BaseEstimator):
    """Whitens covariances: a training subject's by their mean, and others by the calibration's."""

    def fit(self, X, y=None, subjects=None, X_target_unlabeled=None):
        self.target_ = invsqrtm(Covariances("oas").transform(X_target_unlabeled).mean(axis=0))
        return self

    def fit_transform(self, X, y=None, subjects=None, X_target_unlabeled=None):
        self.fit(X, y, subjects, X_target_unlabeled)
        aligned = np.empty_like(X)
        for subject in np.unique(subjects):
            whitener = invsqrtm(X[subjects == subject].mean(axis=0))
            aligned[subjects == subject] = whitener @ X[subjects == subject] @ whitener
        return aligned

    def transform(self, X):
        return self.target_ @ X @ self.target_


class TrainOnCalibration(ClassifierMixin, BaseEstimator):
    """Fits a classifier of covariances on the training trials and the labelled calibration."""

    def __init__(self, classifier):
        self.classifier = classifier

    def fit(self, X, y, X_target_labeled=None, y_target_labeled=None):
        own = Covariances("oas").transform(X_target_labeled)
        self.model_ = clone(self.classifier).fit(np.r_[X, own], np.r_[y, y_target_labeled])
        self.classes_ = self.model_.classes_
        return self

    def predict(self, X):
        return self.model_.predict(X)

    def decision_function(self, X):
        return self.model_.decision_function(X)


def asking_pipeline(labelled: bool) -> dict[str, Any]:
    csp_lda = make_pipeline(CSP(6), LinearDiscriminantAnalysis())
    with config_context(enable_metadata_routing=True):
        if labelled:
            step = TrainOnCalibration(csp_lda)
            step.set_fit_request(X_target_labeled=True, y_target_labeled=True)
            return {"name": "labelled", "pipeline": make_pipeline(Covariances("oas"), step)}
        step = AlignToCalibration().set_fit_request(subjects=True, X_target_unlabeled=True)
        return {"name": "unlabelled", "pipeline": make_pipeline(Covariances("oas"), step, *csp_lda)}


def shipped(which: str) -> list[dict[str, Any]]:
    """Return the shipped pipelines of one band: "all", the "untuned" ones, or "none"."""
    configs = parse_pipelines_from_directory(str(SHIPPED))
    configs = [config for config in configs if "LeftRightImagery" in config["paradigms"]]
    untuned = [config for config in configs if "param_grid" not in config]
    return {"all": configs, "untuned": untuned, "none": []}[which]


def our_scores(
    folder: Path,
    options: dict[str, Any],
    pipelines: list[dict[str, Any]],
    share: float,
    labelled: bool,
    out: Path,
) -> pd.DataFrame:
    return harness.benchmark(
        folder,
        options=options,
        pipelines=pipelines,
        evaluation="cross-subject",
        calibration=share,
        calibration_labels=labelled,
        out=out,
        report=False,
    ).scores


def moabb_scores(
    dataset: Any, pipelines: list[dict[str, Any]], share: float, labelled: bool, **settings: Any
) -> pd.DataFrame:
    evaluation = CrossSubjectEvaluation(
        LeftRightImagery(resample=128, **settings),
        [dataset],
        random_state=42,
        overwrite=True,
        cv_kwargs={"calibration_size": share, "calibration_labeled": labelled},
    )
    named = {config["name"]: config["pipeline"] for config in pipelines}
    grids = {config["name"]: config["param_grid"] for config in pipelines if "param_grid" in config}
    return evaluation.process(named, grids).astype({"subject": str, "pipeline": str})


def main() -> None:
    parser = argparse.ArgumentParser(description=str(__doc__).splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--subjects", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--calibration", type=float, default=0.5)
    sets = ["none", "untuned", "all"]
    parser.add_argument("--others", nargs="+", choices=sets, default=sets)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    options = {"subjects": args.subjects}
    for others, labelled in product(map(shipped, args.others), (False, True)):
        pipelines = [asking_pipeline(labelled), *others]
        protocol = pipelines, args.calibration, labelled
        times: dict[str, tuple[float, float]] = {}
        with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
            with clock(times, "ours"):
                ours = our_scores(args.folder, options, *protocol, Path(scratch, "out"))
            with (
                local_physionet(args.folder, args.subjects, Path(scratch)) as dataset,
                clock(times, "MOABB"),
            ):
                theirs = moabb_scores(dataset, *protocol)
        wall, processor = np.divide(times["ours"], times["MOABB"])
        print(
            f"{pipelines[0]['name']}, with {len(others)} others: scores differ by at most "
            f"{side_by_side(ours, theirs)['difference'].max():.1g}. Ours ÷ MOABB is {wall:.2f} in "
            f"wall time, and {processor:.2f} in processor time "
            f"({times['ours'][1]:.1f} s and {times['MOABB'][1]:.1f} s)."
        )


if __name__ == "__main__":
    main()
