"""Finding the name that a misspelt one was meant to be. Engine workers import this too."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches


def closest(name: str, candidates: Iterable[str], *, likeness: float = 0.8) -> str | None:
    """Return the candidate that is spelt most like `name`, or None if none is alike enough.

    likeness: the least share of their letters that the two must have in common.
    """
    matches = get_close_matches(name, list(candidates), n=1, cutoff=likeness)
    return matches[0] if matches else None
