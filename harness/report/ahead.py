"""Write the report in a process that has loaded Matplotlib meanwhile, on a core that was idle."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from importlib import import_module
from pathlib import Path

from harness.engines.process import WorkerProcess
from harness.errors import EngineError

# Loading these takes longer than drawing with them.
_MODULES = ("harness.report.write", "matplotlib.backends.backend_pdf")


@contextmanager
def report_writer(ahead: bool) -> Iterator[Callable[[str | Path], None]]:
    """ahead: whether the work in the block leaves a core, and a second, for another process."""
    if not ahead or _MODULES[0] in sys.modules:
        yield _write
        return

    def write(folder: str | Path) -> None:
        try:
            worker.result()
            worker.call(_write, Path(folder).resolve())
        except EngineError:
            _write(folder)  # If the fault is not the worker's, it is raised here as itself.

    with closing(WorkerProcess(threads=1)) as worker:
        worker.begin(_load)
        yield write


def _load() -> None:
    for name in _MODULES:
        import_module(name)


def _write(folder: str | Path) -> None:
    from harness.report.write import write_report

    write_report(folder)
