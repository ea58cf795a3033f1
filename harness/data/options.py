"""What a user tells the readers about recordings that do not say it themselves."""

import codecs
import math
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from harness.data import names
from harness.data.session import checked_sfreq
from harness.data.signal import MICROVOLTS_PER, unit_named
from harness.data.text import number, read_yaml
from harness.errors import InputError

_MOST_SECONDS = 86_400
AXES = ("trials", "channels", "samples")


@dataclass(frozen=True)
class ReadOptions:
    """How to read recordings. Each field also takes the text of its command-line option.

    Parameters
    ----------
    subjects : str or sequence, optional
        The subjects to keep, such as ``(1, 2)`` or "1-10,12".
    channels : str or sequence of str, optional
        The channels to keep, in this order.
    events : str or mapping, optional
        Which event marks which class, such as ``{"T1": "left_hand", "T2": "right_hand"}``.
    window : str or pair of float, optional
        A trial's start and end, in seconds from its marker.
    unit : {"V", "mV", "uV", "nV"}, optional
        Of the numbers in the data. It overrides what a file states.
    sfreq : float, optional
        The sampling rate in Hz, for arrays and for CSV files without usable times.
    marker : str, optional
        The column, channel, stream or array that holds the events.
    database : str, optional
        The name under which results are listed.
    encoding : str, optional
        Of text files that carry no byte-order mark, such as "cp1251".
    accept_licence : bool, optional
        Agree to the terms of a public dataset that asks for it before downloading.
    drop_bad : bool, optional
        Leave out the trials that touch a span annotated as bad.
    mask : int or str, optional
        The trigger lines to read, such as 255 or "0xFF".
    signal : str, optional
        The stream or array that holds the EEG, where several could.
    axes : str or sequence of str, optional
        The order of an array's axes, such as "samples,channels,trials".
    sheet : str or path, optional
        A CSV file with a row for each recording: its `file`, and any of its `database`,
        `subject`, `session`, `run` and `labels`. No other data need be given.
    labels : str or path, optional
        A file with the class of each cue of one recording, in order. "FILE:NAME" chooses an array
        or column in it.
    cues : str or sequence of str, optional
        The events that those labels are for.

    Raises
    ------
    InputError
        For a value that cannot be read.

    Examples
    --------
    >>> import harness
    >>> options = harness.ReadOptions(channels="C3,C4", window=(0.5, 1.5))
    >>> harness.read(harness.simulate_session(), options=options).signals.shape
    (48, 2, 128)
    """

    subjects: Any = None
    channels: Any = None
    events: Any = None
    window: Any = None
    unit: str | None = None
    sfreq: float | None = None
    marker: str | None = None
    database: str | None = None
    encoding: str | None = None
    accept_licence: bool | None = None
    drop_bad: bool | None = None
    mask: Any = None
    signal: str | None = None
    axes: Any = None
    sheet: Any = None
    labels: Any = None
    cues: Any = None

    def __post_init__(self) -> None:
        for name, parse in _PARSERS.items():
            value = getattr(self, name)
            if value is not None:
                object.__setattr__(self, name, parse(value))


Options = ReadOptions | Mapping[str, Any] | str | os.PathLike[str] | None


def as_options(given: Any) -> ReadOptions:
    """Options from None, a `ReadOptions`, a mapping of its fields, or a YAML file of them."""
    if given is None or isinstance(given, ReadOptions):
        return given or ReadOptions()
    if isinstance(given, str | os.PathLike):
        content = read_yaml(Path(given).expanduser(), typed=False)
        try:
            options = _from_mapping(content)
        except InputError as error:
            raise InputError(f"{given}: {error}") from None
        # Paths in a file count from its folder, as they do in a sheet.
        paths = {name: getattr(options, name) for name in ("sheet", "labels")}
        folder = Path(given).expanduser().parent
        return replace(options, **{name: folder / path for name, path in paths.items() if path})
    return _from_mapping(given)


def split_choice(labels: str, folder: Path = Path()) -> tuple[str, str]:
    """Return the file of `FILE` or `FILE:NAME`, and the array or column chosen in it, or ""."""
    file, _, choice = labels.rpartition(":")
    is_choice = Path(file).suffix and not os.path.lexists(folder / labels)
    return (file, choice) if is_choice else (labels, "")


def _from_mapping(given: Any) -> ReadOptions:
    known = [field.name for field in fields(ReadOptions)]
    if not isinstance(given, Mapping):
        raise InputError(f"Read options are `name: value` pairs among {names.listing(known)}.")
    values = {}
    for name, value in given.items():
        index = names.find(name, known)
        if index is None:
            raise InputError(
                f"There is no read option {name}.{names.suggestion(name, known)} "
                f"The options are {names.listing(known)}."
            )
        values[known[index]] = value
    return ReadOptions(**values)


