"""Telling the EEG from counters, quality marks, motion and body sensors, in any format."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from harness.data import names
from harness.data.options import ReadOptions
from harness.data.signal import unit_named
from harness.errors import InputError

BRAIN_KINDS = ("eeg", "ecog", "seeg", "dbs")
_NOT_EEG = {
    "an eye, heart or muscle sensor": r"[a-z]?(eog|ecg|ekg|emg)[a-z]*|exg(?![ _]?channel)|chin",
    "a body sensor": (
        r"resp(iration|iratory)?|breath(ing)?|thor(ax)?|chest|abdo(men)?|(air)?flow|snore|gsr|eda"
        r"|ppg|optics|bvp|plet(h)?|temp(erature)?|pulse|s[ap]o2|(et)?co2|hr|heart|ergo?"
    ),
    "a motion sensor": (
        r"(acc(el(erometer|eration)?)?|gyr(o(scope)?)?|mag(netometer)?)[xyz]?|mot|imu|quaternion"
    ),
    "a trigger or spare input": (
        r"aux(iliary)?|stim?|status|d?trig(ger)?s?|markers?|mkr|events?|photic|photo(diode)?|sync"
        r"|analog|digital|other|not used|unused|reserved|unnamed"
    ),
    "a counter or a clock": (
        r"counter|count|cnt|index|samples?|sampling|packets?|package|seq(uence)?|frame|epoch|trial"
        r"|time(stamps?)?|date|dt|fw"
    ),
    "a mark of quality": (
        r"battery|batt?|cq|eq|quality|interpolated|impedance|valid(ation)?|hsi|head ?band|rssi"
    ),
    "computed from the EEG": (
        r"pow|pm|(fe|mc)(?=\.)|delta|theta|alpha|beta|gamma|attention|meditation"
    ),
}
_NOT_EEG_PATTERNS = {
    reason: re.compile(rf"(?<![a-z])({words})(?![a-z])", re.IGNORECASE)
    for reason, words in _NOT_EEG.items()
}
_ELECTRODE = re.compile(
    r"(fp|af[pf]?|f[ft]?[ct]?|fcc|t{1,2}p{0,2}|c{1,2}p{0,2}|cb|p{1,2}o{0,2}|oi?|[inam])(z|\d\d?h?)",
    re.IGNORECASE,
)
_KINDS = {"time": "the time", "label": "the trials' numbers or labels", "unnamed": "no name"}
_FEW_LEVELS = 12
_PROBED_SAMPLES = 200_000


class Channel(NamedTuple):
    """A channel as its file describes it.

    kind: its type in lower case, such as "eeg" or "stim"; "" if the format gives none.
    unit: as the file spells it; "" if it states none.
    scale: the factor that the format's library has already applied to the file's numbers.
    """

    name: str
    sfreq: float
    kind: str = ""
    unit: str = ""
    bad: bool = False
    scale: float = 1.0


class Choice(NamedTuple):
    """rows: the EEG, in order. left_out: the reason for each other channel, by name."""

    rows: list[int]
    left_out: dict[str, str]
    warnings: tuple[str, ...] = ()


def is_auxiliary(name: str) -> bool:
    """Whether the name is that of a counter, a mark of quality, a trigger or another sensor."""
    return bool(_reason_in_name(name))


def left_out_warning(channels: Sequence[str]) -> tuple[str, ...]:
    return (f"Left out as bad or not EEG: {names.listing(channels)}.",) if channels else ()


def choose_eeg(
    origin: str,
    channels: Sequence[Channel],
    options: ReadOptions,
    *,
    markers: Collection[int] = (),
    values: Callable[[int], np.ndarray] | None = None,
) -> Choice:
    """The channels that `--channels` names, or else those that nothing shows to be other than EEG.

    markers: the rows that hold events.
    values: reads one row, for formats whose names and types cannot be relied on.
    """
    if options.channels:
        return _named(origin, channels, options.channels)
    expected = {
        row: "the events"
        if row in markers
        else _KINDS.get(channel.kind, f"of the type {channel.kind}")
        for row, channel in enumerate(channels)
        if row in markers or channel.kind not in ("", *BRAIN_KINDS)
    }
    found: dict[int, str] = {}
    rows = [row for row in range(len(channels)) if row not in expected]
    # BioSemi's EXG inputs are spares, but some amplifiers call all their inputs that.
    only_exg = all(is_auxiliary(channels[row].name) for row in rows)
    for row in rows:
        name = channels[row].name
        by_name = "" if only_exg and re.match("(?i)exg", name) else _reason_in_name(name)
        reason = "marked as bad" if channels[row].bad else by_name
        if reason:
            found[row] = reason
    for judge in (_other_units, _other_rates):
        found |= judge({row: channels[row] for row in rows if row not in found})
    if values:
        found |= _other_values({row: channels[row] for row in rows if row not in found}, values)
    rows = [row for row in rows if row not in found]
    left_out = {channels[row].name: why for row, why in sorted((expected | found).items())}
    if not rows:
        raise InputError(
            f"{origin} has no good EEG channel among "
            f"{names.listing(f'{name} ({why})' for name, why in left_out.items())}. "
            "Name the channels to use with --channels."
        )
    warnings = left_out_warning(list(dict.fromkeys(channels[row].name for row in sorted(found))))
    return Choice(rows, left_out, warnings + _strangers([channels[row] for row in rows]))


def _named(origin: str, channels: Sequence[Channel], wanted: Sequence[str]) -> Choice:
    rows = names.pick_channels(origin, wanted, [channel.name for channel in channels])
    rates = {channels[row].sfreq: channels[row].name for row in rows}
    if len(rates) > 1:
        raise InputError(
            f"{origin}: the channels that --channels names differ in sampling rate: "
            f"{names.listing(f'{name} at {rate:g} Hz' for rate, name in rates.items())}. "
            "Name channels of one rate."
        )
    others = [channel.name for row, channel in enumerate(channels) if row not in rows]
    return Choice(rows, dict.fromkeys(others, "not among --channels"))


def _reason_in_name(name: str) -> str:
    words = f"{name} {re.sub(r'(?<=[a-z])(?=[A-Z])', ' ', name)}"
    return next((why for why, pattern in _NOT_EEG_PATTERNS.items() if pattern.search(words)), "")


def is_electrode(name: str) -> bool:
    first = re.split(r"[-:]", names.bare_channel(name))[0]
    return _ELECTRODE.fullmatch(first.strip(". ")) is not None


def _other_units(channels: dict[int, Channel]) -> dict[int, str]:
    other = {
        row: f"its unit is {channel.unit}"
        for row, channel in channels.items()
        if channel.unit and not unit_named(channel.unit)
    }
    return other if len(other) < len(channels) else {}


def _other_rates(channels: dict[int, Channel]) -> dict[int, str]:
    """The EEG's rate is that of most electrodes, or else of most channels."""
    counts = Counter(channel.sfreq for channel in channels.values())
    electrodes = Counter(
        channel.sfreq for channel in channels.values() if is_electrode(channel.name)
    )
    rate = max(counts, key=lambda rate: (electrodes[rate], counts[rate], rate), default=0)
    return {
        row: f"sampled at {channel.sfreq:g} Hz, and the EEG at {rate:g} Hz"
        for row, channel in channels.items()
        if channel.sfreq != rate
    }


