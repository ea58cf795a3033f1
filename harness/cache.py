"""Where downloads and compiled kernels are kept between runs."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """`HARNESS_CACHE`, or the user's cache folder. It may not exist yet."""
    chosen = os.environ.get("HARNESS_CACHE")
    if chosen:
        return Path(chosen).expanduser().absolute()
    return platformdirs.user_cache_path("riemann-harness", appauthor=False)
