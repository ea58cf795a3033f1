"""Cross-validation in three steps: read, encode, cross-validate."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from threadpoolctl import threadpool_limits

from harness.arrays import Floats, Ints, Mask
from harness.core.preparation import recording_of, usable_trials
from harness.core.scores import SCORINGS
from harness.crval.choice import Names, one_session
from harness.crval.permutation import PermutationTest, checked_permutations
from harness.crval.result import CrvalResult, from_engine
from harness.data.checks import check_class_counts
from harness.data.drift import label_drift_warnings
from harness.data.limits import MAX_MATRIX_SIZE, check_values
from harness.data.options import Options
from harness.data.overlaps import Overlaps, dependence_warnings, overlaps_of
from harness.engines.folds import FOLDS_ON_THREADS, CrossValidation, FoldRunner
from harness.errors import InputError
from harness.method import METRICS, Band, Method, Rate, one_of
from harness.preprocessing import covariances as estimation
from harness.preprocessing.pipeline import preprocess
from harness.runs.machine import checked_threads
from harness.runs.splits import (
    checked_folds,
    grouped_folds,
    in_class_order,
    labels_by_tag,
    stratified_folds,
)
from harness.solver.estimator import FastMDM, as_covariances


@dataclass(frozen=True, eq=False, repr=False)
class SessionTrials:
    """The filtered trials of one session, in time order, as `read` returns them.

    Attributes
    ----------
    signals : ndarray, shape (trials, channels, samples)
        In µV.
    labels : list of str
        The class of each trial.
    kept : ndarray, shape (trials,)
        The trials' indices before rejection.
    classes, channels : tuple of str
        Their names, in order.
    sfreq : float
        The sampling rate after resampling, in Hz.
    session : str
        The recording's name.
    simulated : bool
        Whether the EEG was simulated.
    overlaps : Overlaps or None
        The pairs of trials that share samples.
    fold_order : {"time", "class"}
        The default of `cross_validate` for these trials.
    class_order : tuple of int
        The positions in `classes`, sorted by each class's tag in the recording.

    Examples
    --------
    >>> import harness
    >>> harness.read(harness.simulate_session(), channels="C3,C4")
    <48 trials of 2 channels × 256 samples from Simulated, subject 1, session 1>
    """

    signals: Floats
    labels: list[str]
    kept: Ints
    classes: tuple[str, ...]
    channels: tuple[str, ...]
    sfreq: float
    session: str
    simulated: bool
    overlaps: Overlaps | None = None
    fold_order: str = "time"
    class_order: tuple[int, ...] = ()

    def __repr__(self) -> str:
        trials, channels, samples = self.signals.shape
        return f"<{trials} trials of {channels} channels × {samples} samples from {self.session}>"


def read(
    data: Any = None,
    *,
    classes: Names = None,
    channels: Names = None,
    band: Band = (8.0, 32.0),
    order: int = Method.order,
    rate: Rate = Method.rate,
    reject: float | None = None,
    datasets: Sequence[str] = (),
    options: Options = None,
) -> SessionTrials:
    """Pick channels, filter, resample, reject and cut. What it notices comes as warnings.

    Parameters
    ----------
    data : path, Session, MNE object or tuple of arrays, optional
        One session, as in `crval`. By default, simulated EEG.
    classes, channels : str or sequence of str, optional
        Those to keep, in this order, such as "left_hand,right_hand". By default, all.
    band : pair of float
        The band-pass, in Hz.
    order : int
        Of the Butterworth filter, which runs forward and backward.
    rate : Fraction or str
        The resampling ratio, such as "1/2".
    reject : float, optional
        The upper limit of the amplitude rejection. By default every trial is kept.
    datasets, options : optional
        Public datasets, and how to read the recordings, as in `validate`.

    Returns
    -------
    SessionTrials
        Its `signals` are (trials, channels, samples), in µV.

    Raises
    ------
    InputError
        For a wrong setting, or data that is not one usable session.

    Examples
    --------
    >>> import harness
    >>> trials = harness.read(harness.simulate_session(), band=(8, 30), rate="1/2")
    >>> trials.signals.shape, trials.sfreq
    ((48, 8, 128), 64.0)
    """
    method = Method.from_keywords({"band": band, "order": order, "rate": rate, "reject": reject})
    session = one_session(data, classes, channels, datasets, options)
    for message in usable_trials(session, method, 1)[1]:
        warnings.warn(message, stacklevel=2)
    signals, kept = preprocess(recording_of(session), method)
    return SessionTrials(
        signals=signals,
        labels=[session.classes[label] for label in session.labels[kept]],
        kept=kept,
        classes=session.classes,
        channels=session.channels,
        sfreq=float(session.sfreq * method.rate),
        session=session.name,
        simulated=session.simulated,
        overlaps=overlaps_of(session, kept),
        fold_order=session.fold_order,
        class_order=labels_by_tag(session.classes, session.account),
    )


def encode(trials: SessionTrials | ArrayLike, *, estimator: str = "scm", lags: int = 0) -> Floats:
    """Estimate the covariance of each trial.

    Parameters
    ----------
    trials : SessionTrials or array, shape (trials, channels, samples)
        Filtered, in µV.
    estimator : {"scm", "lwf", "oas"}
        X Xᵀ / samples, not centred; or centred, with Ledoit-Wolf or OAS shrinkage.
    lags : int
        Delayed copies of each trial to stack under it.

    Returns
    -------
    ndarray, shape (trials, n, n)
        In µV², with n = channels × (lags + 1).

    Raises
    ------
    InputError
        If the trials are not finite, have another shape, or are too short for the lags.

    Examples
    --------
    >>> import harness
    >>> harness.encode([[[1, -1], [2, 2]]]).tolist()
    [[[1.0, 0.0], [0.0, 4.0]]]
    >>> harness.encode(harness.read(harness.simulate_session()), lags=2).shape
    (48, 24, 24)
    """
    method = Method(estimator=estimator, lags=lags, tikhonov=0)
    signals = trials.signals if isinstance(trials, SessionTrials) else np.asarray(trials, float)
    if signals.ndim != 3 or not np.isfinite(signals).all():
        raise InputError(
            f"Expected finite trials of shape (trials, channels, samples); found {signals.shape}."
        )
    count, channels, samples = signals.shape
    if samples - lags < 2:
        raise InputError(f"A trial has {samples} samples, and {lags} lags leave fewer than 2.")
    size = channels * (lags + 1)
    if size > MAX_MATRIX_SIZE:
        raise InputError(
            f"{channels} channels with {lags} lags give matrices of size {size:,}; the limit is "
            f"{MAX_MATRIX_SIZE:,}. Use fewer lags or channels."
        )
    check_values(f"{count:,} matrices of size {size:,}", count * size**2)
    # One thread, so that the last bits do not depend on how BLAS shares out the sums.
    with threadpool_limits(1):
        return estimation.encode(signals, method)


def cross_validate(
    covariances: ArrayLike,
    labels: SessionTrials | ArrayLike,
    *,
    conditioners: Sequence[BaseEstimator] = (),
    metric: str = "riemann",
    folds: int = 8,
    seed: int | None = None,
    group_overlaps: bool = False,
    fold_order: str | None = None,
    permutations: int = 0,
    scoring: str = "balanced",
    threads: int | None = None,
) -> CrvalResult:
    """Classify covariances by the nearest class mean, over stratified folds.

    Parameters
    ----------
    covariances : array, shape (trials, n, n)
        Symmetric and positive definite.
    labels : SessionTrials or array, shape (trials,)
        From `SessionTrials`, the order of the classes and the session's name carry over.
    conditioners : sequence of scikit-learn transformers
        Applied in order, and fitted again in every fold.
    metric : {"riemann", "logeuclid", "euclid"}
        For means and distances.
    folds : int
        Stratified folds.
    seed : int, optional
        Shuffle the trials before they are split. By default they stay in time order.
    group_overlaps : bool
        Keep trials that share samples in one fold. It needs `SessionTrials` as the labels.
    fold_order : {"time", "class"}, optional
        Deal unshuffled trials into folds in time order, or sorted by class as the study did.
        By default "class" for the study's own `datasets`, and "time" for all other data.
    permutations : int
        Cross-validate this many times more with permuted labels, for `p_permutation`.
    scoring : {"balanced", "plain"}
        A fold's accuracy is the mean of its classes' accuracies, or the share of all its trials.
    threads : int, optional
        How many to use. By default it goes by the machine's cores.

    Returns
    -------
    CrvalResult
        The accuracy, the test against chance, and each trial's fold and prediction.

    Raises
    ------
    InputError
        For matrices that cannot be used, or a class with fewer trials than folds.

    Examples
    --------
    >>> import harness
    >>> trials = harness.read(harness.simulate_session(effect=1))
    >>> steps = [harness.Tikhonov(1e-4), harness.Recenter(0.999)]
    >>> result = harness.cross_validate(harness.encode(trials), trials, conditioners=steps)
    >>> result.accuracy > 0.9
    True
    """
    matrices = as_covariances(covariances)
    one_of("--metric", metric, METRICS)
    one_of("--scoring", scoring, SCORINGS)
    indices, about = _label_indices(labels, len(matrices))
    check_class_counts(
        indices, list(map(str, about["classes"])), checked_folds(folds, seed), name="The data"
    )

    permutations = checked_permutations(permutations)

    def classify(classes: Ints, tested: Mask) -> dict[str, Any]:
        train, train_labels, test = matrices[~tested], classes[~tested], matrices[tested]
        for conditioner in map(clone, conditioners):
            conditioner.fit(train, train_labels)
            train, test = conditioner.transform(train), conditioner.transform(test)
        model = FastMDM(metric).fit(train, train_labels)
        distances = model.transform(test)
        return {
            "means": model.covmeans_,
            "distances": distances,
            "predicted": distances.argmin(axis=1),
        }

    trials = labels if isinstance(labels, SessionTrials) else None
    overlaps = trials.overlaps if trials else None
    class_order: tuple[int, ...] = ()
    if in_class_order(fold_order, seed, trials.fold_order if trials else "time"):
        known = trials.class_order if trials else ()
        class_order = known or labels_by_tag(list(map(str, about["classes"])))
    if not group_overlaps:
        fold_of = stratified_folds(indices, folds, seed, class_order)
    elif overlaps:
        fold_of = grouped_folds(indices, overlaps, folds, seed, class_order)
    else:
        raise InputError("group_overlaps needs the trials that `read` gives, in place of labels.")
    leaks = overlaps.warnings(indices, fold_of) if overlaps else []
    leaks += label_drift_warnings(indices, overlaps, in_epochs=trials is None)
    if overlaps and group_overlaps:
        leaks += dependence_warnings(overlaps.per_group(indices))
    runner = FoldRunner(checked_threads(threads))

    def run(classes: Ints, folds: Ints) -> CrossValidation:
        return runner.run(partial(classify, classes), folds, FOLDS_ON_THREADS)

    about |= {"scoring": scoring, "engine": "FastMDM"}
    result = from_engine(run(indices, fold_of), indices, leaks, **about)
    test = PermutationTest(permutations, seed, class_order, overlaps, group_overlaps)
    return test.added_to(result, lambda *drawn: run(*drawn).per_trial("predicted"))


def _label_indices(labels: SessionTrials | ArrayLike, count: int) -> tuple[Ints, dict[str, Any]]:
    """Return the class of each trial as an index, and the result's fields that the labels tell."""
    about: dict[str, Any]
    if isinstance(labels, SessionTrials):
        indices = np.array([labels.classes.index(name) for name in labels.labels])
        about = {
            "classes": labels.classes,
            "kept_trials": labels.kept,
            "session": labels.session,
            "simulated": labels.simulated,
        }
    else:
        classes, indices = np.unique(np.asarray(labels), return_inverse=True)
        about = {"classes": tuple(classes.tolist()), "kept_trials": np.arange(count)}
    if indices.shape != (count,):
        raise InputError(f"Expected one label for each of {count} matrices; found {indices.shape}.")
    return indices, about
