"""Installing and starting Eegle, with a real Julia and without Eegle's packages."""

import logging
import os
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest

from harness.cache import cache_folder
from harness.engines.julia import declaration, environment, install, libraries, logs
from harness.engines.julia.adapter import pythoncall_obstacle
from harness.engines.julia.find import version_of, version_text
from harness.engines.julia.libraries import load_julias_libraries
from harness.engines.pool import stand_in_notice
from harness.engines.process import WorkerProcess
from harness.engines.remote import RemoteEngine
from harness.errors import DownloadError, EngineUnavailableError


@pytest.fixture(scope="module")
def current_julia(julia):
    if version_of(julia) < (1, 12):
        assert not os.environ.get("HARNESS_REQUIRE_JULIA_1_12"), f"{julia} is too old"
        pytest.skip("needs Julia 1.12")
    return julia


@pytest.fixture
def ready_project(current_julia, bare_machine, tmp_path, monkeypatch):
    (project := tmp_path / "project").mkdir()
    monkeypatch.setenv(environment.EXE, str(current_julia))
    monkeypatch.setenv(environment.PROJECT, str(project))
    monkeypatch.setenv("JULIA_LOAD_PATH", "@:@stdlib")
    return project


# It runs in the worker, and embeds Julia as juliacall does.
LOAD_DOWNLOADS = """
import ctypes, hashlib, pathlib, ssl, sys
import harness.data.ny, harness.engines.julia.eegle, harness.engines.worker
julia = ctypes.PyDLL(library, mode=ctypes.RTLD_GLOBAL)
julia.jl_init()
julia.jl_eval_string.restype = julia.jl_string_ptr.restype = ctypes.c_void_p
code = b'''try
    @eval using Downloads
    unsafe_string(invokelatest(() -> Downloads.Curl.curl_version()))
catch error
    sprint(showerror, error)
end'''
answer = julia.jl_string_ptr(ctypes.c_void_p(julia.jl_eval_string(code)))
hashlib.sha256(b"").hexdigest(), ssl.create_default_context()
maps = pathlib.Path("/proc/self/maps").read_text()
pathlib.Path(out).write_text(ctypes.string_at(answer).decode() + "\\n" + maps)
"""


on_linux = pytest.mark.skipif(sys.platform != "linux", reason="the clash is Linux's")


def in_a_worker(julia, project, code, **variables):
    """The lines that `code` writes to the file `out`."""
    worker = WorkerProcess(1)
    try:
        load_julias_libraries(worker, str(julia), str(project))
        worker.call(exec, code, {"out": str(project / "out"), **variables})
    finally:
        worker.close()
    return (project / "out").read_text().splitlines()


def mapped(name, maps):
    (path,) = {line.split(maxsplit=5)[5] for line in maps if f"/{name}.so" in line}
    return Path(path)


@pytest.mark.slow
@on_linux
def test_a_worker_with_all_our_imports_loads_julias_downloads(julia, tmp_path, request):
    if version_of(julia) < (1, 10):
        request.getfixturevalue("current_julia")
    where = 'import Libdl; println.(Libdl.dlpath.(["libjulia", "libstdc++.so.6"]))'
    library, cxx = subprocess.check_output([julia, "-e", where], text=True).splitlines()
    curl, *maps = in_a_worker(julia, tmp_path, LOAD_DOWNLOADS, library=library)
    assert curl.startswith("libcurl/")
    assert mapped("libstdc++", maps).name >= Path(cxx).resolve().name


