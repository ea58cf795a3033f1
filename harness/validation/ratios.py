"""Speed ratios, and intervals for them that assume no distribution of the times."""

import math
import statistics
from collections.abc import Sequence
from functools import cache

import numpy as np

from harness.tables.validate import Ratio

# The chance that an interval misses on one side.
_MISS = 0.05
PRECISION = 0.05
MOST_ROUNDS = 1000


def speed_ratio(
    reference: Sequence[float], engine: Sequence[float], *, sequential: bool = False
) -> Ratio | None:
    """Return the reference's median time ÷ the engine's, with a 90% interval from the rounds.

    sequential: the times decided when to stop, so the interval must hold for all rounds at once.
    """
    if not (reference and engine) or min(engine) <= 0:
        return None
    value = statistics.median(reference) / statistics.median(engine)
    ratios = sorted(ours / theirs for ours, theirs in zip(reference, engine, strict=True))
    rank = sequential_ranks()[len(ratios)] if sequential else _sign_test_rank(len(ratios))
    if rank == 0:
        return Ratio(value)
    return Ratio(value, min(value, ratios[rank - 1]), max(value, ratios[-rank]))


def is_precise(ratio: Ratio) -> bool:
    """Tell whether both ends of the ratio's interval are within `PRECISION` of it."""
    if ratio.low is None or ratio.high is None:
        return False
    return max(ratio.value - ratio.low, ratio.high - ratio.value) <= PRECISION * ratio.value


@cache
def sequential_ranks() -> list[int]:
    """List, by the number of rounds, which ratio from each end bounds the interval; 0 if none.

    An interval misses once fewer ratios than its rank lie below the true median. The count below
    is a fair coin's, so the chance of a first miss at each round is known exactly. The ranks are
    the highest that keep the sum of those chances under a budget, which rises towards `_MISS`.
    """
    ranks, spent = [0], 0.0
    chance_of_count = np.ones(1)
    for rounds in range(1, MOST_ROUNDS + 1):
        chance_of_count = np.convolve(chance_of_count, [0.5, 0.5])
        budget = _MISS * (1 - (4 / rounds) ** 0.5)
        rank = ranks[-1]
        while spent + chance_of_count[: rank + 1].sum() <= budget:
            rank += 1
        spent += chance_of_count[:rank].sum()
        chance_of_count[:rank] = 0
        ranks.append(rank)
    return ranks


def _sign_test_rank(rounds: int) -> int:
    """Return which ratio from each end bounds the sign test's interval; 0 if none does.

    It takes five rounds to reach rank 1, which is the lowest and the highest ratio.
    """
    rank = 0
    outcomes_in_tail = 1
    while outcomes_in_tail / 2**rounds <= _MISS:
        rank += 1
        outcomes_in_tail += math.comb(rounds, rank)
    return rank
