"""MNE's own format, continuous or in epochs, whatever the file is called."""

from contextlib import suppress
from pathlib import Path

import mne

from harness.data.assemble import Run
from harness.data.options import ReadOptions
from harness.data.readers import bids
from harness.data.readers.raw import open_with_mne, run_of_epochs, signals_of_raw
from harness.errors import InputError

KIND = "a FIF file"


def read_runs(path: Path, options: ReadOptions) -> list[Run]:
    try:
        raw, warnings = open_with_mne(mne.io.read_raw_fif, path)
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
        return [_read_epochs(path, options)]
    return bids.runs_of(path, signals_of_raw(str(path), raw, warnings=warnings), options)


def check_whole(path: Path) -> None:
    try:
        open_with_mne(mne.io.read_raw_fif, path)
    except ValueError as error:
        if "No raw data" not in str(error):
            raise


def _read_epochs(path: Path, options: ReadOptions) -> Run:
    try:
        epochs, _ = open_with_mne(mne.read_epochs, path, preload=False)
    except ValueError:
        with suppress(OSError):
            if (content := mne.what(path)) not in ("unknown", "raw", "epochs"):
                raise InputError(
                    f"{path} holds MNE's {content}, and no trials. Give the recording itself."
                ) from None
        raise
    return run_of_epochs(str(path), epochs, options)
