"""Writing Eegle's NY format: arrays in `name.npz`, described by `name.yml`."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from harness.data import names
from harness.data.session import Session

# The section, unknown to Eegle, for what NY's own fields cannot hold.
EXTRA = "harness"


def write_ny(session: Session, stem: Path) -> tuple[Path, Path]:
    """Write `stem.npz` and `stem.yml`, without loss, and return their paths.

    A trial's tag is its label plus one. Classes with no trial are left out, as Eegle requires.
    """
    stim = np.zeros(session.data.shape[1], dtype=np.int32)
    stim[session.onsets - session.offset] = session.labels + 1
    narrow = session.data.astype(np.float32)
    data = narrow if np.array_equal(narrow, session.data) else session.data
    text = yaml.dump(_describe(session), Dumper=_Dumper, allow_unicode=True, sort_keys=False)
    arrays, description = Path(f"{stem}.npz"), Path(f"{stem}.yml")
    with _replacing(description) as new_description, _replacing(arrays) as new_arrays:
        new_description.write_text(text, encoding="utf-8")
        with new_arrays.open("wb") as file:
            np.savez(file, data=data.T, stim=stim)
    return arrays, description


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    unfinished = path.with_name(f".{os.getpid()}{path.suffix}.part")
    try:
        yield unfinished
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _describe(session: Session) -> dict[str, Any]:
    counts = {name: count for name, count in session.counts.items() if count}
    database, _, condition = session.database.partition("-")
    extra: dict[str, Any] = {
        field: getattr(session, field)
        for field in ("credit", "simulated", "padding")
        if getattr(session, field)
    }
    if session.epoch:
        extra["epoch"] = list(session.epoch)
    if session.account and session.account.joins:
        extra["joins"] = list(session.account.joins)
    if session.bad:
        extra["bad"] = [float(edge) for span in session.bad for edge in span]
    if not (database.strip() == database != "" and condition.strip() == condition != ""):
        database, condition, extra["database"] = session.database, "None", session.database
    # Eegle wants integers; any other name goes in the extra section.
    numbers = {}
    for field in ("subject", "session"):
        name = getattr(session, field)
        digits = re.search(r"[0-9]{1,9}", name)
        numbers[field] = int(digits[0]) if digits else 1
        if str(numbers[field]) != name:
            extra[field] = name
    paradigm = "P300" if set(counts) <= set(names.P300_CLASSES) else "MI"
    return {
        "formatversion": "0.0.1",
        "id": {"database": database, "condition": condition, "paradigm": paradigm, "run": 1}
        | numbers,
        "acquisition": {
            "samplingrate": int(session.sfreq) if session.sfreq.is_integer() else session.sfreq,
            "sensors": list(session.channels),
        },
        "documentation": {"description": session.credit or "N/A"},
        "stim": {
            "labels": {name: session.classes.index(name) + 1 for name in counts},
            "nclasses": len(counts),
            "offset": session.offset,
            "windowlength": session.length,
            # Eegle reads one spelling or the other, depending on its version.
            "trialsperclass": counts,
            "trials_per_class": dict(counts),
        },
        **({EXTRA: extra} if extra else {}),
    }


class _Dumper(yaml.SafeDumper):
    """Quotes all text but plain words, so that no YAML parser takes a name for a number."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        plain = re.fullmatch(r"[A-Za-z][A-Za-z0-9_]+", data)
        return self.represent_scalar("tag:yaml.org,2002:str", data, style=None if plain else '"')


_Dumper.add_representer(str, _Dumper.represent_str)
