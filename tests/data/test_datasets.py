"""MOABB's real loaders, pointed at a cache folder and at this machine only."""

import shutil
import socket
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import mne
import numpy as np
import pandas as pd
import pytest

import harness
from harness.data import network
from harness.data.catalogue import CORPUS, STUDY
from harness.data.sources import discover
from harness.errors import InputError
from tests.data.recordings import assert_same, small, stim_of

CACHED = "MNE-eegbci-data/files/eegmmidb/1.0.0"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """An empty cache; any host but this machine is unreachable without being tried."""
    folder = tmp_path / "cache"
    folder.mkdir()
    monkeypatch.setenv("MNE_DATA", str(folder))
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.delenv("HARNESS_OFFLINE", raising=False)
    monkeypatch.setattr(
        "harness.data.downloads.reachable",
        lambda addresses: network.reachable([a for a in addresses if a[0] == "127.0.0.1"]),
    )
    return folder


def serve_physionet_from(monkeypatch, port):
    url = f"http://127.0.0.1:{port}/files/eegmmidb/1.0.0/"
    monkeypatch.setattr("moabb.datasets.physionet_mi.BASE_URL", url)


def test_the_catalogue_agrees_with_each_dataset_class():
    from harness.data.downloads import open_dataset

    for condition in CORPUS:
        dataset = open_dataset(condition.dataset)
        assert condition.window == tuple(dataset.interval), condition
        assert dataset.metadata.acquisition.sampling_rate % condition.sfreq == 0, condition
        assert max(condition.sessions or [1]) <= dataset.n_sessions, condition
        assert max(condition.runs or [1]) <= dataset.metadata.runs_per_session, condition
        assert (dataset.paradigm, dataset.unit_factor) == ("imagery", 1e6), condition


def test_the_study_is_the_published_databases(shared):
    from harness.data.downloads import open_dataset

    published = pd.read_csv(shared / "published/mdm_validation.csv")
    datasets = {condition.database: condition.dataset for condition in STUDY}
    assert set(datasets) == set(published.database)
    for database, task in zip(published.database, published.task, strict=True):
        assert set(task.split("-")) <= set(open_dataset(datasets[database]).event_id)


@pytest.mark.slow
def test_physionet_from_the_cache_is_the_edf_folder(shared, cache, monkeypatch, capfd):
    monkeypatch.setattr("harness.data.downloads.reachable", lambda _: pytest.fail("probed"))
    shutil.copytree(shared / "data/physionet/S001", cache / CACHED / "S001")
    found = discover(datasets=["PhysionetMI"], options={"subjects": 1})
    for source, expected in zip(found, discover(cache / CACHED), strict=True):
        assert source.name == expected.name
        assert_same(source.load(), expected.load())
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@pytest.mark.parametrize("rate", [160, 128])
def test_study_follows_the_authors_converter(shared, cache, rate):
    folder = cache / CACHED / "S001"
    folder.mkdir(parents=True)
    for file in (shared / "data/physionet/S001").iterdir():
        content = bytearray(file.read_bytes())
        content[244:252] = f"{160 / rate:<8}".encode()  # The seconds in a record of 160 samples.
        (folder / file.name).write_bytes(content)
    runs = []
    for run in (4, 8, 12):
        raw = mne.io.read_raw_edf(folder / f"S001R{run:02}.edf", verbose="error")
        events, _ = mne.events_from_annotations(raw, {"T0": 4, "T1": 1, "T2": 2}, verbose="error")
        stim = np.zeros(raw.n_times)
        stim[events[:, 0]] = events[:, 2]
        runs.append(np.vstack([raw.get_data(), stim]))
    joined = np.hstack(runs)
    expected = joined[:, joined.sum(axis=0) != 0]

    (source,) = discover(datasets="study:PhysionetMI", options={"subjects": 1})
    session = source.load()
    assert (session.sfreq, session.length, session.fold_order) == (160, 480, "class")
    assert np.array_equal(session.data, np.float32(1e6 * expected[:-1]))
    assert session.onsets.tolist() == np.flatnonzero(np.isin(expected[-1], (1, 2))).tolist()
    assert len(session.joins) == 2
    assert any("128 Hz" in warning for warning in session.warnings) == (rate == 128)

    task_2, task_4 = (s.load() for s in discover(datasets="PhysionetMI", options={"subjects": 1}))
    assert (task_2.sfreq, task_2.fold_order, task_4.fold_order) == (rate, "class", "time")


