"""`validate --export`: write every step's inputs as jobs, for a program elsewhere to answer."""

from contextlib import closing
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from harness.core.answers import EXPORTER, export_trace
from harness.core.problem import Problem
from harness.core.record import record
from harness.engines.answers.export import ExportWriter
from harness.engines.pool import EnginePool
from harness.errors import DownloadError
from harness.validation.run import whole_plan


def export_steps(folder: str | Path, **what: Any) -> tuple[int, list[str]]:
    """Run pyRiemann on each session, and write its calls as jobs.

    Returns their number, and why any recording was left out.
    what: the keywords of `validate` that choose the data, the method and the folds.
    """
    method, plan = whole_plan(**what)
    left_out = [f"{entry['session']}: {entry['reason']}" for entry in plan.skipped]
    left_out += [missing.reason for missing in plan.missing]
    if not plan.sessions:
        raise DownloadError("\n".join(left_out))
    pool = EnginePool(threads=1)
    with ExportWriter(folder, "validate") as writer, closing(pool), threadpool_limits(1):
        engine = pool.completed(EXPORTER.name, EXPORTER.name, method)
        for planned in plan.sessions:
            trace = record(engine, Problem.of_session(planned.load(), method, planned.splits))
            if trace.failure:
                raise trace.failure
            export_trace(trace, writer, str(planned.key))
    return len(writer.jobs), left_out
