"""Finding the sessions in whatever a user gives."""

import os
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from harness.data import names
from harness.data.corpus.archives import archives_named, in_the_corpus, names_the_corpus
from harness.data.options import ReadOptions, as_options, split_choice
from harness.data.readers.folders import path_sources
from harness.data.readers.listed import sheet_sources
from harness.data.readers.memory import is_array_pair, memory_source
from harness.data.session import Identity
from harness.data.simulate import simulated_sources
from harness.data.source import Part, Source
from harness.errors import DownloadError, InputError

__all__ = ["STANDARD_TASKS", "ReadOptions", "Source", "discover", "discover_in_parts"]

STANDARD_TASKS = (("right_hand", "feet"), ("left_hand", "right_hand"))


def discover(
    data: Any = None, *, datasets: Iterable[str] = (), options: Any = None
) -> list[Source]:
    """List sessions by dataset, subject and session, without reading their samples.

    data: a file, a folder, a `Session`, an `mne.Raw`, an `mne.Epochs`, a pair of arrays
        (trials, labels), or a list of those. With no data, datasets or sheet, simulated EEG.
    datasets: "fii" or "fii:NAME" for the FII BCI corpus, names of MOABB datasets, or "study".
    options: a `ReadOptions`, a mapping of its fields, or the path of a YAML file of them.

    Raises `InputError` for a missing path or one with no recording. A broken recording is listed,
    and raises when it is loaded. No two sources have the same name.
    """
    sources = []
    for part in discover_in_parts(data, datasets=datasets, options=options):
        if part.missing:
            raise DownloadError(part.missing[0].reason)
        sources += part.sources
    return _in_order(sources)


def discover_in_parts(
    data: Any = None,
    *,
    datasets: Iterable[str] = (),
    options: Any = None,
    download: bool = True,
    tasks: Sequence[Sequence[str]] = (),
) -> Iterator[Part]:
    """As `discover`. Each archive of the corpus is a part, and all else is one, which comes first.

    download: if false, nothing is downloaded, now or when a source is loaded.
    tasks: the only ones wanted, which spares the corpus's archives that have none of them.
    """
    options = _with_labels_found(as_options(options), data)
    datasets = [datasets] if isinstance(datasets, str) else list(datasets or ())
    renaming = {"database": options.database} if options.database else {}
    if is_simulated(data, datasets, options):
        parts, renaming = iter([Part(simulated_sources(options))]), {}
    else:
        parts = _parts(data, datasets, options, download, tasks)
    applied = {"database": renaming, "accept_licence": datasets, "encoding": options.sheet}
    used = frozenset(name for name, applies in applied.items() if applies)
    wanted = set(map(names.serial_key, options.subjects or ()))
    subjects, origins, whole = set[str](), dict[Identity, str](), True
    for part in parts:
        subjects |= {source.identity.subject for source in part.sources}
        whole = whole and not part.missing
        if whole and not part.waiting:
            check_subjects(options.subjects or (), subjects)
        chosen = [
            replace(_renamed(source, **renaming), options=options, used_options=used)
            for source in part.sources
            if not wanted or names.serial_key(source.identity.subject) in wanted
        ]
        yield part._replace(sources=_in_order(_told_apart(chosen, origins)))


def is_simulated(data: Any, datasets: Sequence[str], options: Any) -> bool:
    """Return whether no recording was given in any way, so that simulated EEG stands in."""
    return data is None and not datasets and not as_options(options).sheet


def _with_labels_found(options: ReadOptions, data: Any) -> ReadOptions:
    """Make the path of --labels absolute. It counts from the working folder, or the recording's."""
    if not options.labels:
        return options
    given = data if isinstance(data, list | tuple) else [data]
    paths = [Path(item).expanduser() for item in given if isinstance(item, str | os.PathLike)]
    for folder in [Path(), *(path if path.is_dir() else path.parent for path in paths)]:
        labels = str(folder.absolute() / options.labels)
        if os.path.lexists(split_choice(labels)[0]):
            return replace(options, labels=labels)
    return options


def _parts(
    data: Any,
    datasets: list[str],
    options: ReadOptions,
    download: bool,
    tasks: Sequence[Sequence[str]],
) -> Iterator[Part]:
    of_corpus = list(filter(names_the_corpus, datasets))
    named = (each for name in of_corpus for each in archives_named(name, tasks))
    archives = list(dict.fromkeys(named))
    sources = [
        replace(source, in_corpus=True) if in_the_corpus(source.origin) else source
        for source in _given_sources(data, options)
    ]
    of_moabb = [name for name in datasets if name not in of_corpus]
    if of_moabb:
        from harness.data.datasets import dataset_sources

        sources += dataset_sources(of_moabb, options, download=download)
    if archives:
        from harness.data.corpus.parts import corpus_parts

        yield from corpus_parts(sources, archives, options, download=download)
    elif sources:
        yield Part(sources)
    else:
        raise InputError("No recording was given. Pass a file, a folder or a dataset's name.")


def _given_sources(data: Any, options: ReadOptions) -> list[Source]:
    # Not any iterator, because mne.Epochs is one.
    several = isinstance(data, list | tuple | Generator | map | filter) and not is_array_pair(data)
    items = list(data) if several else [] if data is None else [data]
    paths = [Path(item).expanduser() for item in items if isinstance(item, str | os.PathLike)]
    objects = [item for item in items if not isinstance(item, str | os.PathLike)]
    if "" in [item for item in items if isinstance(item, str)]:
        raise InputError("The path of the data is empty. Give a file or a folder.")
    if options.sheet and options.labels:
        raise InputError("With --sheet, name each file's labels in its column `labels`.")
    found = sheet_sources(paths, options) if options.sheet else path_sources(paths, options)
    recordings = len(objects) + sum(len(source.files) or 1 for source in found)
    if options.labels and recordings > 1:
        raise InputError(
            f"--labels is for one recording, and {recordings} were given. Give one, or name each "
            "file's labels in the column `labels` of a --sheet."
        )
    return found + [
        item if isinstance(item, Source) else memory_source(item, position, options)
        for position, item in enumerate(objects, 1)
    ]


def check_subjects(wanted: Sequence[str], found: Iterable[str]) -> None:
    present = {names.serial_key(subject): subject for subject in sorted(found)}
    absent = [subject for subject in wanted if names.serial_key(subject) not in present]
    if absent:
        raise InputError(
            f"There is no subject {names.listing(absent)}. The subjects found are "
            f"{names.listing(sorted(present.values(), key=names.natural))}. Change --subjects."
        )


def _in_order(sources: Iterable[Source]) -> list[Source]:
    return sorted(sources, key=lambda source: list(map(names.natural, source.identity)))


def _renamed(source: Source, **parts: str) -> Source:
    return replace(source, identity=source.identity._replace(**parts))


def _told_apart(sources: list[Source], origins: dict[Identity, str]) -> Iterator[Source]:
    """Results are keyed by identity, so a second recording with the same one gets a number."""
    for source in sources:
        identity, copy = source.identity, 1
        while source.identity in origins:
            copy += 1
            source = _renamed(source, session=f"{identity.session} ({copy})")
        if copy > 1:
            warning = (
                f"{source.origin} has the same dataset, subject and session as "
                f"{origins[identity]}, so it is listed as session {source.identity.session}."
            )
            guessed = source.guessed | {"session"} if source.files else source.guessed
            source = replace(source, warnings=(*source.warnings, warning), guessed=guessed)
        origins[source.identity] = source.origin
        yield source