@pytest.mark.slow
def test_a_truncated_file_in_the_cache_is_refused(shared, cache):
    shutil.copytree(shared / "data/physionet/S001", cache / CACHED / "S001")
    file = cache / CACHED / "S001/S001R08.edf"
    start = file.read_bytes()[: file.stat().st_size // 2]
    file.unlink()
    file.write_bytes(start)
    with pytest.raises(InputError, match=r"S001R08\.edf is truncated.* deleted"):
        discover(datasets="PhysionetMI-Task 2", options={"subjects": 1})[0].load()


@pytest.mark.slow
def test_a_subject_is_downloaded_when_it_is_loaded(shared, cache, tmp_path, monkeypatch):
    (tmp_path / "files/eegmmidb").mkdir(parents=True)
    (tmp_path / "files/eegmmidb/1.0.0").symlink_to(shared / "data/physionet")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            serve_physionet_from(monkeypatch, server.server_port)
            plan = harness.dry_run(datasets="PhysionetMI-Task 2", options={"subjects": "1,2"})
            assert [(each.name, each.subject) for each in plan.missing] == [
                ("PhysionetMI", "1"),
                ("PhysionetMI", "2"),
            ]
            assert 0.5 < plan.missing[0].size / 15.4e6 < 1  # Its six files hold 15.4 MB.
            whole, partial_ = discover(datasets="PhysionetMI-Task 2", options={"subjects": "1,2"})
            assert not list(cache.rglob("*.edf"))
            assert whole.load().counts == {"left_hand": 23, "right_hand": 22}
            assert len(list((cache / CACHED / "S001").iterdir())) == 6
            with pytest.raises(InputError, match="could not load PhysionetMI, subject 2: 404"):
                partial_.load()
        finally:
            server.shutdown()


def test_with_no_network_the_cache_folder_is_named_before_anything_runs(cache, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        serve_physionet_from(monkeypatch, closed.getsockname()[1])
        with pytest.raises(InputError, match=f"cache folder {cache}, and there is no network"):
            discover(datasets=["PhysionetMI"])


def test_a_host_is_not_tried_when_told_to_stay_offline(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = server.getsockname()
        assert network.reachable([address]) == {address}
        monkeypatch.setenv("HARNESS_OFFLINE", "1")
        assert network.reachable([address]) == set()


@pytest.fixture
def unchecked(monkeypatch):
    monkeypatch.setattr("harness.data.datasets.check_available", lambda *_: None)


@pytest.mark.usefixtures("unchecked")
def test_names_and_sessions_are_listed_without_loading():
    def listed(*datasets, **options):
        return [source.identity for source in discover(datasets=datasets, options=options)]

    assert listed("BNCI2014001") == listed("bnci2014_001", "BNCI2014-001")
    assert len(listed("BNCI2015001")) == 28
    assert listed("BNCI2014004", subjects=9) == [
        *(("BNCI2014004-Test", "9", session) for session in "345"),
        *(("BNCI2014004-Train", "9", session) for session in "12"),
    ]
    assert {identity.database for identity in listed("study")} == {c.database for c in STUDY}
    assert listed("study:BNCI2014001") == listed("BNCI2014001")
    with pytest.raises(InputError, match="The study has no dataset BNCI2014008"):
        listed("study:BNCI2014008")
    with pytest.raises(InputError, match=r"Did you mean Zhou2016\?"):
        listed("Zhuo2016")


def test_runs_are_split_downsampled_and_offset_as_in_the_corpus(monkeypatch):
    """Only the parsing of the dataset's own files is replaced: MOABB still derives the events."""
    seconds = np.arange(20 * 512) / 512
    stim = np.zeros(len(seconds))
    stim[[1024, 5120]] = 1, 2
    signal = 1e-5 * (np.sin(2 * np.pi * 10 * seconds + 1) + np.sin(2 * np.pi * 240 * seconds))
    signal[:100] = np.nan
    info = mne.create_info(["C3", "stim"], 512, ["eeg", "stim"])

    loads = []

    def subject_data(self, subject):
        loads.append(subject)
        return {"0": {str(n): mne.io.RawArray([signal, stim], info) for n in range(8)}}

    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    monkeypatch.setattr("moabb.datasets.BNCI2014_002._get_single_subject_data", subject_data)
    test, train = (s.load() for s in discover(datasets="BNCI2014002", options={"subjects": 1}))
    assert loads == [1]
    assert train.counts == {"right_hand": 5, "feet": 5}
    assert test.counts == {"right_hand": 3, "feet": 3}
    assert (test.sfreq, test.offset, test.length) == (256, 768, 1280)
    expected = 10 * np.sin(2 * np.pi * 10 * (5 + np.arange(1280) / 256) + 1)
    np.testing.assert_allclose(test.data[0, test.onsets[0] :][:1280], expected, atol=0.05)
    assert "Steyrl" in test.credit


def test_a_dataset_outside_the_corpus_keeps_its_own_window_and_rate(monkeypatch):
    info = mne.create_info([*small().channels, "stim"], 128, ["eeg"] * 4 + ["stim"])
    data = np.vstack([small().data * 1e-6, stim_of()])
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    monkeypatch.setattr(
        "moabb.datasets.BNCI2014_008._get_single_subject_data",
        lambda self, subject: {"0": {"0": mne.io.RawArray(data, info)}},
    )
    (source,) = discover(datasets="BNCI2014008", options={"subjects": 2})
    session = source.load()
    assert session.onsets.tolist() == small().onsets.tolist()
    assert (session.counts, session.length) == ({"nontarget": 8, "target": 8}, 128)


def test_a_licence_is_never_accepted_for_the_user(monkeypatch):
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    with pytest.raises(InputError, match="--accept-licence"):
        discover(datasets="Shin2017A")[0].load()
    (missing,) = harness.dry_run(datasets="Shin2017A", options={"subjects": 1}).missing
    assert "--accept-licence" in missing.reason
    with pytest.raises(InputError, match="no network"):
        discover(datasets="Shin2017A", options={"accept_licence": True})
