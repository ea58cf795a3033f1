"""A comma in an engine's path does not split it."""

import pytest

from harness.engines.specs import split_engines


@pytest.mark.parametrize(
    "engines",
    [
        ["numpy", "a,b/mine.py"],
        ["a,b/mine.py", "a,b/mine.py", "numpy"],
        ["port=a,b/mine.py", "old=pyriemann@a,b"],
        ["numpy", "port=a,b/mine.py@python", "pyriemann"],
        ["a,b/mine.py@a,b", "numpy"],
        ["numpy", "typo", "cmd:run 1,2"],
    ],
)
def test_a_path_that_exists_stays_whole(tmp_path, monkeypatch, engines):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a,b").mkdir()
    (tmp_path / "a,b/mine.py").touch()
    assert split_engines(",".join(engines)) == engines
