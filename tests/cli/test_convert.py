import argparse

import pytest

from harness.cli import convert as command
from harness.data.conversion import convert
from harness.data.sources import discover
from harness.errors import InputError
from tests.data.recordings import altered, assert_same, load, save_csv, save_ny, small


def run(*words):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return command.run(parser.parse_args(map(str, words)))


def test_a_converted_recording_needs_no_options(tmp_path, capsys):
    path = save_csv(tmp_path / "lab/s3.csv")
    options = ["--events", "1=left_hand,2=right_hand", "--window", "0,1"]
    assert run(path, "--out", tmp_path / "ny", *options) == 0
    assert "1 of 1" in capsys.readouterr().out
    session = load(tmp_path / "ny/lab/subject_03_session_01.yml")
    assert session.name == "lab, subject 3, session 1"
    assert_same(session)


def test_a_broken_recording_is_skipped_and_the_rest_written(tmp_path, capsys):
    save_ny(tmp_path / "in/good")
    save_ny(tmp_path / "in/torn").write_bytes(b"PK")
    assert run(tmp_path / "in", "--out", tmp_path / "ny") == 3
    assert "one.npz is damaged" in capsys.readouterr().err
    assert_same(load(tmp_path / "ny"))


def test_nothing_is_written_when_nothing_can_be_read(tmp_path):
    with pytest.raises(InputError, match="--events"):
        run(save_csv(tmp_path / "a.csv"), "--out", tmp_path / "ny")
    assert not (tmp_path / "ny").exists()
    with pytest.raises(InputError, match="is a file"):
        run("--out", tmp_path / "a.csv")


def test_converting_again_is_harmless_and_other_data_is_never_replaced(tmp_path):
    first = convert(small(), out=tmp_path)
    assert convert(small(), out=tmp_path) == first
    with pytest.raises(InputError, match="already exists and holds something else"):
        convert(altered(length=100), out=tmp_path)
    assert_same(load(tmp_path))


def test_names_stay_text_in_file_paths(tmp_path):
    texts = ["../up", "..", "a/b", "a:b", "x" * 300, "nul"]
    sessions = [altered(database=text, subject=text) for text in texts]
    written = convert(sessions, out=tmp_path / "ny").written.values()
    assert {path.resolve().parents[1] for path in written} == {tmp_path / "ny"}
    assert {source.name for source in discover(tmp_path)} == {session.name for session in sessions}


def test_what_eegle_will_stumble_on_is_said(tmp_path):
    (notes,) = convert(altered(classes=("a", "b"), sfreq=127.5), out=tmp_path).warnings.values()
    assert "stdClass=false" in notes[0]
    assert "round its sampling rate" in notes[1]
