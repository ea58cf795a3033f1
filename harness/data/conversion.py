"""Writing any readable recordings as NY files."""

import hashlib
import logging
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harness.data import names
from harness.data.copies import Copies, fingerprint_of
from harness.data.ny import write_ny
from harness.data.options import Options, ReadOptions
from harness.data.readers.ny import ny_source
from harness.data.session import Session
from harness.data.source import Loader, Source
from harness.data.sources import discover
from harness.errors import InputError
from harness.notebook import html_table

_LONGEST_NAME = 50
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Conversion:
    """What `convert` did, by the name of each session.

    Attributes
    ----------
    written : dict of str to Path
        Its ``.npz`` file.
    warnings : dict of str to tuple of str
        What was noticed in it.
    skipped : dict of str to str
        Why it was not written.

    Examples
    --------
    >>> import harness
    >>> done = harness.convert(harness.simulate_session(), out="ny")
    >>> list(done.written), done.skipped
    (['Simulated, subject 1, session 1'], {})
    """

    written: dict[str, Path] = field(default_factory=dict)
    warnings: dict[str, tuple[str, ...]] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)

    def _repr_html_(self) -> str:
        rows = [
            [name, file, " ".join(self.warnings.get(name, ()))]
            for name, file in self.written.items()
        ]
        rows += [[name, "skipped", reason] for name, reason in self.skipped.items()]
        return html_table(["Session", "File", "Notes"], rows)


def convert(
    data: Any = None,
    *,
    out: str | os.PathLike[str],
    datasets: Iterable[str] = (),
    options: Options = None,
) -> Conversion:
    """Write recordings as NY files, which Eegle reads.

    A file that holds anything else is never replaced. A session that cannot be read or written
    is skipped.

    Parameters
    ----------
    data : path, Session, MNE object, tuple of arrays or a list of them, optional
        As in `validate`. By default, simulated EEG.
    out : str or path
        Each session becomes ``out/DATABASE/subject_01_session_01.npz`` and ``.yml``.
    datasets, options : optional
        Public datasets, and how to read the recordings, as in `validate`.

    Returns
    -------
    Conversion
        What was written and skipped.

    Raises
    ------
    InputError
        If no session could be written.

    Examples
    --------
    >>> import harness
    >>> done = harness.convert(harness.simulate_session(), out="ny")
    >>> [file.as_posix() for file in done.written.values()]
    ['ny/Simulated/subject_01_session_01.npz']
    """
    out = Path(out).expanduser()
    if os.path.lexists(out) and not out.is_dir():
        raise InputError(f"{out} is a file. Give a folder for --out.")
    result = Conversion()
    loader, copies = Loader(), Copies[Source](lambda source: fingerprint_of(source.load()))
    for source in discover(data, datasets=datasets, options=options):
        try:
            session = loader.load(source)
            result.written[source.name] = _write(session, out)
        except InputError as problem:
            result.skipped[source.name] = str(problem)
            continue
        twice = [
            shared.warning(lambda other: other.description, "Both are written; a run uses one.")
            for shared in copies.add(source, fingerprint_of(session))
        ]
        result.warnings[source.name] = (*twice, *session.warnings, *_eegle_notes(session))
        label = " (simulated)" if session.simulated else ""
        trials = names.listing(f"{count} {name}" for name, count in session.counts.items())
        _log.info("%s%s: %s, in %s", source.name, label, trials, result.written[source.name])
    if not result.written:
        first, *others = result.skipped.values()
        more = f" The other {len(others)} sessions failed too." if others else ""
        raise InputError(first + more)
    result.warnings[next(iter(result.written))] += tuple(loader.warnings())
    return result


def _write(session: Session, out: Path) -> Path:
    subject, number = (
        _file_name(part.zfill(2) if part.isdecimal() else part)
        for part in (session.subject, session.session)
    )
    stem = out / _file_name(session.database) / f"subject_{subject}_session_{number}"
    arrays = Path(f"{stem}.npz")
    try:
        if arrays.exists() or Path(f"{stem}.yml").exists():
            _check_same(session, arrays)
        else:
            stem.parent.mkdir(parents=True, exist_ok=True)
            write_ny(session, stem)
    except OSError as error:
        raise InputError(
            f"{arrays} cannot be written: {error.strerror}. Choose another folder for --out."
        ) from error
    return arrays


def _check_same(session: Session, arrays: Path) -> None:
    def content(of: Session) -> tuple[str, tuple[str, ...], str]:
        present = [name for name, count in of.counts.items() if count]
        return of.name, of.channels, of.select(present).checksum()

    try:
        same = content(ny_source(arrays, ReadOptions()).load()) == content(session)
    except InputError:
        same = False
    if not same:
        raise InputError(
            f"{arrays} or its .yml already exists and holds something else. Remove them, or "
            "choose another folder for --out."
        )


def _file_name(text: str) -> str:
    """One path component on any system; a digest keeps apart the names that had to change."""
    safe = re.sub(r"[^\w() -]", "_", text)[:_LONGEST_NAME].strip()
    reserved = re.fullmatch(r"(?i)|con|prn|aux|nul|(com|lpt)\d", safe)
    if safe == text and not reserved:
        return safe
    return f"{safe}_{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:8]}"


def _eegle_notes(session: Session) -> list[str]:
    notes = []
    classes = {name for name, count in session.counts.items() if count}
    if not (classes <= set(names.MOTOR_IMAGERY_CLASSES) or classes <= set(names.P300_CLASSES)):
        notes.append("Eegle does not know all of its class names: pass stdClass=false to readNY.")
    if not session.sfreq.is_integer():
        notes.append(f"Eegle will round its sampling rate, {session.sfreq:g} Hz.")
    return notes
