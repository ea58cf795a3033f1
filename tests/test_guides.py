"""Each guide's commands run in order, and print what the guide shows."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from harness.cli.main import main
from harness.engines.julia.find import find_julia
from harness.engines.matlab.runner import environment_for, find_program
from tests.data.corpus.conftest import root, zenodo  # noqa: F401

ROOT = Path(__file__).parents[1]
GUIDES = ROOT / "docs" / "guides"
# That section has a test of its own, which skips without Octave.
IN_MATLAB = "## In MATLAB"
EXIT_CODES = {
    "study": [0, 0, 0, 0],
    "port": [1, 1, 0, 1, 1, 1],
    "recordings": [0, 2, 0, 0, 0, 0],
    "changed": [1, 0],
    "pipelines": [0, 0, 0],
}


def shows(expected, printed):
    """Spacing is free, and three dots stand for any text."""
    parts = (re.escape(" ".join(part.split())) for part in expected.split("..."))
    return re.search(".*".join(parts), " ".join(printed.split()))


def run(line):
    program, *arguments = shlex.split(line)
    if program == "python":
        return subprocess.run([sys.executable, *arguments]).returncode
    if program == "julia":
        return subprocess.run([find_julia(), *arguments]).returncode
    if program == "octave":
        octave = find_program()
        return subprocess.run([octave, *arguments], env=environment_for(octave)).returncode
    assert program == "riemann-harness"
    return main(arguments)


@pytest.mark.slow
@pytest.mark.parametrize("guide", sorted(page.stem for page in GUIDES.glob("*.md")))
def test_a_guide(guide, tmp_path, monkeypatch, capfd, request):
    if guide == "study":
        request.getfixturevalue("zenodo")
    page = (GUIDES / f"{guide}.md").read_text().partition(IN_MATLAB)[0]
    assert follow(page, tmp_path, monkeypatch, capfd) == EXIT_CODES[guide]


@pytest.mark.slow
def test_a_port_in_matlab(octave, tmp_path, monkeypatch, capfd):
    section = (GUIDES / "port.md").read_text().partition(IN_MATLAB)[2]
    assert follow(section, tmp_path, monkeypatch, capfd) == [1, 1]


def follow(page, tmp_path, monkeypatch, capfd):
    """Run a page's commands, check what they print, and return their exit codes."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    codes = []
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", page, re.S | re.M):
        if language == "sh":
            capfd.readouterr()
            codes += map(run, block.splitlines())
        elif language == "text":
            printed = "\n".join(capfd.readouterr())
            assert shows(block, printed), printed
        else:
            assert block in [file.read_text() for file in ROOT.glob("examples/*.*")]
    return codes
