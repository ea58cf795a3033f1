import json

import pytest

from harness.errors import InputError
from harness.runs.files import read_csv, write_csv
from harness.runs.folder import RunFolder, read_run


@pytest.mark.parametrize(
    ("name", "text"),
    [("thesis.tex", "mine"), ("run.json", '{"format": 1}'), ("run.json", "{"), ("run.json", "[]")],
)
def test_a_folder_that_holds_something_else_is_left_alone(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match="left as it is"):
        RunFolder(tmp_path, "validate")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: text}


def test_another_commands_run_and_a_newer_format_are_refused(tmp_path):
    with RunFolder(tmp_path, "benchmark") as folder:
        folder.finish({})
    with pytest.raises(InputError, match="holds a run of `benchmark`"):
        RunFolder(tmp_path, "validate")
    record = read_run(tmp_path, "benchmark")
    (tmp_path / "run.json").write_text(json.dumps(record | {"format": 99}))
    with pytest.raises(InputError, match="format 99"):
        RunFolder(tmp_path, "benchmark")


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        RunFolder(tmp_path / "file" / "below", "validate")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def rows():
        yield {"a": 2}
        raise RuntimeError

    write_csv(tmp_path / "t.csv", [{"a": 1}], ["a"])
    with pytest.raises(RuntimeError):
        write_csv(tmp_path / "t.csv", rows(), ["a"])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["a\n1\n"]


def test_names_stay_text_in_a_spreadsheet_and_come_back_unchanged(tmp_path):
    names = ["=1+1", "'=1+1", "@x", "-y", "'plain", 'a,"b"\nc', "été"]
    write_csv(tmp_path / "t.csv", [{"name": name, "x": -1.5} for name in names], ["name", "x"])
    assert "\n'=1+1,-1.5\n" in (tmp_path / "t.csv").read_text()
    assert [row["name"] for row in read_csv(tmp_path / "t.csv")] == names
