"""The examples and the findings in the manual run as written."""

import doctest
from pathlib import Path

import pytest

import harness
from tests.test_docs import ROOT, blocks

pytestmark = pytest.mark.slow


def test_a_library_gets_from_nothing_to_a_verdict(tmp_path, monkeypatch):
    engine, library_test = blocks("conform.md", "python")
    assert engine == (ROOT / "examples" / "my_geometry.py").read_text()
    monkeypatch.chdir(tmp_path)
    Path("my_geometry.py").write_text(engine)
    (failure,) = harness.conform("my_geometry.py", functions="distance,log_map").failures
    assert "log(matrix) − log(base)" in failure.cause
    names = {}
    exec(library_test, names)
    names["test_geometry"]()


@pytest.mark.filterwarnings("ignore")
def test_the_lines_that_show_the_faults_of_pyriemann():
    if pytest.importorskip("pyriemann").__version__ != "0.12":
        pytest.skip("a later release may have mended them")
    page = str(ROOT / "docs" / "conform-findings.md")
    outcome = doctest.testfile(page, module_relative=False, optionflags=doctest.ELLIPSIS)
    assert outcome.attempted and not outcome.failed
