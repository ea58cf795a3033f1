"""Each download ends whole, or with a clear message and nothing half-written."""

import errno
import logging
import os
import shutil
import socket
import stat
import subprocess
import sys
import time
import zipfile
from email.utils import formatdate
from pathlib import Path
from types import SimpleNamespace

import pytest

import harness
from harness.data.corpus.archives import STUDY_ARCHIVES, archives_named
from harness.data.sources import discover
from harness.errors import DownloadError, InputError
from harness.fetching import transfer
from harness.runs.files import read_csv
from tests.data.corpus.zenodo import STUDY, archive, cut_after, recordings, refuse, send, zipped
from tests.support import wait_until

FILES = recordings("AlexMI")


def fetch(name="AlexMI"):
    return discover(datasets=f"fii:{name}")


def on_disk(root):
    """All but the locks and the paradigms' own folders."""
    found = (p for p in root.rglob("*") if p.suffix != ".lock" and p.name not in ("MI", "P300"))
    return {str(p.relative_to(root)): p.is_file() and p.read_bytes() for p in found}


def assert_whole(root, folder="MI/AlexMI", files=FILES):
    assert on_disk(root) == {folder: False, **{f"{folder}/{n}": data for n, data in files.items()}}


def test_the_first_run_downloads_and_the_second_asks_nothing(zenodo, root, caplog):
    with caplog.at_level(logging.INFO, "harness"):
        (source,) = fetch()
    assert f"1 archive, {len(archive('AlexMI')) / 1000:.1f} kB, into {root}" in caplog.text
    assert [path for path, _ in zenodo.asked] == [
        "/api/records/21687278",
        "/api/records/21687278/files/AlexMI.zip/content",
    ]
    assert_whole(root)
    assert source.load().counts == {"right_hand": 8, "feet": 8, "rest": 8}
    assert [source.identity for source in fetch("alexmi-none")] == [("AlexMI-None", "1", "1")]
    assert len(zenodo.asked) == 2


def test_a_p300_archive_with_no_top_folder(zenodo, root):
    files = recordings("bi2012-T")
    zenodo.archives["bi2012-T"] = zipped(files | {"__MACOSX/._x.npz": b""})
    fetch("bi2012-T")
    assert zenodo.asked[0][0] == "/api/records/21688242"
    assert_whole(root, "P300/bi2012-T", files)


def test_names(zenodo):
    assert [each.name for each in STUDY_ARCHIVES] == list(STUDY)
    with pytest.raises(InputError, match=r"Did you mean Lee2019MI\?"):
        fetch("Lee2019")
    with pytest.raises(DownloadError, match="record does not list it"):
        fetch("Cho2017")


def test_cut_connections_resume_for_as_long_as_bytes_come(zenodo, root):
    zenodo.replies = [cut_after(1000)] * 9
    fetch()
    assert [sent for _, sent in zenodo.asked[2:]] == [f"bytes={n}000-" for n in range(1, 10)]
    assert_whole(root)


def test_a_later_run_resumes(zenodo, root):
    zenodo.replies = [cut_after(1000), *[refuse(503)] * 5]
    with pytest.raises(DownloadError, match=r"503.*6 tries.*same command to continue"):
        fetch()
    assert zenodo.waits == [1, 2, 4, 8, 16]
    assert on_disk(root) == {"MI/.AlexMI.zip.part": archive("AlexMI")[:1000]}
    fetch()
    assert zenodo.asked[-1][1] == "bytes=1000-"
    assert_whole(root)


@pytest.mark.parametrize(
    "reply",
    [
        lambda handler, content: handler.answer(200, content),
        lambda handler, content: handler.answer(206, content, {"Content-Range": "bytes 0-9/10"}),
        refuse(416),
        lambda handler, content: None,
    ],
    ids=["range ignored", "another range", "range refused", "no answer"],
)
def test_a_server_that_does_not_resume(zenodo, root, reply):
    zenodo.replies = [cut_after(1000), reply]
    fetch()
    assert_whole(root)


def ignoring_range(share):
    return lambda handler, content: handler.answer(200, content, cut_at=int(share * len(content)))


def test_a_server_that_cuts_at_40_percent_and_resumes_only_outside_its_api(zenodo, root):
    cut = int(0.4 * len(archive("AlexMI")))
    zenodo.usual, zenodo.web = ignoring_range(0.4), cut_after(cut)
    fetch()
    assert [sent for path, sent in zenodo.asked if not path.startswith("/api")] == [
        f"bytes={cut}-",
        f"bytes={2 * cut}-",
    ]
    assert_whole(root)


def a_page_of_its_own(handler, _):
    handler.answer(200, b"<html>Are you a robot?</html>" * 500)


