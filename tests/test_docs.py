"""The manual's examples run as written."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

from tests.support import run_command

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("[A-Z]*.md"), *ROOT.glob("docs/**/*.md")])


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.S | re.M)
    return [text for marked, text in found if marked == language]


@pytest.mark.filterwarnings("ignore:8 of 45 trials rejected")
def test_the_crval_tutorial(shared, monkeypatch):
    monkeypatch.chdir(shared / "data")
    outcome = doctest.testfile(
        str(ROOT / "docs" / "crval.md"), module_relative=False, optionflags=doctest.ELLIPSIS
    )
    assert outcome.attempted and not outcome.failed


def test_a_porter_gets_from_nothing_to_a_verdict(tmp_path, monkeypatch):
    engine, library_test = blocks("your-engine.md", "python")
    assert engine == (ROOT / "examples" / "my_engine.py").read_text()
    arguments = [*shlex.split(blocks("your-engine.md", "")[0])[3:], "--subjects", "1"]
    monkeypatch.chdir(tmp_path)

    Path("my_engine.py").write_text(engine)
    done = run_command(*arguments)
    assert done.returncode == 0
    assert "Verdict: identical" in done.stdout

    Path("my_engine.py").write_text(engine.replace("/ samples", "/ (samples - 1)"))
    done = run_command(*arguments)
    assert done.returncode == 1
    assert "at encode" in done.stdout and "T−1 for T" in " ".join(done.stdout.split())

    names = {}
    exec(library_test, names)
    with pytest.raises(AssertionError, match="T−1 for T"):
        names["test_same_as_pyriemann"]()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
