"""Which trials of a session a method will use, found before any long computation."""

import numpy as np

from harness.arrays import Ints
from harness.core.paradigm import check_classes
from harness.data.checks import check_class_counts, check_for_method
from harness.data.session import Session
from harness.errors import InputError
from harness.method import Method
from harness.preprocessing.pipeline import preprocess
from harness.preprocessing.recording import Recording


def recording_of(session: Session) -> Recording:
    return Recording(session.data, session.sfreq, session.onsets, session.length, session.offset)


def usable_trials(session: Session, method: Method, n_folds: int) -> tuple[Ints, list[str]]:
    """Return the indices of the trials that are kept, and the warnings about the session."""
    warnings = [*session.warnings, *check_for_method(session, method)]
    check_class_counts(session.labels, session.classes, n_folds, name=session.name)
    warnings += check_classes(session, method)
    if method.reject is None and method.rate == 1:
        return np.arange(len(session.labels)), warnings

    try:
        kept = preprocess(recording_of(session), method).kept
    except InputError as error:
        raise InputError(f"{session.name}: {error}") from None
    before = None if method.reject is None else session.labels
    check_class_counts(
        session.labels[kept], session.classes, n_folds, name=session.name, before_rejection=before
    )
    dropped = len(session.labels) - len(kept)
    if dropped:
        why = "rejected" if method.reject else "dropped at the recording's edge by resampling"
        warnings.append(f"{dropped} of {len(session.labels)} trials {why}.")
    return kept, warnings
