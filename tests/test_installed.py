"""The package works when installed away from its checkout, and writes nothing into itself."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import harness
from harness.runs.files import read_csv

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def built_wheel(folder):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not ((ROOT / ".git").exists() and shutil.which("git")):
        pytest.skip("needs git and a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "command"), [(built_wheel, "script"), (git_url, "module")], ids=["wheel", "git"]
)
def test_validate_runs_from_an_empty_folder(tmp_path, source, command):
    install, empty = tmp_path / "site packages", tmp_path / "empty"
    empty.mkdir()
    subprocess.run([*PIP, "install", *OFFLINE, "--target", install, source(tmp_path)], check=True)
    installed = set(install.rglob("*"))

    def python(*words):
        environment = os.environ | {"PYTHONPATH": str(install)}
        return subprocess.run(
            [sys.executable, *words], cwd=empty, env=environment, capture_output=True, text=True
        )

    assert str(install) in python("-c", "import harness; print(harness.__file__)").stdout
    commands = {"module": ["-m", "harness"], "script": [install / "bin" / "riemann-harness"]}
    done = python(*commands[command], "validate", "--repeats", "0", "--subjects", "1")
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1].endswith("The data is simulated.")
    assert "simulated" in (empty / "results" / "report.html").read_text()
    assert {row["simulated"] for row in read_csv(empty / "results" / "verdicts.csv")} == {"true"}
    assert set(install.rglob("*")) == installed
    assert python(*commands["script"], "--help").stdout.startswith("usage: riemann-harness")
    assert list(install.glob("*.dist-info/licenses/LICENSE"))


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["version"] == harness.__version__
