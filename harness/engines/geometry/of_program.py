"""The geometry jobs that a program lists. docs/conform.md is the specification."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Any

from harness.arrays import Floats
from harness.engines.geometry.entries import PROGRAM, Entry, declared_metrics, declared_sizes
from harness.engines.jobs import Job, Program
from harness.steps.base.signature import Signature, Values


def entries(
    program: Program,
    described: dict[str, Any],
    signatures: Sequence[Signature],
    known: Sequence[str],
) -> Iterator[Entry]:
    """Yield each (function, metric) that the program lists in its answer to `describe`."""
    command, weighted = shlex.join(program.arguments), "weights" in described.get("options", ())
    sizes = declared_sizes(described.get("sizes"), f'"sizes" of {program.name}')
    for signature in signatures:
        if signature.name in described["stages"]:
            where = f'"metrics" of {program.name}'
            for metric in declared_metrics(described.get("metrics"), signature, known, where):
                yield Entry(
                    signature.name,
                    metric,
                    command,
                    language=PROGRAM,
                    weighted=weighted,
                    sizes=sizes,
                )


def request(entry: Entry, given: Values) -> Values:
    """Return the arrays and settings of the job for one call."""
    return given | ({"metric": entry.metric} if entry.metric else {})


def result(job: Job, signature: Signature) -> Floats:
    ((name, output),) = signature.outputs.items()
    array = job.array(name)
    # Few .npy writers can write an array with no axes.
    return array.reshape(()) if not output.axes and array.size == 1 else array
