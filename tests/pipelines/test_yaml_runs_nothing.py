"""No YAML file starts a program, imports a user's file or writes outside --out."""

import shlex

import pytest
import yaml

from harness.cli.main import main
from tests.support import write_engine

COVARIANCES = {"name": "Covariances", "from": "pyriemann.estimation"}
MDM = {"name": "EngineMDM", "from": "harness"}


@pytest.fixture(params=["program", "file"])
def engine(request, tmp_path):
    """It would leave a mark if it ran."""
    mark = tmp_path / "ran"
    if request.param == "program":
        yield f"cmd:touch {shlex.quote(str(mark))}"
    else:
        yield str(write_engine(tmp_path / "mine.py", f"open({str(mark)!r}, 'w')"))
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
    for last, grid in [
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


def test_a_cache_outside_the_output_folder(tmp_path, capsys):
    cached = {"name": "Pipeline", "from": "sklearn.pipeline"} | {
        "parameters": {"steps": [["c", COVARIANCES], ["m", MDM]], "memory": str(tmp_path / "cache")}
    }
    content = {"name": "mine", "pipeline": [cached]}
    assert "outside --out" in refusal(capsys, tmp_path, content, "benchmark", "--pipelines")
    assert not (tmp_path / "cache").exists()
