"""The corpus's sessions, one archive at a time, each downloaded when its turn comes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

from harness.data.corpus import folder
from harness.data.corpus.archives import PREFIX, STUDY_ARCHIVES, Archive
from harness.data.corpus.zenodo import listed_files
from harness.data.options import ReadOptions
from harness.data.readers.folders import path_sources
from harness.data.session import Identity, Session
from harness.data.source import Missing, Part, Source
from harness.errors import DownloadError, InputError
from harness.fetching.folders import require_room
from harness.fetching.progress import size_text
from harness.fetching.transfer import RemoteFile
from harness.messages import announce


def corpus_parts(
    first: list[Source], archives: Sequence[Archive], options: ReadOptions, *, download: bool
) -> Iterator[Part]:
    """`first`, then the archives from the smallest. Zenodo is asked only if one is not on disk.

    An archive that cannot be had is `Missing`, unless none can, which raises `DownloadError`.
    """
    sizes = {archive: folder.size_on_disk(archive) for archive in archives}
    files, unlisted = _look_up([archive for archive, size in sizes.items() if size is None])
    if download and len(unlisted) == len(archives):
        raise DownloadError(_failure(archives, unlisted[archives[0]]))
    if download and files:
        _check_room(files)
    in_turn = sorted(
        (archive for archive in archives if archive not in unlisted),
        key=lambda archive: files[archive].size if archive in files else sizes[archive] or 0,
    )

    def part(archive: Archive) -> Part:
        reason = unlisted.get(archive)
        if reason:
            said = _failure([archive], reason) if download else f"No size is known: {reason}."
            return Part([], [Missing(_label(archive), said)])
        if archive in files and not download:
            left = folder.left_to_download(archive, files[archive])
            return Part([], [Missing(_label(archive), "", left)])
        try:
            if archive in files:
                _install(archive, files[archive])
            return Part(_sources(archive, options))
        except (DownloadError, InputError) as error:
            if len(archives) == 1:
                raise
            announce(str(error))
            return Part([], [Missing(_label(archive), str(error))])

    order = [*unlisted, *in_turn]
    yield Part(first, waiting=list(map(_label, order)))
    for done, archive in enumerate(order, 1):
        yield part(archive)._replace(waiting=list(map(_label, order[done:])))


def _look_up(archives: Sequence[Archive]) -> tuple[dict[Archive, RemoteFile], dict[Archive, str]]:
    """The file of each, or why there is none."""

    @cache
    def record(paradigm: str) -> dict[str, RemoteFile] | str:
        try:
            return listed_files(paradigm)
        except DownloadError as error:
            return str(error)

    files, unlisted = {}, {}
    for archive in archives:
        listed = record(archive.paradigm)
        if isinstance(listed, str):
            unlisted[archive] = listed
        elif file := listed.get(f"{archive.name}.zip"):
            files[archive] = file
        else:
            unlisted[archive] = "the corpus's record does not list it"
    return files, unlisted


def _check_room(files: dict[Archive, RemoteFile]) -> None:
    """One archive at a time lies beside its unpacked files."""
    left = sum(folder.left_to_download(archive, file) for archive, file in files.items())
    place = folder.folder_of(next(iter(files))).parent
    try:
        require_room(place, left + max(file.size for file in files.values()))
    except DownloadError as error:
        raise DownloadError(
            f"The corpus was not downloaded: {error}. Free some, set {folder.VARIABLE} to a "
            f"folder on another disk, or take fewer archives with --dataset {PREFIX}:NAME."
        ) from None
    archives = f"{len(files)} archive{'s' if len(files) > 1 else ''}"
    announce(f"To download from the FII BCI corpus: {archives}, {size_text(left)}, into {place}")


def _install(archive: Archive, file: RemoteFile) -> None:
    try:
        folder.install(archive, file)
    except DownloadError as error:
        raise DownloadError(_failure([archive], str(error))) from error


def _failure(archives: Sequence[Archive], reason: str) -> str:
    what = archives[0].name if len(archives) == 1 else "The corpus"
    return (
        f"{what} is not in {folder.folder_of(archives[0]).parent}, and could not be downloaded: "
        f"{reason}. Run the same command to continue, or set {folder.VARIABLE} to a folder that "
        "has it."
    )


def _sources(archive: Archive, options: ReadOptions) -> list[Source]:
    folder.check_whole(archive)
    # The archive decides its published row, however a version of the corpus spells its files.
    named = {"database": archive.database} if archive.database else {}
    sources = [
        replace(source, identity=source.identity._replace(**named), in_corpus=True)
        for source in path_sources([folder.folder_of(archive)], options)
    ]
    if archive not in STUDY_ARCHIVES:
        return sources
    return [replace(source, read=partial(_in_class_order, source.read)) for source in sources]


def _in_class_order(read: Callable[[Identity], Session], identity: Identity) -> Session:
    """Read a session whose folds are to be dealt as the study dealt them."""
    return replace(read(identity), fold_order="class")


def _label(archive: Archive) -> str:
    return f"{PREFIX}:{archive.name}"
