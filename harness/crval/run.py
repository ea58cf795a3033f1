"""`crval`: a recording in, a cross-validation result out."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from harness.crval.choice import Names, one_session
from harness.crval.conditioners import Recenter, Tikhonov
from harness.crval.engine_run import EngineRun, Problem
from harness.crval.paradigm import data_or_simulated, method_for
from harness.crval.preparation import usable_trials
from harness.crval.result import CrvalResult, from_engine
from harness.crval.scores import SCORINGS
from harness.crval.steps import cross_validate, cut, encode
from harness.data.options import Options
from harness.engines.completed import CompletedEngine
from harness.engines.pool import EnginePool
from harness.engines.specs import EngineChoice, engine_names, resolve_engine
from harness.keywords import checks_keywords
from harness.method import Band, Method, Rate, method_keywords, one_of
from harness.namesake import stands_for_its_package
from harness.runs.machine import checked_threads
from harness.runs.splits import SessionKey, Splitter, checked_folds
from harness.steps.base.loop import replay

# Eegle's default. `validate` adds 1e-3, as the study did.
DEFAULT_TIKHONOV = 0.0


@dataclass(frozen=True, eq=False)
class Request(Problem):
    """One session, checked and split."""

    scoring: str
    threads: int
    warnings: list[str]
    group_overlaps: bool = False

    def result(self, engine: CompletedEngine, run: EngineRun) -> CrvalResult:
        taken = [
            f"Its {s.name} stage is that of {engine.provider(s).name}." for s in engine.missing
        ]
        return from_engine(
            run.result,
            run.labels,
            [*self.warnings, *taken, *engine.notices],
            classes=self.session.classes,
            kept_trials=run.trials,
            scoring=self.scoring,
            engine=engine.name,
            method=self.method,
            session=self.session.name,
            simulated=self.session.simulated,
        )


def make_request(
    data: Any = None,
    *,
    classes: Names = None,
    channels: Names = None,
    folds: int = 8,
    seed: int | None = None,
    group_overlaps: bool = False,
    scoring: str = "balanced",
    threads: int | None = None,
    datasets: Sequence[str] = (),
    options: Any = None,
    **settings: Any,
) -> Request:
    """Raises `InputError` for anything that is wrong, before any long computation."""
    settings = {"tikhonov": DEFAULT_TIKHONOV} | settings
    method_for(settings, [])  # A wrong setting is refused before a recording is read.
    one_of("--scoring", scoring, SCORINGS)
    threads, folds = checked_threads(threads), checked_folds(folds, seed)
    if data is None and (simulated := data_or_simulated(data, datasets, settings.get("paradigm"))):
        data = simulated[0]
    session = one_session(data, classes, channels, datasets, options)
    method = method_for(settings, [session.classes])
    kept, warnings = usable_trials(session, method, folds)
    key = SessionKey(session.database, session.subject, session.session, "-".join(session.classes))
    splits = Splitter(folds, seed, None, group_overlaps).split(key, session, kept)
    warnings += splits.leaks
    return Request(session, method, splits, scoring, threads, warnings, group_overlaps)


def request_of(arguments: Mapping[str, Any]) -> Request:
    """arguments: all those of `crval`, by name."""
    own = {name: arguments[name] for name in make_request.__kwdefaults__ or ()}
    return make_request(arguments["data"], **own, **method_keywords(arguments))


@stands_for_its_package
@checks_keywords
def crval(
    data: Any = None,
    *,
    engine: EngineChoice | None = None,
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
) -> CrvalResult:
    """Cross-validate a classifier on one session.

    data: a file, a folder, a `Session`, arrays or an MNE object; None is simulated EEG.
    engine: one of `validate`'s engines, to do all the steps. By default they run in this process,
        exactly as `read`, `encode` and `cross_validate` do them; P300 and the tangent space run
        in `numpy`.

    Other keywords:
        classes, channels: those to keep, in this order. By default, all.
        band=(8, 32), order=4, rate=1, reject=None: as in `read`.
        estimator="scm", lags=0: as in `encode`.
        tikhonov=0, recenter=None: the conditioners `Tikhonov`, then `Recenter`.
        classifier="mdm", cost=1, penalty=0.05, l1_ratio=1, normalize=False: as in `Method`.
        paradigm, components=8: "p300" for the classes nontarget and target, and else "mi".
        metric="riemann", folds=8, seed=None, scoring="balanced", threads=None.
        group_overlaps=False, datasets, options: as in `validate`.
    """
    arguments = dict(locals())
    spec = None if engine is None else resolve_engine(engine)
    request = request_of(arguments)
    if spec is None and not (request.method.tangent or request.method.p300):
        return replace(_in_steps(request), method=request.method)
    return _in_engine(request, spec or "numpy")


def _in_steps(request: Request) -> CrvalResult:
    method = request.method
    trials = cut(request.session, method)
    result = cross_validate(
        encode(trials, estimator=method.estimator, lags=method.lags),
        trials,
        conditioners=[
            *([Tikhonov(method.tikhonov)] if method.tikhonov else []),
            *([Recenter(method.recenter)] if method.recenter else []),
        ],
        metric=method.metric,
        folds=request.splits.n_folds,
        seed=request.splits.shuffle,
        group_overlaps=request.group_overlaps,
        scoring=request.scoring,
        threads=request.threads,
    )
    return replace(result, warnings=tuple(dict.fromkeys([*request.warnings, *result.warnings])))


def _in_engine(request: Request, spec: str) -> CrvalResult:
    with closing(EnginePool(request.threads)) as pool:
        engine = pool.completed(spec, engine_names([spec])[0], request.method)
        pool.set_timeout(request.timeout)
        values = replay(engine.sequence.per_session, request.values, engine.call)
        return request.result(engine, request.classify(engine, values))
