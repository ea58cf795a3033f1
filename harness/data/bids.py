"""BIDS folders, where the events and the channel types lie in files beside the recording."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from harness.data import names
from harness.data.session import Identity
from harness.data.text import read_text

DESCRIPTION = "dataset_description.json"
_RECORDING = re.compile(r"sub-[^_]+(_[a-z]+-[^_]+)*_i?eeg\.\w+")


def root_of(path: Path) -> Path | None:
    """The dataset's folder, if this is a recording in one."""
    folders = path.parents[2:4] if _RECORDING.fullmatch(path.name) else ()
    return next((folder for folder in folders if (folder / DESCRIPTION).exists()), None)


def identity(path: Path, root: Path) -> Identity:
    """Each task is a database; a session is its runs."""
    entities = dict(re.findall(r"([a-z]+)-([^_]+)_", path.name))
    parts = [root.name, *(entities[key] for key in ("task", "acq", "proc") if key in entities)]
    return Identity(
        "-".join(parts), names.serial(entities["sub"]), names.serial(entities.get("ses", "1"))
    )


def read_raw(path: Path) -> Any:
    import mne_bids

    located = mne_bids.get_bids_path_from_fname(path, check=False, verbose="error")
    return mne_bids.read_raw_bids(located.update(root=root_of(path)), verbose="warning")


def credit(path: Path) -> str:
    if root := root_of(path):
        with suppress(ValueError, TypeError, AttributeError):
            about = json.loads(read_text(root / DESCRIPTION))
            parts = [about.get("Name"), ", ".join(about.get("Authors", [])), about.get("License")]
            return ". ".join(part for part in parts if part)
    return ""
