"""The comparison as an assertion, for a library's own test suite."""

import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from harness.data.options import Options
from harness.data.simulate import simulate_session
from harness.data.simulate_p300 import simulate_p300
from harness.data.sources import is_simulated
from harness.data.tasks import Tasks
from harness.engines.specs import EngineChoice
from harness.errors import ExitCode
from harness.keywords import checks_keywords
from harness.messages import TO_HAVE_IT_CHECKED
from harness.method import Band, Method, Rate
from harness.report.results import Results
from harness.validation.run import validate


@checks_keywords
def assert_equivalent(
    engine: EngineChoice,
    data: Any = None,
    *,
    reference: EngineChoice = "pyriemann",
    out: str | Path | None = None,
    report: bool | None = None,
    repeats: int | str = 0,
    datasets: Sequence[str] = (),
    options: Options = None,
    tasks: Tasks = None,
    folds: int | None = None,
    shuffle: int | None = None,
    splits: str | Path | None = None,
    group_overlaps: bool = False,
    fold_order: str | None = None,
    scoring: str = "balanced",
    time_budget: float = 120.0,
    threads: int | None = None,
    timeout: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    fresh: bool = False,
    on_results: Callable[[Results], None] | None = None,
    band: Band | None = None,
    order: int = Method.order,
    rate: Rate = Method.rate,
    reject: float | None = None,
    estimator: str = Method.estimator,
    lags: int = Method.lags,
    tikhonov: float = Method.tikhonov,
    recenter: float | None = None,
    metric: str = Method.metric,
    classifier: str = Method.classifier,
    cost: float = Method.cost,
    penalty: float = Method.penalty,
    l1_ratio: float = Method.l1_ratio,
    normalize: bool = False,
    paradigm: str | None = None,
    components: int = Method.components,
) -> None:
    """Assert that an engine is identical or equivalent to another. For a library's own tests.

    Parameters
    ----------
    engine : str, path or module
        A built-in name, a Python, Julia or MATLAB file, a module, or "cmd:COMMAND".
    data : path, Session, MNE object, tuple of arrays or a list of them, optional
        As in `validate`. By default, one small simulated session.
    reference : str, path or module
        The engine to compare it with.
    out : str or path, optional
        Keep the results in this folder.
    report : bool, optional
        Write the tables, the figures and the page. By default, only with `out`.
    repeats : int or "auto"
        Timed rounds. By default nothing is timed.
    datasets, options : optional
        Public datasets, and how to read the recordings, as in `validate`.
    tasks, folds, shuffle, splits, group_overlaps, fold_order, scoring : optional
        The classes, the folds and their score, as in `validate`.
    time_budget, threads, timeout, jobs, scheduler, fresh, on_results : optional
        How it runs, as in `validate`.
    band, order, rate, reject, estimator, lags, tikhonov, recenter : optional
        From recordings to covariances, as in `validate`.
    metric, classifier, cost, penalty, l1_ratio, normalize, paradigm, components : optional
        The classifier and the paradigm, as in `validate`.

    Raises
    ------
    AssertionError
        If they differ, with the step and the likely cause; if the run is inconclusive or
        incomplete; or if the engine defines something that was never checked.
    InputError
        On bad input.

    Examples
    --------
    >>> import harness
    >>> harness.assert_equivalent("numpy", reference="pyriemann", estimator="oas", folds=2)
    """
    keywords = dict(locals())
    __tracebackhide__ = True
    keywords["engines"] = [keywords.pop("reference"), keywords.pop("engine")]
    if is_simulated(data, datasets, options):
        keywords["data"] = simulate_p300() if paradigm == "p300" else simulate_session()
    if report is None:
        keywords["report"] = out is not None
    with tempfile.TemporaryDirectory() as scratch:
        keywords["out"] = scratch if out is None else out
        results = validate(**keywords)
    notices = results.run["notices"]
    unchecked = [notice for notice in notices if TO_HAVE_IT_CHECKED in notice]
    if results.exit_code != ExitCode.DONE:
        raise AssertionError("\n".join([results.verdict_line, *_reasons(results), *notices]))
    if unchecked:
        advice = "If it is only a helper, start its name with an underscore."
        raise AssertionError(
            "\n".join(["Something was defined and never checked.", *unchecked, advice])
        )
    for notice in filter(None, [*notices, *map(results.loose_promise, results.engines)]):
        warnings.warn(notice, stacklevel=3)


def _reasons(results: Results) -> list[str]:
    """List why each session does not pass."""
    reasons = []
    first_faults = {(row.key, row.stage) for row in results.verdicts}
    for row in results.stages:
        if (row.key, row.stage) not in first_faults:
            continue
        session = f"{row.key.database}, subject {row.key.subject}, session {row.key.session}"
        if row.status == "differs":
            error = f"errs by {row.error:.2g}, where {row.tolerance:.2g} is allowed"
            reasons.append(
                f"{session}: {row.stage} {error}. Likely cause: {row.cause}. {row.detail}"
            )
        else:
            reasons.append(f"{session}: {row.stage} is inconclusive. {row.detail}")
    reasons += [f"{row['session']}: {row['reason']}" for row in results.run["skipped"]]
    reasons += [f"{r['session']}: {r['engine']}: {r['reason']}" for r in results.run["failed"]]
    return reasons
