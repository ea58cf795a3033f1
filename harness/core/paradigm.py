"""The paradigm that a method takes when none is given, and what it asks of a session."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from harness.data import names
from harness.data.paradigms import P300, paradigm_of
from harness.data.session import Session
from harness.data.simulate_p300 import simulate_p300
from harness.data.sources import STANDARD_TASKS, Source, is_simulated
from harness.errors import InputError
from harness.method import Method

_TARGET = names.P300_CLASSES[1]


def method_for(keywords: Mapping[str, Any], tasks: Sequence[Sequence[str]]) -> Method:
    """Make the method from its keywords. With no paradigm, it is P300 if all the tasks are."""
    p300 = tasks and all(paradigm_of(task) == P300 for task in tasks)
    paradigm = keywords.get("paradigm") or (P300 if p300 else Method.paradigm)
    return Method.from_keywords({**keywords, "paradigm": paradigm})


def data_or_simulated(
    data: Any, datasets: Sequence[str], options: Any, paradigm: str | None
) -> Any:
    """Return the data, or simulated P300 sessions if that paradigm is asked for with no data.

    With no data, the readers simulate motor imagery, in which P300 would find no targets.
    """
    if paradigm == P300 and is_simulated(data, datasets, options):
        return [simulate_p300(subject=subject) for subject in (1, 2, 3)]
    return data


def default_tasks(sources: Iterable[Source], paradigm: str | None) -> list[tuple[str, ...]]:
    """Return the P300 task if it should be the default, and else no task.

    No task leaves the standard motor-imagery ones, which win wherever a session has one.
    """
    if paradigm == P300:
        return [names.P300_CLASSES]
    found = []
    for source in sources:
        # The plan says what is wrong with a recording.
        with suppress(InputError):
            session = source.load()
            if any(map(session.has_classes, STANDARD_TASKS)):
                return []
            if session.has_classes(names.P300_CLASSES):
                found = [names.P300_CLASSES]
    return list(found)


def target_class(session: Session) -> int | None:
    """Return the label of the P300 target class, or None if the session has none."""
    classes = [names.class_name(name) for name in session.classes]
    return classes.index(_TARGET) if _TARGET in classes else None


def check_classes(session: Session, method: Method) -> list[str]:
    """Return warnings; raise `InputError` if the method cannot classify these classes."""
    listed = names.listing(session.classes)
    if method.tangent and len(session.classes) > 2:
        raise InputError(
            f"{session.name}: --classifier {method.classifier} tells two classes apart, and there "
            f"are {len(session.classes)}: {listed}. Choose two, or use --classifier mdm."
        )
    if method.p300 and target_class(session) is None:
        raise InputError(
            f"{session.name} has no targets, from which --paradigm p300 builds its prototype: its "
            f"classes are {listed}. Name them with --events, as in 1=nontarget,2=target, or use "
            "--paradigm mi."
        )
    warnings = [
        f"{option} has no effect with --classifier {method.classifier} and --paradigm "
        f"{method.paradigm}."
        for option in method.unused
    ]
    if not method.p300 and paradigm_of(session.classes) == P300:
        warnings.append("These are P300 classes, but with --paradigm mi they get no prototype.")
    return warnings
