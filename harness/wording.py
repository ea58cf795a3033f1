"""Numbers and names as they are printed."""

import hashlib
import math
import re

DASH = "–"  # not measured
_LONGEST_STEM = 80


def one_line(name: str) -> str:
    """Without line breaks or control characters, which would steer a terminal."""
    return "".join(char if char.isprintable() else " " for char in name)


def file_stem(name: str) -> str:
    """A part of a file name that is safe everywhere, and differs for different names."""
    # Lower case, because some file systems take names that differ in case for one.
    safe = re.sub(r"[^a-z0-9_-]+", "_", name.lower())[:_LONGEST_STEM]
    if safe == name:
        return name
    return f"{safe}.{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def listing(names: list[str], most: int | None = None) -> str:
    """Such as "a and b", "a, b and c", or "a, b and 7 more"."""
    if most is not None and len(names) > most:
        names = [*names[:most], f"{len(names) - most} more"]
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def fixed(value: float | None, decimals: int) -> str:
    return DASH if value is None else f"{value:.{decimals}f}"


def decimals_for(value: float) -> int:
    """How many decimals give three significant digits."""
    return max(0, 2 - math.floor(math.log10(abs(float(f"{value:.3g}"))))) if value else 0


def significant(value: float | None) -> str:
    return DASH if value is None else fixed(value, decimals_for(value))


def scientific(value: float | None) -> str:
    """An error or a tolerance, such as 3.4e-9."""
    if value is None:
        return DASH
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    mantissa, exponent = f"{value:.1e}".split("e")
    return mantissa + (f"e{int(exponent)}" if int(exponent) else "")


def points(difference: float) -> str:
    """A signed difference of percentages. One that is not zero never prints as zero."""
    if abs(difference) < 1e-9:
        return "0.00"
    return f"{difference:+.2f}" if abs(difference) >= 0.005 else f"{difference:+.1g}"


def speed_text(ratio: float) -> str:
    """Word a speed ratio, as in "2.6 times faster" for 2.6 and "1.4 times slower" for 0.71."""
    factor = max(ratio, 1 / ratio)
    digits = f"{factor:.{2 if factor < 1.1 else 1 if factor < 10 else 0}f}"
    return f"{digits} times {'faster' if ratio >= 1 else 'slower'}"


def title_tag(simulated: str, overlap: object, drift: object = False) -> str:
    """What a title ends with, so that a table or figure warns wherever it is copied to."""
    leaks = [overlap and "trials overlap across folds", drift and "drift may pass for a class"]
    words = filter(None, [simulated, *leaks])
    text = "; ".join(map(str, words))
    return f" ({text})" if text else ""
