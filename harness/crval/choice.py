"""Find the one session that a call is about."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from harness.data.copies import Copies, fingerprint_of
from harness.data.options import as_options
from harness.data.session import Session
from harness.data.source import Loader, Source
from harness.data.sources import discover, is_simulated
from harness.data.tasks import classes_found
from harness.errors import InputError

Names = str | Sequence[str] | None


def one_session(
    data: Any, classes: Names, channels: Names, datasets: Sequence[str], options: Any
) -> Session:
    """Return the only session that has `classes`, cut down to them; with no data, simulated."""
    options = as_options(options)
    if channels is not None:
        options = replace(options, channels=channels)
    if isinstance(classes, str):
        classes = [name.strip() for name in classes.split(",")]
    sources = discover(data, datasets=datasets, options=options)

    found: dict[Source, Session] = {}
    loader = Loader()
    copies = Copies[Source](lambda source: fingerprint_of(found[source]))
    class_sets, warnings = [], []
    for source in sources:
        session = loader.load(source)
        if len(sources) > 1 and classes and not session.has_classes(classes):
            class_sets.append([name for name, count in session.counts.items() if count])
            continue
        found[source] = session.select(classes) if classes else session
        if len(sources) == 1 or is_simulated(data, datasets, options):
            break
        for shared in copies.add(source, fingerprint_of(found[source])):
            if shared.is_copy:
                del found[shared.part]
                warnings.append(shared.warning(lambda other: other.description))
        if len(found) > 1:
            first, second = found
            raise InputError(
                f"crval takes one session, and the data holds several, such as {first.name} "
                f"and {second.name}. Give one file or folder, or narrow it with --subjects or "
                "--classes; `validate` takes many sessions."
            )
    if not found:
        raise InputError(
            f"No session has the classes {','.join(map(str, classes or ()))}. "
            f"{classes_found(class_sets)}."
        )
    (session,) = found.values()
    warnings += loader.warnings()
    return replace(session, warnings=(*warnings, *session.warnings)) if warnings else session
