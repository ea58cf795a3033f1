"""Guessing from its path whose recording a file is, and saying how sure that is."""

import re
from pathlib import Path
from typing import NamedTuple

from harness.data import names
from harness.data.readers import bids, suffix_of
from harness.data.session import Identity

SESSION = re.compile(r"(?<![a-z])(?:ses-([a-z0-9]+)|(?:session|sess|ses)[ _-]?([0-9]+))", re.I)
_SUBJECT = re.compile(r"(?<![a-z])(?:sub-([a-z0-9]+)|(?:subject|subj|sub|s)[ _-]?([0-9]+))", re.I)
_RUN = re.compile(r"[ _-]*(?<![a-z])run[ _-]?[0-9]+", re.I)


class Place(NamedTuple):
    """Where a file belongs.

    stem: the name that it shares with the other files of its session, if they must share one.
    guessed: which of "subject" and "session" the path does not call so in words.
    """

    identity: Identity
    stem: str
    guessed: frozenset[str] = frozenset()


def place_of(path: Path) -> Place:
    root = bids.root_of(path)
    if root:
        return Place(bids.identity(path, root), "")
    whole = path.name[: -len(suffix_of(path))]
    stem = re.sub(r"[_-](raw|eeg|epo)$", "", _RUN.sub("", whole)).strip(" _-")
    folder = path.parent.parent if path.parent.name == "eeg" else path.parent
    session = SESSION.fullmatch(folder.name)
    in_session_folder = session is not None
    folder = folder.parent if session else folder
    subject = _SUBJECT.fullmatch(folder.name)
    if subject or in_session_folder:
        # The folder above a session's is its subject's, whatever it is called.
        database, who, rest = folder.parent.name, _serial(subject, folder.name), stem
    else:
        subject = _SUBJECT.search(stem)
        database, who = folder.name, _serial(subject, stem or "1")
        rest = _SUBJECT.sub("", stem, count=1).strip(" _-") if subject else ""
    session = session or SESSION.search(rest)
    identity = Identity(database or "Recordings", who or "1", _serial(session, rest or "1"))

    guessed = set() if session else {"session"}
    # A bare S numbers subjects in some labs and sessions in others, as in BCI2000's NAME_S001.
    if not (subject and (session or subject[0].lower().startswith("sub"))):
        guessed.add("subject")
    # As in session1/subject2.edf, where the files that are joined may be of several people.
    if in_session_folder and not subject and _SUBJECT.search(stem):
        guessed.add("session")
    return Place(identity, "" if in_session_folder else stem, frozenset(guessed))


def _serial(found: re.Match[str] | None, otherwise: str) -> str:
    return names.serial(found[1] or found[2]) if found else names.as_name(otherwise)
