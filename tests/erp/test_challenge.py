import os
from dataclasses import replace

import numpy as np
import pytest

from harness import InputError, ReadOptions
from harness.erp import Simulation
from harness.erp.cache import epoch_cache
from harness.erp.loading import load_study
from harness.erp.speller import infer_timing
from harness.runs.workers import Workers
from tests.erp.studies import TINY


def load(data, **options):
    with epoch_cache() as cache:
        reading = {"datasets": (), "classes": None, "band": (1, 40), "cache": cache}
        options = ReadOptions(**options)
        return load_study(data, None, with_test=True, options=options, workers=Workers(), **reading)


def meta(study, subject, name):
    return np.concatenate([piece.meta[name] for piece in study.of(subject)])


def edit(path, change):
    path.write_text("\n".join(change(path.read_text().splitlines())) + "\n")


def write_metadata(folder, skip=0):
    rows = [
        f"{subject},{session},{trial % 2},{subject / 10},{trial % 3 == 0:d}"
        for subject in range(1, 5)
        for session, words in enumerate(TINY.words, 1)
        for trial in range(5 * words)
    ]
    header = "subject,session,isLong,longProp,onlineErr"
    (folder / "metadata.csv").write_text("\n".join([header, *rows[skip:]]))


@pytest.mark.slow
def test_the_written_study_reads_as_the_one_in_memory(written_study):
    written, simulated = load(written_study), load(TINY)
    assert written.simulated and not written.skipped
    assert written.layout == (TINY.channels, 200, 260, 0)
    assert (written.subjects(labelled=True), written.subjects(labelled=False)) == (
        ["1", "2", "3"],
        ["4"],
    )
    for ours, theirs in zip(written.pieces, simulated.pieces, strict=True):
        np.testing.assert_allclose(ours.epochs().signals, theirs.epochs().signals, atol=1e-9)
        np.testing.assert_equal((ours.labels, ours.meta), (theirs.labels, theirs.meta))
    assert written.labels("2")[:10].tolist() == TINY.feedbacks(2, 1).correct.tolist()
    last = written.of("2")[-1]
    assert last.ids[7] == "S02_Sess05_FB008"
    counts = ("session", "feedback", "feedback_overall", "word", "word_overall", "letter")
    assert [last.meta[name][7] for name in counts] == [5, 7, 47, 1, 9, 2]


@pytest.mark.parametrize("subject", range(1, 9))
def test_timing_gives_away_long_words_and_the_online_detector(subject):
    simulation = Simulation(words=(12, 12, 12, 12, 20))
    truth = {session: simulation.feedbacks(subject, session) for session in range(1, 6)}
    timing = infer_timing({session: each.markers / 200 for session, each in truth.items()})
    for session, found in timing.items():
        assert (found.is_long == truth[session].is_long).all()
        assert (found.online_error[:-1] == truth[session].detected[:-1]).all()
        np.testing.assert_allclose(found.error_share, truth[5].detected[:-1].mean())


def test_even_timing_gives_nothing_away():
    times = np.cumsum(6 + np.random.default_rng(0).normal(0, 0.01, 61) + (np.arange(61) % 5 == 0))
    assert not np.any([*infer_timing({1: times, 5: times}).values()])


@pytest.mark.slow
def test_the_metadata_file_is_used_when_it_is_there(challenge):
    write_metadata(challenge, skip=1)
    study = load(challenge)
    assert meta(study, "4", "is_long")[:4].tolist() == [0, 1, 0, 1]
    assert meta(study, "4", "online_error")[:4].tolist() == [1, 0, 0, 1]
    assert set(meta(study, "4", "error_share")) == {0.4}
    (skipped,) = study.skipped
    assert "session 1 has 10 feedbacks" in skipped and "9 rows" in skipped


@pytest.mark.slow
def test_the_detectors_output_may_be_empty_except_in_session_5(challenge):
    write_metadata(challenge)
    edit(challenge / "metadata.csv", lambda lines: [lines[0], lines[1][:-1], *lines[2:]])
    assert meta(load(challenge), "1", "online_error")[:4].tolist() == [0, 0, 0, 1]
    edit(challenge / "metadata.csv", lambda lines: [*lines[:-1], lines[-1][:-1]])
    with pytest.raises(InputError, match="line 241: onlineErr must lie from 0 to 1"):
        load(challenge)


