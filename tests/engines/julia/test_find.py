"""Finding and fetching Julia. Every address in here is a server that the test starts."""

import hashlib
import io
import json
import shutil
import socket
import subprocess
import tarfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from juliapkg import install_julia

from harness.cache import cache_folder
from harness.engines.julia import debian, downloads, environment
from harness.engines.julia.downloads import DownloadError, install_once
from harness.engines.julia.find import find_julia
from harness.errors import EngineUnavailableError

needs_apt = pytest.mark.skipif(not shutil.which("apt-get"), reason="needs apt")


@pytest.fixture(scope="module")
def julia():
    return find_julia()


@pytest.fixture
def server():
    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            site.asked.append(self.path)
            self.send_response(200 if self.path in site.files else 404)
            self.send_header("Content-Length", str(len(site.files.get(self.path, b""))))
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            self.wfile.write(site.files.get(self.path, b""))

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as site:
        site.url, site.files, site.asked = f"http://127.0.0.1:{site.server_port}", {}, []
        threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
        yield site
        site.shutdown()


@pytest.fixture
def bare_machine(julia, tmp_path, monkeypatch, server):
    """No Julia, an empty cache, no apt lists, and `server` for every download."""
    tools = tmp_path / "bin"
    tools.mkdir()
    for name in ("apt-get", "dpkg", "dpkg-deb", "sh", "grep", "dirname", "readlink"):
        if shutil.which(name):
            (tools / name).symlink_to(shutil.which(name))
    (tmp_path / "etc/apt.conf.d").mkdir(parents=True)
    (tmp_path / "etc/sources.list").write_text(
        f"deb {server.url}/vendor bookworm stable\ndeb {server.url}/mirror bookworm main contrib\n"
    )
    (tmp_path / "apt.conf").write_text(f'Dir::Etc "{tmp_path}/etc"; Dir::State "{tmp_path}/none";')
    monkeypatch.setenv("APT_CONFIG", str(tmp_path / "apt.conf"))
    monkeypatch.setenv("PATH", str(tools))
    monkeypatch.setenv("HARNESS_CACHE", str(tmp_path / "my cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in ("HARNESS_JULIA", "JULIA_PKG_SERVER", environment.EXE, environment.PROJECT):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(install_julia, "_julia_versions_url", f"{server.url}/versions.json")
    monkeypatch.setattr(install_julia, "_all_julia_versions", None)
    return tools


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
    reasons = "(?s)no julia on PATH.*cannot be reached.*Debian's package: apt-get.*Install Julia"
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


def test_a_silent_server_is_given_up(monkeypatch):
    monkeypatch.setattr(downloads, "PROBE_SECONDS", 0.2)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(DownloadError):
        downloads.require_reachable(f"http://127.0.0.1:{silent.getsockname()[1]}/")


def test_first_starts_at_once_install_once_and_whole(bare_machine):
    target, fills = cache_folder() / "julia" / "thing", []
    (cache_folder() / "julia/thing.partial/from a killed run").mkdir(parents=True)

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


def test_eegle_that_cannot_be_had_gives_reason_and_remedy(bare_machine, monkeypatch, server):
    with pytest.raises(EngineUnavailableError, match=r"OFFLINE=yes.*PYTHON_JULIACALL_PROJECT"):
        environment.find_environment()
    assert server.asked == []
    monkeypatch.delenv("PYTHON_JULIAPKG_OFFLINE")
    monkeypatch.setenv("JULIAUP_DEPOT_PATH", str(bare_machine))
    for _ in range(2):
        with pytest.raises(EngineUnavailableError, match=r"cannot be reached.*internet access"):
            environment.find_environment()
    assert server.asked == ["/versions.json"]


def test_a_ready_environment_is_used_as_it_is(julia, bare_machine, monkeypatch):
    monkeypatch.setenv(environment.EXE, str(julia))
    with pytest.raises(EngineUnavailableError, match="Set both"):
        environment.find_environment()
    monkeypatch.setenv(environment.PROJECT, str(bare_machine))
    assert environment.find_environment()[:2] == (str(julia), str(bare_machine))
    assert not cache_folder().exists()
