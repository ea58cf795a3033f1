"""For every function, a correct version passes and planted mistakes fail, with their cause."""

from functools import partial

import numpy as np
import pytest
from pyriemann.geometry.median import median_euclid
from scipy.linalg import eigh, inv

from harness.conformance.base.catalogue import all_functions
from harness.engines.geometry import of_file
from harness.steps.base.promise import Promise
from tests.conformance import textbook as right
from tests.conformance.support import entries_of, failing, judged, judged_function, statuses

distance, mean, geodesic, log_map, exp_map, transport = (
    partial(getattr(right, name), metric="riemann")
    for name in ("distance", "mean", "geodesic", "log_map", "exp_map", "transport")
)


@pytest.mark.slow
@pytest.mark.parametrize("name", all_functions())
def test_the_textbook_passes_with_every_metric(name):
    entries = [entry for entry in entries_of(right) if entry.function == name]
    assert entries
    for entry in entries:
        results = judged(entry, partial(of_file.evaluate, right))
        assert not failing(results), entry.metric
        assert statuses(results) == {"pass"}, entry.metric


def few_steps(matrices, weights, steps):
    point = np.average(matrices, axis=0, weights=weights)
    for _ in range(steps):
        vectors = [log_map(matrix, base=point) for matrix in matrices]
        point = exp_map(np.average(vectors, axis=0, weights=weights), base=point)
    return point


def between(transform, matrix):
    return transform @ matrix @ transform.T


def root(matrix, power=0.5):
    return right.power_of(matrix, power)


def overwriting(a, b):
    a -= b
    return np.linalg.norm(a)


def class_means(covariances, labels):
    return [covariances[labels == label].mean(axis=0) for label in (0, 1)]


def scrambled_xdawn(trials, labels, count):
    evoked = trials[labels == 1].mean(axis=0)
    total = np.atleast_2d(np.cov(trials.reshape(len(evoked), -1)))
    return eigh(evoked @ evoked.T, total)[1].T[::-1][:count]


def upper_only(matrices):
    upper = np.triu(right.pairwise_distances(matrices, metric="kullback"))
    return upper + upper.T


def ridge(matrix):
    return matrix + 1e-14 * np.eye(len(matrix))


def by_determinants(a, b):
    det = np.linalg.det
    return np.sqrt(abs(np.log(det((a + b) / 2) / np.sqrt(det(a)) / np.sqrt(det(b)))))


