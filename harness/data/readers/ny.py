"""Eegle's NY format: arrays in `name.npz`, described by `name.yml`."""

import zipfile
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harness.data import names
from harness.data.assemble import RecordedRun, assemble, split
from harness.data.limits import MAX_VALUES, check_shape
from harness.data.ny import EXTRA
from harness.data.option_use import note_use
from harness.data.options import ReadOptions
from harness.data.readers.npz import array_header, open_archive, read_array
from harness.data.session import Identity, Session, checked_sfreq
from harness.data.source import Source, broken
from harness.data.text import number, read_yaml
from harness.errors import InputError

YAML_SUFFIXES = (".yml", ".yaml")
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
    read = partial(read_ny, arrays, description, options)
    return Source(identity, str(arrays), read, files=(arrays,))


def is_ny(path: Path, options: ReadOptions) -> bool:
    """Whether this is either file of a pair, even if the other is missing."""
    if path.suffix.lower() != ".npz":
        return path.suffix.lower() in YAML_SUFFIXES
    if _beside(path, YAML_SUFFIXES).exists():
        return True
    with suppress(InputError), open_archive(path) as archive:
        held = {name.removesuffix(".npy") for name in archive.namelist()}
        return not options.sfreq and held in ({"data", "stim"}, {"X", "stim"})
    return False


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

    def numbers(self, field: str) -> list[float]:
        """A list of starts and ends."""
        values = [number(value) for value in self.get(field, list, [])]
        found = [value for value in values if value is not None and abs(value) <= MAX_VALUES]
        if len(found) < len(values) or len(found) % 2:
            raise InputError(f"{self.path}: {field} must list starts and ends, in samples.")
        return found

    def identity(self) -> Identity:
        database = self.get("id.database", str, self.path.parent.name)
        condition = self.get("id.condition", str, "")
        own = Identity(
            f"{database}-{condition}" if condition else database,
            names.serial(self.get("id.subject", str, self.path.stem)),
            names.serial(self.get("id.session", str, "1")),
        )
        return Identity(*(self.get(f"{EXTRA}.{k}", str, v) for k, v in own._asdict().items()))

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
        return self.get(f"{EXTRA}.credit", str, known)


def read_ny(arrays: Path, path: Path, options: ReadOptions, identity: Identity) -> Session:
    note_use("encoding")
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
    epoch, bad = info.numbers(f"{EXTRA}.epoch"), info.numbers(f"{EXTRA}.bad")
    run = RecordedRun(
        str(arrays),
        data.T,
        sfreq,
        sensors,
        markers,
        events,
        warnings=warnings,
        bad=tuple(zip(bad[::2], bad[1::2], strict=True)),
        epoch=(int(epoch[0]), int(epoch[1])) if epoch else None,
        padding=info.whole(f"{EXTRA}.padding", info.get(f"{EXTRA}.padding", str, "0")),
    )
    joins = [info.whole(f"{EXTRA}.joins", at) for at in info.get(f"{EXTRA}.joins", list, [])]
    session = assemble(
        identity,
        split(run, joins),
        options,
        classes=classes,
        window=window,
        credit=info.credit(),
        plain_join=True,
    )
    simulated = info.get(f"{EXTRA}.simulated", str, "").lower() == "true"
    return replace(session, simulated=True) if simulated else session


def _disagreements(
    info: _Description, classes: Mapping[str, str], found: Counter[str]
) -> tuple[str, ...]:
    warnings = []
    unknown = [tag for tag in found if tag not in classes]
    if unknown:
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
    with open_archive(path) as archive:
        held = [name.removesuffix(".npy") for name in archive.namelist()]
        signal = "X" if "data" not in held and "X" in held else "data"
        if signal not in held or "stim" not in held:
            raise InputError(
                f"{path} must hold the arrays data and stim, but it holds {names.listing(held)}."
            )
        shape, stim_shape = (_real_shape(path, archive, name) for name in (signal, "stim"))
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
        data, stim = read_array(path, archive, signal), read_array(path, archive, "stim")
    if not (np.isfinite(stim) & (stim == np.rint(stim * 1.0))).all():
        raise InputError(f"{path}: stim must hold whole numbers: 0, or the tag of a class.")
    return data, stim.ravel()


def _real_shape(path: Path, archive: zipfile.ZipFile, name: str) -> tuple[int, ...]:
    shape, dtype = array_header(path, archive, name)
    if dtype.kind not in "fiub":
        raise InputError(f"{path}: {name} must hold real numbers, not values of type {dtype}.")
    return shape
