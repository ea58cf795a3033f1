"""A study from any two-class recordings that the readers take."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from harness.data import names
from harness.data.copies import Copies, fingerprint_of
from harness.data.drift import drift_warnings
from harness.data.overlaps import overlaps_of
from harness.data.session import Session
from harness.data.sheet import guess_warnings
from harness.data.source import Loader, Source
from harness.erp.cache import cached
from harness.erp.epochs import cut_epochs, trial_numbers
from harness.erp.speller import feedback_id
from harness.erp.study import Layout, Piece, Study
from harness.errors import InputError
from harness.runs.store import key_of

_POSITIVE = ("target", "correct")


def read_recordings(
    training: Sequence[Source],
    test: Sequence[Source],
    classes: Sequence[str] | None,
    band: tuple[float, float],
    cache: Path,
) -> Study:
    """The meta features are the session's number, and the trial's in the session and overall."""
    study = Study(classes=tuple(classes or ()))
    if len({source.identity.database for source in training}) > 1:
        study.warnings.append(
            "The recordings come from several datasets. Subjects of the same name are taken to "
            "be one person, and stay on one side of every fold."
        )
    counts = defaultdict[str, list[int]](list)
    spellings: dict[str, str] = {}
    loader = Loader()
    copies = Copies[Source](lambda source: fingerprint_of(source.load()))
    pieces: dict[Source, Piece] = {}
    for source, labelled in [*((s, True) for s in training), *((s, False) for s in test)]:
        name = source.identity.subject
        subject = spellings.setdefault(names.serial_key(name), name)
        counts[subject].append(0)
        try:
            whole = loader.load(source)
            session = _two_classes(whole, study, labelled)
            described = cache_session(session, band, cache)
        except InputError as error:
            study.skipped.append(str(error))
            continue
        for shared in copies.add(source, fingerprint_of(whole)):
            study.warnings.insert(0, shared.warning(lambda other: other.description))
        if source in copies.left_out:
            counts[subject].pop()
            continue
        count = counts[subject][-1] = len(session.onsets)
        meta = trial_numbers(count, counts[subject][:-1])
        ids = tuple(feedback_id(subject, len(counts[subject]), trial) for trial in range(count))
        labels = session.labels if labelled else None
        trials = {"ids": ids, "labels": labels, "meta": meta, "overlaps": overlaps_of(session)}
        pieces[source] = as_piece(described, cache, subject, **trials)
        study.simulated |= session.simulated
        study.credits.append(session.credit)
        if labelled:
            study.drifts += [f"{session.name}: {text}" for text in drift_warnings(session)]
        study.warnings += session.warnings
    study.pieces = [piece for source, piece in pieces.items() if source not in copies.left_out]
    study.warnings[:0] = loader.warnings()
    study.doubts = guess_warnings([*training, *test], "subject")
    return study


def cache_session(session: Session, band: tuple[float, float], cache: Path) -> dict[str, Any]:
    """Cut a session's epochs into the cache, and describe them in JSON for `as_piece`."""
    key = key_of(session.checksum(), band)
    start = session.offset / session.sfreq
    return {
        "name": session.name,
        "key": key,
        "layout": [session.channels, session.sfreq, session.length, start],
        **cached(cache / key, partial(cut_epochs, session, band)),
    }


def as_piece(described: dict[str, Any], cache: Path, subject: str, **trials: Any) -> Piece:
    """trials: the `ids`, `labels`, `meta` and `overlaps` of the piece."""
    channels, *timing = described["layout"]
    return Piece(
        name=described["name"],
        subject=subject,
        stem=cache / described["key"],
        layout=Layout(tuple(channels), *timing),
        rank=described["rank"],
        flat=described["flat"],
        **trials,
    )


def _two_classes(session: Session, study: Study, labelled: bool) -> Session:
    """The study's classes are those of its first session, unless they were given."""
    if not labelled and not session.has_classes(study.classes):
        return session  # Test trials may carry one marker for all, as their class is unknown.
    if not study.classes:
        present = [name for name, count in session.counts.items() if count]
        if len(present) != 2:
            raise InputError(
                f"{session.name} has the classes {names.listing(present)}, and two are needed. "
                "Choose them with --classes A,B."
            )
        present.sort(key=lambda name: (names.key(name) in _POSITIVE, names.natural(name)))
        study.classes = tuple(present)
    return session.select(study.classes)