@pytest.mark.slow
@on_linux
@pytest.mark.parametrize(("pythons", "taken"), [((3, 0), True), ((3, 99), False)])
def test_a_ready_project_s_openssl_is_taken_if_it_is_newer(
    current_julia, tmp_path, monkeypatch, pythons, taken
):
    """Up to Julia 1.11 it is a package. This one holds a copy of Julia's."""
    entry = f'uuid = "{declaration.OPENSSL_JLL}"'
    (tmp_path / "Project.toml").write_text(entry.replace("uuid", "[deps]\nOpenSSL_jll"))
    (tmp_path / "Manifest.toml").write_text(
        f'manifest_format = "2.0"\n[[deps.OpenSSL_jll]]\n{entry}\npath = "."'
    )
    (tmp_path / "src").mkdir()
    (tmp_path / "src/OpenSSL_jll.jl").write_text(
        """__precompile__(false)
        module OpenSSL_jll
        for name in ("libcrypto.so.3", "libssl.so.3")
            julias = realpath(joinpath(Sys.BINDIR, Base.PRIVATE_LIBDIR, name))
            Libc.Libdl.dlopen(cp(julias, joinpath(@__DIR__, name); force=true))
        end
        end"""
    )
    monkeypatch.setenv("JULIA_DEPOT_PATH", f"{tmp_path}/depot:")
    monkeypatch.setattr(libraries, "python_openssl", lambda: pythons)
    code = "import ssl; open(out, 'w').write(open('/proc/self/maps').read())"
    maps = in_a_worker(current_julia, tmp_path, code)
    assert any(f"{tmp_path}/src/libssl" in line for line in maps) == taken


@pytest.mark.parametrize(
    ("julia", "openssl", "bound"),
    [((1, 12), (3, 0), None), ((1, 11), (3, 0), "3 - 3.0"), ((1, 10), (3, 5), "3 - 3.5")],
)
def test_the_project_pins_pythoncall_and_fits_pythons_openssl(monkeypatch, julia, openssl, bound):
    monkeypatch.setattr(declaration, "python_openssl", lambda: openssl)
    project = tomllib.loads(declaration.project_text(julia))
    assert project["compat"]["PythonCall"] == f"={version('juliacall')}"
    assert project["compat"].get("OpenSSL_jll") == bound
    assert project["deps"].keys() == project["compat"].keys() >= {"Eegle", "PythonCall"}


def test_eegle_that_cannot_be_had_gives_reason_and_remedy(bare_machine, monkeypatch, server):
    with pytest.raises(EngineUnavailableError, match=r"OFFLINE=yes.*eegle@PROJECT"):
        environment.find_environment()
    assert server.asked == []
    monkeypatch.delenv("PYTHON_JULIAPKG_OFFLINE")
    for _ in range(2):
        with pytest.raises(
            EngineUnavailableError, match=r"(?s)official download.*mamba.*internet access"
        ):
            environment.find_environment()
    assert server.asked == ["/versions.json"]


@pytest.mark.slow
def test_pkg_runs_without_the_binaries_host_and_its_failure_is_quoted(
    current_julia, bare_machine, tmp_path, monkeypatch, server
):
    # With a registry in the depot, Pkg asks for no other.
    (registry := tmp_path / "depot/registries/Empty").mkdir(parents=True)
    (registry / "Registry.toml").write_text(
        'name = "Empty"\nuuid = "23338594-aafe-5451-b93e-139f81909107"\n[packages]\n'
    )
    monkeypatch.setenv("JULIA_DEPOT_PATH", f"{tmp_path}/depot:")
    monkeypatch.setenv("HARNESS_JULIA", str(current_julia))
    monkeypatch.delenv("PYTHON_JULIAPKG_OFFLINE")
    with pytest.raises(EngineUnavailableError, match=r"expected package .* registered") as failure:
        environment.find_environment()
    # The project without PythonCall is tried last, so its failure is the one that counts.
    _beside_pythoncall, log = sorted(cache_folder().rglob("install.log"))
    assert "PythonCall" not in log.with_name("Project.toml").read_text()
    assert str(log) in str(failure.value)
    assert "Stacktrace" in log.read_text() and "Stacktrace" not in str(failure.value)
    assert "/versions.json" not in server.asked