def _items(option: str, value: Any) -> tuple[str, ...]:
    parts = value.split(",") if isinstance(value, str) else value
    parts = list(parts) if isinstance(parts, Iterable) else [parts]
    items = tuple(text for part in parts if (text := _word(option, part, empty=True)))
    if not items or isinstance(value, Mapping):
        raise InputError(f"{option} needs a list, separated by commas, not {value!r}.")
    return items


def _word(option: str, value: Any, *, empty: bool = False) -> str:
    text = names.as_name(value)
    if value is None or isinstance(value, list | tuple | Mapping) or not (text or empty):
        raise InputError(f"{option} expects a name, not {value!r}.")
    return text


def _path(option: str, value: Any) -> str:
    if not (isinstance(value, str | os.PathLike) and str(value) and "\0" not in str(value)):
        raise InputError(f"{option} expects the path of a file, not {value!r}.")
    return os.path.expanduser(value)  # noqa: PTH111 (Path's raises for an unknown ~name)


def _subjects(value: Any) -> tuple[str, ...]:
    subjects: list[str] = []
    for item in _items("--subjects", value):
        first, dash, last = item.partition("-")
        if dash and all(end.isdecimal() and len(end) < 6 for end in (first, last)):
            if int(first) > int(last):
                raise InputError(f"--subjects takes rising ranges, such as 1-10, not {item}.")
            subjects += map(str, range(int(first), int(last) + 1))
        else:
            subjects.append(names.serial(item))
    return tuple(dict.fromkeys(subjects))


def _events(value: Any) -> tuple[tuple[str, str], ...]:
    if isinstance(value, Mapping):
        given = list(value.items())
    elif isinstance(value, tuple) and all(isinstance(p, tuple) and len(p) == 2 for p in value):
        given = list(value)
    else:
        items = _items("--events", value)
        given = [item.rsplit("=", 1) if "=" in item else (item, item) for item in items]  # type: ignore[misc]
    pairs = [(_word("--events", a), names.class_name(_word("--events", b))) for a, b in given]
    if not pairs or len(dict(pairs)) < len(set(pairs)):
        raise InputError(
            "--events gives each event one class, such as T1=left_hand,T2=right_hand, "
            f"not {value!r}."
        )
    return tuple(dict(pairs).items())


def _window(value: Any) -> tuple[float, float]:
    parts = value.split(";" if ";" in value else ",") if isinstance(value, str) else value
    ends = [number(part) for part in parts] if isinstance(parts, Iterable) else []
    start, stop = [math.nan if end is None else end for end in ends] if len(ends) == 2 else (0, 0)
    if not -_MOST_SECONDS <= start < stop <= _MOST_SECONDS:
        raise InputError(
            "--window must be a trial's start and end in seconds from its marker, such as 0.5,3.5, "
            f"not {value}."
        )
    return start, stop


def _unit(value: Any) -> str:
    unit = unit_named(value)
    if unit is None:
        raise InputError(f"--unit must be one of {names.listing(MICROVOLTS_PER)}, not {value}.")
    return unit


def _encoding(value: Any) -> str:
    try:
        "".encode(str(value))
        return codecs.lookup(str(value)).name
    except (LookupError, ValueError):
        raise InputError(f"--encoding must name one, such as cp1251, not {value}.") from None


def _mask(value: Any) -> int:
    text = names.as_name(value)
    with suppress(ValueError):
        mask = int(text) if text.isdecimal() else int(text, 0)
        if 0 < mask < 2**53:
            return mask
    raise InputError(f"--mask is the sum of the trigger lines to read, such as 255, not {value}.")


def _axes(value: Any) -> tuple[str, ...]:
    axes = tuple(map(names.key, _items("--axes", value)))
    if sorted(axes) not in (sorted(AXES), sorted(AXES[1:])):
        raise InputError(
            f"--axes is {','.join(AXES)} or {','.join(AXES[1:])}, in the array's order, "
            f"not {value}."
        )
    return axes


def _yes_or_no(option: str, value: Any) -> bool:
    if names.key(value) not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise InputError(f"{option} is true or false, not {value}.")
    return names.key(value) in ("true", "yes", "on", "1")


_PARSERS: dict[str, Any] = {
    "subjects": _subjects,
    "channels": lambda value: _items("--channels", value),
    "events": _events,
    "window": _window,
    "unit": _unit,
    "sfreq": lambda value: checked_sfreq("--sfreq", number(value) or value),
    "marker": lambda value: _word("--marker", value),
    "database": lambda value: _word("--database", value),
    "encoding": _encoding,
    "accept_licence": lambda value: names.key(value) in ("true", "yes", "1"),
    "drop_bad": lambda value: _yes_or_no("drop_bad", value),
    "mask": _mask,
    "signal": lambda value: _word("--signal", value),
    "axes": _axes,
    "sheet": lambda value: _path("--sheet", value),
    "labels": lambda value: _path("--labels", value),
    "cues": lambda value: _items("--cues", value),
}
