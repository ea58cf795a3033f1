"""Tasks: the sets of classes that a classifier tells apart."""

from collections.abc import Sequence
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
