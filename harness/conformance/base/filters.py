"""Spatial filters: solutions of `signal w = λ total w`, each free in sign and scale."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.algebra import Numbers, cholesky, inverse, spectrum, whitened
from harness.conformance.base.samples import DIGITS, LARGE, UNITS, mixing, rotation

# An eigenvector errs by the rounding of its matrix over the gap to the next eigenvalue.
GAP_GAIN = 100


class Montage(NamedTuple):
    """transform: (n, n), from sources to channels. suspect: as in `GeometryCase`."""

    name: str
    transform: Floats
    suspect: str = ""


def montages(largest: int = 64) -> Iterator[Montage]:
    """The plain one comes first."""
    plain = mixing("filters", 6, 30)
    yield Montage("size 6", plain)
    yield Montage("size 1", np.array([[1.5]]), "it fails on a single channel")
    yield Montage("size 2", mixing("two", 2, 10))
    yield Montage("size 3", mixing("three", 3, 10))
    yield Montage(f"size {largest}", mixing("large", largest, 100), LARGE)
    yield Montage("unmixed", np.eye(4), "it fails where the channels are the sources")
    yield Montage("orthogonal mixing", rotation("orthogonal", 4))
    for scale in ("1e-12", "1e12"):
        yield Montage(f"scale {scale}", mixing("three", 3, 10) * float(scale) ** 0.5, UNITS)
    for name in ("1e4", "1e8"):
        yield Montage(f"condition {name}", mixing(name, 4, float(name)), DIGITS)
        gains = float(name) ** np.array([[0], [-0.25], [0.25], [0.1]])
        unequal = "it fails on channels of unequal power"
        yield Montage(f"channel powers {name} apart", gains * mixing("gains", 4, 3), unequal)


def eigenfilters(signal: Numbers, total: Numbers) -> tuple[Numbers, Numbers]:
    """Rising λ, and a filter in each row."""
    values, vectors = spectrum(whitened(signal, total))
    return values, vectors.T @ inverse(cholesky(total))


def filter_error(found: Floats, expected: Floats, total: Floats) -> float:
    """The share of a wanted filter's output, at worst, that the nearest one found does not give."""
    factor = np.linalg.cholesky(total)
    ours, theirs = (unit_rows(filters @ factor) for filters in (expected, found))
    nearest = theirs[np.abs(ours @ theirs.T).argmax(axis=1)]
    along = np.sum(ours * nearest, axis=1, keepdims=True)
    return float(np.linalg.norm(ours - along * nearest, axis=1).max())


def unit_rows(rows: Floats) -> Floats:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
