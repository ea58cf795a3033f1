"""EDF, BDF, GDF, FIF, BrainVision and EEGLAB files, through MNE."""

from pathlib import Path

import mne

from harness.data.assemble import Run
from harness.data.edf import check_edf
from harness.data.options import ReadOptions
from harness.data.raw import runs_of_raw
from harness.data.text import reading


def read_runs(path: Path, options: ReadOptions) -> list[Run]:
    check_edf(path)
    with reading(path, "an EEG file"):
        return runs_of_raw(str(path), mne.io.read_raw_edf(path, verbose="error"), options)
