"""Matching the names that people type against the names that files hold."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from numbers import Integral, Real

from harness.errors import InputError
from harness.spelling import closest

MOTOR_IMAGERY_CLASSES = ("left_hand", "right_hand", "feet", "rest", "both_hands", "tongue")
P300_CLASSES = ("nontarget", "target")
STANDARD_CLASSES = (*MOTOR_IMAGERY_CLASSES, *P300_CLASSES)
_STANDARD = {name.replace("_", ""): name for name in STANDARD_CLASSES}
_MOST_LISTED = 40


def as_name(value: object) -> str:
    """A label as text; 2, 2.0 and "2" are one name."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, Real) and not isinstance(value, Integral) and float(value).is_integer():
        value = int(float(value))
    return unicodedata.normalize("NFC", str(value)).strip()


def key(name: object) -> str:
    """What is left of a name without its letter case, spacing and padding dots."""
    text = unicodedata.normalize("NFKC", as_name(name)).casefold().rstrip(". ")
    whole = re.fullmatch(r"\+?(-?)0*(\d+?)(?:\.0+)?", text)
    if whole:
        return whole[1] + whole[2]
    # Separators next to a letter are spelling; between digits, or as a sign, they are meaning.
    return re.sub(r"(?<=[^\W\d_])[\s_-]+(?=\w)|(?<=\d)[\s_-]+(?=[^\W\d_])", "", text)


def class_name(name: object) -> str:
    """The field's spelling of a standard class ("Left Hand" is left_hand); others are kept."""
    return _STANDARD.get(key(name), as_name(name))


def find(name: object, names: Sequence[str]) -> int | None:
    """The position of `name`: spelt exactly, or else the only one that it could mean."""
    if as_name(name) in names:
        return names.index(as_name(name))
    wanted = key(name)
    alike = [index for index, other in enumerate(names) if key(other) == wanted]
    return alike[0] if len(alike) == 1 else None


def suggestion(name: object, names: Iterable[str]) -> str:
    """A sentence that offers the nearest spelling, or nothing."""
    by_key = {key(other): other for other in names}
    meant = closest(key(name), by_key, likeness=0.7)
    return "" if meant is None else f" Did you mean {by_key[meant]}?"


def listing(names: Iterable[object], most: int = _MOST_LISTED) -> str:
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest or "none"


def natural(text: object) -> tuple[list[tuple[int, str]], str]:
    """A sort key that puts subject 2 before subject 10."""
    parts = re.split(r"([0-9]+)", str(text).casefold())
    digits = [part.lstrip("0") for part in parts]
    order = [(len(digits[i]), digits[i]) if i % 2 else (0, part) for i, part in enumerate(parts)]
    return order, str(text)


def serial(name: object) -> str:
    """A subject or session as its source numbers it: S001, sub-01 and 1 are all "1"."""
    text = as_name(name)
    pattern = r"(?:s|sub|subj|subject|ses|sess|session)?[\s_-]*0*([0-9]+)"
    found = re.fullmatch(pattern, text, re.IGNORECASE)
    return found[1] if found else text


def serial_key(name: object) -> str:
    return key(serial(name))


def has_tags(name: str, wanted: str) -> bool:
    """MNE's rule: `left` and `cue/left` both choose `left/cue`."""
    return set(map(key, as_name(wanted).split("/"))) <= set(map(key, name.split("/")))


def bare_channel(name: str) -> str:
    """A channel's name without the signal's type and its reference, as in "EEG C3-Ref"."""
    return re.sub(r"(?i)^(eeg|raw)[\s.:_-]+|-ref$", "", name)


def pick_channels(owner: object, wanted: Sequence[str], channels: Sequence[str]) -> list[int]:
    """The positions of the wanted channels, in the order given."""
    bare = list(map(bare_channel, channels))
    rows: list[int] = []
    for name in [wanted] if isinstance(wanted, str) else wanted:
        row = find(name, channels)
        row = find(name, bare) if row is None else row
        if row is None:
            raise InputError(
                f"{owner} has no channel {name}.{suggestion(name, channels)} "
                f"Its channels are {listing(channels, 130)}."
            )
        if row in rows:
            raise InputError(f"The channel {channels[row]} is named twice. Name each one once.")
        rows.append(row)
    return rows
