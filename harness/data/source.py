"""A session that has been found but not yet read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from harness.data import names
from harness.data.option_use import given_options, note_use, noting_use, unused_warnings
from harness.data.options import ReadOptions
from harness.data.session import Identity, Session
from harness.data.text import opening
from harness.errors import InputError


@dataclass(frozen=True, eq=False)
class Source:
    """Where one session comes from. It pickles, and loads the same in any process.

    origin: the absolute path, or other place, that it reads.
    warnings: what was noticed while finding it; they are added to the session's.
    in_corpus: it is a file of the FII BCI corpus, or one of PhysioNet's originals of those files.
    incomplete: it lacks some of the runs that make the study's session.
    files: those that it is read from, in order.
    guessed: which of "subject" and "session" come from a name that could be read another way.
    options: those that it is read with. used_options: the ones that were applied in finding it.
    """

    identity: Identity
    origin: str
    read: Callable[[Identity], Session]
    warnings: tuple[str, ...] = ()
    in_corpus: bool = False
    incomplete: bool = False
    files: tuple[Path, ...] = ()
    guessed: frozenset[str] = frozenset()
    options: ReadOptions | None = None
    used_options: frozenset[str] = frozenset()

    @property
    def name(self) -> str:
        """The name of the session that it loads."""
        return str(self.identity)

    @property
    def description(self) -> str:
        """Its files and its name, for a message about two sessions."""
        return f"{names.listing(self.files or [self.origin], 3)} ({self.name})"

    @property
    def is_kept(self) -> bool:
        """Whether this process reads it only once, so that it cannot change."""
        return isinstance(self.read, _KeptReading)

    def load(self) -> Session:
        """Read and check the session. Raises `InputError` if its files are at fault."""
        with opening(self.origin):
            session = self.read(self.identity)
        if self.warnings:
            return replace(session, warnings=(*session.warnings, *self.warnings))
        return session

    def kept(self) -> "Source":
        """The same source, which this process reads only once."""
        return replace(self, read=_KeptReading(self.read))


class Loader:
    """Loads the sources of one command, and notices the options that applied to none of them."""

    def __init__(self) -> None:
        self._given: set[str] = set()
        self._used: set[str] = set()

    def load(self, source: Source) -> Session:
        if source.options:
            self._given |= given_options(source.options)
        self._used |= source.used_options
        with noting_use(self._used):
            return source.load()

    def warnings(self) -> list[str]:
        return unused_warnings(self._given - self._used)


class _KeptReading:
    def __init__(self, read: Callable[[Identity], Session]) -> None:
        self._read = read
        self._session: Session | None = None
        self._used_options: set[str] = set()

    def __call__(self, identity: Identity) -> Session:
        if self._session is None:
            with noting_use(self._used_options):
                self._session = self._read(identity).spilled()
        note_use(*self._used_options)
        return self._session

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process reads for itself, and keeps nothing."""
        return partial, (self._read,)


class Missing(NamedTuple):
    """An archive, or one subject of a dataset, that is not on this machine.

    size: the bytes to download, if known. For a subject it is an estimate.
    """

    name: str
    reason: str
    size: int | None = None
    subject: str = ""


class NotDownloadedError(InputError):
    """A source that may not download was loaded. Its one argument is the `Missing`."""


class Part(NamedTuple):
    """Sessions that become available together. waiting: the names of the parts still to come."""

    sources: list[Source]
    missing: Sequence[Missing] = ()
    waiting: Sequence[str] = ()


def broken(identity: Identity, origin: object, problem: object) -> Source:
    """A recording known to be unreadable, which must not cost the others."""
    return Source(identity, str(origin), partial(_refuse, str(problem)))


def _refuse(message: str, identity: Identity) -> NoReturn:
    raise InputError(message)
