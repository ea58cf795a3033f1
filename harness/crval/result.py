"""The result of cross-validating one session."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from harness.arrays import Floats, Ints
from harness.core.scores import confusion_matrices, fold_accuracies
from harness.crval.scores import against_chance, against_chance_text
from harness.engines.folds import CrossValidation
from harness.method import Method, classifier_name
from harness.notebook import html_table, paragraphs

# How far the largest class may pass its equal share before the test against chance misleads.
_UNEQUAL_CLASSES = 0.05
_JSON_FIELDS = (
    "session simulated engine classes scoring n_trials matrix_sizes accuracy accuracy_sd "
    "accuracies z p ms kept_trials folds labels predicted losses distances confusions confusion "
    "warnings classifier paradigm scores p_permutation permutations"
)


@dataclass(frozen=True, eq=False, repr=False)
class CrvalResult:
    """What `crval` and `cross_validate` return. Arrays over trials are in time order.

    Attributes
    ----------
    accuracy, accuracy_sd : float
        The mean and SD of `accuracies`, from 0 to 1.
    accuracies : ndarray, shape (folds,)
        Balanced or plain, as `scoring` says.
    z, p : float or None
        Eegle's approximate test of the error rate against chance. On noise, its p is under 0.05
        about twice as often as it should be.
    p_permutation : float or None
        The exact test of `accuracy` against chance, if it was asked for.
    permutations : int
        How many it drew.
    classes : tuple
        The classes, in the order of every axis of classes.
    labels, predicted : list
        The true and the predicted class of each trial.
    label_indices, predicted_indices : ndarray, shape (trials,)
        The same, as positions in `classes`.
    kept_trials : ndarray, shape (trials,)
        The trials' indices before rejection.
    folds : ndarray, shape (trials,)
        The fold that tests each trial.
    distances : ndarray, shape (trials, classes), or None
        To each class mean, not squared. Only MDM has them.
    scores : ndarray, shape (trials,), or None
        The decision function, positive for the second class. MDM has none.
    confusions : ndarray, shape (folds, classes, classes)
        Counts, by true and then by predicted class.
    matrix_sizes : list of int
        For each fold, after the conditioners.
    ms : float
        The milliseconds of conditioning, fitting and predicting, in one run.
    scoring, engine, session : str
        How it was scored, what computed it, and on which recording.
    method : Method
        The settings.
    simulated : bool
        Whether the EEG was simulated.
    warnings : tuple of str
        What a reader should know before trusting the numbers.

    Examples
    --------
    >>> import harness
    >>> result = harness.crval(classes="left_hand,right_hand", folds=4)
    >>> result.classes, result.confusions.shape
    (('left_hand', 'right_hand'), (4, 2, 2))
    >>> result.as_json()["accuracy"] == result.accuracy
    True
    """

    classes: tuple[Any, ...]
    kept_trials: Ints
    folds: Ints
    label_indices: Ints
    predicted_indices: Ints
    distances: Floats | None
    matrix_sizes: list[int]
    ms: float
    scoring: str
    engine: str
    session: str = ""
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    scores: Floats | None = None
    method: Method = field(default_factory=Method)
    p_permutation: float | None = None
    permutations: int = 0

    @property
    def classifier(self) -> str:
        return self.method.classifier

    @property
    def paradigm(self) -> str:
        return self.method.paradigm

    @property
    def n_trials(self) -> int:
        return len(self.folds)

    @property
    def labels(self) -> list[Any]:
        return [self.classes[index] for index in self.label_indices]

    @property
    def predicted(self) -> list[Any]:
        return [self.classes[index] for index in self.predicted_indices]

    @property
    def losses(self) -> Ints:
        """(trials,): 1 for an error, otherwise 0."""
        return (self.label_indices != self.predicted_indices).astype(np.int64)

    @cached_property
    def confusions(self) -> Ints:
        """Counts, (folds, true class, predicted class)."""
        return confusion_matrices(
            self.label_indices, self.predicted_indices, self.folds, len(self.classes)
        )

    @property
    def confusion(self) -> Floats:
        """The folds' confusion matrices as proportions, averaged; it sums to 1."""
        return (self.confusions / self.confusions.sum(axis=(1, 2), keepdims=True)).mean(axis=0)

    @property
    def accuracies(self) -> Floats:
        return fold_accuracies(self.confusions, self.scoring)

    @property
    def accuracy(self) -> float:
        return float(self.accuracies.mean())

    @property
    def accuracy_sd(self) -> float:
        return float(self.accuracies.std(ddof=1))

    @property
    def z(self) -> float | None:
        """Of the error rate against chance; None if no fold holds both hits and errors."""
        return against_chance(self.confusions)[0]

    @property
    def p(self) -> float | None:
        return against_chance(self.confusions)[1]

    def as_json(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in _JSON_FIELDS.split()}
        return {
            name: np.asarray(value).tolist() if isinstance(value, np.ndarray | tuple) else value
            for name, value in values.items()
        }

    def __repr__(self) -> str:
        title, rows = self._summary()
        lines = [f"{name:<19}{value}" for name, value in rows.items()]
        return "\n  ".join([title, *lines, *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        warnings = paragraphs(f"Warning: {text}" for text in self.warnings)
        return paragraphs([title], "strong") + html_table((), rows.items()) + warnings

    def _summary(self) -> tuple[str, dict[str, str]]:
        """Return the title and the rows that are printed, and shown in a notebook."""
        smallest, largest = min(self.matrix_sizes), max(self.matrix_sizes)
        sizes = f"{smallest}" if smallest == largest else f"{smallest} to {largest}"
        counts = np.bincount(self.label_indices, minlength=len(self.classes))
        by_class = ", ".join(f"{n} {name}" for n, name in zip(counts, self.classes, strict=True))
        exact = "not run; --permutations 999 gives one"
        if self.p_permutation is not None:
            exact = f"p = {self.p_permutation:.3g}, from {self.permutations} permutations"
            if self.p_permutation < 1.5 / (self.permutations + 1):
                exact += ", which can show no less"
        accuracy = f"{self.accuracy:.3f} ± {self.accuracy_sd:.3f} over {len(self.accuracies)} folds"
        rows = {
            "Trials": f"{self.n_trials} ({by_class})",
            "Matrix size": sizes,
            f"{self.scoring.capitalize()} accuracy": accuracy,
            "Against chance": against_chance_text(self.confusions),
            "Exact test": exact,
            "Time": f"{self.ms:.0f} ms",
        }
        title = classifier_name(self.method.as_json()) + (" for P300" if self.method.p300 else "")
        title += f" by {self.engine}" + (f" on {self.session}" if self.session else "")
        return f"{title} (simulated data)" if self.simulated else title, rows


def from_engine(
    result: CrossValidation, labels: Ints, warnings: list[str], **fields: Any
) -> CrvalResult:
    """Make the result of an engine's cross-validation. fields: the result's other fields."""
    unconverged = [] if result.converged else ["A mean did not converge."]
    counts = np.bincount(labels)
    largest = counts.max() / counts.sum()
    if largest > 1 / len(counts) + _UNEQUAL_CLASSES:
        warnings = [
            *warnings,
            f"One class holds {largest:.0%} of the trials. z and p count plain errors, so always "
            "answering that class would pass as better than chance.",
        ]
    return CrvalResult(
        folds=result.folds,
        label_indices=labels,
        predicted_indices=result.per_trial("predicted"),
        distances=result.per_trial("distances") if "distances" in result.outputs[0] else None,
        scores=result.per_trial("scores") if "scores" in result.outputs[0] else None,
        matrix_sizes=[outputs["means"].shape[-1] for outputs in result.outputs],
        ms=1000 * result.seconds,
        warnings=(*warnings, *unconverged, *result.warnings),
        **fields,
    )
