"""Telling the paradigm of a recording from the names of its classes."""

import re
from collections.abc import Iterable

from harness.data import names

MI, P300, SSVEP = "mi", "p300", "ssvep"
PARADIGMS = (MI, P300, SSVEP)
TITLES = {MI: "motor imagery", P300: "P300", SSVEP: "SSVEP"}
# Whole numbers outside this range are far more often event codes: 1 and 2, or 769 and 770.
_LOWEST_HZ, _HIGHEST_HZ = 5, 90
_NO_FLICKER = {"rest", "idle", "none", "baseline"}


def paradigm_of(classes: Iterable[str]) -> str:
    """`p300` for nontarget and target, `ssvep` for flicker frequencies, and else `mi`."""
    classes = [names.class_name(name) for name in classes]
    if set(names.P300_CLASSES) <= set(classes):
        return P300
    flickering = [name for name in classes if names.key(name) not in _NO_FLICKER]
    return SSVEP if flickering and all(map(_is_surely_a_frequency, flickering)) else MI


def paradigm_named(text: object) -> str | None:
    """Takes MOABB's class names too, such as LeftRightImagery and FilterBankSSVEP."""
    word = names.key(text)
    if word == MI or "imagery" in word:
        return MI
    # MOABB's RestingStateToP300Adapter holds no evoked response.
    return next((name for name in (P300, SSVEP) if name in word and "resting" not in word), None)


def flicker_frequency(name: str) -> float | None:
    """The hertz that a class's name gives, as in "13", "8.57" or "20 Hz"; None if it gives none."""
    found = re.fullmatch(r"([0-9]+(?:[.,][0-9]+)?)[\s_]*(?:hz)?", name.strip(), re.IGNORECASE)
    return float(found[1].replace(",", ".")) or None if found else None


def _is_surely_a_frequency(name: str) -> bool:
    hertz = flicker_frequency(name)
    if hertz is None:
        return False
    is_marked = name.lower().endswith("hz") or not hertz.is_integer()
    return is_marked or _LOWEST_HZ <= hertz <= _HIGHEST_HZ
