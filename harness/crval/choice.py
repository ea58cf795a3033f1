"""Find the one session that a call is about."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from harness.data.options import as_options
from harness.data.session import Session
from harness.data.sources import discover
from harness.errors import InputError

Names = str | Sequence[str] | None


def one_session(
    data: Any, classes: Names, channels: Names, datasets: Sequence[str], options: Any
) -> Session:
    """The only session that has `classes`, cut down to them; with no data, a simulated one."""
    options = as_options(options)
    if channels is not None:
        options = replace(options, channels=channels)
    if isinstance(classes, str):
        classes = [name.strip() for name in classes.split(",")]
    sources = discover(data, datasets=datasets, options=options)

    found: list[Session] = []
    others: dict[str, None] = {}
    for source in sources:
        session = source.load()
        if len(sources) > 1 and classes and not session.has_classes(classes):
            others.update(dict.fromkeys(session.classes))
            continue
        found.append(session.select(classes) if classes else session)
        if data is None and not datasets:
            break
        if len(found) > 1:
            raise InputError(
                f"crval takes one session, and the data holds several, such as {found[0].name} "
                f"and {found[1].name}. Give one file or folder, or narrow it with --subjects or "
                "--classes; `validate` takes many sessions."
            )
    if not found:
        raise InputError(
            f"No session has the classes {','.join(map(str, classes or ()))}. "
            f"The classes found are {', '.join(others)}."
        )
    return found[0]
