"""A pass needs evidence: what was not checked, or hardly, has not conformed."""

import pytest

import harness
from harness.cli.main import main

pytestmark = pytest.mark.slow

HEAD = "import numpy as np\nMETRICS = ('euclid',)\n"
DISTANCE = "def distance(a, b, *, metric):\n    return np.linalg.norm(a - b)\n"
# As firmware does, it has only some sizes, and flushes what is tiny to zero.
FIRMWARE = """
def distance(a, b, *, metric):
    if len(a) not in {sizes}:
        raise NotImplementedError
    return np.linalg.norm(np.where(abs(a - b) < 1e-9, 0, a - b))
"""


@pytest.mark.parametrize("sizes", [(4, 8, 32), (3,)])
def test_a_function_of_few_sizes_is_inconclusive_until_it_declares_them(
    write, tmp_path, capsys, sizes
):
    text = HEAD + FIRMWARE.format(sizes=sizes)
    command = ["conform", "--engines", write(text), "--out", str(tmp_path / "out")]
    assert main(command) == 3
    printed = capsys.readouterr().out
    assert "SIZES" in printed and "inconclusive" in printed.splitlines()[-1]
    assert main([*command, "--sizes", str(sizes[0])]) == 1

    results = harness.conform(write(f"{text}SIZES = {sizes}"), out=tmp_path / "out")
    assert {row.case for row in results.rows if row.status == "fail"} == {
        f"scale 1e-12, size {size}" for size in sizes
    }


def test_a_function_that_raises_at_most_sizes_is_told_of_the_setting(write, tmp_path):
    text = HEAD + FIRMWARE.format(sizes=(5,)).replace("NotImplementedError", "ValueError")
    (failure,) = harness.conform(write(text), out=tmp_path / "out").failures
    assert "ValueError" in failure.cause and "SIZES" in failure.cause


def test_a_function_that_refuses_only_the_largest_sizes_conforms(write, tmp_path):
    text = HEAD + DISTANCE.replace(
        "    ret", "    if len(a) > 8: raise NotImplementedError\n    ret"
    )
    results = harness.conform(write(text), out=tmp_path / "out")
    assert results.exit_code == 0
    assert results.cells["mine.py", "distance", "euclid"].text == "pass*"


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ("def mean(matrices, sample_weight=None): return matrices.mean(0)", "`sample_weight`"),
        ("def mean(matrices, *, w=None): return matrices.mean(0)", "weights were never checked"),
        ("def mean(matrices): raise NotImplementedError", r"mean \(euclid\) was never checked"),
        ("def logmap(matrix, *, base): return matrix - base", "name it log_map"),
        ("def rectify(matrix, eps): return matrix", r"rectify\(matrix, \*, floor\)"),
        ("BATCH = True", "name it BATCHED"),
        ("METRICS = {'distance': 'euclid', 'means': 'euclid'}", "the key 'means'"),
        (
            "METRICS = 'euclid', 'chol'\ndef distance(a, b, kind=0): return np.linalg.norm(a - b)",
            "never got 'chol'",
        ),
    ],
)
def test_something_that_was_defined_and_never_checked_raises(write, addition, message):
    with pytest.raises(AssertionError, match=message):
        harness.assert_conforms(write(HEAD + DISTANCE + addition))


def test_helpers_and_a_mean_with_no_weights_raise_nothing(write):
    helpers = """
from numpy import median
SIZE = 2
def matrix_power(matrix, p): return matrix**p
def means(matrices): return matrix_power(matrices, SIZE - 1).mean(0)
def mean(matrices, tolerance=1e-8): return means(matrices)
"""
    harness.assert_conforms(write(HEAD + DISTANCE + helpers), strict=True)
