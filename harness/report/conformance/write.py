"""Write the page of a `conform` run."""

from os import PathLike

from harness.report.conformance.grid import NOTE, grid_of, titled
from harness.report.conformance.results import Conformance, read_conformance
from harness.report.page import render_page
from harness.runs.files import write_text
from harness.runs.folder import PAGE

# A script with more is one of large matrices, and the page only links to it.
_LONGEST_SCRIPT = 6000


def write_conformance_report(folder: str | PathLike[str]) -> Conformance:
    """Write report.html from the result files in `folder`."""
    results = read_conformance(folder)
    page = render_page(
        "conformance.html",
        title="Conformance of SPD geometry",
        simulated=False,
        results=results,
        grids={engine: grid_of(results.cells, results.run, engine) for engine in results.engines},
        titled=titled,
        note=NOTE,
        longest_script=_LONGEST_SCRIPT,
    )
    write_text(results.folder / PAGE, page)
    return results
