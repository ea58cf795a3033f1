import pickle
import subprocess
import sys

import pytest

from harness.data.sources import discover
from harness.errors import InputError
from tests.data.recordings import EVENTS, description, load, save_csv, save_ny, small


def subject(number):
    return description() | {"id": {"database": "Lab", "subject": number}}


def test_sessions_come_in_natural_order_and_subjects_can_be_chosen(tmp_path):
    for number in (10, 2, 1):
        save_ny(tmp_path / f"x{-number}", subject(number))
    assert [source.identity.subject for source in discover(tmp_path)] == ["1", "2", "10"]
    assert load(tmp_path, subjects="S010").subject == "10"
    with pytest.raises(InputError, match=r"no subject 3\. The subjects found are 1, 2, 10"):
        discover(tmp_path, options={"subjects": "1,3"})


def test_a_source_loads_in_another_process_and_folder(tmp_path, monkeypatch):
    save_ny(tmp_path / "données: jour 1")
    monkeypatch.chdir(tmp_path)
    pickled = pickle.dumps(discover("données: jour 1")[0])
    assert len(pickled) < 2000
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).load().checksum())"
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickled, capture_output=True, cwd="/", check=True
    )
    assert done.stdout.decode().strip() == small().checksum()


def test_reading_writes_nothing_beside_the_data(tmp_path):
    save_ny(tmp_path)
    save_csv(tmp_path / "a.csv")
    before = {path: path.stat().st_mtime_ns for path in [tmp_path, *tmp_path.iterdir()]}
    sessions = [source.load() for source in discover(tmp_path, options=EVENTS)]
    assert [session.checksum() for session in sessions] == [small().checksum()] * 2
    assert before == {path: path.stat().st_mtime_ns for path in [tmp_path, *tmp_path.iterdir()]}


def test_a_broken_recording_does_not_cost_the_others(tmp_path):
    save_ny(tmp_path / "Zoo").with_suffix(".yml").write_text("a: [")
    save_ny(tmp_path / "good")
    good, bad = discover(tmp_path)
    assert good.load().counts == small().counts
    with pytest.raises(InputError, match=r"one\.yml, line 1"):
        pickle.loads(pickle.dumps(bad)).load()


def test_two_recordings_never_share_a_name(tmp_path):
    save_ny(tmp_path / "a")
    save_ny(tmp_path / "b")
    first, second = (source.load() for source in discover([tmp_path, tmp_path / "a"]))
    assert (first.session, second.session) == ("2", "2 (2)")
    assert "same dataset, subject and session" in second.warnings[0]


def test_other_files_in_a_folder_are_passed_over(tmp_path):
    save_ny(tmp_path)
    save_csv(tmp_path / "results/trials.csv").with_name("run.json").touch()
    (tmp_path / "settings.yml").write_text("window: 0,1")
    (tmp_path / "ages.csv").write_text("subject,age,hand\n1,30,left\n")
    (tmp_path / "._one.npz").touch()
    (tmp_path / "again").symlink_to(tmp_path)
    assert len(discover(tmp_path)) == 1


@pytest.mark.parametrize(
    ("files", "identities"),
    [
        (["lab/anna.edf", "lab/ben.edf"], [("lab", "anna", "1"), ("lab", "ben", "1")]),
        (["lab/S02_Sess03.edf"], [("lab", "2", "3")]),
        (["lab/s1_pre.bdf", "lab/s1_post.bdf"], [("lab", "1", "post"), ("lab", "1", "pre")]),
        (["lab/sub-04_run-1_raw.fif", "lab/sub-04_run-2_raw.fif"], [("lab", "4", "1")]),
        (["lab/Subject 5/day1.set", "lab/Subject 5/day1.fdt"], [("lab", "5", "day1")]),
        (["lab/anna/session2/a.edf", "lab/anna/session2/b.edf"], [("lab", "anna", "2")]),
        (["lab/a_raw.fif", "lab/a_raw-1.fif", "lab/a-ica.fif"], [("lab", "a", "1")]),
    ],
)
def test_the_path_says_whose_recording_it_is(tmp_path, files, identities):
    for file in files:
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file).touch()
    assert [source.identity for source in discover(tmp_path)] == identities


def test_a_path_with_no_recording_is_refused(tmp_path):
    (tmp_path / "a.xlsx").touch()
    for given, message in [
        (tmp_path / "absent", "absent does not exist"),
        (tmp_path, "holds no recording"),
        (tmp_path / "a.xlsx", "not in a known format"),
        ("", "is empty"),
        ([], "No recording"),
    ]:
        with pytest.raises(InputError, match=message):
            discover(given)
