"""Gradients, with the real PyTorch and JAX, each in an interpreter that has it."""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm_frechet

import harness
from harness.conformance.base.catalogue import all_functions
from harness.conformance.base.measures import DOUBLE
from harness.conformance.causes import kind_of
from harness.conformance.gradients import gradient_questions, project
from harness.engines.geometry.entries import FUNCTIONS
from tests.conformance.support import failing, statuses

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("gradients")]


@pytest.fixture(scope="module", params=["torch", "jax"])
def verdicts(request):
    """What the suite says of differentiable.py, at size 2, where that takes the least time."""
    if request.param == "torch":
        python = request.getfixturevalue("torch_python")
    else:
        python = os.environ.get("HARNESS_JAX_PYTHON") or pytest.skip("needs HARNESS_JAX_PYTHON")
    command = [python, "-m", "tests.conformance.differentiable", request.param, "2"]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    return json.loads(
        subprocess.check_output(command, cwd=Path(__file__).parents[2], env=environment)
    )


@pytest.mark.parametrize(("precision", "best"), [("float64", "pass"), ("float32", "convention")])
def test_for_every_function_a_right_gradient_passes_and_a_wrong_one_fails(
    verdicts, precision, best
):
    for name in FUNCTIONS:
        assert statuses(verdicts[f"{name} {precision} right"]) - {"unsupported"} == {best}, name
        causes = failing(verdicts[f"{name} {precision} steeper"]).values()
        assert causes and all(re.search(r"1.(1|09) times", cause) for cause in causes), name


@pytest.mark.parametrize(
    ("planted", "case", "cause"),
    [
        ("through eigh", "matrix, identity, size 2", "NaN or infinite where an eigenvalue repeats"),
        ("no slope between equals", "matrix, eigenvalues 1e-7 apart, size 2", "missing term"),
        ("fixed eigenvectors", "matrix, size 2", "missing term: the one for the turning"),
        ("no slope between equals", "matrix, identity, size 2", "missing term: the one between"),
        ("symmetric only", "matrix, upper triangle, size 2", "only one triangle"),
        ("loop that averages", "matrix, batch of 2, size 2", "in a batch"),
        ("detached base", "base, size 2", "detached"),
        ("wrong value", "matrix, size 2", "value beneath this gradient is wrong too"),
    ],
)
def test_the_cause_of_a_wrong_gradient_is_named(verdicts, planted, case, cause):
    assert cause in failing(verdicts[planted])[f"gradient for {case}"]


def test_a_batch_with_right_gradients_passes(verdicts):
    assert "gradient for matrix, batch of 2, size 2" in verdicts["loop"]
    assert statuses(verdicts["loop"]) == {"pass"}


def test_one_mistake_is_one_failure(verdicts):
    assert len(set(map(kind_of, failing(verdicts["fixed eigenvectors"]).values()))) == 1


def test_a_gradient_is_judged_under_the_convention_of_its_value(verdicts):
    for name in ("squared", "whitened log", "whitened exp"):
        assert statuses(verdicts[name]) == {"convention"}


def questions(name, metric=""):
    found = gradient_questions(all_functions()[name], metric, (), DOUBLE, None)
    return {question.case.name.removeprefix("gradient for "): question for question in found}


def test_the_right_gradient_is_scipys_frechet_derivative():
    for question in questions("matrix_exp").values():
        matrix, upstream = question.given["matrix"], question.given["upstream"]
        closed_form = project(expm_frechet(matrix, upstream)[1], question.directions)
        error = np.linalg.norm(question.expected - closed_form) / np.linalg.norm(closed_form)
        assert error < (1e-11 if len(matrix) <= 3 else 1e-7), question.case.name


def test_points_with_no_derivative_are_left_out():
    thompson, rectify = questions("distance", "thompson"), questions("rectify")
    assert "a, identity first" in thompson
    assert not {"a, equal", "a, identity", "a, proportional"} & thompson.keys()
    assert "matrix, just under the floor" in rectify
    assert "matrix, at the floor" not in rectify


def test_pyriemann_on_tensors_and_the_scripts_of_its_failures(torch_python, tmp_path):
    engine = f"pyriemann-torch@{torch_python}"
    results = harness.conform(engine, functions="matrix_log", out=tmp_path)
    if results.run["engines"][0]["versions"]["pyriemann"] != "0.12":
        pytest.skip("a later release may have mended it")
    failed = {row.case for row in results.rows if row.status == "fail"}
    assert "gradient for matrix, identity" in failed
    assert all(case.startswith("gradient") and "size" not in case for case in failed)
    script = tmp_path / next(
        failure.script for failure in results.failures if "NaN" in failure.cause
    )
    shown = subprocess.run([torch_python, script], capture_output=True, text=True)
    assert "nan" in shown.stdout and "AssertionError" in shown.stderr
