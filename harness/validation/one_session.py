"""`crval` in several engines at once, with the verdicts of `validate`."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from harness.crval.choice import Names
from harness.crval.result import CrvalResult
from harness.crval.run import DEFAULT_TIKHONOV, request_of
from harness.data.options import Options
from harness.engines.pool import EnginePool
from harness.engines.specs import EngineChoice, engine_names
from harness.errors import EngineError
from harness.keywords import checks_keywords
from harness.method import Band, Method, Rate
from harness.validation.comparison import Comparison, Reference, unseen_promise
from harness.validation.engines import chosen_engines


@dataclass(frozen=True)
class EngineResult:
    """verdict: against the first engine, so "" for that one; "failed" if `reason` says why.
    stage, cause, at_fault: where the verdict is "different".
    conventions: those that it or the first engine declares. remedy: what it could declare.
    caution: what its verdict leaves open.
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
    scoring: str = "balanced",
    threads: int | None = None,
    datasets: Sequence[str] = (),
    options: Options = None,
) -> list[EngineResult]:
    """Run `crval` in each engine on the same folds. `options` are those of `crval`."""
    arguments = dict(locals())
    specs = chosen_engines(engines) or []
    request = request_of(arguments)
    method, timeout = request.method, request.timeout
    first, *others = zip(specs, engine_names(specs), strict=True)
    with closing(EnginePool(request.threads)) as pool, threadpool_limits(1):
        engine = pool.completed(*first, method)
        pool.set_timeout(timeout)
        reference = Reference(engine, request, request.threads)
        results = [EngineResult(engine.name, request.result(engine, reference.run))]
        for spec, name in others:
            try:
                engine = pool.completed(spec, name, method, reference.engine)
                pool.set_timeout(timeout)
                found = reference.compare(engine)
            except EngineError as error:
                results.append(EngineResult(name, None, "failed", reason=str(error)))
                continue
            results.append(
                EngineResult(
                    name,
                    request.result(engine, found.run) if found.run else None,
                    found.verdict,
                    found.stage,
                    found.cause,
                    found.at_fault,
                    len(found.flips),
                    conventions=found.conventions,
                    remedy=found.remedy,
                    caution=_caution(found, reference.separation),
                )
            )
    return results


def _caution(found: Comparison, separation: float | None) -> str:
    promised = max([unseen_promise(found.engine), *(each.promised or 0 for each in found.own)])
    if separation is None or not 0 < promised >= separation:
        return ""
    return (
        f"Its promise, a tolerance of {promised:.2g}, is looser than the class separation of "
        f"{separation:.2g}, so it says little of its means."
    )
