from types import SimpleNamespace

import pytest

from harness.fetching import transfer
from tests.data.corpus.zenodo import Zenodo, archive


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("HARNESS_FII_DIR", str(tmp_path / "my corpus"))
    return tmp_path / "my corpus"


@pytest.fixture
def zenodo(root, monkeypatch):
    """`waits` holds the pauses between tries, which are not made."""
    with Zenodo() as site:
        site.archives, site.waits = {"AlexMI": archive("AlexMI")}, []
        clock = SimpleNamespace(sleep=site.waits.append, time=transfer.time.time)
        monkeypatch.setattr(transfer, "time", clock)
        monkeypatch.setenv("HARNESS_FII_URL", site.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("HARNESS_OFFLINE")
        yield site
        site.shutdown()
