"""One-tailed tests that paired differences are positive, and their combination over datasets."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from harness.arrays import Floats

MOST_FOR_EXACT_PERMUTATION = 32
MOST_FOR_EXACT_WILCOXON = 250
RANDOM_FLIPS = 99_999
# Scores lie near 1, so differences that agree this closely differ by rounding alone.
TIE = 1e-12
_TAIL = 0.025
_SMALLEST_P = 1e-300


class Tails(NamedTuple):
    """The p-values for "positive" and for "negative", and how they were found."""

    greater: float
    less: float
    test: str


class Effect(NamedTuple):
    """A standardised mean difference, with its 95% interval."""

    size: float
    low: float
    high: float

    def reversed(self) -> "Effect":
        return Effect(0.0 - self.size, 0.0 - self.high, 0.0 - self.low)


def permutation_test(differences: Floats, seed: int) -> Tails:
    """The paired t-test over all flips of sign. t rises with the sum, so the sum stands for it."""
    values = differences[np.abs(differences) > TIE]
    observed, slack = values.sum(), TIE * len(values)
    if len(values) <= MOST_FOR_EXACT_PERMUTATION:
        # Every total is a sum over one half plus a sum over the other: 2 × 2^(n/2) sums, not 2^n.
        half = len(values) // 2
        first, second = _signed_sums(values[:half]), np.sort(_signed_sums(values[half:]))
        total = len(first) * len(second)
        below = np.searchsorted(second, observed - slack - first, "left").sum()
        at_most = np.searchsorted(second, observed + slack - first, "right").sum()
        return Tails(float((total - below) / total), float(at_most / total), "exact permutation")
    generator, sums = np.random.default_rng(seed), np.zeros(RANDOM_FLIPS)
    for value in np.sort(np.abs(values)):  # sorted, so that the order of subjects does not matter
        sums += np.where(generator.integers(2, size=RANDOM_FLIPS, dtype=bool), value, -value)
    # The observed signs count as one more draw, which keeps the test valid.
    greater, less = (sums >= observed - slack).sum() + 1, (sums <= observed + slack).sum() + 1
    draws = RANDOM_FLIPS + 1
    return Tails(float(greater / draws), float(less / draws), "random permutation")


def _signed_sums(values: Floats) -> Floats:
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate([sums + value, sums - value])
    return sums


def wilcoxon_test(differences: Floats) -> Tails:
    """The signed-rank test. Zeros are dropped, and ties share their mean rank."""
    values = differences[np.abs(differences) > TIE]
    ranks = midranks(np.abs(values))
    positive = ranks[values > 0].sum()
    if len(values) > MOST_FOR_EXACT_WILCOXON:
        z = (positive - ranks.sum() / 2) / math.sqrt((ranks**2).sum() / 4)
        return Tails(_bounded(special.ndtr(-z)), _bounded(special.ndtr(z)), "normal Wilcoxon")
    # The distribution of twice the positive ranks' sum, built up one rank at a time.
    chances = np.ones(1)
    for rank in np.sort(2 * ranks).astype(int):
        gap = np.zeros(rank)
        chances = (np.concatenate([chances, gap]) + np.concatenate([gap, chances])) / 2
    at = round(2 * positive)
    greater, less = _tail(chances[at:], chances[:at]), _tail(chances[: at + 1], chances[at + 1 :])
    return Tails(greater, less, "exact Wilcoxon")


def _tail(inside: Floats, outside: Floats) -> float:
    """Sums the smaller side, so that a tail which holds everything is exactly 1."""
    return float(inside.sum() if inside.sum() < 0.5 else 1 - outside.sum())


def midranks(values: Floats) -> Floats:
    """Ranks from 1 of (n,) values; those that differ by rounding alone are tied."""
    order = np.argsort(values)
    levels = np.empty(len(values))
    levels[order] = np.cumsum(np.diff(values[order], prepend=-np.inf) > TIE)
    return stats.rankdata(levels)


def z_score(p: float, opposite: float) -> float:
    """A dataset's evidence for Stouffer's method. opposite: the p-value of the other tail.

    An exact test gives p = 1 when every subject goes the other way. Its z is −∞, by which three
    subjects would overrule any number. So that outcome counts as the middle of its probability.
    """
    return float(0.0 - special.ndtri(p) if p < 1 else special.ndtri(opposite / 2))


def stouffer(z_scores: Floats, subjects: Floats) -> float:
    """The combined p-value, with weights √subjects."""
    return _bounded(special.ndtr(-(np.sqrt(subjects) @ z_scores) / math.sqrt(subjects.sum())))


def effect_size(differences: Floats) -> Effect | None:
    """Mean ÷ SD, with the noncentral t interval. None if all differ by one amount other than 0."""
    count = len(differences)
    if np.abs(differences).max() <= TIE:
        size = 0.0
    elif np.ptp(differences) <= TIE:
        return None
    else:
        size = float(differences.mean() / differences.std(ddof=1))
    t = size * math.sqrt(count)
    low, high = (_noncentrality(t, count - 1, q) / math.sqrt(count) for q in (1 - _TAIL, _TAIL))
    return Effect(size, low, high)


def _noncentrality(t: float, freedom: int, quantile: float) -> float:
    """The noncentrality that puts `t` at this quantile."""
    if abs(t) > 1e3:
        # t = (Z + noncentrality) ÷ S, and Z no longer matters beside the spread of S.
        tail = quantile if t > 0 else 1 - quantile
        return t * math.sqrt(stats.chi2.isf(tail, freedom) / freedom)

    def excess(centre: float) -> float:
        chance = special.nctdtr(freedom, centre, t)
        # SciPy gives NaN far out in the tails.
        return float(centre < t if math.isnan(chance) else chance) - quantile

    reach = 4 + 3 * abs(t) / math.sqrt(freedom)
    return float(optimize.brentq(excess, t - reach, t + reach))


def combined_effect(effects: list[Effect], subjects: Floats) -> Effect:
    """The mean with weights √subjects. Each side of the intervals adds up in quadrature."""
    weights = np.sqrt(subjects) / np.sqrt(subjects).sum()
    sizes, lows, highs = np.array(effects).T
    size = float(weights @ sizes)
    below, above = (float(np.linalg.norm(weights * (end - sizes))) for end in (lows, highs))
    return Effect(size, size - below, size + above)


def _bounded(p: float) -> float:
    return min(1.0, max(_SMALLEST_P, float(p)))
