"""Whether a method can give a meaningful result on a session, checked before any engine runs."""

import math
from collections.abc import Sequence

import numpy as np

from harness.arrays import Floats, Ints
from harness.data import names
from harness.data.drift import drift_warnings
from harness.data.limits import MAX_MATRIX_SIZE, check_values
from harness.data.rank import dependent_channels
from harness.data.session import Session
from harness.data.signal import sample_steps
from harness.errors import InputError
from harness.method import Method

_MOST_LEAK = 1e-3


def check_for_method(session: Session, method: Method) -> list[str]:
    """Return warnings beyond `session.warnings`; raise `InputError` if the method cannot run."""
    _check_band(session, method)
    length = round(session.length * method.rate)
    _check_lengths(session, method, length)
    size = method.matrix_size(len(session.channels))
    _check_size(session, method, size)

    dependent = dependent_channels(session, method)
    deficiencies = [each.text for each in dependent if each.is_singular]
    deficiencies += _too_few_samples(method, length, size)
    if deficiencies and method.tikhonov == 0 and method.estimator == "scm":
        raise InputError(
            f"{session.name}: {' '.join(deficiencies)} Without a Tikhonov term such matrices have "
            "no Riemannian distance. Set --tikhonov 1e-3, or keep fewer channels with --channels."
        )
    remedy = "The Tikhonov term" if method.estimator == "scm" else "Shrinkage"
    return [
        *drift_warnings(session),
        *(f"{deficiency} {remedy} keeps them invertible." for deficiency in deficiencies),
        *(
            f"{each.text} Only the rounding of the samples hides that."
            for each in dependent
            if not each.is_singular
        ),
        *_swamped(method, sample_steps(session.data)),
        *_leaking_epochs(session, method),
    ]


def check_class_counts(
    labels: Ints,
    classes: Sequence[str],
    folds: int,
    *,
    name: str,
    before_rejection: Ints | None = None,
) -> None:
    """Raise `InputError` unless each class has a trial for every fold.

    labels, before_rejection: (trials,), indices into `classes`.
    """

    def count(indices: Ints) -> Ints:
        return np.bincount(np.asarray(indices, dtype=np.int64), minlength=len(classes))

    def describe(counts: Ints) -> str:
        return names.listing(f"{n} {label}" for label, n in zip(classes, counts, strict=True))

    if len(classes) < 2:
        raise InputError(f"{name}: a task needs two classes or more, not {names.listing(classes)}.")
    counts = count(labels)
    if counts.min() >= folds:
        return
    need = f"{folds} folds need at least {folds} trials of each class"
    fewer = f"use --folds {counts.min()}" if counts.min() >= 2 else ""
    if before_rejection is not None and len(before_rejection) > len(labels):
        raise InputError(
            f"{name}: rejection leaves {len(labels)} of {len(before_rejection)} trials "
            f"({describe(counts)}; before it, {describe(count(before_rejection))}), and {need}. "
            f"Raise --reject or leave it out, or keep quieter channels with --channels"
            f"{fewer and ', or '}{fewer}."
        )
    raise InputError(
        f"{name} has too few trials ({describe(counts)}): {need}. "
        f"Add trials{fewer and ', or '}{fewer}."
    )


def _check_band(session: Session, method: Method) -> None:
    high, resampled = method.band[1], session.sfreq * method.rate
    if high >= session.sfreq / 2:
        raise InputError(
            f"{session.name} is sampled at {session.sfreq:g} Hz, so the band must end below half "
            f"of that, {session.sfreq / 2:g} Hz, not at {high:g} Hz. Lower --band."
        )
    if high >= resampled / 2:
        raise InputError(
            f"{session.name}: --rate {method.rate} resamples it to {resampled:g} Hz, so the band "
            f"must end below half of that, {resampled / 2:g} Hz, not at {high:g} Hz. "
            "Lower --band, or raise --rate."
        )


def _check_lengths(session: Session, method: Method, length: int) -> None:
    samples = session.data.shape[1]
    edge = 3 * (2 * method.order + 1)
    if samples <= edge:
        raise InputError(
            f"{session.name} has {samples} samples, and a filter of order {method.order} needs "
            f"more than {edge}. Lower --order, or use a longer recording."
        )
    if length - method.lags < 2:
        remedy = f"Use --lags {length - 2} or fewer" if length >= 2 else "Raise --rate"
        raise InputError(
            f"{session.name}: a trial has {length} samples at rate {method.rate}, and "
            f"{method.lags} lags leave fewer than 2 of them. {remedy}, or a longer --window."
        )
    if method.reject is not None and samples * method.rate < max(10, 2 * length + 2):
        raise InputError(
            f"{session.name} is too short for rejection, which sets its thresholds from more "
            "than two trials' worth of samples. Leave --reject out."
        )


def _check_size(session: Session, method: Method, size: int) -> None:
    if size > MAX_MATRIX_SIZE:
        raise InputError(
            f"{session.name}: {len(session.channels)} channels with {method.lags} lags give "
            f"matrices of size {size:,}; the limit is {MAX_MATRIX_SIZE:,}. Use fewer --lags, or "
            "fewer --channels."
        )
    trials = len(session.onsets)
    check_values(f"{session.name}: {trials:,} matrices of size {size:,}", trials * size**2)
    resampled = math.ceil(session.data.size * method.rate)
    check_values(f"{session.name}: resampling by {method.rate}", resampled)


def _too_few_samples(method: Method, length: int, size: int) -> list[str]:
    if length >= size:
        return []
    rows = f"{size} channels" if not method.lags else f"{size} rows (channels × {method.lags + 1})"
    rows = f"{size} rows, with those of the prototype" if method.p300 else rows
    return [
        f"The covariances are rank-deficient, of rank {length} at most: a trial has {length} "
        f"samples for {rows}."
    ]


def _swamped(method: Method, steps: Floats) -> list[str]:
    power = float(np.median(steps.var(axis=1)))
    if not 0 < power < method.tikhonov:
        return []
    return [
        f"The Tikhonov term, {method.tikhonov:g} µV², is larger than a typical channel's power, "
        f"about {power:.2g} µV², and may swamp it. Check --unit and --tikhonov."
    ]


def _leaking_epochs(session: Session, method: Method) -> list[str]:
    if not session.padding:
        return []
    from scipy.signal import butter

    _, poles, _ = butter(method.order, method.band, "bandpass", fs=session.sfreq, output="zpk")
    leak = np.abs(poles).max() ** session.padding
    if leak < _MOST_LEAK:
        return []
    return [
        f"The filter rings for longer than the {session.padding / session.sfreq:g} s of padding "
        f"around each epoch, so up to {leak:.1%} of one epoch reaches the next. Raise the lower "
        "edge of --band, or give the continuous recording."
    ]
