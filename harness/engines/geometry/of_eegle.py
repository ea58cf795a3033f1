"""The geometry of Eegle's packages: PosDefManifold, PosDefManifoldML and Diagonalizations."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from harness.engines.geometry.entries import JULIA, Entry
from harness.engines.julia.find import julia_sources
from harness.errors import EngineError
from harness.steps.base.signature import Values

_METRICS = {
    "riemann": "Fisher",
    "euclid": "Euclidean",
    "logeuclid": "logEuclidean",
    "harmonic": "invEuclidean",
    "chol": "ChoEuclidean",
    "logchol": "logCholesky",
    "logdet": "logdet0",
    "wasserstein": "Wasserstein",
    "kullback_sym": "Jeffrey",
    "vonneumann": "VonNeumann",
}
_MANIFOLD = "using LinearAlgebra, PosDefManifold"
_EEGLE = _MANIFOLD + "\nusing Eegle: Diagonalizations, PosDefManifoldML"

# Julia keeps `end` for itself.
RENAMED = {"end": "finish"}


def entries() -> Iterator[Entry]:
    def entry(function: str, metric: str, call: str, imports: str = _MANIFOLD) -> Entry:
        return Entry(function, metric, call, imports, JULIA)

    def both_types(function: str, metric: str, call: str) -> Iterator[Entry]:
        yield (plain := entry(function, metric, call))
        yield plain._replace(via="Diagonal", diagonal=True)

    for metric, name in _METRICS.items():
        yield from both_types("distance", metric, f"distance({name}, a, b)")
        # By default it rounds to Float32, and it always gives the lower triangle alone.
        table = f"Symmetric(distanceMat(Float64, {name}, matrices), :L)"
        yield entry("pairwise_distances", metric, table)
        if metric != "vonneumann":
            yield from both_types("mean", metric, f"mean({name}, matrices; w=weights)")
            yield from both_types("geodesic", metric, f"geodesic({name}, a, b, position)")
    # `mean` calls this for Hermitian matrices, but not for diagonal ones.
    direct = entry("mean", "riemann", "geometricMean(matrices; w=weights)[1]")
    yield direct._replace(via="geometricMean of Diagonal", diagonal=True)
    yield entry("log_map", "riemann", "logMap(Fisher, matrix, base)")
    yield entry("exp_map", "riemann", "expMap(Fisher, vector, base)")
    yield entry("transport", "riemann", "parallelTransport(vector, start, finish)")
    yield from both_types("power_mean", "", "powerMean(matrices, power; w=weights)[1]")
    yield entry("median", "", "geometricpMean(matrices, 0.5; w=weights)[1]")
    vectors = "PosDefManifoldML.tsMap(Fisher, covariances; meanISR=invsqrt(base))"
    yield entry("tangent_vectors", "", vectors, _EEGLE)
    # By default it first drops the weakest 0.1% of the variance; `eVarC` keeps all.
    means = "(mean(Euclidean, covariances[labels .== class]) for class in (1, 0))..."
    filters = f"Diagonalizations.csp({means}; eVar=count, eVarC=size(covariances[1], 1)).F'"
    yield entry("csp", "", filters, _EEGLE)
    yield entry("ajd", "", "Diagonalizations.ajd(matrices).F'", _EEGLE)


def evaluate(juliacall: Any, entry: Entry, given: Values) -> Any:
    names = [RENAMED.get(name, name) for name in given]
    values = [value.T if isinstance(value, np.ndarray) else value for value in given.values()]
    run = _runner(juliacall).evaluate
    result, changed, complaint = run(entry.call, entry.diagonal, " ".join(names), *values)
    if complaint:
        raise EngineError(f"it raised {complaint.rstrip(':')}")
    # Julia worked on copies in its own types, so what it overwrote is marked here.
    for name, value in zip(names, values, strict=True):
        if name in changed.split():
            value[...] = 0
    return np.asarray(result).T


@cache
def _runner(juliacall: Any) -> Any:
    return juliacall.Base.include(juliacall.Main, str(julia_sources() / "eegle" / "geometry.jl"))
