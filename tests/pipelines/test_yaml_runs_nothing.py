"""No YAML file starts a program, imports a user's file or writes outside --out."""

import shlex

import psutil
import pytest
import yaml

import harness
from harness.cli.main import main
from tests.erp.studies import TINY
from tests.support import write_engine

COVARIANCES = {"name": "Covariances", "from": "pyriemann.estimation"}
MDM = {"name": "EngineMDM", "from": "harness"}


@pytest.fixture(params=["program", "file", "interpreter", "named"])
def engine(request, tmp_path):
    """It would leave a mark if it ran."""
    mark = tmp_path / "ran"
    if request.param == "program":
        yield f"cmd:touch {shlex.quote(str(mark))}"
    elif request.param == "interpreter":
        (python := tmp_path / "python").write_text(f"#!/bin/sh\ntouch {shlex.quote(str(mark))}\n")
        python.chmod(0o755)
        yield f"pyriemann@{python}"
    else:
        file = write_engine(tmp_path / "mine.py", f"open({str(mark)!r}, 'w')")
        yield "numpy=" * (request.param == "named") + str(file)
    assert not mark.exists()
    assert not (tmp_path / "out").exists()


def refusal(capsys, folder, content, *command):
    file = folder / "file.yml"
    file.write_text(yaml.safe_dump(content))
    assert main([*command, str(file), "--out", str(folder / "out")]) == 2
    return capsys.readouterr().err


def inside(entry):
    return {"name": "OneVsRestClassifier", "from": "sklearn.multiclass"} | {
        "parameters": {"estimator": entry}
    }


def test_a_benchmark_pipeline(engine, tmp_path, capsys):
    direct = MDM | {"parameters": {"engine": engine}}
    search = {"name": "GridSearchCV", "from": "sklearn.model_selection"} | {
        "parameters": {"estimator": MDM, "param_grid": [{"engine": ["numpy", engine]}]}
    }
    drawn = {"name": "RandomizedSearchCV", "from": "sklearn.model_selection"} | {
        "parameters": {
            "estimator": inside(MDM),
            "param_distributions": {"estimator__engine": [engine]},
        }
    }
    chain = {"name": "Pipeline", "from": "sklearn.pipeline"}
    for last, grid in [
        (drawn, None),
        (chain | {"parameters": {"steps": [["m", direct]]}}, None),
        (MDM, {"steps": [[["c", COVARIANCES], ["m", direct]]]}),
        (MDM, [{"enginemdm__metric": ["euclid"]}, {"enginemdm": [inside(search)]}]),
        (direct, None),
        (inside(inside(direct)), None),
        (search, None),
        (MDM, {"enginemdm__engine": ["numpy", engine]}),
        (inside(MDM), {"onevsrestclassifier__estimator": [direct]}),
    ]:
        content = {"name": "mine", "pipeline": [COVARIANCES, last], "param_grid": grid}
        assert "is refused" in refusal(capsys, tmp_path, content, "benchmark", "--pipelines")


def test_an_erp_parameter_file(engine, tmp_path, capsys):
    for written, why in ((engine, "Nothing in a parameter file"), (repr(engine), "is refused")):
        content = {
            "imports": {"classif": ["XdawnCovariances"], "harness": ["EngineMDM"]},
            "pipeline": ["XdawnCovariances", {"EngineMDM": {"engine": written}}],
        }
        assert why in refusal(capsys, tmp_path, content, "erp", "cv")


def test_a_grid_written_as_text_in_an_erp_file(engine, tmp_path, capsys):
    search = {"estimator": repr(MDM), "param_grid": repr({"engine": [engine]})}
    content = {
        "imports": {"sklearn.model_selection": ["GridSearchCV"]},
        "pipeline": ["XdawnCovariances", {"GridSearchCV": search}],
    }
    assert "is refused" in refusal(capsys, tmp_path, content, "erp", "cv")


def test_a_users_module_at_any_depth(tmp_path, capsys, monkeypatch):
    (tmp_path / "sklearn_mine.py").write_text("open(__file__ + '.ran', 'w')")
    monkeypatch.syspath_prepend(tmp_path)
    mine = {"name": "Mine", "from": "sklearn_mine"}
    for last, grid in [(mine, None), (inside(mine), None), (MDM, {"enginemdm": [inside(mine)]})]:
        content = {"name": "mine", "pipeline": [COVARIANCES, last], "param_grid": grid}
        assert "is refused" in refusal(capsys, tmp_path, content, "benchmark", "--pipelines")
    content = {"imports": {"sklearn_mine": ["Mine"]}, "pipeline": ["Mine"]}
    assert "is refused" in refusal(capsys, tmp_path, content, "erp", "cv")
    assert not (tmp_path / "sklearn_mine.py.ran").exists()


@pytest.mark.slow
def test_n_jobs_starts_no_process(tmp_path):
    mdm = {"name": "MDM", "from": "pyriemann.classification", "parameters": {"n_jobs": 2}}
    (file := tmp_path / "file.yml").write_text(
        yaml.safe_dump({"name": "mine", "pipeline": [COVARIANCES, mdm]})
    )
    before = set(psutil.Process().children())
    session = harness.simulate_session(channels=2, trials=5)
    assert len(harness.benchmark(session, pipelines=file, out=tmp_path / "a", report=False).scores)
    steps = ["XdawnCovariances", {"MDM": {"n_jobs": 2}}]
    file.write_text(yaml.safe_dump({"imports": {mdm["from"]: ["MDM"]}, "pipeline": steps}))
    assert harness.erp_predict(file, TINY, out=tmp_path / "b").exit_code == 0
    assert set(psutil.Process().children()) <= before


def test_a_cache_outside_the_output_folder(tmp_path, capsys):
    cached = {"name": "Pipeline", "from": "sklearn.pipeline"} | {
        "parameters": {"steps": [["c", COVARIANCES], ["m", MDM]], "memory": str(tmp_path / "cache")}
    }
    content = {"name": "mine", "pipeline": [cached]}
    assert "outside --out" in refusal(capsys, tmp_path, content, "benchmark", "--pipelines")
    tuned = content | {"pipeline": [COVARIANCES, MDM], "param_grid": {"memory": ["cache"]}}
    assert "outside --out" in refusal(capsys, tmp_path, tuned, "benchmark", "--pipelines")
    assert not (tmp_path / "cache").exists()
