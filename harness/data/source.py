"""A session that has been found but not yet read."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NoReturn

from harness.data.session import Identity, Session
from harness.data.text import reading
from harness.errors import InputError


@dataclass(frozen=True, eq=False)
class Source:
    """Where one session comes from. It pickles, and loads the same in any process.

    origin: the absolute path, or other place, that it reads.
    warnings: what was noticed while finding it; they are added to the session's.
    """

    identity: Identity
    origin: str
    read: Callable[[Identity], Session]
    warnings: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """The name of the session that it loads."""
        return str(self.identity)

    def load(self) -> Session:
        """Read and check the session. Raises `InputError`, and nothing else."""
        with reading(self.origin, "a recording"):
            session = self.read(self.identity)
        if self.warnings:
            return replace(session, warnings=(*session.warnings, *self.warnings))
        return session


def broken(identity: Identity, origin: object, problem: object) -> Source:
    """A recording known to be unreadable, which must not cost the others."""
    return Source(identity, str(origin), partial(_refuse, str(problem)))


def _refuse(message: str, identity: Identity) -> NoReturn:
    raise InputError(message)
