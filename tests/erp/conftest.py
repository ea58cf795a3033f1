import shutil

import pytest

from harness.erp import write_study
from tests.erp.studies import TINY, parameter_file


@pytest.fixture(scope="session")
def epoch_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(autouse=True)
def private_cache(epoch_folder, monkeypatch):
    monkeypatch.setenv("HARNESS_CACHE", str(epoch_folder))


@pytest.fixture
def parameters(tmp_path):
    return parameter_file(tmp_path)


@pytest.fixture(scope="session")
def written_study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study") / "défi 2015"
    write_study(folder, TINY)
    return folder


@pytest.fixture
def challenge(written_study, tmp_path):
    """A copy to damage, which no longer says that it is simulated."""
    folder = shutil.copytree(written_study, tmp_path / "data")
    (folder / "SIMULATED.txt").unlink()
    return folder
