"""The corpus on this machine: finding an archive's folder, and downloading one."""

import os
import zipfile
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

from harness.data.corpus.archives import Archive
from harness.errors import DownloadError, InputError
from harness.fetching.folders import exclusive, require_room, staged
from harness.fetching.transfer import RemoteFile, bytes_in, download
from harness.fetching.unpack import BadArchiveError, contents, unpack

VARIABLE = "HARNESS_FII_DIR"


def roots() -> list[Path]:
    """Where archives are looked for. Downloads go to the first."""
    chosen = os.environ.get(VARIABLE)
    if chosen:
        return [Path(chosen).expanduser().absolute()]
    found = [Path.home() / "FII_BCI_Corpus"]
    # Eegle's own downloader lets the user choose a folder, and notes it in Julia's depot.
    depot = os.environ.get("JULIA_DEPOT_PATH", "").partition(os.pathsep)[0] or "~/.julia"
    with suppress(OSError, ValueError):
        note = Path(depot).expanduser() / "packages" / "Eegle" / "FII_BCI_Corpus.txt"
        noted = Path(note.read_text("utf-8").strip())
        if noted.is_absolute() and noted.is_dir():
            found.insert(0, noted)
    return found


def folder_of(archive: Archive) -> Path:
    """Where it is, or else where it will be."""
    folders = [root / archive.paradigm / archive.name for root in roots()]
    return next(filter(_holds_files, folders), folders[0])


def size_on_disk(archive: Archive) -> int | None:
    """None if it is not downloaded."""
    folder = folder_of(archive)
    if not _holds_files(folder):
        return None
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def left_to_download(archive: Archive, file: RemoteFile) -> int:
    return max(0, file.size - bytes_in(_part(archive, file)))


def install(archive: Archive, file: RemoteFile) -> None:
    """Julia takes any folder of an archive's name as complete, so it appears only when it is."""
    folder, part = folder_of(archive), _part(archive, file)
    lock = folder.with_name(f".{archive.name}.lock")
    with exclusive(lock, f"downloading {archive.name}", VARIABLE):
        if _holds_files(folder):
            return
        try:
            # Recordings hardly compress, so the folder takes as much again as its archive.
            require_room(folder, left_to_download(archive, file) + file.size)
            download(file, part)
            with staged(folder, _out_of_sight(folder.parent)) as staging:
                unpack(part, archive.name, staging)
                if not any(staging.rglob("*.npz")):
                    raise BadArchiveError("it holds no NY recording")
            part.unlink()
        except BadArchiveError:
            part.unlink()
            raise
        except OSError as error:
            kept = f"; what was downloaded is kept in {part}" if bytes_in(part) else ""
            raise DownloadError(f"{folder} cannot be written ({error.strerror}){kept}") from error


def check_whole(archive: Archive) -> None:
    """Julia unpacks in place and then deletes the archive, so a stopped one leaves both behind."""
    folder = folder_of(archive)
    packed = folder.with_name(f"{archive.name}.zip")
    with suppress(OSError, zipfile.BadZipFile, BadArchiveError), zipfile.ZipFile(packed) as source:
        for place, entry in contents(source, archive.name).items():
            if place.suffix == ".npz" and bytes_in(folder / place) < entry.file_size:
                raise InputError(
                    f"{folder} is only partly unpacked: it lacks {place}, which {packed.name} "
                    "beside it has. Unpack that again, or delete both to download it again."
                )


def _out_of_sight(databases: Path) -> Path:
    """Julia's `selectDB` takes every folder in MI or P300 for a dataset, even a hidden one."""
    above = databases.resolve().parent
    return above if os.access(above, os.W_OK) and _can_move(above, databases) else databases


def _can_move(source: Path, target: Path) -> bool:
    """Only trying tells: two mounts of one disk look alike, and a rename does not cross them."""
    with NamedTemporaryFile(dir=source, prefix=".") as file:
        try:
            moved = target / Path(file.name).name
            Path(file.name).rename(moved)
        except OSError:
            return False
        moved.rename(file.name)
        return True


def _part(archive: Archive, file: RemoteFile) -> Path:
    return folder_of(archive).with_name(f".{file.name}.part")


def _holds_files(folder: Path) -> bool:
    return folder.is_dir() and any(folder.iterdir())
