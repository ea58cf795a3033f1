import io

import numpy as np
import pandas as pd
import pytest

from harness.data.sources import discover
from harness.errors import InputError
from tests.data.recordings import (
    EVENTS,
    altered,
    another,
    assert_same,
    csv_rows,
    csv_text,
    load,
    save_csv,
    small,
)


def edited(column, change):
    header, *rows = csv_rows()
    for number, row in enumerate(rows):
        row[column] = change(row[column], number)
    return [header, *rows]


def quoted_commas():
    return csv_text([[f'"{cell.replace(".", ",")}"' for cell in row] for row in csv_rows()])


SAVED_AS = {
    "plain": lambda: csv_text().encode(),
    "byte-order mark": lambda: csv_text().encode("utf-8-sig"),
    "CRLF": lambda: csv_text().replace("\n", "\r\n").encode(),
    "UTF-16 with tabs": lambda: csv_text(delimiter="\t").encode("utf-16"),
    "UTF-16 unmarked": lambda: csv_text().encode("utf-16-be"),
    "code page": lambda: csv_text().replace("C4", "C4 (µV)").encode("cp1252"),
    "minus signs": lambda: csv_text().replace("-", "−").encode(),
    "semicolons": lambda: csv_text(delimiter=";").encode(),
    "decimal commas": lambda: ("sep=;\n" + csv_text(delimiter=";").replace(".", ",")).encode(),
    "quoted decimal commas": lambda: quoted_commas().encode(),
    "spaces": lambda: ("# " + csv_text(delimiter="  ")).encode(),
    "title and empty rows": lambda: ("Day 1,,,,,\n\n" + csv_text() + ",,,,,\n\n").encode(),
    "trailing delimiters": lambda: csv_text().replace("\n", ",\n").encode(),
    "index column": lambda: pd.read_csv(io.StringIO(csv_text())).to_csv().encode(),
    "empty markers": lambda: csv_text().replace(",0\n", ",\n").encode(),
    "float markers": lambda: csv_text(edited(-1, lambda cell, _: f"{cell}.0")).encode(),
    "whole seconds": lambda: csv_text(edited(0, lambda cell, _: cell[:4])).encode(),
    "milliseconds": lambda: (
        csv_text(edited(0, lambda cell, _: cell.replace(".", ""))).replace("time", "Time (ms)")
    ).encode(),
    "Unix milliseconds": lambda: csv_text(
        edited(0, lambda cell, _: "148622" + cell.replace(".", ""))
    ).encode(),
    "dates": lambda: csv_text(
        edited(0, lambda cell, _: f"2020-01-02 10:00:{float(cell) - 1000:06.3f}")
    ).encode(),
    "bursts": lambda: csv_text(edited(0, lambda _, n: str(n // 8 / 16 + n % 8 * 1e-4))).encode(),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", SAVED_AS)
def test_however_it_was_saved_the_session_is_the_same(tmp_path, form):
    (tmp_path / "a.csv").write_bytes(SAVED_AS[form]())
    assert_same(load(tmp_path, **EVENTS))


def test_a_unit_in_the_header_is_converted(tmp_path):
    rows = edited(1, lambda cell, _: str(float(cell) / 1e3))
    rows[0][1] = "C3 [mV]"
    assert_same(load(save_csv(tmp_path / "a.csv", rows), **EVENTS))


def test_columns_that_are_not_eeg_are_left_out(tmp_path):
    header, *rows = csv_rows()
    rows = [[*row, str(n), row[1], "ok"] for n, row in enumerate(rows)]
    session = load(save_csv(tmp_path / "a.csv", [[*header, "n", "AccX", "note"], *rows]), **EVENTS)
    assert_same(session)
    assert session.warnings == ("Left out as bad or not EEG: n, AccX, note.",)


def test_without_times_or_a_known_marker_column_the_options_are_named(tmp_path):
    rows = [row[1:] for row in csv_rows()]
    rows[0][-1] = "cue"
    path = save_csv(tmp_path / "a.csv", rows)
    with pytest.raises(InputError, match=r"C3, Cz, C4, FC3, cue.* --marker"):
        load(path, **EVENTS)
    with pytest.raises(InputError, match="--sfreq"):
        load(path, marker="cue", **EVENTS)
    assert_same(load(path, marker="cue", sfreq=128, **EVENTS))


def test_lost_samples_cost_only_the_trial_that_they_fall_in(tmp_path):
    rows = csv_rows()
    del rows[150:170]
    session = load(save_csv(tmp_path / "a.csv", rows), **EVENTS)
    assert session.sfreq == 128
    assert session.onsets.tolist() == (small().onsets[1:] - 20).tolist()
    assert "Dropped 1 trial running over a break" in session.warnings[1]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("1.2x", "line 66, column Cz: '1.2x' is not a number"),
        ("", r"channel Cz is NaN at 0\.500 s"),
        ("NaN", r"channel Cz is NaN at 0\.500 s"),
        ("1,5", "line 66 has more cells than the 6 columns"),
        ('"1,234"', "line 66, column Cz: the mark in '1,234' may be"),
    ],
)
def test_a_bad_cell_is_located(tmp_path, cell, message):
    path = save_csv(tmp_path / "a.csv", edited(2, lambda old, n: cell if n == 64 else old))
    with pytest.raises(InputError, match=message):
        load(path, **EVENTS)


def test_the_files_of_a_session_folder_are_joined_by_channel_name(tmp_path):
    folder = tmp_path / "lab/subject4/session2"
    save_csv(folder / "part2.csv")
    save_csv(folder / "part10.csv", csv_rows(another().pick(["FC3", "C4", "Cz", "C3"])))
    session = load(tmp_path, **EVENTS)
    assert session.name == "lab, subject 4, session 2"
    assert np.array_equal(session.data, np.hstack([small().data, another().data]))
    save_csv(folder / "part3.csv", csv_rows(altered(data=another(5).data, sfreq=100)))
    with pytest.raises(InputError, match=r"100 Hz in part3\.csv"):
        load(tmp_path, **EVENTS)


@pytest.mark.slow
def test_the_muse_folder_needs_no_options(shared):
    sources = discover(shared / "data/muse-p300")
    assert [source.identity for source in sources] == [("muse-p300", s, "1") for s in "1235"]
    for source in sources[::2]:
        session = source.load()
        folder = shared / f"data/muse-p300/subject{session.subject}/session1"
        table = np.vstack(
            [np.loadtxt(p, delimiter=",", skiprows=1) for p in sorted(folder.iterdir())]
        )
        assert (session.sfreq, session.classes) == (256, ("nontarget", "target"))
        assert session.channels == ("TP9", "AF7", "AF8", "TP10")
        for part in np.split(session.data - table[:, 1:5].T, session.account.joins, axis=1):
            assert np.ptp(part, axis=1).max() < 1e-9
        assert session.onsets.tolist() == np.flatnonzero(table[:, -1]).tolist()
        assert (session.labels + 1).tolist() == table[session.onsets, -1].tolist()
        assert "BSD 3-Clause" in session.credit
