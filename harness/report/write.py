"""Write a run's tables, figures and page."""

from os import PathLike

from harness.report.figures import draw_figures
from harness.report.html import validation_page
from harness.report.outputs import remove_report, stem
from harness.report.results import Results, read_results
from harness.report.style import save_figure
from harness.report.table_files import write_tables
from harness.runs.files import write_text
from harness.runs.folder import PAGE
from harness.runs.written import tracking


def write_report(folder: str | PathLike[str]) -> Results:
    """Write the tables, the figures and the page of a finished run, from its result files.

    Parameters
    ----------
    folder : str or path
        The output folder of `validate`.

    Returns
    -------
    Results
        The run, as it was read.

    Raises
    ------
    InputError
        If the folder holds no whole, finished run.

    Examples
    --------
    >>> import harness
    >>> session = harness.simulate_session(channels=4, trials=8)
    >>> _ = harness.validate(session, engines="pyriemann,numpy", repeats=0, report=False)
    >>> (harness.write_report("results").folder / "report.html").exists()
    True
    """
    results = read_results(folder)
    with tracking(results.folder):
        remove_report(results.folder)
        write_tables(results)
        pictures = {}
        for task in results.tasks:
            pictures[task] = {
                name: save_figure(figure, results.folder / "figures", stem(name, task))
                for name, figure in draw_figures(results, task).items()
            }
        write_text(results.folder / PAGE, validation_page(results, pictures))
    return results
