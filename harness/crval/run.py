"""`crval`: a recording in, a cross-validation result out."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from harness.arrays import Ints
from harness.core.paradigm import data_or_simulated, method_for
from harness.core.preparation import usable_trials
from harness.core.problem import Problem, default_timeout
from harness.core.record import record
from harness.core.scores import SCORINGS
from harness.core.trace import Trace
from harness.crval.choice import Names, one_session
from harness.crval.local import default_engine
from harness.crval.permutation import PermutationTest, checked_permutations
from harness.crval.result import CrvalResult, from_engine
from harness.data.options import Options
from harness.data.overlaps import dependence_warnings, overlaps_of
from harness.data.session import Session
from harness.engines.completed import CompletedEngine
from harness.engines.pool import EnginePool
from harness.engines.specs import EngineChoice, engine_names, resolve_engine
from harness.keywords import checks_keywords
from harness.method import Band, Method, Rate, method_keywords, one_of
from harness.namesake import stands_for_its_package
from harness.runs.machine import checked_threads
from harness.runs.splits import SessionKey, Splits, Splitter, checked_folds

# Eegle's default. `validate` adds 1e-3, as the study did.
DEFAULT_TIKHONOV = 0.0


@dataclass(frozen=True, eq=False)
class Request:
    """One call of `crval`: a session that has been checked and split, and how to score it."""

    session: Session
    method: Method
    splits: Splits
    scoring: str
    threads: int
    warnings: list[str]
    test: PermutationTest

    @property
    def problem(self) -> Problem:
        return Problem.of_session(self.session, self.method, self.splits)

    @property
    def timeout(self) -> float:
        return default_timeout(self.session.data.shape, self.splits, self.method)

    def result(self, engine: CompletedEngine, trace: Trace) -> CrvalResult:
        """Score an engine's trace of the problem."""
        borrowed = [
            f"Its {step.name} step is that of {author.name}."
            for step, author in trace.engine.borrowed.items()
        ]
        return from_engine(
            trace.result,
            trace.at_the_folds.labels,
            [*self.warnings, *borrowed, *engine.notices],
            classes=self.session.classes,
            kept_trials=trace.at_the_folds.trials,
            scoring=self.scoring,
            engine=engine.name,
            method=self.method,
            session=self.session.name,
            simulated=self.session.simulated,
        )

    def tested_result(self, engine: CompletedEngine, trace: Trace) -> CrvalResult:
        """Score a trace, and run the permutations on its covariances. The engine must be alive."""
        problem = trace.at_the_folds

        def predict(labels: Ints, folds: Ints) -> Ints:
            values = problem.values | {"labels": labels}
            again = record(engine, replace(problem, values=values, labels=labels, folds=folds))
            if again.failure:
                raise again.failure
            return again.result.per_trial("predicted")

        test = self.test
        if len(problem.trials) < len(self.splits.trials) and test.count:
            test = replace(test, overlaps=overlaps_of(self.session, problem.trials))
        return test.added_to(self.result(engine, trace), predict)


def make_request(
    data: Any = None,
    *,
    classes: Names = None,
    channels: Names = None,
    folds: int = 8,
    seed: int | None = None,
    group_overlaps: bool = False,
    fold_order: str | None = None,
    permutations: int = 0,
    scoring: str = "balanced",
    threads: int | None = None,
    datasets: Sequence[str] = (),
    options: Any = None,
    **settings: Any,
) -> Request:
    """Read, check and split the session, and return what one call of `crval` is to compute.

    Raises `InputError` for anything that is wrong, before any long computation.
    """
    settings = {"tikhonov": DEFAULT_TIKHONOV} | settings
    method_for(settings, [])  # A wrong setting is refused before a recording is read.
    one_of("--scoring", scoring, SCORINGS)
    threads, folds = checked_threads(threads), checked_folds(folds, seed)
    permutations = checked_permutations(permutations)
    simulated = data_or_simulated(data, datasets, options, settings.get("paradigm"))
    if data is None and simulated:
        data = simulated[0]
    session = one_session(data, classes, channels, datasets, options)
    method = method_for(settings, [session.classes])
    kept, warnings = usable_trials(session, method, folds)
    key = SessionKey(session.database, session.subject, session.session, "-".join(session.classes))
    splits = Splitter(folds, seed, None, group_overlaps, fold_order).split(key, session, kept)
    warnings += splits.leaks
    warnings += dependence_warnings(splits.per_group) if group_overlaps else []
    overlaps = overlaps_of(session, kept) if permutations else None
    test = PermutationTest(permutations, seed, splits.class_order, overlaps, group_overlaps)
    return Request(session, method, splits, scoring, threads, warnings, test)


