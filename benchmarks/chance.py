"""Count how often `crval` finds an effect in pure noise, by each of its two tests.

python benchmarks/chance.py [--sessions 1000] [--permutations 19] [--overlapping]

A session is 48 trials of white noise on 4 channels, with the two classes in random order. With
--overlapping it is 16 blocks of three trials that share samples, run with --group-overlaps.
"""

import argparse

import numpy as np
from scipy.stats import binomtest

import harness

LEVEL = 0.05


def noise(seed: int, overlapping: bool = False) -> harness.Session:
    generator = np.random.default_rng(seed)
    per_block = 3 if overlapping else 1
    blocks = 48 // per_block
    starts = 100 + 200 * np.arange(blocks)
    return harness.Session(
        *("Noise", str(seed), "1"),
        data=generator.normal(0, 10, (4, 200 * blocks + 200)),
        sfreq=100,
        channels=("A", "B", "C", "D"),
        onsets=(starts[:, None] + 10 * np.arange(per_block)).ravel(),
        labels=np.repeat(generator.permutation(np.arange(blocks) % 2), per_block),
        classes=("left_hand", "right_hand"),
        length=100,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=str(__doc__).splitlines()[0])
    parser.add_argument("--sessions", type=int, default=1000)
    parser.add_argument("--permutations", type=int, default=19)
    parser.add_argument("--overlapping", action="store_true")
    args = parser.parse_args()
    found = {"p": 0, "p_permutation": 0}
    for seed in range(args.sessions):
        result = harness.crval(
            noise(seed, args.overlapping),
            permutations=args.permutations,
            group_overlaps=args.overlapping,
            threads=1,
        )
        for name in found:
            value = getattr(result, name)
            found[name] += value is not None and value <= LEVEL
    for name, count in found.items():
        low, high = binomtest(count, args.sessions).proportion_ci()
        print(
            f"{name} is at most {LEVEL} in {count} of {args.sessions} sessions: "
            f"{count / args.sessions:.1%} (95% interval {low:.1%} to {high:.1%})"
        )


if __name__ == "__main__":
    main()
