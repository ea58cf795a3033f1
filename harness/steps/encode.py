"""From trials to covariance matrices, with the lags and the Tikhonov term."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from harness.arrays import Floats
from harness.geometry.matrices import cholesky, frobenius, invert_lower, symmetrize
from harness.method import ESTIMATORS, Method
from harness.preprocessing.covariances import encode
from harness.preprocessing.lags import embed_lags
from harness.steps.base import glue
from harness.steps.base.finding import Finding, worst_index
from harness.steps.base.patterns import (
    best_scale,
    first_that_explains,
    is_reordering,
    is_single_precision,
    located,
    scale_cause,
)
from harness.steps.base.signature import Output
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import CONSTANTS, EPSILON, FLOAT32_EPSILON

_TRIALS_TRIED = 8
# Below this, |log(1 + x)| ≤ |x| / (1 − |x|) is tight to eight digits, and needs no eigenvalues.
_LINEAR = 1e-8


def definition(case: Case) -> Floats:
    """Return the right covariances, (trials, n, n), under the engine's conventions.

    These bear only on the sample covariance. Shrinkage estimators centre and divide in their own
    way.
    """
    trials, declared = case.given["trials"], case.conventions
    if case.method.estimator != "scm" or not (declared.centered or declared.ddof):
        return encode(trials, case.method)
    return _sample_covariances(trials, case.method, declared.centered, declared.ddof)


def distance_from_the_definition(case: Case) -> Finding:
    """Check each covariance by its Riemannian distance, or entry by entry in float32."""
    samples = case.given["trials"].shape[-1]
    if case.conventions.single:
        measure = "Largest error of a covariance, relative to its two channels' amplitudes"
        errors = np.abs((case.found - case.expected) / amplitudes(case.expected)).max(axis=(1, 2))
        tolerances = np.full(len(errors), 2 * (math.sqrt(samples) + CONSTANTS) * FLOAT32_EPSILON)
    else:
        measure = "Riemannian distance between covariances"
        errors = np.array(list(map(_gap, case.found, case.expected)))
        tolerances = _tolerances(case.expected, samples)
    (trial,) = worst_index(errors, tolerances)
    return Finding(
        float(errors[trial]),
        float(tolerances[trial]),
        f"{measure}, worst at trial {case.values['kept'][trial]}.",
    )


def precision_or_order(case: Case) -> str | None:
    """Recognise the right covariances in float32, or in another order."""
    if not case.conventions.single and is_single_precision(case.found, case.expected):
        return "single precision"
    reordered = is_reordering(case.found, case.expected, case.unexplained)
    return "trials in another order" if reordered else None


def one_triangle(case: Case) -> str | None:
    """Recognise matrices of which only one triangle is filled."""
    for name, part in (("lower", np.tril), ("upper", np.triu)):
        if case.explains(part(case.expected), case.found, case.expected):
            return f"only the {name} triangle filled"
    return None


def another_formula(case: Case) -> str | None:
    """Recognise correlations, a misplaced Tikhonov term, a lost sample or another estimator."""
    wrong, right = case.found[:_TRIALS_TRIED], case.expected[:_TRIALS_TRIED]
    trials = case.given["trials"][:_TRIALS_TRIED]
    ridge = case.method.tikhonov * np.eye(len(right[0]))

    def encoded(part: Floats, **settings: Any) -> Floats:
        method = replace(case.method, **settings)
        return definition(replace(case, given={"trials": part}, method=method))

    candidates = {
        "correlations for covariances": (right - ridge) / amplitudes(right - ridge) + ridge,
        "the Tikhonov term added to every entry": right - ridge + case.method.tikhonov,
        "the first sample of each trial left out": encoded(trials[..., 1:]),
        "the last sample of each trial left out": encoded(trials[..., :-1]),
        **{f"the estimator {name}": encoded(trials, estimator=name) for name in ESTIMATORS},
    }
    return first_that_explains(candidates, wrong, right, case.unexplained)


def part_of_the_matrices(case: Case) -> str | None:
    """Name the few trials, channels or entries that hold the error, if so few do."""
    errors = (case.found - case.expected) / amplitudes(case.expected)
    errors[np.abs(errors) < _noise(case)] = 0
    return located(errors, ("trial", "channel", "channel"), case.values["kept"])


def centring_scale_or_ridge(case: Case) -> str | None:
    """Recognise any mix of centring, a constant scale and another Tikhonov term."""
    wrong, tikhonov = case.found[:_TRIALS_TRIED], case.method.tikhonov
    samples = case.given["trials"].shape[-1]
    meanings = {
        "T−1 for T": samples / (samples - 1),
        "no division by T": samples,
        "volts for microvolts": 1e-12,
    }
    for name, base in _bases(case).items():
        scale, ridge = _scale_and_ridge(wrong, base)
        fitted = scale * base + ridge * np.eye(base.shape[-1])
        # Centring is far smaller than a wrong scale, so only a fit to rounding rules it out.
        if np.linalg.norm(wrong - fitted) > _noise(case) * np.linalg.norm(wrong):
            continue
        causes = [name] if name else []
        if abs(scale - 1) > 1e-9 + 2 * _noise(case):
            causes.append(scale_cause(scale, meanings))
        noise = _noise(case) * np.einsum("tii->ti", wrong).mean()
        if min(abs(ridge - factor * tikhonov) for factor in (1, scale)) > noise:
            shown = 0 if abs(ridge) < noise else ridge
            causes.append(f"an added multiple of the identity: {shown:.4g}, not {tikhonov:g}")
        if causes:
            return " and ".join(causes)
    return None


def shrinkage(case: Case) -> str | None:
    """Recognise a scale and a multiple of the identity that are fitted to each trial."""
    wrong = case.found[:_TRIALS_TRIED]
    for base in _bases(case).values():
        scales, ridges = np.transpose(list(map(_scale_and_ridge, wrong, base)))
        fitted = scales[:, None, None] * base + ridges[:, None, None] * np.eye(base.shape[-1])
        if case.explains(fitted, wrong, case.expected[:_TRIALS_TRIED]):
            return "a scale or a shrinkage toward the identity that varies by trial"
    return None


ENCODE = Step(
    name="encode",
    position=30,
    inputs={"trials": "trials channels samples"},
    keywords=("tikhonov",),
    options=("estimator", "lags"),
    emulated={"lags": glue.with_lags_embedded},
    outputs={"covariances": Output("covariances", "trials n n", positive_definite=True)},
    sizes_of=lambda given: {"n": given["trials"].shape[1] * (given["lags"] + 1)},
    definition=definition,
    check=distance_from_the_definition,
    conventions=("centered", "ddof"),
    causes=(
        precision_or_order,
        one_triangle,
        centring_scale_or_ridge,
        another_formula,
        part_of_the_matrices,
        shrinkage,
    ),
)


def _sample_covariances(trials: Floats, method: Method, centered: bool, ddof: int) -> Floats:
    """Return the sample covariances under those two conventions, (trials, n, n)."""
    covariances = []
    for trial in trials:
        signal = embed_lags(trial, method.lags)
        offsets = signal.mean(axis=1, keepdims=True) if centered else 0.0
        signal = signal - offsets
        covariance = signal @ signal.T / (signal.shape[1] - ddof)
        covariances.append(covariance + method.tikhonov * np.eye(len(signal)))
    return np.stack(covariances)


def amplitudes(covariances: Floats) -> Floats:
    """Return √(Cᵢᵢ Cⱼⱼ) for each entry, (trials, n, n)."""
    roots = np.sqrt(np.einsum("tii->ti", covariances))
    return roots[:, :, None] * roots[:, None, :]


def _noise(case: Case) -> float:
    """Return the error that rounding leaves in a fit, relative to the entries."""
    return 2 * CONSTANTS * FLOAT32_EPSILON if case.conventions.single else 1e-11


def _gap(found: Floats, expected: Floats) -> float:
    """Return the Riemannian distance, plus any asymmetry, which reading one triangle would hide."""
    if np.array_equal(found, expected):
        return 0.0
    whitener = invert_lower(cholesky(expected))
    difference = whitener @ (found - expected) @ whitener.T
    symmetric = symmetrize(difference)
    asymmetry = frobenius(difference - difference.T) / 2
    size = frobenius(symmetric)
    if size < _LINEAR:
        return size / (1 - size) + asymmetry
    shifts = np.linalg.eigvalsh(symmetric)
    if shifts[0] <= -1:
        return math.inf
    return float(np.linalg.norm(np.log1p(shifts))) + asymmetry


def _tolerances(covariances: Floats, samples: int) -> Floats:
    """Bound the Riemannian distance that the order of summation can cause, (trials,).

    An entry errs by at most (T/2) ε √(Cᵢᵢ Cⱼⱼ) in each computation, so the whitened difference is
    at most n T ε over the smallest eigenvalue of the correlation matrix.
    """
    size = covariances.shape[-1]
    smallest = np.linalg.eigvalsh(covariances / amplitudes(covariances))[:, 0].clip(EPSILON)
    return size * (samples + CONSTANTS * size) * EPSILON / smallest


def _bases(case: Case) -> dict[str, Floats]:
    """Return the first trials' covariances with no Tikhonov term: as defined (""), and centred."""
    right = case.expected[:_TRIALS_TRIED]
    bases = {"": right - case.method.tikhonov * np.eye(right.shape[-1])}
    if case.method.estimator == "scm" and not case.conventions.centered:
        averages = embed_lags(case.given["trials"][:_TRIALS_TRIED], case.method.lags).mean(axis=-1)
        samples = case.given["trials"].shape[-1]
        weight = samples / (samples - case.conventions.ddof)
        bases["centring"] = bases[""] - weight * averages[:, :, None] * averages[:, None, :]
    return bases


def _scale_and_ridge(wrong: Floats, base: Floats) -> tuple[float, float]:
    """Return the least-squares a and b in wrong = a · base + b · I."""
    identity = np.eye(base.shape[-1])
    found_level, base_level = (float(np.einsum("...ii->...i", m).mean()) for m in (wrong, base))
    scale = best_scale(wrong - found_level * identity, base - base_level * identity)
    return scale, found_level - scale * base_level
