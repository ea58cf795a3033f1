"""Tasks: the sets of classes that a classifier tells apart."""

from collections.abc import Collection, Sequence
from typing import Any

from harness.data import names
from harness.errors import InputError

Tasks = str | Sequence[str] | Sequence[Sequence[str]] | None


def parse_tasks(given: Tasks) -> list[tuple[str, ...]]:
    """Take "a,b", ("a", "b"), or a list of either."""
    tasks: list[Any] = [given] if isinstance(given, str) else list(given or ())
    if len(tasks) > 1 and all(not isinstance(t, list | tuple) and "," not in str(t) for t in tasks):
        tasks = [tasks]
    distinct: dict[frozenset[str], tuple[str, ...]] = {}
    for task in tasks:
        listed = task if isinstance(task, list | tuple) else str(task).split(",")
        classes = tuple(map(names.class_name, listed))
        keys = frozenset(map(names.key, classes))
        if "" in keys or not 2 <= len(keys) == len(classes):
            raise InputError(
                "--task needs two or more different classes, such as left_hand,right_hand, "
                f"not {task!r}."
            )
        distinct.setdefault(keys, classes)
    return list(distinct.values())


def classes_found(by_session: Collection[Sequence[str]]) -> str:
    """Say which classes the sessions have, and which of them come together in one session."""
    sets = {frozenset(classes): classes for classes in by_session}
    # A session with some of another's classes offers no further task.
    largest = [classes for own, classes in sets.items() if not any(own < other for other in sets)]
    if len(largest) == 1:
        return f"The classes found are {names.listing(largest[0])}"
    listed = names.listing((f"({names.listing(classes, 12)})" for classes in largest), 6)
    return f"A task's classes must lie in one session, and the sessions have {listed}"