def test_an_upgraded_julia_and_a_cleared_depot_are_noticed(
    current_julia, bare_machine, tmp_path, monkeypatch
):
    monkeypatch.setenv("HARNESS_JULIA", str(current_julia))
    release = version_text(version_of(current_julia)[:2])
    (package := tmp_path / "depot/packages/Eegle").mkdir(parents=True)
    (before := cache_folder() / f"julia/eegle-{install._needs()}-1.10").mkdir(parents=True)
    (before / "ready").write_text(str(package))
    with pytest.raises(EngineUnavailableError, match=f"for Julia 1.10, and .* is now {release}"):
        environment.find_environment()

    now = before.rename(str(before).removesuffix("1.10") + release)
    monkeypatch.setattr(install, "build_adapter", lambda _: None)  # This depot has no real Eegle.
    found, _ = environment.find_environment()
    assert (found.executable, found.project) == (str(current_julia), now)
    package.rmdir()
    with pytest.raises(EngineUnavailableError, match="not installed"):
        environment.find_environment()


def test_a_ready_project_is_used_as_it_is(current_julia, ready_project, monkeypatch):
    found, _ = environment.find_environment()
    assert (found.executable, found.project) == (str(current_julia), ready_project)
    assert not cache_folder().exists()
    monkeypatch.delenv(environment.PROJECT)
    with pytest.raises(EngineUnavailableError, match="Set both"):
        environment.find_environment()


def test_a_project_with_another_pythoncall_or_none_is_not_embedded(ready_project):
    julia, _ = environment.find_environment()
    assert "has no PythonCall" in pythoncall_obstacle(julia)
    (ready_project / "Project.toml").write_text('[deps]\nPythonCall = ""')
    (ready_project / "Manifest.toml").write_text('[[deps.PythonCall]]\nversion = "0.9.999"')
    assert "PythonCall 0.9.999" in pythoncall_obstacle(julia)
    wanted = f'[[deps.PythonCall]]\nversion = "{version("juliacall")}"'
    (ready_project / "Manifest.toml").write_text(wanted)
    assert pythoncall_obstacle(julia) == ""


@pytest.mark.slow
def test_a_failed_start_quotes_julia_and_names_the_log(ready_project):
    (ready_project / "Manifest.toml").write_text(
        'julia_version = "1.10.9"\nmanifest_format = "2.0"'
    )
    with pytest.raises(EngineUnavailableError, match="Package Eegle not found") as failure:
        RemoteEngine("eegle", 1)
    (log,) = cache_folder().glob("julia/adapter-*/*.log")
    assert str(log) in str(failure.value) and "made for Julia 1.10.9" in str(failure.value)
    assert "Stacktrace" in log.read_text() and "Stacktrace" not in str(failure.value)


def test_only_what_was_tried_is_told_before_the_stand_in_runs(tmp_path, caplog):
    (log := tmp_path / "install.log").write_text("ERROR: Unsatisfiable requirements")
    with caplog.at_level(logging.INFO, "harness"):
        stand_in_notice(EngineUnavailableError("downloads are forbidden"))
        assert not caplog.text
        stand_in_notice(EngineUnavailableError(f"julia ended{logs.quoted(log)}"))
    assert "Unsatisfiable" in caplog.text and str(log) in caplog.text


def test_the_cause_is_what_follows_the_first_error():
    output = (
        "Resolving\n\x1b[91mERROR: \x1b[39mUnsatisfiable requirements for Eegle:\n Eegle log:\n\n"
        + " ├─restricted\n" * 40
        + " └─no versions left\nStacktrace:\n"
        + " [1] frame\n" * 40
        + "ERROR: later"
    )
    lines = logs.cause(output)
    assert lines[:2] == ["ERROR: Unsatisfiable requirements for Eegle:", " Eegle log:"]
    assert (lines[-1], len(lines)) == (" └─no versions left", 13)
    assert logs.cause("one\ntwo") == ["one", "two"]


def test_progress_does_not_cut_into_a_quoted_error(tmp_path):
    code = r"print('ERROR: no [progress] 6 s, at DSP\nEegle'); exit(1)"
    with pytest.raises(DownloadError, match="ERROR: no Eegle\n"):
        logs.run_logged("Compiling", [sys.executable, "-c", code], {}, tmp_path / "log")