def _other_values(
    channels: dict[int, Channel], values: Callable[[int], np.ndarray]
) -> dict[int, str]:
    unknown = [row for row, channel in channels.items() if not is_electrode(channel.name)]
    reasons, levels, holds = {}, {}, {}
    for row in unknown:
        series = np.asarray(values(row)[:_PROBED_SAMPLES], dtype=np.float64)
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(series)
        usual = np.median(steps) if len(steps) else 0
        rises = (steps >= 0).all() and steps.any()
        if rises or (usual > 0 and (steps == usual).mean() > 0.8):
            reasons[row] = "it counts up"
        elif np.isnan(series).mean() > 0.5:
            reasons[row] = "it is mostly empty"
        else:
            levels[row], holds[row] = len(np.unique(series)), _is_held(steps)
    named = len(channels) - len(unknown)
    if named or 2 * sum(holds.values()) < len(holds):
        slower = "it repeats its values, as a slower sensor does"
        reasons |= {row: slower for row, held in holds.items() if held}
    if named or max(levels.values(), default=0) > 10 * _FEW_LEVELS:
        # A flat input among numbered ones is a dead electrode, which the rank warning names.
        least = 1 if named >= 2 else 2
        few = [row for row, count in levels.items() if least <= count <= _FEW_LEVELS]
        reasons |= dict.fromkeys(few, f"it takes {_FEW_LEVELS} values or fewer")
    return reasons


def _is_held(steps: np.ndarray) -> bool:
    """Whether it changes only now and then. An electrode that is off its rail changes at once."""
    gaps = np.diff(np.flatnonzero(steps))
    # A sensor that is padded with zeros changes twice for each value.
    return bool((gaps >= 4).sum() > max(50, 0.45 * len(gaps)))


def _strangers(channels: Sequence[Channel]) -> tuple[str, ...]:
    others = [
        channel.name for channel in channels if not (channel.kind or is_electrode(channel.name))
    ]
    if not 0 < 2 * len(others) < len(channels):
        return ()
    return (
        f"Read as EEG, though not named like the other electrodes: {names.listing(others)}. "
        "--channels chooses.",
    )
