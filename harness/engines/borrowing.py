"""An engine completed with another's stages."""

from harness.arrays import Floats, Ints
from harness.engines.contract import CrossValidation, Engine
from harness.engines.folds import over_folds, stage_by_stage
from harness.engines.remote import RemoteEngine
from harness.method import Method
from harness.preprocessing.recording import Recording, Trials


class BorrowingEngine(Engine):
    """Runs the whole of one method: `own` where it has the stage, `lender` elsewhere."""

    def __init__(self, own: RemoteEngine, lender: "BorrowingEngine | None", method: Method) -> None:
        self.own = own
        self.name = own.name
        self.lender = lender
        self._stages = own.stages(method)
        self._fold_stages = ("fit", "distances", *(("whiten",) if method.recenter else ()))

    def has(self, *stages: str) -> bool:
        return all(stage in self._stages for stage in stages)

    @property
    def borrowed(self) -> list[str]:
        return [s for s in ("preprocess", "encode", *self._fold_stages) if not self.has(s)]

    @property
    def classifies(self) -> bool:
        """Whether any step inside the folds is its own."""
        return any(map(self.has, (*self._fold_stages, "predict")))

    @property
    def timed(self) -> bool:
        """Whether it runs a whole cross-validation by itself, so that the time is its own."""
        return self.has(*self._fold_stages) and bool(self.own.describe().threading)

    def provider(self, stage: str) -> RemoteEngine:
        return self.own if self.has(stage) or not self.lender else self.lender.provider(stage)

    def preprocess(self, recording: Recording, method: Method) -> Trials:
        return self.provider("preprocess").preprocess(recording, method)

    def encode(self, trials: Floats, method: Method) -> Floats:
        return self.provider("encode").encode(trials, method)

    def whiten(self, covariances: Floats, method: Method) -> Floats:
        return self.provider("whiten").whiten(covariances, method)

    def fit(self, covariances: Floats, labels: Ints, method: Method) -> Floats:
        return self.provider("fit").fit(covariances, labels, method)

    def distances(self, means: Floats, covariances: Floats, method: Method) -> Floats:
        return self.provider("distances").distances(means, covariances, method)

    def predict(self, distances: Floats) -> Ints:
        return self.own.predict(distances) if self.has("predict") else super().predict(distances)

    def cross_validate(
        self,
        covariances: Floats,
        labels: Ints,
        folds: Ints,
        method: Method,
        *,
        threading: str | None = None,
        matched: bool = False,
    ) -> CrossValidation:
        if self.timed:
            return self.own.cross_validate(
                covariances, labels, folds, method, threading=threading, matched=matched
            )
        if self.lender and not self.classifies:
            return self.lender.cross_validate(covariances, labels, folds, method)
        return over_folds(stage_by_stage(self, method), covariances, labels, folds)
