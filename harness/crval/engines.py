"""`crval` in several engines at once, with the verdicts of `validate`."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from harness.core.compare import Comparison, compare
from harness.core.contest import chosen_engines, examine_all
from harness.crval.choice import Names
from harness.crval.result import CrvalResult
from harness.crval.run import DEFAULT_TIKHONOV, request_of
from harness.data.options import Options
from harness.engines.completed import CompletedEngine
from harness.engines.pool import EnginePool
from harness.engines.specs import EngineChoice, engine_names
from harness.errors import EngineError, EngineFailure
from harness.keywords import checks_keywords
from harness.method import Band, Method, Rate
from harness.notebook import Listed, html_table, paragraphs


@dataclass(frozen=True)
class EngineResult:
    """One engine's part of what `crval_engines` returns.

    Attributes
    ----------
    engine : str
        Its name.
    result : CrvalResult or None
        None if it gave no labels.
    verdict : {"identical", "equivalent", "different", "inconclusive", "failed", ""}
        Against the first engine, whose own is "".
    stage, cause, at_fault : str
        For "different": where they part, the likely cause, and which engine is wrong. For
        "inconclusive": the step, the reason and the engine in doubt.
    flipped : int
        The labels that differ.
    reason : str
        Why it failed.
    conventions, remedy : str
        The departures that it or the first engine declares, and what it could declare.
    caution : str
        What its verdict leaves open.

    Examples
    --------
    >>> import harness
    >>> session = harness.simulate_session(channels=4, trials=8)
    >>> _, other = harness.crval_engines(session, engines="pyriemann,numpy", folds=2)
    >>> other.engine, other.flipped, other.result.n_trials
    ('numpy', 0, 16)
    """

    engine: str
    result: CrvalResult | None
    verdict: str = ""
    stage: str = ""
    cause: str = ""
    at_fault: str = ""
    flipped: int = 0
    reason: str = ""
    conventions: str = ""
    remedy: str = ""
    caution: str = ""


@checks_keywords
def crval_engines(
    data: Any = None,
    *,
    engines: EngineChoice | Sequence[EngineChoice],
    classes: Names = None,
    channels: Names = None,
    band: Band | None = None,
    order: int = Method.order,
    rate: Rate = Method.rate,
    reject: float | None = None,
    estimator: str = Method.estimator,
    lags: int = Method.lags,
    tikhonov: float = DEFAULT_TIKHONOV,
    recenter: float | None = None,
    metric: str = Method.metric,
    classifier: str = Method.classifier,
    cost: float = Method.cost,
    penalty: float = Method.penalty,
    l1_ratio: float = Method.l1_ratio,
    normalize: bool = False,
    paradigm: str | None = None,
    components: int = Method.components,
    folds: int = 8,
    seed: int | None = None,
    group_overlaps: bool = False,
    fold_order: str | None = None,
    permutations: int = 0,
    scoring: str = "balanced",
    threads: int | None = None,
    datasets: Sequence[str] = (),
    options: Options = None,
) -> list[EngineResult]:
    """Run `crval` in each engine on the same folds, and compare each with the first.

    Parameters
    ----------
    data : path, Session, MNE object or tuple of arrays, optional
        One session, as in `crval`. By default, simulated EEG.
    engines : str, or a sequence of str, paths and modules
        Two or more, as in `validate`.
    classes, channels : str or sequence of str, optional
        Those to keep, in this order, such as "left_hand,right_hand". By default, all.
    band, order, rate, reject, estimator, lags, tikhonov, recenter : optional
        From recordings to covariances, as in `crval`.
    metric, classifier, cost, penalty, l1_ratio, normalize, paradigm, components : optional
        The classifier and the paradigm, as in `crval`.
    folds, seed, group_overlaps, fold_order, permutations, scoring, threads : optional
        The cross-validation, as in `crval`. Only the first engine gets the permutations.
    datasets, options : optional
        Public datasets, and how to read the recordings, as in `validate`.

    Returns
    -------
    list of EngineResult
        In the order of `engines`.

    Raises
    ------
    InputError
        For a wrong setting, or data that is not one usable session.
    EngineError
        If the first engine fails. Any other gets the verdict "failed".

    Examples
    --------
    >>> import harness
    >>> session = harness.simulate_session(channels=4, trials=8)
    >>> results = harness.crval_engines(session, engines="pyriemann,numpy", folds=2)
    >>> [result.verdict for result in results]
    ['', 'identical']
    """
    arguments = dict(locals())
    specs = chosen_engines(engines) or []
    request = request_of(arguments)
    spec_of = dict(zip(engine_names(specs), specs, strict=True))
    with closing(EnginePool(request.threads)) as pool:

        def start(name: str, reference: CompletedEngine | None) -> CompletedEngine:
            try:
                engine = pool.completed(spec_of[name], name, request.method, reference)
            except EngineError as error:
                if not reference:
                    raise
                raise EngineFailure(name, str(error)) from None
            pool.set_timeout(request.timeout)
            return engine

        contest = examine_all(list(spec_of), start, request.problem)
        first, reference = contest.reference
        result = request.tested_result(first, reference.trace)

    results = {first.name: EngineResult(first.name, result)}
    for name, failure in contest.failures.items():
        reason = failure.reason if failure.reason.startswith(name) else str(failure)
        results[name] = EngineResult(name, None, "failed", reason=reason)
    for engine, evidence in contest.others:
        found = compare(reference, evidence)
        results[engine.name] = EngineResult(
            engine=engine.name,
            result=None if evidence.trace.failure else request.result(engine, evidence.trace),
            verdict=found.verdict,
            stage=found.stage,
            cause=found.cause,
            at_fault=found.at_fault,
            flipped=len(found.flips),
            conventions=found.conventions,
            remedy=found.remedy,
            caution=_caution(engine, found),
        )
    return Listed([results[name] for name in spec_of], _as_table)


def _as_table(results: Sequence[EngineResult]) -> str:
    """Return the HTML that a notebook shows: a row for each engine, and then any remarks."""
    rows, remarks = [], []
    for entry in results:
        accuracy = ""
        if entry.result:
            accuracy = f"{entry.result.accuracy:.3f} ± {entry.result.accuracy_sd:.3f}"
        flipped = entry.flipped if entry.verdict and entry.result else ""
        verdict, cause = entry.verdict or "reference", entry.cause or entry.reason
        rows.append([entry.engine, accuracy, verdict, flipped, entry.stage, cause])
        for text in (entry.conventions, entry.remedy, entry.caution):
            if text:
                remarks.append(f"{entry.engine}: {text}")

    scored = [entry.result for entry in results if entry.result]
    remarks += dict.fromkeys(f"Warning: {text}" for result in scored for text in result.warnings)
    titles = []
    if scored:
        first = scored[0]
        titles.append(f"{first.session} (simulated data)" if first.simulated else first.session)
    headings = ["Engine", "Accuracy", "Verdict", "Labels that differ", "Step", "Cause"]
    return paragraphs(titles, "strong") + html_table(headings, rows) + paragraphs(remarks)


def _caution(engine: CompletedEngine, found: Comparison) -> str:
    """Return a warning if the engine's promise is looser than the classes are apart."""
    separation = found.reference.separation
    promised = max([engine.unseen_promise, *(own.promised or 0 for own in found.engine.own)])
    if separation is None or promised == 0 or promised < separation:
        return ""
    return (
        f"Its promise, a tolerance of {promised:.2g}, is looser than the class separation of "
        f"{separation:.2g}, so it says little of its means."
    )
