"""Deciding which class each event marks."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from fnmatch import fnmatchcase

from harness.data import names
from harness.data.options import ReadOptions
from harness.data.text import number
from harness.errors import InputError
from harness.spelling import closest

Typed = Sequence[tuple[str, str]]
_LONGEST_SHOWN, _MOST_LISTED = 60, 40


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
    codes: Mapping[str, str],
    *,
    has_window: bool,
) -> tuple[dict[str, str], list[str]]:
    """Event → class, and warnings: from the options, else the format, else standard class names.

    known: the class of each event, where the format gives it.
    codes: the number that each event's name stands for, where the format gives both.
    """
    if not found:
        raise InputError(
            f"{origin} has no events, so it holds no trials. If a channel or column has them, "
            "name it with --marker."
        )
    events = sorted(found, key=names.natural)
    listed = list_events(found, codes)
    if options.events:
        _check_no_contradiction(origin, options.events, known or {}, codes)
        chosen = _chosen(origin, options.events, events, known or {}, codes)
        if chosen:
            pooled = [] if known else _pooled(options.events, chosen)
            return chosen, [*_mistyped(found, chosen), *pooled]
        raise InputError(
            f"{origin} has none of the events {names.listing(dict(options.events))}. Its events "
            f"are {listed}. Name some of those in --events."
        )
    known = standard_classes(events) if known is None else known
    if any(event in found for event in known):
        return dict(known), []
    typable = [re.sub(r'[,="]', "?", event) for event in events[-2:]]
    example = ",".join(map("=".join, zip(typable, names.MOTOR_IMAGERY_CLASSES, strict=False)))
    by_pattern = typable != events[-2:] or len(events) > _MOST_LISTED
    lines = [
        f"{origin} has the events {listed}. Say which class each trial's event marks"
        + ("" if has_window else ", and the trial's start and end in seconds")
        + f', as in: --events "{example}"'
        + ("" if has_window else " --window 0,3")
    ]
    if by_pattern:
        lines.append("In a name, * stands for any text and ? for one character, such as a comma.")
    lines.append(
        "If the events do not tell the classes, --marker can name a field or column that does, "
        "and --labels a second file."
    )
    raise InputError("\n".join(lines))


def list_events(found: Counter[str], codes: Mapping[str, str], most: int = _MOST_LISTED) -> str:
    def described(event: str) -> str:
        code = f"code {codes[event]}, " if codes.get(event, event) != event else ""
        return f"{event[:_LONGEST_SHOWN]} ({code}{found[event]} times)"

    return names.listing(map(described, sorted(found, key=names.natural)), most)


def standard_classes(events: Sequence[str]) -> dict[str, str]:
    """The events that are named as a standard class, if there are two such classes or more."""
    known = {e: name for e, name in own_classes(events).items() if name in names.STANDARD_CLASSES}
    if len(set(known.values())) < 2:
        # Tags may also tell a trial's start from its end, so they must leave no choice.
        known = {event: name for event in events if (name := _standard_tag(event))}
        spellings = {re.sub(r"/\d+$", "", event) for event in known}
        known = known if len(spellings) == len(set(known.values())) else {}
    return known if len(set(known.values())) > 1 else {}


def events_meant(
    wanted: str, events: Sequence[str], known: Mapping[str, str], codes: Mapping[str, str]
) -> list[str]:
    """The events that a typed name stands for: by name, known class, code, tag or pattern."""
    spellings: list[Callable[[str], str]] = [
        str,
        lambda event: known.get(event, ""),
        lambda event: re.sub("^(Stimulus|Response|Comment)/", "", event),
        lambda event: event.removeprefix("Stimulus/S"),
        lambda event: codes.get(event, ""),
    ]
    target = names.key(wanted)
    for spell in spellings:
        matches = [event for event in events if names.key(spell(event)) == target]
        if matches:
            return matches
    tagged = [event for event in events if names.has_tags(event, wanted)]
    if tagged:
        return tagged
    if not is_pattern(wanted):
        return []
    for spell in spellings:
        matches = [event for event in events if spell(event) and spells(wanted, spell(event))]
        if matches:
            return matches
    return [
        event
        for event in events
        if all(any(spells(part, tag) for tag in event.split("/")) for part in wanted.split("/"))
    ]


def is_pattern(wanted: str) -> bool:
    return "*" in wanted or "?" in wanted


def spells(wanted: str, event: str) -> bool:
    """Return whether a name or pattern stands for this event, in any letter case and spacing."""
    if not is_pattern(wanted):
        return names.key(wanted) == names.key(event)
    pattern = wanted.casefold().replace("[", "[[]")
    unspaced = re.sub(r"(?<=[^\W\d_])\s+", "", pattern)
    return fnmatchcase(event.casefold(), pattern) or fnmatchcase(names.key(event), unspaced)


def is_named(event: str, options: ReadOptions) -> bool:
    """Return whether --events names this very event, and not by a pattern."""
    return names.key(event) in {names.key(wanted) for wanted, _ in options.events or ()}


def _standard_tag(event: str) -> str | None:
    tags = set(map(names.class_name, event.split("/"))) & set(names.STANDARD_CLASSES)
    return tags.pop() if len(tags) == 1 else None


def _mistyped(found: Counter[str], class_of: Mapping[str, str]) -> list[str]:
    """Signs that a name was mistyped, in the options or in the file."""

    def letters(event: str) -> str:
        return re.sub(r"\d", "", names.key(event))

    def resembles(text: str, chosen: str) -> bool:
        close = chosen in text or closest(text, [chosen]) is not None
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


def _pooled(typed: Typed, chosen: Mapping[str, str]) -> list[str]:
    """In a continuous recording, one tag may be on a trial's start and on its end."""
    tagged = {
        wanted: [event for event in chosen if "/" in event and names.has_tags(event, wanted)]
        for wanted, _ in typed
    }
    return [
        f"The tag {wanted} chooses {names.listing(events, 6)}: each of them marks a trial."
        for wanted, events in tagged.items()
        if len(events) > 1
    ]


