"""`assert_same`: `compare` as one line in a library's own tests."""

import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from harness.comparison.run import compare
from harness.data.options import Options
from harness.data.paradigms import MI, paradigm_named
from harness.data.sources import is_simulated
from harness.data.tasks import Tasks
from harness.errors import ExitCode
from harness.keywords import checks_keywords
from harness.method import Band
from harness.report.findings import differences, session_labels
from harness.report.verdict import describe_leaks


@checks_keywords
def assert_same(
    first: Any,
    second: Any,
    data: Any = None,
    *,
    tolerances: Mapping[str, float] | str | Sequence[str] | None = None,
    out: str | Path | None = None,
    datasets: Sequence[str] = (),
    options: Options = None,
    tasks: Tasks = None,
    evaluation: str | None = None,
    align: str | None = None,
    calibration: float | None = None,
    paradigm: str | None = None,
    scoring: str | None = None,
    band: Band | None = None,
    resample: float | str | None = "auto",
    folds: int | None = None,
    seed: int = 42,
    splits: str | Path | None = None,
    group_overlaps: bool = False,
    timeout: float | None = None,
    jobs: int = 1,
) -> None:
    """Assert that two pipelines are identical or equivalent. Nothing is timed.

    Parameters
    ----------
    first, second : estimator, str or path
        Each is one pipeline, as in `compare`. An estimator takes (trials, channels, samples).
    data : path, Session, MNE object, tuple of arrays or a list of them, optional
        As in `validate`. By default, one small simulated session.
    tolerances : mapping or str, optional
        The relative error that a step may have, by its name.
    out : str or path, optional
        Keep the results, with their report, in this folder.
    datasets, options, tasks, evaluation, align, calibration : optional
        The data and its evaluation, as in `compare`.
    paradigm, scoring, band, resample, folds, seed, splits, group_overlaps : optional
        The trials and the folds, as in `compare`.
    timeout, jobs : optional
        How it runs, as in `compare`.

    Raises
    ------
    AssertionError
        If they differ, with the step and the cause; or if the run is inconclusive or incomplete.
    InputError
        On bad input.

    Examples
    --------
    >>> import harness
    >>> from pyriemann.classification import MDM
    >>> from pyriemann.estimation import Covariances
    >>> from sklearn.pipeline import make_pipeline
    >>> harness.assert_same("mdm", make_pipeline(Covariances("oas"), MDM()), folds=2)
    """
    keywords = dict(locals())
    __tracebackhide__ = True
    keywords["pipelines"] = [keywords.pop("first"), keywords.pop("second")]
    if is_simulated(data, datasets, options):
        keywords["data"] = _small_session(paradigm)
    with tempfile.TemporaryDirectory() as scratch:
        keywords["out"] = scratch if out is None else out
        results = compare(**keywords, repeats=0, report=out is not None)
    for notice in filter(None, [*results.run["notices"], describe_leaks(results)]):
        warnings.warn(notice, stacklevel=3)
    if results.exit_code == ExitCode.DONE:
        return
    labels, run = session_labels(results), results.run
    reasons = []
    for found in differences(results):
        worst = found.rows[0]
        detail = f" In {labels[worst.key]}: {worst.detail}" if worst.detail else ""
        reasons.append(f"{found.heading}. Cause: {worst.cause}.{detail}")
    reasons += [f"{row['session']}: {row['reason']}" for row in run["skipped"]]
    reasons += [f"{row['session']}: {row['engine']}: {row['reason']}" for row in run["failed"]]
    raise AssertionError("\n".join([results.verdict_line, *reasons]))


def _small_session(paradigm: str | None) -> Any:
    from harness.data.evoked import simulated_corpus
    from harness.data.simulate import simulate_session

    name = paradigm_named(paradigm) if paradigm else None
    return simulate_session() if name in (None, MI) else simulated_corpus(name)[0]
