"""Eegle's NY format: arrays in `name.npz`, described by `name.yml`."""

import os
import re
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from harness.data import names
from harness.data.assemble import Run, assemble
from harness.data.limits import MAX_VALUES, check_shape
from harness.data.options import ReadOptions
from harness.data.session import Identity, Session, checked_sfreq
from harness.data.source import Source, broken
from harness.data.text import number, read_yaml, reading
from harness.errors import InputError

YAML_SUFFIXES = (".yml", ".yaml")
# The section, unknown to Eegle, for what NY's own fields cannot hold.
_EXTRA = "harness"
_KINDS: dict[type, str] = {str: "one value", list: "a list", dict: "`name: value` pairs"}


def ny_source(path: Path, options: ReadOptions) -> Source:
    """The session that either of its two files names."""
    arrays, description = _beside(path, (".npz",)), _beside(path, YAML_SUFFIXES)
    try:
        if not description.exists():
            raise InputError(
                f"{description} is missing: the arrays in {arrays.name} need that description "
                "beside them."
            )
        identity = _Description(description, options).identity()
    except InputError as error:
        return broken(Identity(path.parent.name, path.stem, "1"), arrays, error)
    return Source(identity, str(arrays), partial(read_ny, arrays, description, options))


def describes_ny(path: Path) -> bool:
    """Whether a YAML file met in a folder is half of a recording, rather than some settings."""
    if _beside(path, (".npz",)).exists():
        return True
    try:
        content = read_yaml(path, typed=False)
    except InputError:
        return False
    return isinstance(content, dict) and {"acquisition", "stim"} <= content.keys()


def _beside(path: Path, suffixes: tuple[str, ...]) -> Path:
    if path.suffix.lower() in suffixes:
        return path
    others = [path.with_suffix(form) for suffix in suffixes for form in (suffix, suffix.upper())]
    return next((other for other in others if other.exists()), others[0])


