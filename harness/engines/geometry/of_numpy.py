"""What this project's own solver has of the geometry."""

from collections.abc import Iterator

from harness.engines.geometry.entries import Entry
from harness.method import METRICS


def entries() -> Iterator[Entry]:
    def entry(function: str, metric: str, module: str, call: str) -> Entry:
        imports = f"from harness.{module} import {call.partition('(')[0]}"
        return Entry(function, metric, call, imports, weighted=False)

    for metric in METRICS:
        yield entry("distance", metric, "geometry.distances", f'distance(a, b, "{metric}")')
        table = f'distances_to_means(matrices, matrices, "{metric}")'
        yield entry("pairwise_distances", metric, "geometry.distances", table)
        yield entry("mean", metric, "solver.means", f'mean(matrices, "{metric}").matrix')
    yield entry("tangent_vectors", "", "geometry.tangent", "tangent_vectors(base, covariances)")
