import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from juliapkg import install_julia

from harness.engines.julia import environment
from harness.engines.julia.find import find_julia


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
    monkeypatch.setenv("JULIA_PKG_SERVER", server.url)
    monkeypatch.setenv("JULIAUP_DEPOT_PATH", str(tmp_path / "none"))
    for name in ("HARNESS_JULIA", "PYTHON_JULIAPKG_EXE", environment.EXE, environment.PROJECT):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(install_julia, "_julia_versions_url", f"{server.url}/versions.json")
    monkeypatch.setattr(install_julia, "_all_julia_versions", None)
    return tools