@pytest.mark.parametrize("web", [None, a_page_of_its_own, ignoring_range(0.1), refuse(416)])
def test_no_byte_is_lost_where_no_address_resumes(zenodo, root, web):
    content = archive("AlexMI")
    zenodo.replies, zenodo.usual, zenodo.web = [ignoring_range(0.6)], ignoring_range(0.2), web
    with pytest.raises(DownloadError, match="6 tries"):
        fetch()
    assert on_disk(root) == {"MI/.AlexMI.zip.part": content[: int(0.6 * len(content))]}
    zenodo.usual = ignoring_range(1)
    fetch()
    assert_whole(root)


@pytest.mark.parametrize("reply", [refuse(403), refuse(502), a_page_of_its_own])
def test_the_other_address_stands_in_for_one_that_fails(zenodo, root, reply):
    zenodo.usual, zenodo.web = reply, send
    fetch()
    assert_whole(root)


def test_a_slow_reply_to_the_first_request_is_asked_for_again(zenodo, root, monkeypatch):
    def too_late(_):
        wait_until(lambda: zenodo.waits)
        monkeypatch.setattr(transfer, "STALL_SECONDS", 60)

    monkeypatch.setattr(transfer, "STALL_SECONDS", 0.3)
    zenodo.record_replies = [too_late]
    fetch()
    assert zenodo.waits[0] == 1
    assert_whole(root)


@pytest.mark.parametrize("size", [1000, 10**6])
def test_a_damaged_part_from_an_earlier_run_is_replaced(zenodo, root, size):
    (root / ".AlexMI.partial/killed").mkdir(parents=True)
    (root / "MI").mkdir()
    (root / "MI/.AlexMI.zip.part").write_bytes(b"x" * size)
    fetch()
    assert_whole(root)


@pytest.mark.parametrize("linked", [False, True])
def test_julia_never_sees_a_folder_that_is_being_unpacked(
    zenodo, root, tmp_path, monkeypatch, linked
):
    """Its `selectDB` reads every folder in MI, hidden or not."""
    if linked:
        root.mkdir()
        (tmp_path / "large disk/imagery").mkdir(parents=True)
        (root / "MI").symlink_to(tmp_path / "large disk/imagery")
    seen = []
    monkeypatch.setattr(os, "fsync", lambda _: seen.append(next(os.walk(root / "MI"))[1]))
    assert len(fetch()) == 1
    assert seen == [[]] * len(FILES)
    assert not list(tmp_path.rglob("*.partial"))


def test_a_wrong_checksum(zenodo, root):
    zenodo.checksums["AlexMI"] = "0" * 32
    with pytest.raises(DownloadError, match=r"checksum is md5:\w{32}, and the server lists md5:0"):
        fetch()
    assert on_disk(root) == {}


def test_it_waits_as_long_as_it_is_asked_to(zenodo, root):
    soon = int(time.time()) + 100
    zenodo.replies = [
        refuse(429, Retry_After=7),
        refuse(503, Retry_After=formatdate(soon, usegmt=True)),
        refuse(429, X_RateLimit_Reset=soon),
        refuse(502, Retry_After="never"),
    ]
    fetch()
    assert zenodo.waits == [7, pytest.approx(90, abs=10), pytest.approx(90, abs=10), 8]
    assert_whole(root)


@pytest.mark.parametrize(
    ("reply", "said"), [(refuse(403), "answered 403"), (refuse(429, Retry_After=7200), "2.0 h")]
)
def test_what_waiting_would_not_mend_ends_at_once(zenodo, root, reply, said):
    zenodo.replies = [reply]
    with pytest.raises(DownloadError, match=said):
        fetch()
    assert (zenodo.waits, on_disk(root)) == ([], {})


def test_too_little_room_is_found_before_the_download(zenodo, root, monkeypatch):
    free = len(archive("AlexMI")) + 100
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
    with pytest.raises(DownloadError, match=r"needs .* kB of disk .* is free.*HARNESS_FII_DIR"):
        fetch()
    assert (zenodo.downloads, root.exists()) == ([], False)


