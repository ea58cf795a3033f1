"""Whatever a file holds, the result is a session or an `InputError`."""

import json
import subprocess
import sys
import zipfile
from contextlib import suppress

import numpy as np
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import harness
from harness.data.checks import check_for_method
from harness.data.options import ReadOptions, as_options
from harness.data.sources import discover
from harness.errors import InputError
from harness.method import Method
from tests.data.recordings import (
    EVENTS,
    altered,
    csv_rows,
    csv_text,
    description,
    save_brainvision,
    save_edf,
    save_eeglab,
    save_gdf,
    save_ny,
    small,
    stim_of,
)

pytestmark = pytest.mark.slow

seeded = settings(
    max_examples=100,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
words = st.sampled_from(["", "0", "1", "-1", "1,5", "1e999", "nan", "Cz", "time", "Marker", '"'])
scalars = (
    st.none() | st.booleans() | st.integers() | st.floats() | words | st.text("a1 ,=-é", max_size=5)
)
values = scalars | st.lists(scalars, max_size=4) | st.dictionaries(words, scalars, max_size=3)
splices = st.lists(
    st.tuples(
        st.integers(0, 1600), st.integers(0, 8), st.binary(max_size=4) | words.map(str.encode)
    ),
    min_size=1,
    max_size=3,
)


def check(data, options=EVENTS):
    """A slip of ours raises something other than `InputError`, and so fails the test."""
    with suppress(InputError):
        for source in discover(data, options=options):
            session = source.load()
            assert session.data.dtype == np.float64
            assert np.isfinite(session.data).all()
            assert (np.diff(session.onsets) > 0).all()
            assert 0 < session.onsets[0] <= session.onsets[-1]
            assert session.onsets[-1] + session.length <= session.data.shape[1]
            check_for_method(session, Method())


def spliced(content, edits):
    for at, removed, inserted in edits:
        at %= len(content) + 1
        content = content[:at] + inserted + content[at + removed :]
    return content


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    arrays = save_ny(folder)
    (folder / "a.csv").write_text(csv_text(csv_rows()[:400]))
    (folder / "a.yml").write_text("events: {1: a, 2: b}\nwindow: [0, 1]\nsubjects: 1-9\n")
    paths = [arrays, arrays.with_suffix(".yml"), folder / "a.csv", folder / "a.yml"]
    paths += [save_edf(folder / "a.edf"), save_gdf(folder / "a.gdf")]
    paths += [save_brainvision(folder / "a.vhdr"), save_eeglab(folder / "a.set")]
    savemat(folder / "b.mat", {"fs": 128, "trig": stim_of(), "x": small().data})
    paths += [folder / "a.vmrk", folder / "b.mat"]
    return {path.name: (path, path.read_bytes()) for path in paths}


RECORDINGS = ["one.npz", "a.csv", "a.edf", "a.gdf", "a.vhdr", "a.set", "b.mat"]


def slip(*arguments, **keywords):
    raise ValueError("a slip of ours")


@pytest.mark.parametrize("name", RECORDINGS)
@pytest.mark.parametrize("place", ["names.key", "assemble.trials._doubled"])
def test_a_bug_of_ours_is_not_blamed_on_the_file(originals, monkeypatch, name, place):
    (source,) = discover(originals[name][0], options=EVENTS)
    monkeypatch.setattr(f"harness.data.{place}", slip)
    with pytest.raises(ValueError, match=r"^a slip of ours$"):
        source.load()


def test_a_bug_in_one_reader_does_not_cost_the_other_sessions(originals, monkeypatch):
    monkeypatch.setattr("harness.data.readers.csv.marker_column", slip)
    table, other = originals["a.csv"][0], originals["one.npz"][0]
    plan = harness.dry_run([table, other], options=EVENTS)
    assert len(plan.sessions) == 1 and "bug in riemann-harness" in plan.skipped[0]["reason"]
    with pytest.raises(ValueError, match=r"^a slip of ours$"):
        harness.dry_run(table, options=EVENTS)


@pytest.mark.parametrize("name", [*RECORDINGS, "one.yml", "a.vmrk"])
@settings(seeded, max_examples=50)
@given(edits=splices)
def test_a_damaged_file(originals, name, edits):
    path, content = originals[name]
    path.write_bytes(spliced(content, edits))
    try:
        check(path)
    finally:
        path.write_bytes(content)


@seeded
@given(
    field=st.sampled_from([(a, b) for a, part in description().items() for b in part]), value=values
)
def test_any_value_in_an_ny_description(originals, field, value):
    path, content = originals["one.yml"]
    info = description()
    info[field[0]][field[1]] = value
    path.write_text(yaml.safe_dump(info))
    try:
        check(path, None)
    finally:
        path.write_bytes(content)


@seeded
@given(rows=st.lists(st.lists(words, max_size=4), max_size=6), delimiter=st.sampled_from(",;\t "))
def test_any_table(originals, rows, delimiter):
    path = originals["a.csv"][0].with_name("b.csv")
    path.write_text(csv_text([["time", "Cz", "Marker"], *rows], delimiter))
    check(path, {**EVENTS, "sfreq": 2})


@seeded
@given(name=st.sampled_from(list(ReadOptions.__dataclass_fields__)), value=values, edits=splices)
def test_any_options(originals, name, value, edits):
    check(originals["one.npz"][0], {name: value})
    path, content = originals["a.yml"]
    path.write_bytes(spliced(content, edits))
    with suppress(InputError):
        assert isinstance(as_options(path), ReadOptions)


@seeded
@given(
    name=st.sampled_from(["data", "sfreq", "onsets", "labels", "length", "offset"]), value=values
)
def test_any_field_of_a_session(name, value):
    with suppress(InputError):
        check(altered(**{name: value}), None)


UNDER_A_CAP = """
import json, resource, sys, time
import psutil
import harness.data.readers.edf
from harness import InputError
from harness.data.sources import discover

cap = psutil.Process().memory_info().vms + 200_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    start = time.process_time()
    try:
        discover(path)[0].load()
    except InputError as error:
        print(json.dumps([time.process_time() - start, str(error)]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the memory cap")
def test_an_absurd_header_is_refused_at_once_under_a_memory_cap(tmp_path):
    def patched(path, old, new):
        assert old in path.read_bytes()
        path.write_bytes(path.read_bytes().replace(old, new, 1))
        return path

    arrays = save_ny(tmp_path)
    with zipfile.ZipFile(arrays, "w") as archive:
        for name, shape in [("data", (10**12, 4)), ("stim", (10**12,))]:
            with archive.open(f"{name}.npy", "w") as member:
                header = {"descr": "<f8", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, header)
    one_record, huge = (1).to_bytes(4, "little") * 2, (2**31).to_bytes(4, "little")
    expected = {
        arrays: "claims the shape (1000000000000, 4)",
        patched(save_edf(tmp_path / "a.edf"), b"33      ", b"99999999"): "header promises",
        patched(save_gdf(tmp_path / "a.gdf"), one_record + b"\4\0\0\0", one_record + huge): "limit",
        patched(
            save_brainvision(tmp_path / "a.vhdr"), b"Channels=4", b"Channels=4000000000"
        ): "limit",
    }
    done = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP, *expected], capture_output=True, text=True, check=True
    )
    for line, cause in zip(done.stdout.splitlines(), expected.values(), strict=True):
        seconds, message = json.loads(line)
        assert cause in message
        assert seconds < 1
