"""The file with a differing step's input and both of its outputs."""

import base64
import io
from itertools import islice
from typing import Any

import numpy as np

from harness.comparison.session import running_sides
from harness.comparison.task import Task
from harness.engines.pipelines.contract import TEST, TRAIN, StepOutput
from harness.engines.pool import EXCLUSIVE, EnginePool


def failing_case(task: Task, pool: EnginePool, step: str, fold: int) -> dict[str, str]:
    """Run that fold again, and return the case as `write_cases` takes it.

    Sessions do not save theirs, since each would hold its trials. Raises `EngineFailure`.
    """
    with EXCLUSIVE:
        recorder, trials = next(islice(task.folds(running_sides(task, pool)), fold, None))
        whole = recorder.whole()
    job, steps = recorder.jobs[0], whole.ours.steps
    position = [output.name for output in steps].index(step)
    link = next(link for link in whole.links if link.ours >= position)

    arrays: dict[str, Any] = {"train_labels": job.labels, "test_labels": recorder.test_labels}
    arrays |= {"test_trials": trials, "classes": np.array(task.session.classes)}
    # A program may not show what its step took. The trials then stand in.
    shown = [output.parts for output in steps[:position] if {TRAIN, TEST} <= output.parts.keys()]
    inputs = shown[-1] if shown else {TRAIN: job.train, TEST: job.test}
    arrays |= {f"input_{part}": inputs[part] for part in (TRAIN, TEST)}
    arrays |= _named("a", steps[position])
    if link.ours == position:
        arrays |= _named("b", whole.theirs.steps[link.theirs])

    file = io.BytesIO()
    np.savez(file, **arrays)
    about = {"engine": task.sides[1].name, "stage": step, "session": str(task.session.key)}
    return about | {"npz": base64.b64encode(file.getvalue()).decode(), "script": ""}


def _named(side: str, output: StepOutput) -> dict[str, Any]:
    return {f"{side}_{part}": array for part, array in output.parts.items()}
