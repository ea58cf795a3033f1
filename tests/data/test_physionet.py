import pandas as pd
import pytest

from harness.data.conversion import convert
from harness.data.sources import discover
from harness.errors import InputError
from tests.data.recordings import HANDS, as_raw, assert_same, load, save_brainvision, save_fif


@pytest.mark.slow
def test_the_folder_gives_the_reference_trials(shared):
    sessions = [source.load() for source in discover(shared / "data/physionet")]
    assert [session.name for session in sessions] == [
        *(f"PhysionetMI-Task 2, subject {subject}, session 1" for subject in (1, 2, 3)),
        "PhysionetMI-Task 4, subject 1, session 1",
    ]
    reference = pd.read_csv(shared / "reference/pyriemann.csv")
    for session, (_, trials) in zip(sessions[:3], reference.groupby("subject"), strict=True):
        assert session.onsets.tolist() == trials.onset.tolist()
        assert [session.classes[label] for label in session.labels] == trials.label.tolist()
        assert (session.length, session.warnings) == (480, ())
    assert sessions[3].counts == {"both_hands": 21, "feet": 24}


@pytest.mark.slow
def test_a_subject_is_the_same_as_ny_fif_and_brainvision(shared, tmp_path):
    session = discover(shared / "data/physionet/S001")[0].load()
    assert load([*convert(session, out=tmp_path).written.values()]).checksum() == session.checksum()
    assert_same(
        load(save_fif(tmp_path / "a_raw.fif", as_raw(session, HANDS)), window="0,3"), session
    )
    path = save_brainvision(tmp_path / "a.vhdr", session)
    again = load(path, events="S 1=left_hand,S 2=right_hand", window="0,3")
    assert_same(again, session, microvolts=1e-4)


def test_executed_and_baseline_runs_are_never_mixed_in(shared, tmp_path):
    for run, name in [(4, "S009R04.edf"), (8, "S009R03.edf"), (1, "S009R01.edf")]:
        (tmp_path / name).symlink_to(shared / f"data/physionet/S001/S001R{run:02}.edf")
    session = load(tmp_path)
    assert (session.subject, len(session.onsets)) == ("9", 15)
    assert session.warnings == ("A whole session is the runs 4, 8, 12; this one lacks 8, 12.",)
    with pytest.raises(InputError, match="baselines or executed movements"):
        discover(tmp_path / "S009R03.edf")


def test_events_that_contradict_the_run_are_refused(shared):
    with pytest.raises(InputError, match="T1 marks both_hands, not left_hand"):
        load(shared / "data/physionet/S001/S001R06.edf", events="T1=left_hand,T2=right_hand")


def test_a_subject_at_another_rate_keeps_it_and_the_window_in_seconds(shared, tmp_path):
    content = bytearray((shared / "data/physionet/S001/S001R04.edf").read_bytes())
    content[244:252] = b"1.25    "  # 160 samples to a record of 1.25 s are 128 Hz.
    (tmp_path / "S088R04.edf").write_bytes(content)
    session = load(tmp_path)
    assert (session.sfreq, session.length) == (128, 384)