class _Description:
    """The fields of a `.yml` file; a bad one is named in the message."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self.content = read_yaml(path, encoding=options.encoding, typed=False)

    def get(self, field: str, kind: type, default: Any = None) -> Any:
        value = self.content
        for part in field.split("."):
            keys = list(map(str, value)) if isinstance(value, dict) else []
            index = names.find(part, keys)
            value = None if index is None else list(value.values())[index]
        if value is None or value == "":
            if default is None:
                raise InputError(f"{self.path} has no {field}, which an NY file needs. Add it.")
            return default
        if not isinstance(value, kind):
            wanted = _KINDS[kind]
            raise InputError(f"{self.path}: {field} must be {wanted}, not {str(value)[:80]}.")
        return value.strip() if isinstance(value, str) else value

    def whole(self, field: str, value: object = None) -> int:
        value = self.get(field, str) if value is None else value
        found = number(value)
        if found is None or not found.is_integer() or abs(found) > MAX_VALUES:
            raise InputError(
                f"{self.path}: {field} must be a whole number up to {MAX_VALUES:,}, not {value}."
            )
        return int(found)

    def identity(self) -> Identity:
        database = self.get("id.database", str, self.path.parent.name)
        condition = self.get("id.condition", str, "")
        own = Identity(
            f"{database}-{condition}" if condition else database,
            names.serial(self.get("id.subject", str, self.path.stem)),
            names.serial(self.get("id.session", str, "1")),
        )
        return Identity(*(self.get(f"{_EXTRA}.{k}", str, v) for k, v in own._asdict().items()))

    def classes(self) -> dict[str, str]:
        """Class names by tag, in the order of the tags."""
        labels = self.get("stim.labels", dict)
        tags = {self.whole(f"stim.labels.{name}", tag): name for name, tag in labels.items()}
        if len(tags) < len(labels) or 0 in tags:
            raise InputError(
                f"{self.path}: each class in stim.labels needs its own tag other than 0, "
                f"not {names.listing(f'{name}: {tag}' for name, tag in labels.items())}."
            )
        return {str(tag): names.class_name(tags[tag]) for tag in sorted(tags)}

    def credit(self) -> str:
        parts = [self.get("documentation", dict, {}).get(k) for k in ("investigators", "doi")]
        known = ". ".join(p for p in parts if isinstance(p, str) and p not in ("", "N/A", "None"))
        return self.get(f"{_EXTRA}.credit", str, known)


def read_ny(arrays: Path, path: Path, options: ReadOptions, identity: Identity) -> Session:
    info = _Description(path, options)
    if not arrays.exists():
        raise InputError(f"{arrays} is missing: it holds the data that {path.name} describes.")
    rate = info.get("acquisition.samplingrate", str)
    sfreq = checked_sfreq(f"{path}: acquisition.samplingrate", number(rate) or rate)
    sensors = tuple(map(names.as_name, info.get("acquisition.sensors", list)))
    offset = info.whole("stim.offset", info.get("stim.offset", str, "0"))
    window = (offset / sfreq, (offset + info.whole("stim.windowlength")) / sfreq)
    classes = info.classes()
    data, stim = _read_arrays(arrays, len(sensors))
    markers = np.flatnonzero(stim)
    events = [names.as_name(tag) for tag in stim[markers].tolist()]
    warnings = _disagreements(info, classes, Counter(events))
    run = Run(str(arrays), data.T, sfreq, sensors, markers, events, warnings=warnings)
    session = assemble(
        identity, [run], options, classes=classes, window=window, credit=info.credit()
    )
    if not info.get(_EXTRA, dict, {}):
        return session
    return replace(
        session,
        simulated=info.get(f"{_EXTRA}.simulated", str, "").lower() == "true",
        padding=info.whole(f"{_EXTRA}.padding", info.get(f"{_EXTRA}.padding", str, "0")),
    )


def _disagreements(
    info: _Description, classes: Mapping[str, str], found: Counter[str]
) -> tuple[str, ...]:
    warnings = []
    if unknown := [tag for tag in found if tag not in classes]:
        warnings.append(
            f"Left out the markers with the tags {names.listing(unknown)}, which are not among "
            f"the labels in {info.path.name}."
        )
    # Matching ignores underscores, so this also finds trialsperclass.
    stated = info.get("stim.trials_per_class", dict, {})
    counts = {names.class_name(name): count for name, count in stated.items()}
    warnings += [
        f"{info.path.name} states {counts[name]} trials of {name}, but {found[tag]} are marked."
        for tag, name in classes.items()
        if name in counts and number(counts[name]) != found[tag]
    ]
    return tuple(warnings)


def _read_arrays(path: Path, sensors: int) -> tuple[np.ndarray, np.ndarray]:
    """data (samples, channels) and stim (samples,), once their headers have been checked."""
    with reading(path, "a NumPy .npz file"), zipfile.ZipFile(path) as archive:
        held = [name.removesuffix(".npy") for name in archive.namelist()]
        signal = "X" if "data" not in held and "X" in held else "data"
        if signal not in held or "stim" not in held:
            raise InputError(
                f"{path} must hold the arrays data and stim, but it holds {names.listing(held)}."
            )
        shape, stim_shape = (_shape(path, archive, name) for name in (signal, "stim"))
        if len(shape) != 2:
            raise InputError(f"{path}: {signal} must be samples × channels, not of shape {shape}.")
        if shape[1] != sensors:
            advice = (
                "Save it transposed, as samples × channels."
                if shape[0] == sensors
                else "Which column is which cannot be known: make the sensor list match the data."
            )
            raise InputError(
                f"{path} has {shape[1]} data columns, but its description names {sensors} "
                f"sensors. {advice}"
            )
        check_shape(path, shape[1], shape[0])
        if stim_shape not in ((shape[0],), (shape[0], 1), (1, shape[0])):
            raise InputError(
                f"{path}: stim must have one value for each of the {shape[0]} samples, "
                f"not the shape {stim_shape}."
            )
        data, stim = (
            np.lib.format.read_array(archive.open(f"{name}.npy"), allow_pickle=False)
            for name in (signal, "stim")
        )
    if not (np.isfinite(stim) & (stim == np.rint(stim * 1.0))).all():
        raise InputError(f"{path}: stim must hold whole numbers: 0, or the tag of a class.")
    return data, stim.ravel()


def _shape(path: Path, archive: zipfile.ZipFile, name: str) -> tuple[int, ...]:
    with archive.open(f"{name}.npy") as member:
        first_version = np.lib.format.read_magic(member) == (1, 0)
        layout = np.lib.format
        read = layout.read_array_header_1_0 if first_version else layout.read_array_header_2_0
        shape, _, dtype = read(member)
    if dtype.kind not in "fiub":
        raise InputError(f"{path}: {name} must hold real numbers, not values of type {dtype}.")
    stored = archive.getinfo(f"{name}.npy").file_size
    if np.prod(shape, dtype=float) * dtype.itemsize > stored:
        raise InputError(
            f"{path} is damaged: {name} claims the shape {shape}, but has only {stored:,} bytes. "
            "Copy or export it again."
        )
    return shape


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
        **({_EXTRA: extra} if extra else {}),
    }


class _Dumper(yaml.SafeDumper):
    """Quotes all text but plain words, so that no YAML parser takes a name for a number."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        plain = re.fullmatch(r"[A-Za-z][A-Za-z0-9_]+", data)
        return self.represent_scalar("tag:yaml.org,2002:str", data, style=None if plain else '"')


_Dumper.add_representer(str, _Dumper.represent_str)
