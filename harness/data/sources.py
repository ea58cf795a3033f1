"""Finding the sessions in whatever a user gives."""

import os
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from harness.data import names
from harness.data.options import ReadOptions, as_options
from harness.data.readers.folders import path_sources
from harness.data.readers.memory import is_array_pair, memory_source
from harness.data.session import Identity
from harness.data.simulate import simulated_sources
from harness.data.source import Source
from harness.errors import InputError

__all__ = ["STANDARD_TASKS", "ReadOptions", "Source", "discover"]

STANDARD_TASKS = (("right_hand", "feet"), ("left_hand", "right_hand"))


def discover(
    data: Any = None, *, datasets: Iterable[str] = (), options: Any = None
) -> list[Source]:
    """List sessions by database, subject and session, without reading their samples.

    data: a file, a folder, a `Session`, an `mne.Raw`, an `mne.Epochs`, a pair of arrays
        (trials, labels), or a list of those. With neither data nor datasets, the simulated corpus.
    datasets: names of MOABB datasets, or "study".
    options: a `ReadOptions`, a mapping of its fields, or the path of a YAML file of them.

    Raises `InputError` for a missing path or one with no recording. A broken recording is listed,
    and raises when it is loaded. No two sources have the same name.
    """
    options = as_options(options)
    datasets = [datasets] if isinstance(datasets, str) else list(datasets or ())
    if data is None and not datasets:
        sources = simulated_sources(options)
    else:
        sources = _given_sources(data, options)
    if datasets:
        from harness.data.datasets import dataset_sources

        sources += dataset_sources(datasets, options)
    if not sources:
        raise InputError("No recording was given. Pass a file, a folder or a dataset's name.")
    sources = _of_subjects(sources, options.subjects) if options.subjects else sources
    if options.database and (data is not None or datasets):
        sources = [_renamed(source, database=options.database) for source in sources]
    return sorted(_told_apart(sources), key=lambda s: [names.natural(part) for part in s.identity])


def _given_sources(data: Any, options: ReadOptions) -> list[Source]:
    # Not any iterator, because mne.Epochs is one.
    several = isinstance(data, list | tuple | Generator | map | filter) and not is_array_pair(data)
    items = list(data) if several else [] if data is None else [data]
    paths = [Path(item).expanduser() for item in items if isinstance(item, str | os.PathLike)]
    objects = [item for item in items if not isinstance(item, str | os.PathLike)]
    if "" in [item for item in items if isinstance(item, str)]:
        raise InputError("The path of the data is empty. Give a file or a folder.")
    return path_sources(paths, options) + [
        item if isinstance(item, Source) else memory_source(item, position, options)
        for position, item in enumerate(objects, 1)
    ]


def _of_subjects(sources: list[Source], subjects: Sequence[str]) -> list[Source]:
    spelling = names.serial_key
    present = {spelling(source.identity.subject): source.identity.subject for source in sources}
    if absent := [subject for subject in subjects if spelling(subject) not in present]:
        raise InputError(
            f"There is no subject {names.listing(absent)}. The subjects found are "
            f"{names.listing(sorted(present.values(), key=names.natural))}. Change --subjects."
        )
    wanted = set(map(spelling, subjects))
    return [source for source in sources if spelling(source.identity.subject) in wanted]


def _renamed(source: Source, **parts: str) -> Source:
    return replace(source, identity=source.identity._replace(**parts))


def _told_apart(sources: list[Source]) -> Iterator[Source]:
    """Results are keyed by identity, so a second recording with the same one gets a number."""
    origins: dict[Identity, str] = {}
    for source in sources:
        identity, copy = source.identity, 1
        while source.identity in origins:
            copy += 1
            source = _renamed(source, session=f"{identity.session} ({copy})")
        if copy > 1:
            warning = (
                f"{source.origin} has the same database, subject and session as "
                f"{origins[identity]}, so it is listed as session {source.identity.session}."
            )
            source = replace(source, warnings=(*source.warnings, warning))
        origins[source.identity] = source.origin
        yield source
