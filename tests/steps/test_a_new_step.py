"""The architecture page's new step needs only its own file, and a function in an engine."""

import sys
from pathlib import Path

import pytest

import harness
import harness.steps
from harness.engines.handle import LocalEngine, setup_for
from harness.engines.pool import EnginePool
from harness.engines.pyriemann_engine import PyRiemannEngine
from harness.method import Method
from harness.runs.files import read_csv
from harness.steps.base.catalogue import all_steps, sequence
from tests.planted import PLAIN
from tests.support import small_sessions, write_engine

PAGE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
STEP = PAGE.split("## Adding a step")[1].split("```")[1].removeprefix("python")


@pytest.fixture
def add_step(tmp_path, monkeypatch):
    def add(source):
        (tmp_path / "steps").mkdir()
        write_engine(tmp_path / "steps" / "margin.py", source)
        folders = [*harness.steps.__path__, f"{tmp_path}/steps"]
        monkeypatch.setattr(harness.steps, "__path__", folders)
        all_steps.cache_clear()

    yield add
    sys.modules.pop("harness.steps.margin", None)
    all_steps.cache_clear()


@pytest.mark.slow
@pytest.mark.usefixtures("own_engines")
def test_it_is_checked_and_reported(tmp_path, add_step):
    add_step(STEP)
    source = PLAIN.read_text() + "def margin(distances): return {}np.ptp(distances, axis=1)"
    engines = [write_engine(tmp_path / f"{n}.py", source.format(s)) for n, s in ("a+", "b-")]

    results = harness.validate(small_sessions(1), engines=engines, out=tmp_path / "out", repeats=0)
    (row,) = results.verdicts
    assert (row.verdict, row.stage, row.cause) == ("different", "margin", "the opposite sign")
    assert "margin" in (results.folder / "report.html").read_text()
    assert all(row["margin"] for row in read_csv(results.folder / "trials.csv"))


def test_a_required_step_that_pyriemann_lacks_is_named(add_step, monkeypatch):
    add_step(STEP.replace("optional=True,", ""))
    engine = LocalEngine("pyriemann", PyRiemannEngine(setup_for(1)))
    monkeypatch.setattr(EnginePool, "get", lambda *_: engine)
    with pytest.raises(harness.InputError, match="no step `margin`"):
        EnginePool(threads=1).completed("pyriemann", "pyriemann", Method())


def test_an_output_may_not_take_the_name_of_an_earlier_one(add_step):
    add_step(STEP.replace('{"margin": Output', '{"distances": Output'))
    with pytest.raises(ValueError, match="both have an output `distances`"):
        sequence(Method())