def _check_no_contradiction(
    origin: str, typed: Typed, known: Mapping[str, str], codes: Mapping[str, str]
) -> None:
    """Codes meant for other files in the same run must not relabel one that names its classes."""
    stated = [(event, name) for event, name in known.items() if event not in codes]
    stated += [(code, known.get(event, event)) for event, code in codes.items()]
    by_name = {names.key(wanted) for wanted, _ in typed}
    for code, own in stated:
        for wanted, name in typed:
            relabels = spells(wanted, code) and not spells(wanted, own)
            overruled = is_pattern(wanted) and names.key(code) in by_name
            if not relabels or overruled or _says(own, name):
                continue
            standard = _standard_tag(own) and name in names.STANDARD_CLASSES
            if standard or any(_says(other, name) for _, other in stated):
                raise InputError(
                    f"In {origin}, {code} marks {own}, not {name}. Leave --events out, since "
                    f"the classes are known, or relabel on purpose with --events {own}={name}."
                )


def _says(event: str, name: str) -> bool:
    """Whether an event's name gives this class, as `left` and `left_hand/cue` give left_hand."""
    first_word = re.split(r"[\s_-]", name)[0]
    words = (name,) if names.key(first_word) in ("non", "not", "no") else (name, first_word)
    return any(number(word) is None and names.has_tags(event, word) for word in words)


def _chosen(
    origin: str, typed: Typed, events: list[str], known: Mapping[str, str], codes: Mapping[str, str]
) -> dict[str, str]:
    spelling = own_classes([name for _, name in typed])
    if {names.key(wanted) for wanted, _ in typed} & set(map(names.key, events)):
        # The user goes by names, so a name that is itself a number has no second number.
        codes = {event: code for event, code in codes.items() if number(event) is None}
    meant = {wanted: events_meant(wanted, events, known, codes) for wanted, _ in typed}
    by_name = {event for wanted in meant if not is_pattern(wanted) for event in meant[wanted]}
    chosen: dict[str, str] = {}
    for wanted, name in typed:
        # A pattern takes what the names leave, as in S6=target,S?=nontarget.
        own = [event for event in meant[wanted] if not (is_pattern(wanted) and event in by_name)]
        # An absent event keeps its class, with no trials, so that messages can show it.
        for event in own or [wanted]:
            if chosen.setdefault(event, spelling[name]) != spelling[name]:
                raise InputError(
                    f"In {origin}, --events makes the event {event} both {chosen[event]} and "
                    f"{name}. Name the events in full: {names.listing(events)}."
                )
    if not chosen.keys().isdisjoint(events):
        return chosen
    # One set of options serves a mix of formats, some of which name their own classes.
    return {
        event: name
        for event, own in known.items()
        for name in spelling.values()
        if names.has_tags(own, name)
    }
