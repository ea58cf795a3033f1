"""pyRiemann's geometry, as each release from 0.4 on has it."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from harness.engines.geometry.entries import CLASSIFIER, TORCH, Entry
from harness.engines.pyriemann_modules import find, load

_TANGENT = "geometry.tangentspace"


def entries(metrics: Sequence[str]) -> list[Entry]:
    """List the calls that this release has, on NumPy's arrays."""
    found = [entry for metric in metrics for entry in _with_metric(metric)]
    return [entry for entry in (*found, *_without_metric(), _classifier()) if entry]


def entries_on_tensors(metrics: Sequence[str]) -> list[Entry]:
    """List the calls that also take PyTorch's tensors: those of the package `geometry`."""
    return [
        entry._replace(arrays=TORCH)
        for entry in entries(metrics)
        if entry.imports.startswith("from pyriemann.geometry.")
        # Between a set and its copy, the distances on the diagonal have no derivative.
        and not entry.via
        and entry.function != "mean_covariance"
    ]


def _classifier() -> Entry:
    imports = "from pyriemann.classification import MDM"
    return Entry(CLASSIFIER, "", "MDM()", imports)


def _entry(function: str, metric: str, module: str, call: str, **more: Any) -> Entry | None:
    """Return the entry for a call, or None if this release lacks what it starts with."""
    name = call.partition("(")[0]
    if find(module, name) is None:
        return None
    return Entry(function, metric, call, f"from {load(module).__name__} import {name}", **more)


def _takes_weights(mean: Callable[..., Any]) -> bool:
    """Whether a mean has the parameter, and does not say, as Thompson's does, that it is unused."""
    is_unused = re.search(r"sample_weight :.*\n\s*Not used", mean.__doc__ or "")
    return "sample_weight" in inspect.signature(mean).parameters and not is_unused


def _with_metric(metric: str) -> Iterator[Entry | None]:
    named = f'metric="{metric}"'

    def entry(function: str, module: str, call: str, **more: Any) -> Entry | None:
        return _entry(function, metric, module, call, **more)

    if metric in find("geometry.distance", "distance_functions", "distance_methods"):
        yield entry("distance", "geometry.distance", f"distance(a, b, {named})")
        for via, sets in (("", "matrices"), ("X and Y", "matrices, matrices.copy()")):
            call = f"pairwise_distance({sets}, {named})"
            yield entry("pairwise_distances", "geometry.distance", call, via=via)

    means = find("geometry.mean", "mean_functions", "mean_methods")
    if metric in means:
        weighted = _takes_weights(means[metric])
        weights = ", sample_weight=weights" if weighted else ""
        arguments = f"(matrices, {named}{weights})"
        newer = entry("mean", "geometry.mean", "gmean" + arguments, weighted=weighted)
        older = entry("mean", "geometry.mean", "mean_covariance" + arguments, weighted=weighted)
        yield newer or older
        # It only passes its arguments on, which two metrics are enough to show.
        if newer and metric in ("riemann", "euclid"):
            yield entry("mean_covariance", "geometry.mean", "mean_covariance" + arguments)

    if find("geometry.geodesic", f"geodesic_{metric}"):
        yield entry("geodesic", "geometry.geodesic", f"geodesic(a, b, position, {named})")

    # By default the affine-invariant maps work with whitened vectors.
    to_base, from_base = (", C12=True", ", Cm12=True") if metric == "riemann" else ("", "")
    yield entry("log_map", _TANGENT, f"log_map_{metric}(matrix, base{to_base})")
    yield entry("exp_map", _TANGENT, f"exp_map_{metric}(vector, base{from_base})")

    if find(_TANGENT, f"transport_{metric}"):
        yield entry("transport", _TANGENT, f"transport(vector, start, end, {named})")
    # 0.8 brought Wasserstein's maps, and these arguments.
    elif metric == "riemann" and find(_TANGENT, "log_map_wasserstein"):
        yield entry("transport", _TANGENT, "transport(vector, start, end)")
    # Before that it carried a set from its mean, so the vector is half the gap in a set of two.
    elif metric == "riemann":
        call = (
            'transport(np.stack([start + vector, start - vector]), end, "euclid").T @ [0.5, -0.5]'
        )
        yield entry("transport", _TANGENT, call)


def _without_metric() -> Iterator[Entry | None]:
    for function, module, call in (
        ("power_mean", "geometry.mean", "mean_power(matrices, power, sample_weight=weights)"),
        ("median", "geometry.median", "median_riemann(matrices, weights=weights)"),
        ("tangent_vectors", _TANGENT, "tangent_space(covariances, base)"),
        ("csp", "spatialfilters", "CSP(count).fit(covariances, labels).filters_"),
        ("xdawn", "spatialfilters", "Xdawn(count, classes=[1]).fit(trials, labels).filters_"),
        ("ajd", "geometry.ajd", "ajd_pham(matrices)[0]"),
        ("uwedge", "geometry.ajd", "uwedge(matrices)[0]"),
        ("rjd", "geometry.ajd", "rjd(matrices)[0].T"),
        ("matrix_log", "geometry.base", "logm(matrix)"),
        ("matrix_exp", "geometry.base", "expm(matrix)"),
        ("matrix_sqrt", "geometry.base", "sqrtm(matrix)"),
        ("matrix_power", "geometry.base", "powm(matrix, power)"),
    ):
        yield _entry(function, "", module, call)
