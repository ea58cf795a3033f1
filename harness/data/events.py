"""Finding events among markers, and deciding which class each one marks."""

import difflib
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from harness.arrays import Ints
from harness.data import names
from harness.data.options import ReadOptions
from harness.data.text import number
from harness.errors import InputError

# As `names.key` spells them.
_NO_MARKER = {"0", "-0", "", "-", "nan", "none", "na", "n/a", "<na>", "null", "false"}


def pulse_starts(codes: np.ndarray) -> Ints:
    """The samples where (samples,) changes to a value other than 0; a held value is one event."""
    return np.flatnonzero((codes != 0) & np.r_[True, codes[1:] != codes[:-1]])


def marker_events(cells: Sequence[str]) -> tuple[Ints, list[str]]:
    """The samples and names of the events in a column with a marker, 0 or nothing per sample."""
    spelling = {cell: names.key(cell) for cell in set(cells)}
    ranks = {key: rank for rank, key in enumerate(set(spelling.values()) - _NO_MARKER, 1)}
    markers = pulse_starts(np.array([ranks.get(spelling[cell], 0) for cell in cells]))
    return markers, [cells[at] for at in markers]


def own_classes(events: Sequence[str]) -> dict[str, str]:
    """Take each event as a class; spellings of one name, such as Left and left, are one class."""
    ordered = sorted(set(events), key=names.natural)
    if all(number(event) is not None for event in ordered):
        ordered.sort(key=lambda event: number(event) or 0)
    spelling: dict[str, str] = {}
    return {
        event: spelling.setdefault(names.key(event), names.class_name(event)) for event in ordered
    }


def classes_of_events(
    origin: str,
    found: Counter[str],
    options: ReadOptions,
    known: Mapping[str, str] | None,
    *,
    has_window: bool,
) -> dict[str, str]:
    """Event → class: from the options, else as the format has it, else by standard class names."""
    if not found:
        raise InputError(
            f"{origin} has no events, so it holds no trials. If a channel or column has them, "
            "name it with --marker."
        )
    events = sorted(found, key=names.natural)
    listed = names.listing(f"{event} ({found[event]} times)" for event in events)
    if options.events:
        _check_no_contradiction(origin, options.events, known or {})
        if chosen := _chosen(options.events, events, known or {}):
            return chosen
        raise InputError(
            f"{origin} has none of the events {names.listing(dict(options.events))}. Its events "
            f"are {listed}. Name some of those in --events."
        )
    if known is None:
        known = {
            e: name for e, name in own_classes(events).items() if name in names.STANDARD_CLASSES
        }
        known = known if len(set(known.values())) > 1 else {}
    if any(event in found for event in known):
        return dict(known)
    example = ",".join(map("=".join, zip(events[-2:], names.MOTOR_IMAGERY_CLASSES, strict=False)))
    raise InputError(
        f"{origin} has the events {listed}. Say which class each trial's event marks"
        + ("" if has_window else ", and the trial's start and end in seconds")
        + f', as in: --events "{example}"'
        + ("" if has_window else " --window 0,3")
    )


def event_warnings(found: Counter[str], class_of: Mapping[str, str]) -> list[str]:
    """Signs that a name was mistyped, in the options or in the file."""

    def letters(event: str) -> str:
        return re.sub(r"\d", "", names.key(event))

    def resembles(text: str, chosen: str) -> bool:
        close = chosen in text or difflib.SequenceMatcher(None, text, chosen).ratio() >= 0.8
        return len(chosen) > 3 and close

    used = set(map(letters, class_of))
    others = [event for event in found if letters(event) not in used]
    similar = [event for event in others if any(resembles(letters(event), name) for name in used)]
    absent = [event for event in class_of if event not in found]
    return [
        text.format(names.listing(events))
        for text, events in [
            ("There is no event {}, which --events names.", absent),
            ("Left out the events {}, which resemble those that --events names.", similar),
        ]
        if events
    ]


def _check_no_contradiction(
    origin: str, typed: Sequence[tuple[str, str]], known: Mapping[str, str]
) -> None:
    """Codes meant for other files in the same run must not relabel one that names its classes."""
    for event, stated in known.items():
        for wanted, name in typed:
            by_code = names.key(wanted) == names.key(event) != names.key(stated)
            if by_code and name != stated and {name, stated} <= set(names.STANDARD_CLASSES):
                raise InputError(
                    f"In {origin}, {event} marks {stated}, not {name}. Leave --events out, since "
                    f"the classes are known, or relabel on purpose with --events {stated}={name}."
                )


def _chosen(
    typed: Sequence[tuple[str, str]], events: list[str], known: Mapping[str, str]
) -> dict[str, str]:
    spelling = own_classes([name for _, name in typed])
    # An absent event keeps its class, with no trials, so that messages can show it.
    chosen = {
        event: spelling[name]
        for wanted, name in typed
        for event in _events_meant(wanted, events, known) or [wanted]
    }
    if not chosen.keys().isdisjoint(events):
        return chosen
    # One set of options serves a mix of formats, some of which name their own classes.
    wanted = set(map(names.key, spelling))
    return {event: name for event, name in known.items() if names.key(name) in wanted}


def _events_meant(wanted: str, events: list[str], known: Mapping[str, str]) -> list[str]:
    """The events that a typed name stands for: by name, by known class, or by BrainVision code."""
    target = names.key(wanted)
    spellings: list[Callable[[str], str]] = [
        str,
        lambda event: known.get(event, ""),
        lambda event: re.sub("^(Stimulus|Response|Comment)/", "", event),
        lambda event: event.removeprefix("Stimulus/S"),
    ]
    for spell in spellings:
        if matches := [event for event in events if names.key(spell(event)) == target]:
            return matches
    return []
