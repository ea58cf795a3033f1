"""Spatial filters: solutions of `signal w = λ total w`, each free in sign and scale."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.algebra import Numbers, cholesky, inverse, spectrum, whitened
from harness.conformance.base.function import Sample, Size
from harness.conformance.base.samples import DIGITS, LARGE, UNITS, mixing, rotation

# An eigenvector errs by the rounding of its matrix over the gap to the next eigenvalue.
GAP_GAIN = 100


class Montage(NamedTuple):
    """transform: (n, n), from sources to channels. suspect: as in `GeometryCase`."""

    name: str
    transform: Floats
    suspect: str = ""


def montages(size: Size = None, largest: int = 64) -> Iterator[Montage]:
    """Yield every kind of mixing, the plain one first."""
    three = mixing("three", size or 3, 10)
    yield Montage("size 6", mixing("filters", size or 6, 30))
    yield Montage("size 1", 1.5 * np.eye(size or 1), "it fails on a single channel")
    yield Montage("size 2", mixing("two", size or 2, 10))
    yield Montage("size 3", three)
    yield Montage(f"size {largest}", mixing("large", size or largest, 100), LARGE)
    side = size or 4
    yield Montage("unmixed", np.eye(side), "it fails where the channels are the sources")
    yield Montage("orthogonal mixing", rotation("orthogonal", side))
    for scale in ("1e-12", "1e12"):
        yield Montage(f"scale {scale}", three * float(scale) ** 0.5, UNITS)
    for name in ("1e4", "1e8"):
        yield Montage(f"condition {name}", mixing(name, side, float(name)), DIGITS)
        gains = float(name) ** np.resize([0, -0.25, 0.25, 0.1], (side, 1))
        unequal = "it fails on channels of unequal power"
        yield Montage(f"channel powers {name} apart", gains * mixing("gains", side, 3), unequal)


def gradient_montages(size: Size) -> list[Montage]:
    """Return the mixings at which the gradient of filters is checked."""
    kinds = ("size 6", "size 3", "unmixed", "scale 1e-12")
    return [montage for montage in montages(size) if montage.name in kinds]


def montage_of(sample: Sample) -> Montage:
    """Return the mixing that turns white sources into the sample's first matrix."""
    return Montage(sample.name, np.linalg.cholesky(sample.matrices[0]), sample.suspect)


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
