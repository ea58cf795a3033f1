"""Seeded matrices of the kinds on which geometry code goes wrong."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.function import GeometryCase

UNITS = "it depends on the units of the data, as an absolute threshold or an added constant does"
DIGITS = "it loses more digits than the conditioning of the matrices explains"
LARGE = "it is right only on small matrices"
WEIGHTS = "it is right only without weights"
COINCIDING = "it fails where matrices coincide"


class Sample(NamedTuple):
    """matrices: (count, n, n). suspect: as in `GeometryCase`."""

    name: str
    matrices: Floats
    suspect: str = ""


def generator(name: str) -> np.random.Generator:
    """Seeded by a name, so that adding a case changes no other."""
    return np.random.default_rng(zlib.crc32(name.encode()))


def symmetric(matrices: Floats) -> Floats:
    return (matrices + matrices.mT) / 2


def typable(matrices: Floats) -> Floats:
    """Small ones get two decimals, so that a failure can be read and typed."""
    return np.round(matrices, 2) if matrices.shape[-1] <= 4 else matrices


def rotation(name: str, size: int) -> Floats:
    return np.linalg.qr(generator(name).standard_normal((size, size)))[0]


def mixing(name: str, size: int, condition: float) -> Floats:
    """A matrix A for which A Aᵀ has this condition number."""
    return rotation(name, size) * np.geomspace(1, condition**-0.5, size) @ rotation(name * 2, size)


def mixed(transform: Floats, matrices: Floats) -> Floats:
    return symmetric(transform @ matrices @ transform.T)


def diagonals(name: str, count: int, size: int, spread: float = 1.0) -> Floats:
    logs = generator(name).uniform(-spread, spread, (count, size))
    return typable(2 * np.exp(logs)[..., None] * np.eye(size))


def general(name: str, count: int, size: int, spread: float = 1.0) -> Floats:
    """Matrices that do not commute, whose log eigenvalues lie within `spread` of log 2."""
    spectra = diagonals(name, count, size, spread)
    turned = [mixed(rotation(f"{name} {index}", size), each) for index, each in enumerate(spectra)]
    return typable(np.array(turned))


def samples(count: int) -> Iterator[Sample]:
    """`count` matrices of every kind, the plain kind first."""
    plain, large = general("plain", count, 3), general("large", count, 64)
    yield Sample("size 3", plain)
    yield Sample("size 1", general("one", count, 1), "it fails on 1×1 matrices")
    yield Sample("size 2", general("two", count, 2))
    yield Sample("size 5", general("five", count, 5))
    yield Sample("size 19", general("odd", count, 19), LARGE)
    yield Sample("size 64", large, LARGE)

    spectra = diagonals("diagonal", count, 3)
    yield Sample("diagonal", spectra, "it fails on diagonal matrices")
    yield Sample("commuting", mixed(rotation("commuting", 3), spectra), "it fails if they commute")
    yield Sample("equal", np.repeat(plain[:1], count, axis=0), COINCIDING)
    yield Sample("close", plain[0] + 1e-4 * plain, "it fails where matrices are close")
    multiples = 1.5 ** np.arange(count)[:, None, None] * plain[0]
    yield Sample("proportional", multiples, "it fails on multiples of one matrix")
    repeats = "it fails where an eigenvalue repeats"
    yield Sample("identity first", np.stack([np.eye(3), *plain[1:]]), repeats)
    double = mixed(rotation("double", 3), np.diag([3.0, 3.0, 1.0]))
    yield Sample("repeated eigenvalue", np.stack([double, *plain[1:]]), repeats)

    for scale in ("1e-12", "1e12"):
        yield Sample(f"scale {scale}", general("two", count, 2) * float(scale), UNITS)
        yield Sample(f"size 64, scale {scale}", large * float(scale), UNITS)

    # Trials of one recording share their weak directions, since they share a head and a montage.
    for name in ("1e4", "1e8"):
        transform = mixing(name, 3, float(name))
        yield Sample(f"condition {name}", mixed(transform, plain), DIGITS)
        gains = np.diag(float(name) ** np.array([0, -0.25, 0.25]))
        yield Sample(f"channel powers {name} apart", mixed(gains, plain), DIGITS)
    transform = mixing("wide", 32, 1e6)
    yield Sample("size 32, condition 1e6", mixed(transform, general("wide", count, 32)), DIGITS)


def pairs() -> Iterator[Sample]:
    """Two matrices, and where it can matter the same two in the other order."""
    a, b = general("plain", 2, 3)
    weak = mixed(mixing("weak", 3, 1e8), np.eye(3))
    lopsided = [
        Sample("one of condition 1e8", np.stack([weak, b]), DIGITS),
        Sample("scales 1e6 apart", np.stack([a, b * 1e6]), "it fails on matrices far apart"),
    ]
    for sample in (*samples(2), *lopsided):
        yield sample
        if sample.name in ("size 2", "size 3", "diagonal", *(each.name for each in lopsided)):
            name, matrices, suspect = sample
            yield Sample(f"{name}, reversed", matrices[::-1].copy(), suspect)


def weighted_sets() -> Iterator[GeometryCase]:
    """The arguments `matrices` and `weights` of an average."""

    def case(
        name: str, matrices: Floats, suspect: str, weights: Floats | None = None
    ) -> GeometryCase:
        return GeometryCase(name, {"matrices": matrices, "weights": weights}, matrices, suspect)

    # An odd count, with which a median is unique even on a line.
    kinds = {sample.name: sample for sample in samples(5)}
    yield from (case(*sample) for sample in kinds.values())
    plain = kinds["size 3"].matrices
    # Far from commuting, which two random ones of this size seldom are.
    two = np.array([[[3.0, 1.0], [1.0, 1.0]], [[1.0, 0.25], [0.25, 3.0]]])
    spread = general("spread", 5, 3, spread=1.75)
    yield case("far apart", spread, "it is right only on matrices that are near each other")
    yield case("far apart, scale 1e-12", spread * 1e-12, UNITS)
    yield case("one matrix", two[:1], "it fails on a single matrix")
    yield case("two matrices", two, "it fails on two matrices")
    yield case("as many matrices as rows", plain[:3], "it confuses two axes of equal length")
    # They grow, so that an average of only the first ones is far off.
    many = general("many", 101, 5) * np.geomspace(0.7, 1.4, 101)[:, None, None]
    yield case("many matrices", many, "it is right only on few matrices")
    yield case("repeated matrices", general("repeated", 7, 3)[[0, 1, 2, 0, 3, 4, 5, 6]], COINCIDING)
    yield case("two diagonal matrices", diagonals("pair", 2, 2), kinds["diagonal"].suspect)

    uneven = np.array([2.0, 3.0, 1.5, 2.5, 3.5])
    yield case("weights that sum to 1", plain, WEIGHTS, uneven / uneven.sum())
    yield case("weights", plain, WEIGHTS, uneven)
    yield case("tiny weights", plain, "it depends on the sum of the weights", uneven * 1e-12)
    yield case("one dominant weight", plain, WEIGHTS, np.array([1.0, 1.0, 50.0, 1.0, 1e-3]))
    yield case("one matrix, weighted", two[:1], WEIGHTS, np.array([3.0]))
    yield case("two matrices, weighted", two, WEIGHTS, np.array([1.0, 3.0]))
    yield case("two diagonal, weighted", diagonals("pair", 2, 2), WEIGHTS, np.array([1.0, 3.0]))
    for name in ("diagonal", "size 19"):
        yield case(f"{name}, weighted", kinds[name].matrices, WEIGHTS, uneven)
