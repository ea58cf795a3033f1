"""Epochs on disk, named by their content. Worker processes map them, and so share one copy."""

import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from harness.arrays import Floats
from harness.cache import cache_folder
from harness.erp.epochs import channel_covariances
from harness.errors import HarnessError
from harness.messages import announce
from harness.runs.files import SCRATCH_NAME, file_digest, replacing
from harness.runs.store import read_checked, write_checked

_UNUSED_SECONDS = 30 * 86_400
_OWN_NAME = re.compile(rf"[0-9a-f]{{64}}\..+|epochs-\w{{8}}|{SCRATCH_NAME.pattern}")
# Of a trial's largest eigenvalue. What lies below is the rounding of single-precision files.
_RANK_TOLERANCE = 1e-8


@contextmanager
def epoch_cache(*, fresh: bool = False) -> Iterator[Path]:
    """The cache's folder, cleared of what has long been unused; a temporary one if read-only.

    fresh: give an empty one inside it, where a cluster's workers reach it too.
    """
    folder = cache_folder() / "epochs"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    writable = os.access(folder, os.W_OK)
    if writable:
        for file in folder.iterdir():
            with suppress(OSError):
                is_unused = time.time() - file.stat().st_mtime > _UNUSED_SECONDS
                if is_unused and _OWN_NAME.fullmatch(file.name):
                    shutil.rmtree(file) if file.is_dir() else file.unlink()
    else:
        announce(
            f"Cannot write to {folder}, so epochs are not kept. Set HARNESS_CACHE to keep them."
        )
    with tempfile.TemporaryDirectory(prefix="epochs-", dir=folder if writable else None) as empty:
        yield folder if writable and not fresh else Path(empty)


def cached(stem: Path, compute: Callable[[], Floats]) -> dict[str, Any]:
    """Save `compute()`, (trials, channels, samples), and its covariances, unless they are there.

    Returns the lowest `rank` of a trial, and the channels that are `flat` in one.
    """
    if not is_cached(stem):
        found = _save(stem, np.ascontiguousarray(compute()))
        write_checked(stem.with_suffix(".json"), {"found": found, "digests": _digests(stem)})
    return read_checked(stem.with_suffix(".json"))["found"]


def _save(stem: Path, signals: Floats) -> dict[str, Any]:
    covariances = channel_covariances(signals)
    for file, array in zip(_files(stem), (signals, covariances), strict=True):
        with replacing(file) as partial, partial.open("wb") as stream:
            np.save(stream, array)
    values, powers = np.linalg.eigvalsh(covariances), np.diagonal(covariances, 0, 1, 2)
    floor = _RANK_TOLERANCE * values[:, -1:]
    return {
        "rank": int((values > floor).sum(axis=1).min()),
        "flat": np.flatnonzero((powers <= floor).any(axis=0)).tolist(),
    }


def load_epochs(stem: Path) -> tuple[Floats, Floats]:
    """The signals and their covariances, read-only."""
    try:
        signals, covariances = (np.load(file, mmap_mode="r") for file in _files(stem))
    except (OSError, ValueError, EOFError) as error:
        raise HarnessError(
            f"Cannot read the cached epochs in {stem.parent}: {error}. Run the command again. On "
            "a cluster, set HARNESS_CACHE to a folder that every worker can read."
        ) from None
    return signals, covariances


def is_cached(stem: Path) -> bool:
    """Say whether the files are there and unchanged. Asking counts as a use."""
    saved = read_checked(stem.with_suffix(".json"))
    if saved is None or saved["digests"] != _digests(stem):
        return False
    for file in (*_files(stem), stem.with_suffix(".json")):
        with suppress(OSError):
            os.utime(file)
    return True


def _digests(stem: Path) -> list[str]:
    return [file_digest(file) for file in _files(stem)]


def _files(stem: Path) -> tuple[Path, Path]:
    return stem.with_suffix(".signals.npy"), stem.with_suffix(".covariances.npy")
