"""The runner, on units that only count how often they are computed."""

import pytest

from harness.engines.loaded import stamp
from harness.runs.run import Run
from harness.runs.store import RECENT_RUNS, Computed
from harness.runs.workers import Unit


class Work:
    def __init__(self, folder):
        self.out, self.code, self.hidden = folder / "out", folder / "code.txt", 0
        self.code.write_text("first")
        self.incomplete = set()

    def function(self, name):
        self.computed.append(name)
        value = f"{name}{self.hidden}"
        files = {str(self.code): stamp(str(self.code))}
        return Computed(value, files, value, complete=name not in self.incomplete)

    def run(self, names, user_code="", fresh=False):
        """Return the units that were computed."""
        self.computed = []
        units = [Unit(name, name, self.function, (name,), user_code=user_code) for name in names]
        with Run("validate", self.out, fresh=fresh) as run:
            run.begin([])
            run.compute(units, "units")
            self.results, self.record = [run.result(name) for name in names], run.record()
        return "".join(sorted(self.computed))


@pytest.fixture
def work(tmp_path):
    return Work(tmp_path)


def test_only_what_is_missing_is_computed_and_the_run_says_so(work):
    assert work.run("ab") == "ab"
    assert work.run("abc") == "c"
    assert (work.record["reused"], work.record["units"]) == (2, 3)
    assert work.run("abc", fresh=True) == "abc"
    assert work.record["reused"] == 0


def test_a_changed_or_deleted_file_voids_what_loaded_it(work):
    work.run("ab")
    work.code.write_text("other")
    assert work.run("ab") == "ab"
    work.code.unlink()
    assert work.run("ab") == "ab"


@pytest.mark.parametrize("damage", ["", "{", "[]", '{"result": 1}'])
def test_a_damaged_or_incomplete_unit_is_done_again(work, damage):
    work.incomplete = {"a"}
    work.run("abc")
    (work.out / ".saved" / "b.json").write_text(damage)
    assert work.run("abc") == "ab"
    assert work.results == ["a0", "b0", "c0"]


def test_a_unit_with_one_digit_changed_or_under_another_name_is_done_again(work):
    work.run("abc")
    saved = work.out / ".saved"
    (saved / "a.json").write_text((saved / "a.json").read_text().replace('"a0"', '"a7"'))
    (saved / "b.json").write_text((saved / "c.json").read_text())
    assert work.run("abc") == "ab"
    assert work.results == ["a0", "b0", "c0"]


@pytest.mark.parametrize("file", [".saved/recent.runs", ".saved/*.files", ".written"])
@pytest.mark.parametrize(
    "damage",
    [b"", b"\xff{", b"7", b"{}", b"[1]", b"[[{}, 2]]", pytest.param(b"[" * 5000, id="deep")],
)
def test_damaged_bookkeeping_hides_no_edit(work, file, damage):
    work.run("ab")
    (work.out / ".written").touch()
    next(work.out.glob(file)).write_bytes(damage)
    work.code.write_text("other")
    assert work.run("ab") == "ab"


def test_a_change_that_no_file_shows_is_found_by_computing_one_unit(work):
    work.run("abc", "mine")
    assert len(work.run("abc", "mine")) == 1
    work.hidden = 1
    assert work.run("abc", "mine") == "abc"
    assert work.results == ["a1", "b1", "c1"]


def test_a_unit_from_before_such_a_change_does_not_come_back(work):
    work.run("ab", "mine")
    work.hidden = 1
    work.run("cd", "mine")
    work.run("abcd", "mine")
    assert work.results == ["a1", "b1", "c1", "d1"]


def test_units_that_no_recent_run_used_are_deleted(work):
    work.run("ab")
    for _ in range(RECENT_RUNS - 1):
        work.run("b")
    assert (work.out / ".saved" / "a.json").exists()
    work.run("b")
    assert [path.name for path in work.out.glob(".saved/*.json")] == ["b.json"]