# The function and metric, the mistake, a case that shows it, and part of its cause.
MISTAKES = [
    ("distance", "riemann", partial(right.distance, metric="logeuclid"), "size 2", "logeuclid"),
    ("distance", "riemann", lambda a, b: distance(a, b) / np.log(10), "size 2", "0.4343 times"),
    ("distance", "riemann", lambda a, b: distance(ridge(a), ridge(b)), "scale 1e-12", "units"),
    ("distance", "riemann", lambda a, b: -distance(a, b), "size 2", "-1 times"),
    ("distance", "kullback", lambda a, b: right.kullback(b, a), "size 2", "swapped"),
    ("distance", "euclid", overwriting, "size 2", "overwrites its argument a"),
    ("distance", "logdet", by_determinants, "size 64, scale 1e-12", "NaN"),
    ("distance", "riemann", lambda a, b: distance(a, b) * (len(a) < 40), "size 64", "small"),
    ("pairwise_distances", "kullback", upper_only, "two matrices", "mirrors the upper"),
    (
        "mean",
        "euclid",
        lambda matrices, weights: matrices.mean(axis=0),
        "weights",
        "ignores the weights",
    ),
    (
        "mean",
        "euclid",
        lambda matrices, weights: (
            matrices.mean(axis=0) if weights is None else np.tensordot(weights, matrices, 1)
        ),
        "weights",
        "does not divide the weights",
    ),
    ("mean", "riemann", partial(right.mean, metric="logeuclid"), "size 2", "logeuclid"),
    ("mean", "riemann", partial(few_steps, steps=10), "scattered", "near the answer"),
    ("mean", "wasserstein", partial(right.mean, metric="chol"), "size 2", "metric chol"),
    ("mean", "thompson", mean, "far apart", "metric riemann"),
    ("mean", "alm", partial(right.mean, metric="logeuclid"), "two matrices", "logeuclid"),
    (
        "distance",
        "riemann",
        lambda a, b: np.linalg.norm(np.log(eigh(a, b)[0].clip(1e-10))),
        "scales 1e12 apart, reversed",
        "far apart",
    ),
    (
        "log_map",
        "riemann",
        lambda matrix, base: (geodesic(base, matrix, position=1e-6) - base) / 1e-6,
        "size 3",
        "first digits",
    ),
    (
        "ajd",
        "",
        lambda matrices: right.ajd(matrices[:-1]),
        "only the last matrix parts two sources",
        "all the matrices",
    ),
    (
        "power_mean",
        "",
        lambda matrices, weights, power: root(
            np.average([root(m, power or 1) for m in matrices], 0, weights), 1 / (power or 1)
        ),
        "size 2",
        "only if the matrices commute",
    ),
    ("median", "", mean, "size 3", "the mean, not the median"),
    (
        "geodesic",
        "riemann",
        lambda a, b, position: geodesic(b, a, position=position),
        "position 0",
        "from b to a",
    ),
    (
        "geodesic",
        "riemann",
        lambda a, b, position: geodesic(a, b, position=np.clip(position, 0, 1)),
        "position 1.5",
        "stops at the ends",
    ),
    (
        "log_map",
        "logeuclid",
        lambda matrix, base: right.logm(matrix) - right.logm(base),
        "size 2",
        "log(matrix) − log(base)",
    ),
    ("exp_map", "riemann", lambda vector, base: exp_map(-vector, base=base), "size 2", "opposite"),
    (
        "transport",
        "riemann",
        lambda vector, start, end: between(root(end) @ root(start, -0.5), vector),
        "size 2",
        "keeps lengths but turns",
    ),
    (
        "transport",
        "wasserstein",
        transport,
        "size 2",
        "metric riemann",
    ),
    (
        "tangent_vectors",
        "",
        lambda covariances, base: [
            right.logm(between(root(base, -0.5), m))[np.triu_indices(len(m))] for m in covariances
        ],
        "size 2",
        "lack their factor √2",
    ),
    (
        "csp",
        "",
        lambda covariances, labels, count: eigh(*class_means(covariances, labels))[1].T[:count],
        "size 6",
        "favour class 1",
    ),
    ("xdawn", "", scrambled_xdawn, "size 3", "without a transpose"),
    ("ajd", "", lambda matrices: eigh(matrices.mean(axis=0))[1].T, "size 3", "only the mean"),
    ("ajd", "", lambda matrices: eigh(*matrices[:2])[1].T, "no pair suffices", "all the matrices"),
    ("ajd", "", lambda matrices: np.ones(matrices.shape[1:]), "size 3", "no known mistake"),
    ("ajd", "", lambda matrices: np.zeros(matrices.shape[1:]), "size 3", "no known mistake"),
    ("ajd", "", lambda matrices: inv(right.ajd(matrices)), "size 3", ""),
    ("matrix_log", "", lambda matrix: right.logm(matrix) / np.log(10), "size 3", "0.4343 times"),
    ("matrix_log", "", lambda matrix: right.logm(ridge(matrix)), "scale 1e-12", "units"),
    ("matrix_exp", "", lambda matrix: np.tril(right.expm(matrix)), "size 2", "lower triangle"),
    ("matrix_sqrt", "", lambda matrix: np.linalg.cholesky(matrix), "size 2", "Cholesky"),
    ("matrix_power", "", lambda matrix, power: root(matrix, -power), "size 2", "wrong sign"),
    ("rectify", "", lambda matrix, floor: matrix + floor * np.eye(len(matrix)), "size 2", "adds"),
    (
        "rectify",
        "",
        lambda matrix, floor: right.apply(lambda values: abs(values).clip(floor / 4), matrix),
        "negative eigenvalue",
        "",
    ),
    ("mean", "euclid", lambda matrices, weights: np.tril(matrices.mean(0)), "size 2", "symmetric"),
]


def test_every_function_has_a_mistake():
    assert {mistake[0] for mistake in MISTAKES} == all_functions().keys() - {"classifier"}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "metric", "mistake", "case", "cause"), MISTAKES)
def test_a_planted_mistake_fails(name, metric, mistake, case, cause):
    assert cause in failing(judged_function(name, metric, mistake))[case]


def packed(triangle, power, covariances, base):
    rows, columns = triangle(len(base))
    whitened = [right.logm(between(root(base, -0.5), matrix)) for matrix in covariances]
    vectors = np.array([between(root(base, power), vector) for vector in whitened])
    return vectors[:, rows, columns] * np.where(rows == columns, 1, 2**0.5)


def euclidean_median(matrices, weights):
    return median_euclid(matrices, weights=weights, tol=1e-7 * matrices.max(), maxiter=500)


