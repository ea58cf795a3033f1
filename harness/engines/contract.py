"""What every engine offers: stages that can be called one by one, and a timed cross-validation."""

from dataclasses import dataclass, field

from harness.arrays import Floats, Ints
from harness.method import Method
from harness.preprocessing.recording import Recording, Trials

STAGES = ("preprocess", "encode", "fit", "distances", "predict")

# The gradient norm at which pyRiemann's mean stops.
MATCHED_TOLERANCE = 1e-8

# Ways to spend the threads: one fold per thread with BLAS on one, or one fold at a time.
FOLDS_ON_THREADS = "folds"
THREADED_BLAS = "blas"


@dataclass(frozen=True)
class Description:
    """What a started engine says of itself.

    language: for table headings, such as "Julia".
    versions: of every library that computes for it, by name.
    fingerprint: a digest of the engine's own code, where that is not part of this package.
    threading: the ways of spending threads that it offers; timing takes the faster.
    adjustable: whether it stops short of `MATCHED_TOLERANCE` unless asked for it.
    """

    language: str
    versions: dict[str, str]
    fingerprint: str = ""
    threading: tuple[str, ...] = (FOLDS_ON_THREADS,)
    adjustable: bool = False


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """One whole cross-validation. Lists have one entry per fold.

    distances: (trials, classes), not squared, to the means of the fold that tests the trial.
    predicted: (trials,), class indices.
    means: each (classes, p, p), where p = n without recentring.
    whiteners: each (p, n), so that W C Wᵀ is recentred; None without recentring.
    seconds: recentring, fitting and predicting, timed by the engine, without data transfer.
    converged: False if the engine knows that a mean stopped short of its tolerance.
    """

    distances: Floats
    predicted: Ints
    means: list[Floats]
    whiteners: list[Floats] | None
    seconds: float
    converged: bool = True
    warnings: list[str] = field(default_factory=list)


class Engine:
    """One implementation of the method. Constructing it starts it, inside its worker process.

    A constructor takes the number of threads, and raises `EngineUnavailableError` where the
    engine cannot run. A stage raises `EngineError`, or anything else, to fail one session.
    Labels and folds count from 0, and trials stay in time order.
    """

    def describe(self) -> Description:
        raise NotImplementedError

    def stages(self, method: Method) -> tuple[str, ...]:
        """The stages that this engine computes itself for `method`.

        "whiten" stands for the recentring step, which verdicts count as part of `fit`.
        """
        return (*STAGES, "whiten")

    def tolerance(self, size: int) -> float:
        """The gradient norm that its affine-invariant means of size × size matrices promise."""
        return MATCHED_TOLERANCE

    def preprocess(self, recording: Recording, method: Method) -> Trials:
        """Filter, resample, reject and cut."""
        raise NotImplementedError

    def encode(self, trials: Floats, method: Method) -> Floats:
        """(trials, channels, samples) → (trials, n, n), with the lags and the Tikhonov term."""
        raise NotImplementedError

    def whiten(self, covariances: Floats, method: Method) -> Floats:
        """Training matrices (trials, n, n) → (p, n), keeping the share `method.recenter`."""
        raise NotImplementedError

    def fit(self, covariances: Floats, labels: Ints, method: Method) -> Floats:
        """(trials, n, n) → class means (classes, n, n). It does not recenter."""
        raise NotImplementedError

    def distances(self, means: Floats, covariances: Floats, method: Method) -> Floats:
        """→ (trials, classes), not squared."""
        raise NotImplementedError

    def predict(self, distances: Floats) -> Ints:
        """(trials, classes) → (trials,). For loops over folds that run outside the engine."""
        return distances.argmin(axis=1)

    def cross_validate(
        self,
        covariances: Floats,
        labels: Ints,
        folds: Ints,
        method: Method,
        *,
        threading: str = FOLDS_ON_THREADS,
        matched: bool = False,
    ) -> CrossValidation:
        """For each fold: recenter if asked, fit on the other folds, and classify this one.

        folds: (trials,), the fold that tests each trial.
        matched: solve the means to `MATCHED_TOLERANCE`; asked of adjustable engines only.
        """
        raise NotImplementedError

    def close(self) -> None:
        """Release processes and files."""
