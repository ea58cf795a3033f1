import numpy as np
import pytest
import yaml

from harness.data.ny import write_ny
from harness.errors import InputError
from tests.data.recordings import altered, assert_same, description, load, save_ny, small, stim_of


def test_either_file_or_the_folder_gives_the_session(tmp_path):
    path = save_ny(tmp_path)
    for given in (path, path.with_suffix(".yml"), tmp_path, [path, path.with_suffix(".yml")]):
        session = load(given)
        assert_same(session)
        assert session.name == "Lab-Calm, subject 7, session 2"


def test_other_spellings_give_the_same_session(tmp_path):
    info = description(labels={"Right Hand": 40, "LEFT_HAND": 7}, windowlength=128.0)
    stim = stim_of(tags=(7, 40)).astype(float)[:, None]
    path = save_ny(tmp_path, info, data=None, X=small().data.T.astype(">f4"), stim=stim)
    assert load(path).checksum() == small().checksum()


def test_the_offset_moves_the_trials(tmp_path):
    session = load(save_ny(tmp_path, description(offset=32)))
    assert session.offset == 32
    assert session.onsets.tolist() == (small().onsets + 32).tolist()


def test_options_override_the_window_and_the_classes(tmp_path):
    session = load(save_ny(tmp_path), window="0.5,1", events="left_hand=L,2=R")
    assert (session.classes, session.length, session.offset) == (("L", "R"), 64, 64)


def test_codes_meant_for_other_files_do_not_relabel_it(tmp_path):
    path = save_ny(tmp_path)
    assert_same(load(path, events="T1=left_hand,T2=right_hand"))
    with pytest.raises(InputError, match="2 marks right_hand, not feet"):
        load(path, events="1=left_hand,2=feet")
    assert load(path, events="left_hand,right_hand=feet").classes == ("left_hand", "feet")


def test_volts_need_the_unit(tmp_path):
    path = save_ny(tmp_path, data=small().data.T * 1e-6)
    with pytest.raises(InputError, match="--unit V"):
        load(path)
    assert_same(load(path, unit="V"))


def test_a_broken_channel_can_be_left_out(tmp_path):
    data = small().data.T.copy()
    data[64, 1] = np.nan
    path = save_ny(tmp_path, data=data)
    with pytest.raises(InputError, match=r"one\.npz: channel Cz is NaN at 0\.500 s"):
        load(path)
    assert_same(load(path, channels="C3,C4"), small().pick(["C3", "C4"]))


@pytest.mark.parametrize("spelling", ["trialsperclass", "trials_per_class"])
def test_counts_and_tags_that_disagree_are_reported(tmp_path, spelling):
    stim = stim_of()
    stim[5] = 9
    info = description(**{spelling: {"left_hand": 8, "right_hand": 10}})
    unknown, count = load(save_ny(tmp_path, info, stim=stim)).warnings
    assert "tags 9" in unknown
    assert count == "one.yml states 10 trials of right_hand, but 8 are marked."


@pytest.mark.parametrize(
    ("info", "arrays", "message"),
    [
        (description(windowlength=None), {}, "has no stim.windowlength"),
        (description(offset=0.5), {}, "stim.offset must be a whole number"),
        (description(labels={"a": 1, "b": 1}), {}, "its own tag"),
        (description(labels=[1, 2]), {}, "stim.labels must be `name: value` pairs"),
        (None, {"stim": None}, "must hold the arrays data and stim"),
        (None, {"stim": np.zeros(5)}, "one value for each of the 4224 samples"),
        (None, {"stim": np.full(4224, 0.5)}, "whole numbers"),
        (None, {"data": np.ones((4, 4224))}, "transposed"),
        (None, {"data": np.array([[None] * 4] * 4224)}, "real numbers, not values of type object"),
    ],
)
def test_a_wrong_field_is_named(tmp_path, info, arrays, message):
    with pytest.raises(InputError, match=message):
        load(save_ny(tmp_path, info, **arrays))


def test_a_truncated_or_lone_npz_is_named(tmp_path):
    path = save_ny(tmp_path)
    whole = path.read_bytes()
    path.write_bytes(whole[:50_000])
    with pytest.raises(InputError, match=r"one\.npz is damaged"):
        load(path)
    path.write_bytes(whole)
    path.with_suffix(".yml").unlink()
    with pytest.raises(InputError, match=r"one\.yml is missing"):
        load(path)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"database": "Étude - 1e3: $(x)", "subject": "P-a", "session": "2 (2)", "sfreq": 127.5},
        {"classes": ("no", "010"), "channels": ("1e3", "null", 'a"b', "x: y"), "offset": -20},
    ],
)
def test_writing_loses_nothing(tmp_path, fields):
    session = altered(data=small().data * np.pi, **fields)
    again = load(write_ny(session, tmp_path / "a.b")[0])
    assert again.checksum() == session.checksum()
    assert (again.name, again.channels) == (session.name, session.channels)
    assert (again.simulated, again.credit, again.warnings) == (True, session.credit, ())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.b.npz", "a.b.yml"]


def test_the_description_has_the_types_that_eegle_requires(tmp_path):
    session = altered(subject="P7", classes=("target", "nontarget", "rest"))
    info = yaml.safe_load(write_ny(session, tmp_path / "one")[1].read_text())
    assert info["id"] == {
        "database": "Simulated",
        "condition": "None",
        "paradigm": "P300",
        "subject": 7,
        "session": 1,
        "run": 1,
    }
    assert type(info["acquisition"]["samplingrate"]) is int
    assert isinstance(info["documentation"], dict)
    counts = {"target": 8, "nontarget": 8}
    assert info["stim"]["trialsperclass"] == info["stim"]["trials_per_class"] == counts
    assert info["stim"]["nclasses"] == 2


def test_the_real_p300_session(shared):
    session = load(shared / "data/ny/bi2012")
    assert session.counts == {"nontarget": 640, "target": 128}
    assert (session.database, session.data.shape) == ("bi2012-Training", (16, 46804))
    assert session.credit.startswith("Korczowski")


@pytest.mark.parametrize(
    ("folder", "message"),
    [
        ("bi2012-extra-column", "17 data columns.* 16 sensors"),
        ("metadata-only", r"AlexMI_subject_03_session_01\.npz is missing"),
    ],
)
def test_the_real_broken_sessions(shared, folder, message):
    with pytest.raises(InputError, match=message):
        load(shared / "data/ny" / folder)
