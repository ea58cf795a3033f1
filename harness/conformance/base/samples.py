"""Seeded matrices of the kinds on which geometry code goes wrong."""

import zlib
from collections.abc import Callable, Iterator

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.function import GeometryCase, Sample, Size

# What sets a failing case apart from a plain one that passes.
UNITS = "it depends on the units of the data"
DIGITS = "on ill-conditioned matrices it loses more digits than rounding explains"
LARGE = "it is right on small matrices, and not on larger ones"
WEIGHTS = "it is right without weights, and not with these"
COINCIDING = "it fails where matrices coincide"
REPEATS = "it fails where an eigenvalue repeats"
NEARLY_REPEATS = "it fails where an eigenvalue nearly repeats"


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
    rotations = [rotation(f"{name} {index}", size) for index in range(count)]
    return typable(np.array(list(map(mixed, rotations, spectra))))


def samples(count: int, size: Size = None) -> Iterator[Sample]:
    """Yield `count` matrices of every kind, the plain kind first."""
    side = size or 3
    plain = general("plain", count, side)
    small = plain if size else general("two", count, 2)
    large = plain if size else general("large", count, 64)
    yield Sample("size 3", plain)
    yield Sample("size 1", general("one", count, size or 1), "it fails on 1×1 matrices")
    yield Sample("size 2", small)
    yield Sample("size 5", general("five", count, size or 5))
    yield Sample("size 19", general("odd", count, size or 19), LARGE)
    yield Sample("size 64", large, LARGE)

    spectra = diagonals("diagonal", count, side)
    commuting = mixed(rotation("commuting", side), spectra)
    yield Sample("diagonal", spectra, "it fails on diagonal matrices")
    yield Sample("commuting", commuting, "it fails if they commute")
    yield Sample("equal", np.repeat(plain[:1], count, axis=0), COINCIDING)
    yield Sample("close", plain[0] + 1e-4 * plain, "it fails where matrices are close")
    multiples = 1.5 ** np.arange(count)[:, None, None] * plain[0]
    yield Sample("proportional", multiples, "it fails on multiples of one matrix")
    yield Sample("identity first", np.stack([np.eye(side), *plain[1:]]), REPEATS)
    double = mixed(rotation("double", side), _with_repeats(side))
    yield Sample("repeated eigenvalue", np.stack([double, *plain[1:]]), REPEATS)

    for scale in ("1e-12", "1e12"):
        yield Sample(f"scale {scale}", small * float(scale), UNITS)
        yield Sample(f"size 64, scale {scale}", large * float(scale), UNITS)

    # Trials of one recording share their weak directions, since they share a head and a montage.
    for name in ("1e4", "1e8"):
        transform = mixing(name, side, float(name))
        yield Sample(f"condition {name}", mixed(transform, plain), DIGITS)
        gains = np.diag(float(name) ** np.resize([0, -0.25, 0.25], side))
        yield Sample(f"channel powers {name} apart", mixed(gains, plain), DIGITS)
    wide = mixed(mixing("wide", size or 32, 1e6), general("wide", count, size or 32))
    yield Sample("size 32, condition 1e6", wide, DIGITS)


def _with_repeats(size: int) -> Floats:
    return np.diag(np.resize([3.0, 3.0, 1.0], size))


def pairs(size: Size = None) -> Iterator[Sample]:
    """Yield two matrices of every kind, and where it can matter the same two in the other order."""
    side = size or 3
    a, b = general("plain", 2, side)
    weak = mixed(mixing("weak", side, 1e8), np.eye(side))
    lopsided = [
        Sample("one of condition 1e8", np.stack([weak, b]), DIGITS),
        Sample("scales 1e6 apart", np.stack([a, b * 1e6]), "it fails on matrices far apart"),
    ]
    reversible = ("size 2", "size 3", "diagonal", *(sample.name for sample in lopsided))
    for name, matrices, suspect in (*samples(2, size), *lopsided):
        yield Sample(name, matrices, suspect)
        if name in reversible:
            yield Sample(f"{name}, reversed", matrices[::-1].copy(), suspect)


def average_of(sample: Sample, weights: Floats | None = None) -> GeometryCase:
    """Return the case whose arguments are `matrices` and `weights`."""
    given = {"matrices": sample.matrices, "weights": weights}
    return GeometryCase(sample.name, given, sample.matrices, sample.suspect)


