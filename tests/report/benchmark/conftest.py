import os
import shutil

import numpy as np
import pytest

from tests.benchmark.support import run, table

MARKUP = "</script><img src=x onerror=alert(1)> $x^$"


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """Three datasets; the pipelines are best first, and the last lacks the dataset `one`."""
    generator = np.random.default_rng(0)
    scores = {
        name: generator.normal(0.7, 0.08, (n, 1)) + generator.normal([0.06, 0.02, 0], 0.03, (n, 3))
        for name, n in {"nine": 9, "thirty": 30, "one": 1}.items()
    }
    scores["one"] = scores["one"][:, :2]
    frame = table(scores, ["TS", MARKUP, "AM"])
    frame = frame.assign(time=generator.uniform(0.1, 5, len(frame)), channels=22)
    frame = frame.assign(samples=100 + frame["subject"], metric="roc_auc")
    return run(tmp_path_factory.mktemp("study"), results=frame, report=True, factorial=True)


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    chromium = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    driver = shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs chromium and chromedriver on PATH")
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in (
        *("headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"),
        *("disable-background-networking", "disable-component-update", "disable-dev-shm-usage"),
        *("host-resolver-rules=MAP * ~NOTFOUND", "window-size=1200,900"),
        f"user-data-dir={tmp_path_factory.mktemp('profile')}",
        *(["no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
    ):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome
