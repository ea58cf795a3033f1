"""Finding out whether a loader needs the network, and whether it is there, without waiting on it.

MOABB cannot say what its cache holds, and asks a mirror, with retries, before it looks there.
"""

import sys
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from harness.fetching.addresses import offline
from harness.fetching.probe import Address, unreachable

# So that each of a hundred subjects does not wait for the same dead host.
_REMEMBERED_SECONDS = 60.0
_refusing = ContextVar("refusing", default=False)
_failed_at: dict[Address, float] = {}


class NeedsNetwork(BaseException):
    """A loader was about to connect. It is no `Exception`, so that retry loops let it through."""

    def __init__(self, address: Address) -> None:
        self.address = address


@contextmanager
def network_refused() -> Iterator[None]:
    """Raise `NeedsNetwork` in this thread, before any host is looked up."""
    _watch_lookups()
    token = _refusing.set(True)
    try:
        yield
    finally:
        _refusing.reset(token)


@cache
def _watch_lookups() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "socket.getaddrinfo" and _refusing.get():
            raise NeedsNetwork((arguments[0], arguments[1]))

    sys.addaudithook(hook)


def reachable(addresses: Collection[Address]) -> set[Address]:
    """Return those that accept a connection within a few seconds; none under HARNESS_OFFLINE."""
    if offline():
        return set()
    now = time.monotonic()
    known_dead = {a for a, when in list(_failed_at.items()) if now - when < _REMEMBERED_SECONDS}
    tried = set(addresses) - known_dead
    dead = unreachable(tried)
    _failed_at.update(dict.fromkeys(dead, now))
    return tried - set(dead)