def request_of(arguments: Mapping[str, Any]) -> Request:
    """Call `make_request` with those of `crval`'s arguments, by name, that it takes."""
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
    fold_order: str | None = None,
    permutations: int = 0,
    scoring: str = "balanced",
    threads: int | None = None,
    datasets: Sequence[str] = (),
    options: Options = None,
) -> CrvalResult:
    """Cross-validate a classifier on one session.

    Parameters
    ----------
    data : path, Session, mne.io.Raw, mne.Epochs or tuple of arrays, optional
        One session. Arrays are a pair of trials (trials, channels, samples) and labels
        (trials,), and need `sfreq` in `options`. By default, simulated EEG.
    engine : str, path or module, optional
        One of `validate`'s engines, to do all the steps. By default they run in this process:
        MDM exactly as `read`, `encode` and `cross_validate` do it, and P300 and the tangent space
        as "numpy" does.
    classes, channels : str or sequence of str, optional
        Those to keep, in this order, such as "left_hand,right_hand". By default, all.
    band : pair of float, optional
        The band-pass, in Hz. By default 8 to 32, and 1 to 24 for P300.
    order : int
        Of the Butterworth filter, which runs forward and backward.
    rate : Fraction or str
        The resampling ratio, such as "1/2".
    reject : float, optional
        The upper limit of the amplitude rejection. By default every trial is kept.
    estimator : {"scm", "lwf", "oas"}
        The covariance: plain and not centred, or centred with Ledoit-Wolf or OAS shrinkage.
    lags : int
        Delayed copies of each trial that augment its covariance.
    tikhonov : float
        The multiple of the identity that is added to each covariance, in µV². Eegle adds none.
    recenter : float, optional
        Whiten by the training trials' mean, keeping this share of the variance.
    metric : {"riemann", "logeuclid", "euclid"}
        For means and distances. The first is affine-invariant.
    classifier : {"mdm", "svm", "enlr"}
        The nearest class mean; or, on tangent vectors of two classes, a linear SVM or
        elastic-net logistic regression.
    cost : float
        The SVM's C.
    penalty, l1_ratio : float
        The elastic net's λ and α.
    normalize : bool
        Scale each tangent vector to a norm equal to its length.
    paradigm : {"mi", "p300"}, optional
        "p300" stacks a prototype of the targets under each trial. It is the default for the
        classes nontarget and target.
    components : int
        The most rows that the prototype has.
    folds : int
        Stratified folds.
    seed : int, optional
        Shuffle the trials before they are split. By default they stay in time order.
    group_overlaps : bool
        Keep trials that share samples in one fold.
    fold_order : {"time", "class"}, optional
        Deal unshuffled trials into folds in time order, or sorted by class as the study did.
        By default "class" for the study's own `datasets`, and "time" for all other data.
    permutations : int
        Cross-validate this many times more with permuted labels, for `p_permutation`.
    scoring : {"balanced", "plain"}
        A fold's accuracy is the mean of its classes' accuracies, or the share of all its trials.
    threads : int, optional
        The threads that an engine may use. By default it goes by the machine's cores.
    datasets : sequence of str
        Public datasets to download: "fii", "fii:NAME", or names of MOABB's.
    options : ReadOptions, mapping or path, optional
        How to read the recordings. A mapping or a YAML file holds the fields of `ReadOptions`.

    Returns
    -------
    CrvalResult
        The accuracy, the test against chance, and each trial's fold and prediction.

    Raises
    ------
    InputError
        For a wrong setting, or data that is not one usable session.
    EngineError
        If `engine` cannot start, or fails.

    Examples
    --------
    >>> import harness
    >>> result = harness.crval(harness.simulate_session(effect=1), folds=4, lags=1)
    >>> result.n_trials, result.matrix_sizes
    (48, [16, 16, 16, 16])
    >>> result.accuracy > 0.9
    True
    """
    arguments = dict(locals())
    spec = None if engine is None else resolve_engine(engine)
    request = request_of(arguments)
    with closing(EnginePool(request.threads)) as pool:
        if spec is None:
            own = default_engine(request.method, request.threads)
            completed = CompletedEngine(own, None, request.method)
        else:
            completed = pool.completed(spec, engine_names([spec])[0], request.method)
            pool.set_timeout(request.timeout)
        trace = record(completed, request.problem)
        if trace.failure:
            raise trace.failure
        return request.tested_result(completed, trace)