def test_a_disk_that_fills_up_all_the_same(zenodo, root, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(DownloadError, match=r"No space left on device.*kept in"):
            fetch()
    assert on_disk(root) == {"MI/.AlexMI.zip.part": archive("AlexMI")}
    fetch()
    assert zenodo.downloads == ["AlexMI.zip"]
    assert_whole(root)


def link():
    entry = zipfile.ZipInfo("AlexMI/link")
    entry.external_attr = (stat.S_IFLNK | 0o777) << 16
    return entry


@pytest.mark.parametrize(
    "entry", ["../out", "AlexMI/../Cho2017/out", "AlexMI\\..\\..\\out", "{}/out", "C:out", link()]
)
def test_an_entry_that_points_outside_its_folder(zenodo, root, tmp_path, entry):
    entry = entry.format(tmp_path) if isinstance(entry, str) else entry
    zenodo.archives["AlexMI"] = zipped({**FILES, entry: b".."})
    with pytest.raises(DownloadError, match="points outside its folder"):
        fetch()
    assert (on_disk(root), list(tmp_path.rglob("*out"))) == ({}, [])


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"<html>", "cannot be unpacked"),
        (archive("AlexMI").replace(b"sensors", b"sensora"), "Bad CRC"),
        (zipped({"AlexMI/README": b""}), "holds no NY recording"),
    ],
    ids=["no zip", "damaged", "no recording"],
)
def test_an_archive_that_is_not_what_it_should_be(zenodo, root, content, said):
    zenodo.archives["AlexMI"] = content
    with pytest.raises(DownloadError, match=said):
        fetch()
    assert on_disk(root) == {}


@pytest.mark.slow
def test_two_processes_at_once_download_once(zenodo, root):
    def once_both_have_asked(handler, content):
        wait_until(lambda: len(zenodo.asked) == 3)
        send(handler, content)

    zenodo.replies = [once_both_have_asked]
    code = "from harness.data.sources import discover; discover(datasets='fii:AlexMI')"
    with subprocess.Popen([sys.executable, "-c", code]) as other:
        assert len(fetch()) == 1
    assert (other.returncode, zenodo.downloads) == (0, ["AlexMI.zip"])
    assert_whole(root)


def test_a_proxy_is_honoured(zenodo, root, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{closed.getsockname()[1]}"
        monkeypatch.setenv("HARNESS_FII_URL", f"http://me:secret@{host}/api")
        with pytest.raises(DownloadError, match=f": {host} cannot be reached .Connection refused"):
            fetch()
        monkeypatch.setenv("http_proxy", zenodo.url.removesuffix("/api"))
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        fetch()
    assert zenodo.asked[0][0] == f"http://{host}/api/records/21687278"
    assert_whole(root)


def test_offline_nothing_is_asked(zenodo, monkeypatch):
    monkeypatch.setenv("HARNESS_OFFLINE", "1")
    with pytest.raises(DownloadError, match="HARNESS_OFFLINE"):
        fetch()
    assert zenodo.asked == []


@pytest.mark.parametrize("place", ["FII_BCI_Corpus", "chosen in Eegle/FII_BCI_Corpus"])
def test_a_folder_from_julia_is_used(zenodo, tmp_path, monkeypatch, place):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("HARNESS_FII_DIR", "JULIA_DEPOT_PATH"):
        monkeypatch.delenv(name, raising=False)
    (folder := tmp_path / place / "MI/AlexMI").mkdir(parents=True)
    for name, content in FILES.items():
        (folder / name).write_bytes(content)
    if "Eegle" in place:
        (tmp_path / ".julia/packages/Eegle").mkdir(parents=True)
        (tmp_path / ".julia/packages/Eegle/FII_BCI_Corpus.txt").write_text(f"{tmp_path / place}\n")
    assert (len(fetch()), zenodo.asked) == (1, [])
    assert all(source.in_corpus for source in discover(tmp_path / place))

    folder.with_suffix(".zip").write_bytes(archive("AlexMI", subjects=2))
    with pytest.raises(InputError, match="only partly unpacked: it lacks subject_02"):
        fetch()


def test_a_dry_run_lists_what_is_missing_and_writes_nothing(zenodo, root):
    zenodo.archives["Cho2017"] = archive("Cho2017")
    (missing,) = harness.dry_run(datasets="fii:Cho2017").missing
    assert (missing.name, missing.size) == ("fii:Cho2017", len(archive("Cho2017")))
    assert not root.exists()
    fetch()
    plan = harness.dry_run(datasets="fii")
    assert (len(plan.missing), len(plan.sessions)) == (14, 1)
    assert zenodo.downloads == ["AlexMI.zip"]


@pytest.mark.parametrize("task", ["right_hand-feet", "left_hand-right_hand"])
def test_one_task_needs_only_the_archives_of_its_published_rows(zenodo, task):
    zenodo.archives = dict.fromkeys(STUDY, b"")
    rows = read_csv(Path(harness.__file__).parent / "report/published.csv")
    plan = harness.dry_run(datasets="fii", tasks=task.upper().replace("-", ","))
    assert {archives_named(missing.name)[0].database for missing in plan.missing} == {
        row["database"] for row in rows if row["task"] == task
    }
