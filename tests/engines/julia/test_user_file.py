"""A user's Julia file as an engine. Each test starts Julia once, so each tries many things."""

import os
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from pyriemann.geometry.distance import distance_riemann
from pyriemann.geometry.mean import mean_logeuclid

import harness
from harness.engines.folds import FOLDS_ON_THREADS, THREADED_BLAS
from harness.engines.julia.find import version_of
from harness.engines.remote import RemoteEngine
from harness.engines.specs import engine_names, parse, resolve_engine, split_engines
from harness.errors import EngineError, EngineUnavailableError, InputError
from harness.method import Method
from harness.preprocessing.recording import Recording
from tests.engines.support import Calls

slow = pytest.mark.slow
EXAMPLES = Path(__file__).parents[3] / "examples"

TRIALS = np.random.default_rng(0).normal(size=(12, 3, 20))
COVARIANCES, LABELS, FOLDS = TRIALS @ TRIALS.mT / 20, np.arange(12) % 2, np.arange(12) // 4

STEPS = """
using LinearAlgebra
include("helper.jl")
const THREAD_SAFE = true
const TOLERANCE = 1e-7
const CONVENTIONS = (squared=true, dtype=Float64)

function preprocess(data; sfreq, onsets, length, band, order, rate)
    (rate, band, order) === (1//2, (8.0, 32.0), 4) || error("settings lost their types")
    return [data[onset:onset+1, :] for onset in onsets[2:end]], 2:size(onsets, 1)
end

encode(trials::Vector{Matrix{Float64}}; tikhonov) =
    [X'X / size(X, 1) + tikhonov * I for X in trials]
encode(trial::Matrix, unrelated) = error("a method for something else")

function fit(𝐂::Vector{<:Hermitian}, labels::Vector{Int}, unused=0; metric)
    metric == "euclid" && return fails_in_the_helper()
    metric == "riemann" && exit(7)
    @warn "nearly converged"
    means = [exp(sum(log, 𝐂[labels.==k]) / count(labels .== k)) for k in 1:2]
    foreach(C -> parent(C) .= 0, 𝐂)
    return means
end

distances(means, covariances; metric) =
    [sum(abs2, log.(eigvals(C, M))) for C in covariances, M in means]
predict(distances) = mapslices(argmin, distances; dims=2) .- (distances[1] < 0)
recenter_matrix(covariances, share) = I
compute_probabilities(distances) = distances
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("engine") / "my $port é"
    folder.mkdir()
    (folder / "steps.jl").write_text(STEPS, "utf-8")
    (folder / "helper.jl").write_text("\nfails_in_the_helper() = sqrt(-1.0)\n")
    return folder


@pytest.fixture(scope="module")
def engine(folder):
    with Calls(RemoteEngine(str(folder / "steps.jl"), 2)) as started:
        yield started


@slow
def test_settings_options_and_misnamed_functions_are_read(engine):
    described = engine.description
    assert (described.language, described.promise.norm) == ("Julia", 1e-7)
    assert described.conventions.departures() == {"squared": True}
    assert described.steps["preprocess"] == ("rate",) and described.steps["encode"] == ()
    assert "fit" in engine.steps(Method(metric="logeuclid"))
    assert "encode" not in engine.steps(Method(estimator="oas"))
    (notice,) = described.notices
    assert "`compute_probabilities`" in notice and "probabilities(distances)" in notice


@slow
def test_signals_have_samples_first_and_indices_count_from_one(engine):
    data = np.random.default_rng(1).normal(size=(3, 50))
    recording = Recording(data, 100.0, np.array([3, 10, 20]), 5)
    trials, kept = engine.preprocess(recording, Method(rate=Fraction(1, 2)))
    np.testing.assert_array_equal(trials, [data[:, 10:12], data[:, 20:22]])
    assert kept.tolist() == [1, 2]
    np.testing.assert_allclose(engine.encode(TRIALS, Method()), COVARIANCES + 1e-3 * np.eye(3))


@slow
@pytest.mark.parametrize("threading", [FOLDS_ON_THREADS, THREADED_BLAS])
def test_folds_give_pyriemanns_values_though_fit_overwrites_its_input(engine, threading):
    assert threading in engine.description.threading
    result = engine.cross_validate(
        COVARIANCES, LABELS, FOLDS, Method(metric="logeuclid"), threading
    )
    for trial, fold in enumerate(FOLDS):
        means = [mean_logeuclid(COVARIANCES[(fold != FOLDS) & (k == LABELS)]) for k in (0, 1)]
        expected = [distance_riemann(COVARIANCES[trial], mean) for mean in means]
        np.testing.assert_allclose(result.distances[trial], expected)
        assert result.predicted[trial] == np.argmin(expected)
    assert result.seconds > 0 and result.warnings == ["nearly converged"]


@slow
def test_errors_name_the_cause_and_the_users_line(engine):
    with pytest.raises(EngineError, match=r"DomainError.* \(helper\.jl, line 2\)"):
        engine.fit(COVARIANCES, LABELS, Method(metric="euclid"))
    with pytest.raises(EngineError, match=r"Define recenter_matrix\(covariances; share\)"):
        engine.whiten(COVARIANCES, Method(recenter=0.9))
    given = {"means": COVARIANCES[:2], "covariances": COVARIANCES[:1], "classes": 2}
    with pytest.raises(EngineError, match="labels that are not whole numbers from 1 to 2"):
        engine.call("predict", Method(), distances=np.array([[-1.0, 1.0]]), **given)


@slow
def test_after_a_crash_an_edit_to_an_included_file_is_noticed(engine, folder):
    with pytest.raises(EngineError, match="code 7"):
        engine.fit(COVARIANCES, LABELS, Method())
    (folder / "helper.jl").write_text("\nfails_in_the_helper() = sqrt(-2.0)\n")
    with pytest.raises(EngineError, match="its code changed during the run"):
        engine.encode(TRIALS, Method())


PACKAGE = """module Geometry
using LinearAlgebra
export mean, median
distance(a::Hermitian, b::Hermitian) = norm(log.(eigvals(a, b)))
geodesic(metric::Symbol, a) = error("a helper that shares a name")
median(matrices) = error("exported, and never asked for")
end
"""
GEOMETRY = """module Wrapper
using LinearAlgebra, Geometry
using Geometry: distance, geodesic
const METRICS = Dict(:mean => ["euclid"], :transport => "euclid", :log_map => ["euclid"])
mean(matrices; weights, metric) = weights === nothing ? sum(matrices) / length(matrices) : missing
transport(vector; start, finish, metric) = (kept = copy(vector); parent(start) .= 0; kept)
log_map(matrix; base, metric) = matrix_log(base, matrix)
matrix_log(a, b) = geodesic === nothing ? nothing : a - b
power_means(matrices; power) = first(matrices)
end
"""


def git(folder, *arguments):
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    return subprocess.check_output(["git", *identity, "-C", folder, *arguments], text=True).strip()


@slow
def test_conform_checks_a_checkout_and_leaves_a_julia_script(julia, tmp_path, monkeypatch):
    monkeypatch.setenv("JULIA_DEPOT_PATH", f"{tmp_path}/depot:")
    project = tmp_path / "Geometry.jl"
    (project / "src").mkdir(parents=True)
    (project / "src/Geometry.jl").write_text(PACKAGE)
    (project / "Project.toml").write_text(
        'name = "Geometry"\nuuid = "0e6f7b1c-3d52-4c8e-9f10-7a2b5c4d6e81"\nversion = "0.3.0"\n'
        '[deps]\nLinearAlgebra = "37e2e46d-f89d-539d-b4ee-838fcccc9c8e"\n'
    )
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "First"]):
        git(project, *command)
    (tmp_path / "mine.jl").write_text(GEOMETRY)

    results = harness.conform(f"{tmp_path}/mine.jl@{project}", out=tmp_path / "out")
    statuses = {}
    for row in results.rows:
        statuses.setdefault(row.function, set()).add(row.status)
    checked = {name for name, found in statuses.items() if found & {"pass", "fail"}}
    assert checked == {"distance", "mean", "transport", "log_map"}
    (ignored,) = [entry["reason"] for entry in results.run["unchecked"]]
    assert "name it power_mean" in ignored
    assert statuses["distance"] | statuses["mean"] == {"pass", "unsupported"}
    (described,) = results.run["engines"]
    commit = git(project, "rev-parse", "--short", "HEAD")
    assert described["name"] == "mine.jl@Geometry.jl"
    assert described["versions"]["Geometry"] == f"0.3.0 (from {project}, commit {commit})"
    assert git(project, "status", "--porcelain") == ""

    failures = {failure.function: failure for failure in results.failures}
    assert "start" in failures["transport"].cause
    script = results.folder / failures["log_map"].script
    shown = subprocess.run([julia, "--compile=min", script], capture_output=True, text=True)
    assert "AssertionError" in shown.stderr and "found = [-" in shown.stdout


HABITS = """
using LinearAlgebra, Statistics
const METRICS = ["euclid"]
squared(a, b) = sum(abs2, a - b)
const distance = sqrt ∘ squared
Statistics.median(matrices::Vector{Hermitian}; weights) = matrices[1]
Statistics.mean(text::String) = error("for another type")
struct Line end
(::Line)(a, b; position, metric) = (1 - position) * a + position * b
const geodesic = Line()
log_map(matrix, scale=1; base) = scale * (matrix - base)
exp_map(vector, metric="euclid"; base) = base + vector
matrix_sqrt(matrix::Matrix{Float64}) = sqrt(Symmetric(matrix))
"""


@slow
def test_conform_finds_a_function_however_it_is_defined(tmp_path):
    (tmp_path / "habits.jl").write_text(HABITS, "utf-8")
    results = harness.conform(tmp_path / "habits.jl", sizes=[2], out=tmp_path / "out")
    passed = {row.function for row in results.rows if row.status == "pass"}
    causes = {failure.function: failure.cause for failure in results.failures}
    assert causes.keys() == {"median", "matrix_sqrt"}
    assert passed - {"median"} == {"distance", "geodesic", "log_map", "exp_map"}
    assert "AbstractMatrix" in causes["matrix_sqrt"]
    (unchecked,) = results.run["unchecked"]
    assert "`metric` by position" in unchecked["reason"]


@slow
def test_a_file_that_does_not_load_is_named_with_its_line(tmp_path):
    (tmp_path / "broken.jl").write_text("x = 1\n\nusing NoSuchPackage\n")
    with pytest.raises(EngineUnavailableError, match=r"NoSuchPackage.*\(broken\.jl, line 3\)"):
        RemoteEngine(str(tmp_path / "broken.jl"), 1)


@slow
def test_the_lines_for_runtests_run_conform(julia, tmp_path):
    if version_of(julia) < (1, 6):
        pytest.skip("addenv needs Julia 1.6")
    for name in ("runtests.jl", "my_engine.jl"):
        shutil.copy(EXAMPLES / name, tmp_path)
    (tmp_path / "Project.toml").write_text('[deps]\nTest = "8dfed614-e22c-5e08-85e1-65c5234f0b40"')
    command = tmp_path / "riemann-harness"
    command.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m harness "$@"')
    command.chmod(0o755)
    # As under Pkg.test, the standard library is not on the load path.
    variables = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "JULIA_LOAD_PATH": f"@:{tmp_path}"}
    done = subprocess.run(
        [julia, f"--project={tmp_path}", "--compile=min", tmp_path / "runtests.jl"],
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "distance" in done.stdout and "pass" in done.stdout


def test_a_project_follows_the_at_sign(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "Pkg.jl").mkdir()
    for name in ("Project.toml", "engine.jl"):
        (tmp_path / "Pkg.jl" / name).touch()
    specs = [
        resolve_engine(text)
        for text in split_engines(
            "Pkg.jl/engine.jl@Pkg.jl/,old=eegle@Pkg.jl/Project.toml,eegle@Pkg.jl"
        )
    ]
    assert engine_names(specs) == ["engine.jl@Pkg.jl", "old", "eegle@Pkg.jl"]
    assert {parse(spec).project for spec in specs} == {str(tmp_path / "Pkg.jl")}
    assert split_engines("cmd:julia -t 2,1 a.jl,b.jl") == ["cmd:julia -t 2,1 a.jl", "b.jl"]
    for text, message in [
        ("eegle@.", "no Project.toml"),
        ("eegle@", "needs the folder of a Julia project"),
        ("Pkg.jl", "is a folder"),
        ("absent.jl", "does not exist"),
        ("julia-stdlib@Pkg.jl", "only eegle and a Julia file take @PROJECT"),
    ]:
        with pytest.raises(InputError, match=message):
            resolve_engine(text)
