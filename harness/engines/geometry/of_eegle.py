"""The geometry of Eegle's packages: PosDefManifold, PosDefManifoldML and Diagonalizations."""

from collections.abc import Iterator

from harness.engines.geometry.entries import JULIA, Entry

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
# The packages take an empty vector for equal weights.
_WEIGHTS = "w=something(weights, Float64[])"


def entries() -> Iterator[Entry]:
    """List the packages' calls, each as its users would write it."""

    def entry(function: str, metric: str, call: str, imports: str = _MANIFOLD) -> Entry:
        return Entry(function, metric, call, imports, JULIA)

    def both_types(function: str, metric: str, call: str) -> Iterator[Entry]:
        plain = entry(function, metric, call)
        yield plain
        yield plain._replace(via="Diagonal", diagonal=True)

    for metric, name in _METRICS.items():
        yield from both_types("distance", metric, f"distance({name}, a, b)")
        # By default it rounds to Float32, and it always gives the lower triangle alone.
        table = f"Symmetric(distanceMat(Float64, {name}, matrices), :L)"
        yield entry("pairwise_distances", metric, table)
        if metric != "vonneumann":
            yield from both_types("mean", metric, f"mean({name}, matrices; {_WEIGHTS})")
            yield from both_types("geodesic", metric, f"geodesic({name}, a, b, position)")
    # `mean` calls this for Hermitian matrices, but not for diagonal ones.
    direct = entry("mean", "riemann", f"geometricMean(matrices; {_WEIGHTS})[1]")
    yield direct._replace(via="geometricMean of Diagonal", diagonal=True)
    yield entry("log_map", "riemann", "logMap(Fisher, matrix, base)")
    yield entry("exp_map", "riemann", "expMap(Fisher, vector, base)")
    yield entry("transport", "riemann", "parallelTransport(vector, start, finish)")
    yield from both_types("power_mean", "", f"powerMean(matrices, power; {_WEIGHTS})[1]")
    yield entry("median", "", f"geometricpMean(matrices, 0.5; {_WEIGHTS})[1]")
    vectors = "PosDefManifoldML.tsMap(Fisher, covariances; meanISR=invsqrt(base))"
    yield entry("tangent_vectors", "", vectors, _EEGLE)
    # By default it first drops the weakest 0.1% of the variance; `eVarC` keeps all.
    means = "(mean(Euclidean, covariances[labels .== class]) for class in (2, 1))..."
    filters = f"Diagonalizations.csp({means}; eVar=count, eVarC=size(covariances[1], 1)).F'"
    yield entry("csp", "", filters, _EEGLE)
    yield entry("ajd", "", "Diagonalizations.ajd(matrices).F'", _EEGLE)