def both_ends(covariances, labels, count):
    filters = eigh(*class_means(covariances, labels))[1].T
    return filters[[(-1 - i // 2) if i % 2 else i // 2 for i in range(count)]]


@pytest.mark.parametrize(
    ("name", "metric", "function", "convention"),
    [
        ("distance", "riemann", lambda a, b: distance(a, b) ** 2, "squared"),
        ("distance", "riemann", lambda a, b: np.float32(distance(a, b)), "float32"),
        (
            "distance",
            "kullback_sym",
            lambda a, b: abs(right.distance(a, b, metric="kullback_sym")) ** 0.5,
            "root",
        ),
        (
            "log_map",
            "riemann",
            lambda matrix, base: right.logm(between(root(base, -0.5), matrix)),
            "whitened",
        ),
        (
            "exp_map",
            "riemann",
            lambda vector, base: between(root(base), right.apply(np.exp, vector)),
            "whitened",
        ),
        ("tangent_vectors", "", partial(packed, np.tril_indices, 0), "column by column"),
        ("tangent_vectors", "", partial(packed, np.triu_indices, 0.5), "not whitened"),
        ("tangent_vectors", "", partial(packed, np.tril_indices, 0.5), "column; the vectors"),
        ("median", "", euclidean_median, "Euclidean"),
        ("csp", "", both_ends, "each end"),
        (
            "csp",
            "",
            lambda covariances, labels, count: both_ends(covariances, 1 - labels, count),
            "each end",
        ),
        (
            "csp",
            "",
            lambda covariances, labels, count: both_ends(
                covariances / np.einsum("kii->k", covariances)[:, None, None], labels, count
            ),
            "traces; as many",
        ),
    ],
)
def test_a_convention_is_named_and_is_no_pass(name, metric, function, convention):
    results = judged_function(name, metric, function)
    assert statuses(results) == {"convention"}
    assert all(convention in cause for _, cause in results.values())


def test_refusing_every_position_past_the_ends_is_a_convention_and_refusing_some_fails():
    def within(low, high, a, b, position):
        if not low <= position <= high:
            raise ValueError("out of range")
        return a + position * (b - a)

    results = judged_function("geodesic", "euclid", partial(within, 0, 1))
    assert statuses(results) == {"pass", "convention"}
    assert results["position 1.5"] == ("convention", "it refuses positions outside 0 to 1")
    assert "position 1.5" in failing(judged_function("geodesic", "euclid", partial(within, -1, 1)))
    assert "position 0" in failing(judged_function("geodesic", "euclid", partial(within, 0.1, 1)))


@pytest.mark.parametrize("name", ["distance", "geodesic", "log_map", "matrix_sqrt"])
def test_a_relative_error_under_1e_9_never_fails(name):
    metric = "" if name == "matrix_sqrt" else "euclid"
    function = partial(getattr(right, name), **({"metric": metric} if metric else {}))
    nearly = judged_function(name, metric, lambda **given: function(**given) * (1 + 9e-10))
    assert statuses(nearly) == {"pass"}
    assert failing(judged_function(name, metric, lambda **given: function(**given) * (1 + 1e-6)))


def test_a_cause_is_not_given_to_a_kind_of_case_when_the_size_is_to_blame():
    results = judged_function(
        "distance", "euclid", lambda a, b: np.linalg.norm((a - b)[:4]), sizes=(4, 8)
    )
    assert set(failing(results).values()) == {"it fails at size 8"}


@pytest.mark.slow
@pytest.mark.parametrize("name", all_functions())
def test_every_kind_of_case_is_made_at_a_declared_size(name):
    entry = next(entry for entry in entries_of(right) if entry.function == name)
    sizes = set()

    def evaluate(entry, given):
        sizes.update(value.shape[-2] for value in given.values() if np.ndim(value) > 1)
        return of_file.evaluate(right, entry, given)

    results = judged(entry, evaluate, sizes=(6,))
    assert (sizes, statuses(results)) == ({6}, {"pass"})
    assert any("scale 1e-12" in case for case in results)
    assert len(results) >= 11


def test_a_convention_must_hold_in_every_case():
    results = judged_function("distance", "riemann", lambda a, b: distance(a, b) ** (len(a) - 1))
    assert results["size 3"][0] == "convention"
    assert results["size 2"][0] == "fail"


@pytest.mark.slow
def test_a_promise_excuses_a_loose_mean_but_not_another_mean():
    loose = Promise(1.0)
    nearly = judged_function("mean", "riemann", partial(few_steps, steps=2), promise=loose)
    assert nearly["size 2"][0] == "pass"
    arithmetic = judged_function("mean", "riemann", partial(few_steps, steps=0), promise=loose)
    assert "euclid" in failing(arithmetic)["size 2"]


@pytest.mark.parametrize(
    ("result", "complaint"),
    [(None, "NoneType"), (np.eye(2), "shape"), (np.nan, "NaN"), (1j, "complex")],
)
def test_an_unusable_result_fails(result, complaint):
    results = judged_function("distance", "euclid", lambda a, b: result)
    assert statuses(results) == {"fail"}
    assert complaint in results["size 3"][1]


@pytest.mark.slow
def test_a_wasserstein_mean_may_be_slow_in_weak_directions():
    def knott_smith(matrices, weights):
        point = np.average(matrices, axis=0, weights=weights)
        for _ in range(25):
            half = root(point)
            point = np.average([root(between(half, m)) for m in matrices], 0, weights)
        return point

    assert statuses(judged_function("mean", "wasserstein", knott_smith)) == {"pass"}


def test_a_refusal_is_unsupported():
    def refuse(a, b):
        raise NotImplementedError("not yet")

    assert set(judged_function("distance", "euclid", refuse).values()) == {
        ("unsupported", "not yet")
    }


@pytest.mark.slow
def test_float32_is_named_and_passes_only_when_declared():
    def single(a, b, position):
        return geodesic(a.astype(np.float32), b.astype(np.float32), position=position)

    assert "float32" in failing(judged_function("geodesic", "riemann", single))["size 3"]
    assert statuses(judged_function("geodesic", "riemann", single, single=True)) == {"convention"}
    other = partial(right.geodesic, metric="logeuclid")
    assert "size 3" in failing(judged_function("geodesic", "riemann", other, single=True))
