"""Starting engines for tests."""

import os

import pytest

from harness.engines.remote import RemoteEngine
from harness.errors import EngineUnavailableError

# For machines that are meant to have Eegle, where a skip would hide a failed install.
EEGLE_REQUIRED = os.environ.get("HARNESS_REQUIRE_EEGLE") == "yes"


def start(name):
    """Only eegle may be missing, and then the test skips with the reason."""
    try:
        return RemoteEngine(name, threads=2)
    except EngineUnavailableError as error:
        if name != "eegle" or EEGLE_REQUIRED or "is not installed" not in str(error):
            raise
        pytest.skip(str(error))
