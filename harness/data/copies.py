"""Finding the recordings that were given twice, without comparing every pair."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Generic, TypeVar

from harness.data.fingerprints import Fingerprint
from harness.data.session import Session

COPY_NOTICE = "The same recording was given more than once; the warnings name the files."
_SAME_AS = " the same recording as "
# With this share of its trials in another, a recording is a copy of it, or of a part of it.
_LEAST_COPIED = 0.8
# A key that this many recordings have is a common artefact, and tells nothing.
_MOST_OWNERS = 32

Item = TypeVar("Item", bound=Hashable)


@dataclass(frozen=True)
class Shared(Generic[Item]):
    """Two recordings with samples in common: `copied` of the `trials` of `part` lie in `whole`."""

    part: Item
    whole: Item
    copied: int
    trials: int

    @property
    def is_copy(self) -> bool:
        return self.copied >= _LEAST_COPIED * self.trials

    def warning(
        self, describe: Callable[[Item], str], outcome: str = "The former is left out."
    ) -> str:
        """outcome: what is done with a copy."""
        part, whole = describe(self.part), describe(self.whole)
        if self.is_copy:
            return f"By its samples, {part} is{_SAME_AS}{whole}. {outcome}"
        return (
            f"In part, {part} is{_SAME_AS}{whole}: {self.copied} of its {self.trials} trials lie "
            "in both, so a model that is fitted on one has seen trials of the other. Leave out "
            "the files that they share, as with --sheet."
        )


class Copies(Generic[Item]):
    """Keeps a small sketch of each recording, and reads one again only if another's meets it.

    read_again: gives the fingerprint of an item that was added before.
    """

    def __init__(self, read_again: Callable[[Item], Fingerprint]) -> None:
        self._read_again = read_again
        self._owners: dict[int, list[Item]] = defaultdict(list)
        self.left_out: set[Item] = set()

    def add(self, item: Item, fingerprint: Fingerprint) -> list[Shared[Item]]:
        """Return what this recording shares with earlier ones, and put any copy in `left_out`.

        Of two equals, the later is the copy. Otherwise it is the one that the other holds.
        """
        sketch = fingerprint.sketch()
        found = []
        for earlier in self._alike(sketch):
            shared = _compared(item, fingerprint, earlier, self._read_again(earlier))
            if shared.is_copy:
                self.left_out.add(shared.part)
            if shared.copied > 1:
                found.append(shared)
            if item in self.left_out:
                return [shared for shared in found if shared.is_copy]
        for key in sketch:
            self._owners[key].append(item)
        return found

    def _alike(self, sketch: dict[int, int]) -> list[Item]:
        """Return the earlier recordings that have some of these keys, from two channels."""
        channels_met: dict[Item, set[int]] = defaultdict(set)
        for key, channel in sketch.items():
            owners = self._owners.get(key, [])
            for owner in owners if len(owners) < _MOST_OWNERS else ():
                channels_met[owner].add(channel)
        least = min(2, len(set(sketch.values())))
        return [
            owner
            for owner, channels in channels_met.items()
            if len(channels) >= least and owner not in self.left_out
        ]


def fingerprint_of(session: Session) -> Fingerprint:
    return Fingerprint(session.data, session.sfreq, session.onsets)


def tells_of_a_copy(warning: str) -> bool:
    return _SAME_AS in warning


def _compared(later: Item, own: Fingerprint, earlier: Item, theirs: Fingerprint) -> Shared[Item]:
    if len(theirs.starts) < len(own.starts):
        smaller = Shared(earlier, later, int(theirs.found_in(own).sum()), len(theirs.starts))
        if smaller.is_copy:
            return smaller
    return Shared(later, earlier, int(own.found_in(theirs).sum()), len(own.starts))