@pytest.mark.slow
def test_a_column_of_notes_and_unchosen_subjects_are_left_out(challenge):
    file = challenge / "train" / "Data_S01_Sess01.csv"
    edit(file, lambda lines: [f"{line},note" for line in lines])
    study = load(challenge, subjects="1,3")
    assert {piece.subject for piece in study.pieces} == {"1", "3", "4"}
    # EOG alone is expected, so only that one session is worth a warning.
    (warning,) = (text for text in study.warnings if "not EEG" in text)
    assert not study.skipped and "session 1: Left out as bad or not EEG: EOG, note." in warning


def test_labels_are_matched_by_id_in_a_file_from_a_spreadsheet(challenge):
    expected, file = load(challenge).labels("3"), challenge / "train" / "TrainLabels.csv"
    header, *rows = file.read_text().replace(",", ";").splitlines()
    file.unlink()
    (challenge / file.name).write_bytes("\r\n".join([header, *rows[::-1]]).encode("utf-16"))
    assert load(challenge).labels("3").tolist() == expected.tolist()


@pytest.mark.slow
def test_a_broken_session_costs_no_other(challenge):
    train = challenge / "train"
    edit(train / "Data_S01_Sess01.csv", lambda lines: lines[:2000])
    edit(train / "Data_S01_Sess02.csv", lambda lines: [*lines[:9], "0.04,,1,1,1,1,0", *lines[10:]])
    edit(train / "Data_S02_Sess03.csv", lambda lines: lines[:50] + lines[90:])
    edit(
        train / "Data_S03_Sess04.csv", lambda lines: [lines[0].replace("Cz,O1", "Cz,X"), *lines[1:]]
    )
    study = load(challenge)
    assert len(study.pieces) == 16
    for cause in ("has 10 labels", "F7 is NaN", "times jump after row 49", "no channel O1"):
        assert sum(cause in reason for reason in study.skipped) == 1


@pytest.mark.slow
def test_a_feedback_at_the_very_end_is_dropped_with_its_label(challenge):
    end = TINY.feedbacks(1, 1).markers[-1] + 100
    edit(challenge / "train" / "Data_S01_Sess01.csv", lambda lines: lines[:end])
    study = load(challenge)
    assert study.ids("1")[8:10] == ["S01_Sess01_FB009", "S01_Sess02_FB001"]
    assert study.labels("1")[9:19].tolist() == TINY.feedbacks(1, 2).correct.tolist()
    assert any("Dropped 1 trial" in warning for warning in study.warnings)


def test_folders_that_cannot_serve_are_refused(challenge):
    with pytest.raises(InputError, match="no subject 9"):
        load(challenge, subjects="1,9")
    (challenge / "train" / "Data_S03_Sess05.csv").rename(challenge / "test" / "Data_S03_Sess05.csv")
    with pytest.raises(InputError, match="Subject 3 is in both"):
        load(challenge)
    edit(challenge / "train" / "TrainLabels.csv", lambda lines: [*lines, "S01_Sess01_FB001,2"])
    with pytest.raises(InputError, match="line 182: expected an id"):
        load(challenge)
    (challenge / "train" / "TrainLabels.csv").unlink()
    with pytest.raises(InputError, match=r"has no TrainLabels\.csv"):
        load(challenge)


@pytest.mark.slow
def test_epochs_are_cached_and_never_stale(challenge, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("HARNESS_CACHE", str(tmp_path / "cache"))
    caplog.set_level("INFO", "harness")
    before = load(challenge).pieces
    file = challenge / "train" / "Data_S01_Sess01.csv"
    stamp = file.stat()
    edit(file, lambda lines: [lines[0].replace("F7,FCz", "FCz,F7"), *lines[1:]])
    os.utime(file, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    cached = before[5].stem.with_suffix(".signals.npy")
    np.save(cached, 2 * np.load(cached))
    after = load(challenge).pieces
    assert "2 of 4 subjects' epochs are already done" in caplog.text
    swapped = before[0].epochs().signals[:, [1, 0, 2, 3]]
    np.testing.assert_array_equal(after[0].epochs().signals, swapped)
    assert after[5].epochs().shape == (10, 4, 260)


def test_the_cache_drops_what_is_long_unused_and_is_not_essential(tmp_path, monkeypatch):
    monkeypatch.setenv("HARNESS_CACHE", str(tmp_path))
    old = load(replace(TINY, train=1)).pieces[0].stem.with_suffix(".signals.npy")
    os.utime(old, (0, 0))
    mine = old.with_name("my-epochs.npy")
    mine.touch()
    os.utime(mine, (0, 0))
    with epoch_cache() as folder:
        assert not old.exists() and mine.exists()
    (tmp_path / "file").touch()
    monkeypatch.setenv("HARNESS_CACHE", str(tmp_path / "file"))
    with epoch_cache() as folder:
        assert folder.is_dir()
    assert not folder.exists()
