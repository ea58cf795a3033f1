"""The settings of the method that every engine implements."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, Self

from harness.errors import InputError

ESTIMATORS = ("scm", "lwf", "oas")
METRICS = ("riemann", "logeuclid", "euclid")
CLASSIFIERS = ("mdm", "svm", "enlr")
PARADIGMS = ("mi", "p300")
MAX_ORDER = 16
MAX_RATE_TERM = 1000

Band = Sequence[float] | str
Rate = Fraction | float | str

_MI_BAND, _P300_BAND = (8.0, 32.0), (1.0, 24.0)


@dataclass(frozen=True)
class Method:
    """The settings that every engine follows: filter, resample, reject, cut, encode, classify.

    Parameters
    ----------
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
        The multiple of the identity that is added to each covariance, in µV².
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
    paradigm : {"mi", "p300"}
        "p300" stacks a prototype of the targets under each trial.
    components : int
        The most rows that the prototype has.

    Raises
    ------
    InputError
        For a value that is out of range.

    Examples
    --------
    >>> import harness
    >>> method = harness.Method(paradigm="p300", components=4)
    >>> method.band, method.matrix_size(channels=16)
    ((1.0, 24.0), 20)
    """

    # None lasts only until `__post_init__` puts the paradigm's band in its place.
    band: tuple[float, float] = None  # type: ignore[assignment]
    order: int = 4
    rate: Fraction = Fraction(1)
    reject: float | None = None
    estimator: str = "scm"
    lags: int = 0
    tikhonov: float = 1e-3
    recenter: float | None = None
    metric: str = "riemann"
    classifier: str = "mdm"
    cost: float = 1.0
    penalty: float = 0.05
    l1_ratio: float = 1.0
    normalize: bool = False
    paradigm: str = "mi"
    components: int = 8

    def __post_init__(self) -> None:
        usual_band = _P300_BAND if self.p300 else _MI_BAND
        checked = {
            "band": usual_band if self.band is None else _band(self.band),
            "order": whole_number("--order", self.order, 1, MAX_ORDER),
            "rate": _rate(self.rate),
            "lags": whole_number("--lags", self.lags, 0),
            "tikhonov": _number("--tikhonov", self.tikhonov, zero_allowed=True),
            "reject": None if self.reject is None else _number("--reject", self.reject),
            "recenter": None if self.recenter is None else _share(self.recenter),
            "estimator": one_of("--estimator", self.estimator, ESTIMATORS),
            "metric": one_of("--metric", self.metric, METRICS),
            "classifier": one_of("--classifier", self.classifier, CLASSIFIERS),
            "cost": _number("--cost", self.cost),
            "penalty": _number("--penalty", self.penalty),
            "l1_ratio": _l1_ratio(self.l1_ratio),
            "normalize": _switch("--normalize", self.normalize),
            "paradigm": one_of("--paradigm", self.paradigm, PARADIGMS),
            "components": whole_number("--components", self.components, 1),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.recenter == 1 and self.sparse:
            raise InputError(
                "--recenter 1 only rotates the tangent vectors, each library in its own way, and "
                "the elastic net's L1 penalty depends on that rotation. Leave --recenter out."
            )

    @property
    def tangent(self) -> bool:
        """Whether the classifier works on tangent vectors."""
        return self.classifier != "mdm"

    @property
    def sparse(self) -> bool:
        """Whether the weights have an L1 penalty."""
        return self.classifier == "enlr" and self.l1_ratio > 0

    @property
    def p300(self) -> bool:
        return self.paradigm == "p300"

    @property
    def unused(self) -> list[str]:
        """The options that were set, and that this classifier and paradigm do not have."""
        used = {
            "cost": self.classifier == "svm",
            "penalty": self.classifier == "enlr",
            "l1_ratio": self.classifier == "enlr",
            "normalize": self.tangent,
            "components": self.p300,
        }
        changed = (name for name in used if getattr(self, name) != getattr(Method, name))
        return [f"--{name.replace('_', '-')}" for name in changed if not used[name]]

    def matrix_size(self, channels: int) -> int:
        """Return the number of rows of a covariance, before any recentring."""
        prototype_rows = min(self.components, channels) if self.p300 else 0
        return (channels + prototype_rows) * (self.lags + 1)

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        known = [field.name for field in fields(cls)]
        unknown = [name for name in keywords if name not in known]
        if unknown:
            raise InputError(
                f"Unknown argument {unknown[0]!r}. The method's settings are {', '.join(known)}."
            )
        return cls(**keywords)

    def as_json(self) -> dict[str, Any]:
        return {**asdict(self), "band": list(self.band), "rate": str(self.rate)}


def method_keywords(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of `Method` among a call's arguments."""
    return {field.name: arguments[field.name] for field in fields(Method)}


def classifier_name(settings: Mapping[str, Any]) -> str:
    """Name the classifier, as in "SVM (C 1)". settings: as `Method.as_json` gives them."""
    numbers = {"svm": {"C": "cost"}, "enlr": {"λ": "penalty", "α": "l1_ratio"}}
    classifier = settings["classifier"]
    parts = [f"{sign} {settings[name]:g}" for sign, name in numbers.get(classifier, {}).items()]
    parts += ["normalized"] if parts and settings["normalize"] else []
    return classifier.upper() + (f" ({', '.join(parts)})" if parts else "")


def whole_number(option: str, value: Any, least: int, most: int | None = None) -> int:
    """Return `value` if it is an integer within the bounds; otherwise name the option."""
    if isinstance(value, Integral) and least <= int(value) <= (math.inf if most is None else most):
        return int(value)
    bounds = f"of {least} or more" if most is None else f"from {least} to {most}"
    raise InputError(f"{option} must be a whole number {bounds}, not {value}.")


def one_of(option: str, value: str, choices: tuple[str, ...]) -> str:
    if value not in choices:
        raise InputError(f"{option} must be one of {', '.join(choices)}, not {value!r}.")
    return value


def _number(option: str, value: Any, *, zero_allowed: bool = False) -> float:
    number = float(value) if isinstance(value, Real) else math.nan
    if math.isfinite(number) and (number > 0 or (zero_allowed and number == 0)):
        return number
    wanted = "0 or a positive number" if zero_allowed else "a positive number"
    raise InputError(f"{option} must be {wanted}, not {value}.")


def _share(value: Any) -> float:
    if not (isinstance(value, Real) and 0 < float(value) <= 1):
        raise InputError(f"--recenter is a share of variance above 0 and up to 1, not {value}.")
    return float(value)


def _l1_ratio(value: Any) -> float:
    if not (isinstance(value, Real) and 0 <= float(value) <= 1):
        raise InputError(f"--l1-ratio must be a number from 0 to 1, not {value}.")
    return float(value)


def _switch(option: str, value: Any) -> bool:
    if value not in (False, True):
        raise InputError(f"{option} must be True or False, not {value!r}.")
    return bool(value)


def _band(value: Any) -> tuple[float, float]:
    try:
        low, high = map(float, value.split(",") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 < low < high < math.inf:
        raise InputError(f"--band must be two rising frequencies in Hz, such as 8,32, not {value}.")
    return low, high


def _rate(value: Any) -> Fraction:
    try:
        rate = Fraction(str(value))
    except (ValueError, ZeroDivisionError):
        rate = Fraction(0)
    if rate <= 0 or max(rate.numerator, rate.denominator) > MAX_RATE_TERM:
        raise InputError(
            f"--rate must be a ratio of whole numbers up to {MAX_RATE_TERM}, such as 1/2, "
            f"not {value}."
        )
    return rate
