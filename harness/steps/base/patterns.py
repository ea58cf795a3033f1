"""Tests for a known pattern in a difference, which name its cause."""

from collections.abc import Sequence

import numpy as np

from harness.arrays import Floats

# A pattern must account for all but this share of the difference.
UNEXPLAINED = 1e-3
# The rounding of float32 can be a good part of a mistake's size.
UNEXPLAINED_IN_FLOAT32 = 0.3
_MOST_NAMED = 4
_MOST_DIGITS = 9


def explains(candidate: Floats, wrong: Floats, right: Floats, share: float = UNEXPLAINED) -> bool:
    """Tell whether `wrong` is far closer to `candidate` than it is to `right` and to zero."""
    gap = min(np.linalg.norm(wrong - right), np.linalg.norm(wrong))
    return bool(np.linalg.norm(wrong - candidate) < share * gap)


def first_that_explains(
    candidates: dict[str, Floats], wrong: Floats, right: Floats, share: float = UNEXPLAINED
) -> str | None:
    """Return the name of the first candidate that `explains` the wrong values, if one does."""
    for name, candidate in candidates.items():
        if explains(candidate, wrong, right, share):
            return name
    return None


def best_scale(wrong: Floats, right: Floats) -> float:
    """Return the least-squares a in wrong = a · right."""
    return float(np.vdot(wrong, right) / max(np.vdot(right, right), np.finfo(float).tiny))


def scale_cause(scale: float, meanings: dict[str, float] | None = None) -> str:
    """Word the cause "a constant scale". meanings: the scales that known mistakes give, by name."""
    known = [name for name, value in (meanings or {}).items() if np.isclose(scale, value, 1e-5, 0)]
    return f"a constant scale of {scale:.6g}" + (f" ({known[0]})" if known else "")


def is_single_precision(wrong: Floats, right: Floats) -> bool:
    """Tell whether `wrong` looks like `right`, computed in float32."""
    close = np.linalg.norm(wrong - right) < 1e-4 * np.linalg.norm(right)
    return bool(close and holds_float32(wrong))


def holds_float32(array: Floats) -> bool:
    """Tell whether at least half of the array's fractions are exact in float32.

    Half is enough, since a Tikhonov term in float64 changes the diagonal.
    """
    fractional = array[array % 1 != 0]
    return bool(fractional.size and np.mean(fractional == fractional.astype(np.float32)) >= 0.5)


def rounding(wrong: Floats, right: Floats) -> str | None:
    """Say to how many digits `wrong` is `right` rounded, as by a text file, if it is."""
    if wrong.shape != right.shape or not (wrong % 1).any():
        return None
    magnitudes = np.floor(np.log10(np.abs(wrong), where=wrong != 0, out=np.zeros_like(wrong)))
    errors = np.abs(wrong - right)
    for digits in range(1, _MOST_DIGITS + 1):
        for name, unit in (
            ("decimals", 10.0**-digits),
            ("significant digits", 10.0 ** (magnitudes + 1 - digits)),
        ):
            if not (errors < unit).all():
                continue
            steps = wrong / unit
            if np.allclose(steps, steps.round(), rtol=1e-14, atol=0):
                return f"values rounded to {digits} {name}"
    return None


def asymmetric_matrices(matrices: Floats) -> str:
    """Say how matrices (count, n, n) that should be symmetric are not."""
    for name, other_triangle in (("lower", np.triu(matrices, 1)), ("upper", np.tril(matrices, -1))):
        if not other_triangle.any():
            return f"only the {name} triangle filled"
    return "matrices that are not symmetric"


def is_reordering(wrong: Floats, right: Floats, share: float = UNEXPLAINED) -> bool:
    """Tell whether the two hold the same items along their first axis, in another order."""
    found, wanted = wrong.reshape(len(wrong), -1), right.reshape(len(right), -1)
    nearest = (np.sum(wanted**2, axis=1) - 2 * found @ wanted.T).argmin(axis=1)
    return len(set(nearest)) == len(wanted) and explains(right[nearest], wrong, right, share)


def located(errors: Floats, axes: Sequence[str], trials: Sequence[int] = ()) -> str | None:
    """Name the few trials, channels or samples that hold the error, if so few do.

    axes: what each one counts. The last two are "channel" in a symmetric matrix.
    trials: the number of each in the recording.
    """
    squares = np.square(errors)
    places = []
    if list(axes[-2:]) == ["channel", "channel"] and errors.shape[-1] > 2:
        places = _in_matrix(squares.reshape(-1, *errors.shape[-2:]).sum(axis=0))
        axes = axes[:-2]
    for axis, noun in reversed(list(enumerate(axes))):
        shares = np.moveaxis(squares, axis, 0).reshape(errors.shape[axis], -1).sum(axis=1)
        largest = np.argsort(-shares)
        count = 1 + int(np.sum(np.cumsum(shares[largest]) < (1 - UNEXPLAINED**2) * shares.sum()))
        if count > min(_MOST_NAMED, len(shares) // 2):
            continue
        numbers = trials if noun == "trial" and len(trials) else range(len(shares))
        named = ", ".join(str(numbers[index]) for index in sorted(largest[:count]))
        if count > 1:
            places.append(f"{noun}s {named}")
        elif len(shares) > 2 and largest[0] == len(shares) - 1:
            places.append(f"{noun} {named} (the last)")
        else:
            places.append(f"{noun} {named}")
    return f"an error only in {' of '.join(places)}" if places else None


def _in_matrix(squares: Floats) -> list[str]:
    """Name the one entry, diagonal or channel that holds nearly all squared errors (n, n)."""
    most = (1 - UNEXPLAINED**2) * squares.sum()
    row, column = np.unravel_index(squares.argmax(), squares.shape)
    in_entry = squares[row, column]
    if row != column:
        in_entry += squares[column, row]
    if in_entry >= most:
        return [f"entry ({row}, {column})"]
    if np.trace(squares) >= most:
        return ["the diagonal"]
    crosses = squares.sum(axis=0) + squares.sum(axis=1) - np.diag(squares)
    return [f"channel {crosses.argmax()}"] if crosses.max() >= most else []
