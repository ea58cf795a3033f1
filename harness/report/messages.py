"""The warnings and failures in a run.json, each said once for all the sessions that it concerns."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from harness.messages import capped
from harness.wording import listing


class Message(NamedTuple):
    """One text, and every session that it was given for."""

    text: str
    sessions: list[str]


def grouped(entries: Iterable[tuple[str, str]]) -> list[Message]:
    """Gather (text, session) pairs into one message for each text."""
    sessions: dict[str, list[str]] = defaultdict(list)
    for text, session in entries:
        sessions[text].append(session)
    return [Message(*group) for group in sessions.items()]


def messages(run: Mapping[str, Any], kind: str) -> list[Message]:
    """Group the entries of one list in run.json, such as "skipped", "failed" or "warnings"."""
    return grouped((_text(entry), entry["session"]) for entry in run[kind])


def placed(found: list[Message]) -> Iterator[str]:
    """Yield each text after the names of the sessions that it is about."""
    for text, sessions in found:
        where = listing(sessions, 1) if len(sessions) > 2 else "; ".join(sessions)
        yield f"{where}: {text}" if where and where not in text else text


def run_remarks(run: Mapping[str, Any], kinds: Iterable[str]) -> list[str]:
    """List the first few messages of each kind, and then the run's notices, for a notebook."""
    remarks = []
    for kind in kinds:
        texts = capped(placed(messages(run, kind)), "run.json")
        remarks += [f"{kind.capitalize()}: {text}" for text in texts]
    return remarks + [f"Note: {notice}" for notice in run["notices"]]


def _text(entry: Mapping[str, str]) -> str:
    text = entry.get("message") or entry.get("reason", "")
    owner = entry.get("engine") or entry.get("pipeline")
    return f"{owner}: {text}" if owner and not text.startswith(owner) else text
