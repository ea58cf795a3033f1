"""A recording as the NY file that Eegle's `readNY` preprocesses."""

from pathlib import Path

import numpy as np

from harness.data.ny import write_ny
from harness.data.session import Session
from harness.preprocessing.recording import Recording


def write_recording(recording: Recording, folder: Path) -> Path:
    """Write recording.npz and recording.yml into `folder`, and return the path of the first.

    Each trial is a class of its own, so that the classes that Eegle returns say which it kept.
    """
    trials = np.arange(len(recording.onsets))
    session = Session(
        database="recording",
        subject="1",
        session="1",
        data=recording.data,
        sfreq=float(recording.sfreq),
        channels=tuple(f"channel{index}" for index in range(len(recording.data))),
        onsets=recording.onsets,
        labels=trials,
        classes=tuple(f"trial{index}" for index in trials),
        length=int(recording.length),
        offset=int(recording.offset),
    )
    arrays, _ = write_ny(session, folder / "recording")
    return arrays
