"""Finding and fetching Julia. Every address in here is a server that the test starts."""

import hashlib
import io
import json
import os
import shutil
import socket
import subprocess
import tarfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from juliapkg import install_julia

from harness.cache import cache_folder
from harness.engines.julia import debian, downloads
from harness.engines.julia.downloads import install_once
from harness.engines.julia.find import find_julia
from harness.errors import DownloadError, EngineUnavailableError

needs_apt = pytest.mark.skipif(not shutil.which("apt-get"), reason="needs apt")


def test_the_cache_can_be_moved(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HARNESS_CACHE", "here")
    assert cache_folder() == tmp_path / "here"
    monkeypatch.delenv("HARNESS_CACHE")
    assert cache_folder().name == "riemann-harness"


def test_the_variable_comes_before_path(julia, bare_machine, monkeypatch, server):
    (bare_machine / "julia").symlink_to(julia)
    assert find_julia() == bare_machine / "julia"
    monkeypatch.setenv("HARNESS_JULIA", str(julia))
    assert find_julia() == julia
    assert server.asked == []


@pytest.mark.parametrize(("name", "problem"), [("absent", "cannot be run"), ("grep", "not give")])
def test_a_wrong_variable_is_not_passed_over(julia, bare_machine, monkeypatch, name, problem):
    (bare_machine / "julia").symlink_to(julia)
    monkeypatch.setenv("HARNESS_JULIA", name)
    with pytest.raises(EngineUnavailableError, match=f"HARNESS_JULIA is {name}.*{problem}"):
        find_julia()


def test_the_official_download_lands_in_the_cache(julia, bare_machine, monkeypatch, server):
    launcher, archive = f'#!/bin/sh\nexec "{julia}" "$@"\n'.encode(), io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w:gz") as tar:
        entry = tarfile.TarInfo("julia-1.10.9/bin/julia")
        entry.size, entry.mode = len(launcher), 0o755
        tar.addfile(entry, io.BytesIO(launcher))
    content, arch = archive.getvalue(), install_julia.get_arch()
    file = {
        "url": f"{server.url}/julia.tar.gz",
        "version": "1.10.9",
        "os": install_julia.get_os(),
        "arch": arch,
        "triplet": f"{arch}-linux-{install_julia.get_libc()}",
        "size": len(content),
        "sha256": hashlib.sha256(content).hexdigest(),
    }
    listing = json.dumps({"1.10.9": {"stable": True, "files": [file]}})
    server.files = {"/versions.json": listing.encode(), "/julia.tar.gz": content}
    monkeypatch.delenv("PYTHON_JULIAPKG_OFFLINE")
    assert find_julia() == find_julia() == cache_folder() / "julia/official/bin/julia"
    assert server.asked.count("/julia.tar.gz") == 1


@needs_apt
def test_the_mirror_is_the_machines_own_and_needs_no_lists(bare_machine, server):
    assert debian.mirrors() == [f"{server.url}/mirror/"]


@needs_apt
def test_every_failure_is_listed_and_not_paid_for_twice(bare_machine, monkeypatch, server):
    monkeypatch.delenv("PYTHON_JULIAPKG_OFFLINE")
    reasons = "(?s)no julia on PATH.*404.*Debian's package: apt-get.*Install Julia"
    with pytest.raises(EngineUnavailableError, match=reasons):
        find_julia()
    assert {"/versions.json", "/mirror/dists/bullseye/InRelease"} <= set(server.asked)
    assert not [path for path in (cache_folder() / "julia").iterdir() if path.is_dir()]

    server.asked.clear()
    with pytest.raises(EngineUnavailableError, match=r"delete .*debian\.failed to retry"):
        find_julia()
    assert server.asked == []

    later = time.time() + 3600
    monkeypatch.setattr(time, "time", lambda: later)
    with pytest.raises(EngineUnavailableError):
        find_julia()
    assert "/versions.json" in server.asked


def test_offline_forbids_the_official_download(bare_machine, server):
    with pytest.raises(EngineUnavailableError, match="PYTHON_JULIAPKG_OFFLINE=yes"):
        find_julia()
    assert "/versions.json" not in server.asked


def test_a_server_that_is_not_there_is_given_up_unless_a_proxy_answers(monkeypatch, server):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/"
        with pytest.raises(DownloadError, match="cannot be reached: Connection refused"):
            downloads.require_reachable(url)
        monkeypatch.setenv("http_proxy", server.url)
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        downloads.require_reachable(url)


def test_first_starts_at_once_install_once_and_whole(bare_machine):
    target, fills = cache_folder() / "julia" / "thing", []
    (cache_folder() / "julia/.thing.partial/from a killed run").mkdir(parents=True)

    def fill(folder):
        fills.append(target.exists())
        time.sleep(0.2)
        (folder / "last").touch()

    def start(_):
        install_once("thing", target, fill)
        return [path.name for path in target.iterdir()]

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(start, range(3))) == [["last"]] * 3
    assert fills == [False]


def test_a_cache_that_cannot_be_written_names_the_remedy(bare_machine):
    cache_folder().touch()
    with pytest.raises(DownloadError, match="set HARNESS_CACHE"):
        install_once("thing", cache_folder() / "thing", print)


def test_debians_julia_loads_nothing_of_the_machine_but_its_c_runtime(julia):
    if julia != debian.debian_julia():
        pytest.skip("this machine has a Julia of its own")
    code = 'using LibGit2, Libdl; LibGit2.version(); big(2.0)^2; join(stdout, dllist(), "\\n")'
    loaded = subprocess.check_output([julia, "--compile=min", "-e", code], text=True).splitlines()
    outside = {Path(path).name for path in loaded if str(julia.parent) not in path}
    runtime = ("ld-", "linux-", "libc.", "libm.", "libdl", "librt.", "libpthread", "libresolv")
    assert {name for name in outside if not name.startswith(runtime)} <= {
        "libstdc++.so.6",
        "libgcc_s.so.1",
    }


def conda_program(tools, name, script):
    """Only the package manager is a stand-in; the Julia that it supplies is real."""
    for tool in ("mkdir", "ln"):
        (tools / tool).symlink_to(shutil.which(tool, path=os.defpath))
    (tools / name).write_text(f'#!/bin/sh\necho "$@" >> "$0.calls"\n{script}\n')
    (tools / name).chmod(0o755)
    return tools / f"{name}.calls"


@pytest.mark.parametrize("name", ["micromamba", "mamba", "conda"])
def test_conda_forge_comes_before_debian(julia, bare_machine, server, name):
    calls = conda_program(bare_machine, name, f'mkdir -p "$4/bin"; ln -s "{julia}" "$4/bin/julia"')
    assert find_julia() == find_julia() == cache_folder() / "julia/conda/julia"
    (call,) = calls.read_text().splitlines()
    assert "--override-channels --channel conda-forge julia>=1.10.3" in call
    assert server.asked == []


def test_a_failed_conda_is_quoted_and_leaves_nothing(bare_machine):
    script = 'mkdir -p "$4"; echo "critical libmamba no https://me:secret@host/x"; exit 1'
    conda_program(bare_machine, "micromamba", script)
    with pytest.raises(EngineUnavailableError, match=r"(?s)no https://host/x.*conda\.log.*Debian"):
        find_julia()
    assert not [path for path in (cache_folder() / "julia").iterdir() if path.is_dir()]