def weighted_sets(size: Size = None) -> Iterator[GeometryCase]:
    """Yield the arguments `matrices` and `weights` of an average, for sets of every kind."""

    def case(
        name: str, matrices: Floats, suspect: str, weights: Floats | None = None
    ) -> GeometryCase:
        return average_of(Sample(name, matrices, suspect), weights)

    side = size or 3
    # An odd count, with which a median is unique even on a line.
    kinds = {sample.name: sample for sample in samples(5, size)}
    yield from map(average_of, kinds.values())
    plain = kinds["size 3"].matrices
    # Far from commuting, which two random ones of this size seldom are.
    two = np.array([[[3.0, 1.0], [1.0, 1.0]], [[1.0, 0.25], [0.25, 3.0]]])
    if size not in (None, 2):
        two = general("two", 2, side)
    two_diagonal = diagonals("pair", 2, size or 2)
    spread = general("spread", 5, side, spread=1.75)
    yield case("far apart", spread, "it is right on matrices near each other, and not on these")
    yield case("far apart, scale 1e-12", spread * 1e-12, UNITS)
    yield case("one matrix", two[:1], "it fails on a single matrix")
    yield case("two matrices", two, "it fails on two matrices")
    as_many = general("plain", side, side)
    yield case("as many matrices as rows", as_many, "it fails where all three axes have one length")
    # They grow, so that an average of only the first ones is far off.
    many = general("many", 101, size or 5) * np.geomspace(0.7, 1.4, 101)[:, None, None]
    yield case("many matrices", many, "it is right on few matrices, and not on many")
    repeated = general("repeated", 7, side)[[0, 1, 2, 0, 3, 4, 5, 6]]
    yield case("repeated matrices", repeated, COINCIDING)
    yield case("two diagonal matrices", two_diagonal, kinds["diagonal"].suspect)

    uneven = np.array([2.0, 3.0, 1.5, 2.5, 3.5])
    yield case("weights that sum to 1", plain, WEIGHTS, uneven / uneven.sum())
    yield case("weights", plain, WEIGHTS, uneven)
    yield case("tiny weights", plain, WEIGHTS, uneven * 1e-12)
    yield case("one dominant weight", plain, WEIGHTS, np.array([1.0, 1.0, 50.0, 1.0, 1e-3]))
    yield case("one matrix, weighted", two[:1], WEIGHTS, np.array([3.0]))
    yield case("two matrices, weighted", two, WEIGHTS, np.array([1.0, 3.0]))
    yield case("two diagonal, weighted", two_diagonal, WEIGHTS, np.array([1.0, 3.0]))
    for name in ("diagonal", "size 19"):
        yield case(f"{name}, weighted", kinds[name].matrices, WEIGHTS, uneven)


def gradient_samples(size: Size = None) -> Iterator[Sample]:
    """Yield five matrices of each kind at which gradients go wrong, the plain kind first.

    A function takes as many as it needs, so what is special is in the first two.
    """
    # Most kinds are 2×2, where 40 digits are seven times cheaper.
    side, small_side = size or 3, size or 2
    plain = general("plain", 5, side)
    small = plain if size else general("two", 5, 2)
    identity = np.eye(small_side)
    yield Sample("size 3", plain)
    yield Sample("size 2", small)
    yield Sample("size 12", general("twelve", 5, size or 12), LARGE)
    yield Sample("diagonal", diagonals("diagonal", 5, small_side), "it fails on diagonal matrices")

    yield Sample("identity", np.stack([identity] * 5), REPEATS)
    yield Sample("identity first", np.stack([identity, *small[1:]]), REPEATS)
    yield Sample("identity second", np.stack([small[0], identity, *small[2:]]), REPEATS)
    # Between these, it is the eigenvalues of a⁻¹b that repeat.
    yield Sample("equal", np.repeat(small[:1], 5, axis=0), REPEATS)
    yield Sample("proportional", 1.5 ** np.arange(5)[:, None, None] * small[0], REPEATS)
    yield Sample("repeated eigenvalue", np.stack([_with_repeats(side), *plain[1:]]), REPEATS)
    # Here rounding parts the two, so a test for equality misses them.
    turned = [mixed(rotation(name, side), _with_repeats(side)) for name in ("double", "twin")]
    yield Sample("repeated eigenvalue, rotated", np.stack([*turned, *plain[2:]]), REPEATS)
    for gap in ("1e-3", "1e-7", "1e-9"):
        spectrum = np.diag(np.geomspace(1.5, 4, small_side))
        spectrum[1:2, 1:2] = spectrum[0, 0] * (1 + float(gap))
        first = mixed(rotation("close", small_side), spectrum)
        second = mixed(rotation("closer", small_side), 2 * spectrum)
        close = np.stack([first, second, *small[2:]])
        yield Sample(f"eigenvalues {gap} apart", close, NEARLY_REPEATS)

    yield Sample("scale 1e-12", small * 1e-12, UNITS)
    yield Sample("condition 1e4", mixed(mixing("1e4", small_side, 1e4), small), DIGITS)


def on_gradient_samples(
    case_from: Callable[[str, Sample], GeometryCase],
) -> Callable[[str, Size], Iterator[GeometryCase]]:
    """Return the `gradient_cases` of a function that needs no others than `gradient_samples`."""
    return lambda metric, size: (case_from(metric, sample) for sample in gradient_samples(size))
