"""Saying whose recording each file is, and hearing when it was only guessed."""

import csv

import pytest

import harness
from harness.cli.main import main
from harness.data.sources import discover
from harness.errors import InputError
from tests.data.recordings import EVENTS, another, as_raw, save_fif, save_ny, small

FILES = ["anna_S001_raw.fif", "anna_S002_raw.fif", "bjørn_S001_raw.fif"]
ROWS = [["file", "subject", "session"]] + [
    [f"raw data/{file}", file.partition("_")[0], file[-9]] for file in FILES
]
SAID = [("raw data", "anna", "1"), ("raw data", "anna", "2"), ("raw data", "bjørn", "1")]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    for seed, file in enumerate(FILES):
        save_fif(folder / "raw data" / file, as_raw(another(seed + 10)))
    return folder


def text(rows=ROWS, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)


def listed(lab, content, data=None):
    (lab / "sheet.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return discover(data, options=EVENTS | {"sheet": lab / "sheet.csv"})


SAVED_AS = {
    "plain": text(),
    "semicolons": "sep=;\n" + text(delimiter=";"),
    "tabs in UTF-16": text(delimiter="\t").encode("utf-16"),
    "byte-order mark and CRLF": text().replace("\n", "\r\n").encode("utf-8-sig"),
    "code page": text().encode("cp1252"),
    "title and empty rows": "Pilot, March; all files,,\n,,\n" + text().replace("\n", "\n,,\n\n"),
    "other letter case": text().replace("file,subject", "FILE, Subject ").replace("raw d", "RAW D"),
    "one person in two spellings": text().replace("anna,2", "Anna,02"),
    "backslashes and quotes": text([[f'"{c}"' for c in row] for row in ROWS]).replace("/", "\\"),
    "index column": text([[str(n or ""), *row] for n, row in enumerate(ROWS)]),
    "no sessions": text([row[:2] for row in ROWS]),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_sheet_survives_a_spreadsheet(lab, form):
    sources = listed(lab, SAVED_AS[form])
    assert [(*s.identity[:2], int(s.identity.session)) for s in sources] == [
        (database, subject, int(session)) for database, subject, session in SAID
    ]
    assert [source.files[0].name for source in sources] == FILES
    assert not any(source.guessed for source in sources)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text().replace("anna_S002", "anna_S009"), "line 3: raw data/anna_S009_raw.fif does not"),
        ("Title\n\n" + text([*ROWS, ROWS[1]]), "line 7: anna_S001_raw.fif is also on line 4"),
        (text().replace("session", "sesion"), "line 1: the column sesion .* Did you mean session"),
        (text().replace("file", "path"), "line 1: expected a header with the column file"),
        (text().replace("anna,2", ",2"), "line 3: the subject is empty"),
        (text().replace("anna,2", "anna,2,x"), "line 3: 'x' is in no named column"),
        (text().replace("session", "run").replace("anna,2", "anna,1"), "line 3: .* run as line 2"),
        ("file\nraw data\n", "line 2: raw data is a folder"),
        ("file\nsheet.csv\n" * 2, "line 3: file does not exist"),
        ("file,subject\n", "no rows"),
    ],
)
def test_a_fault_gets_its_line(lab, content, message):
    with pytest.raises(InputError, match=message):
        listed(lab, content)


def test_runs_are_joined_in_the_order_of_their_numbers(lab):
    (source,) = listed(lab, f"file,subject,run\n{ROWS[1][0]},a,10\n{ROWS[3][0]},a,2\n")
    assert [file.name for file in source.files] == [FILES[2], FILES[0]]
    assert source.load().counts == {"left_hand": 16, "right_hand": 16}


def test_data_chooses_among_the_rows_and_unlisted_files_are_named(lab):
    (source,) = listed(lab, text(), lab / ROWS[3][0])
    assert source.identity == SAID[2]
    sources = listed(lab, text(ROWS[:3]), lab)
    assert len(sources) == 2 and sources[0].load().warnings[-1].endswith(f"them: {FILES[2]}.")


def test_a_sheet_renames_a_format_that_names_its_subject(tmp_path):
    save_ny(tmp_path)
    (source,) = listed(tmp_path, "file,subject\none.yml,Ada\n")
    assert source.load().name == "Lab-Calm, subject Ada, session 2"


def test_a_dry_run_proposes_a_sheet_and_never_overwrites_an_edited_one(lab, tmp_path, capsys):
    sheet, options = tmp_path / "recordings.csv", ["--dry-run", "--out", str(tmp_path)]
    assert main(["validate", str(lab / "raw data"), "--subjects", "2", *options]) == 2
    assert str(sheet) in capsys.readouterr().out
    guess = harness.dry_run(lab / "raw data", options=EVENTS, out=tmp_path)
    assert [row["subject"] for row in csv.DictReader(sheet.open(encoding="utf-8"))] == list("112")
    again = harness.dry_run(options=EVENTS | {"sheet": sheet})
    assert [(s.key, s.checksum) for s in again.sessions] == [
        (s.key, s.checksum) for s in guess.sessions
    ]
    edited = sheet.read_bytes().replace(b",2,anna", b",1,other")
    sheet.write_bytes(edited)
    assert harness.dry_run(lab / ROWS[1][0], options=EVENTS, out=tmp_path)
    assert sheet.read_bytes() == edited


def test_a_sheet_needs_no_data_in_any_command(lab, tmp_path):
    listed(lab, text(ROWS[:2]))
    (lab / "options.yml").write_text("sheet: sheet.csv\nevents: 1=nontarget,2=target\nwindow: 0,1")
    name, options = "raw data, subject anna, session 1", lab / "options.yml"
    assert harness.crval(options=options, paradigm="p300", engine="numpy").session == name
    assert harness.dry_run(options=options, paradigm="p300").sessions[0].name == name
    assert list(harness.convert(options=options, out=tmp_path).written) == [name]


@pytest.mark.parametrize(
    ("path", "guessed"),
    [
        ("anna_S001.edf", {"subject", "session"}),
        ("A01T.gdf", {"subject", "session"}),
        ("2020-01-01_anna/raw.fif", {"subject", "session"}),
        ("anna/session1/a.edf", {"subject"}),
        ("lab/session1/sess01_subj02.edf", {"subject", "session"}),
        ("subject1/day1.edf", {"session"}),
        ("subject1/session2/a.edf", set()),
        ("S02_Sess03.edf", set()),
        ("sub-01/ses-a/eeg/sub-01_ses-a_task-x_eeg.edf", set()),
    ],
)
def test_only_a_name_that_could_be_read_another_way_is_doubted(tmp_path, path, guessed):
    (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / path).touch()
    assert discover(tmp_path / path)[0].guessed == guessed
    assert not discover(small())[0].guessed
