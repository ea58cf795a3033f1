"""A parameter file's `imports` and `pipeline`, translated from the spelling of 2015."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.linear_model import ElasticNet
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import Normalizer

from harness.data import names
from harness.erp.features import AddMeta, Normalized, TangentSpace
from harness.erp.means import MEANS
from harness.erp.selection import ElectrodeSelect
from harness.erp.values import plain_value
from harness.erp.xdawn import XdawnCovariances
from harness.errors import InputError
from harness.method import one_of, whole_number
from harness.pipelines.allowed import estimator_class
from harness.pipelines.build import build_estimator, check_order, parameters_of
from harness.pipelines.logistic import TAKES_ALPHA, without_penalty

_OWN_MODULE = "classif"
_STANDARD = {
    step.__name__: step
    for step in (XdawnCovariances, ElectrodeSelect, TangentSpace, Normalizer, AddMeta, ElasticNet)
}
# The entry's values for what a file leaves out. The classes default to its winning model.
_LEFT_OUT = {XdawnCovariances: {"nfilter": 4}, ElectrodeSelect: {"nfilters": 5, "nelec": 20}}
_MOVED = {
    "LDA": ("sklearn.discriminant_analysis", "LinearDiscriminantAnalysis"),
    "QDA": ("sklearn.discriminant_analysis", "QuadraticDiscriminantAnalysis"),
    "RandomizedPCA": ("sklearn.decomposition", "PCA"),
    "Scaler": ("sklearn.preprocessing", "StandardScaler"),
}
_RENAMED_ARGUMENTS = {"n_iter": "max_iter", "store_covariances": "store_covariance"}
_RENAMED_VALUES = {
    ("class_weight", "auto"): "balanced",
    ("loss", "log"): "log_loss",
    ("loss", "squared_loss"): "squared_error",
    ("loss", "ls"): "squared_error",
    ("loss", "deviance"): "log_loss",
    ("criterion", "mse"): "squared_error",
}


def build_pipeline(imports: Any, entries: Any, notices: list[str]) -> Pipeline:
    """What had to be translated is added to `notices`."""
    if not (isinstance(entries, list) and entries):
        raise InputError("`pipeline` must list the steps, each as `- Step: {arguments}`.")
    modules = _modules(imports)
    steps: list[BaseEstimator] = []
    for entry in entries:
        name, given = _name_and_arguments(entry)
        arguments = {key: plain_value(value, f"{name}: {key}") for key, value in given.items()}
        step = _build(name, _find(name, modules, notices), arguments, notices)
        if steps and isinstance(step, ElectrodeSelect) and "nfilters" not in arguments:
            _follow_xdawn(step, steps[-1], notices)
        steps.append(step)
    check_order(steps)
    return make_pipeline(*steps)


def _follow_xdawn(select: ElectrodeSelect, before: BaseEstimator, notices: list[str]) -> None:
    if isinstance(before, XdawnCovariances) and before.nfilter != select.nfilters:
        notices.append(
            f"ElectrodeSelect: nfilters is left out, and taken as Xdawn's {before.nfilter}. The "
            f"entry takes {select.nfilters}, which miscounts the prototype rows."
        )
        select.nfilters = before.nfilter


def _modules(imports: Any) -> dict[str, str]:
    """The module of each class name. Only those that the pipeline uses are ever imported."""
    groups = imports if isinstance(imports, list) else [imports or {}]
    if not all(isinstance(group, Mapping) for group in groups):
        raise InputError("`imports` must give each module with a list of its class names.")
    return {
        str(name).strip(): str(module)
        for group in groups
        for module, listed in group.items()
        for name in (listed if isinstance(listed, list) else str(listed or "").split(","))
    }


def _name_and_arguments(entry: Any) -> tuple[str, dict[str, Any]]:
    if isinstance(entry, str):
        return entry, {}
    if isinstance(entry, Mapping) and len(entry) == 1:
        ((name, arguments),) = entry.items()
        if isinstance(arguments, Mapping):
            return str(name), {str(key): value for key, value in arguments.items()}
        if arguments in (None, "", "None", []):
            return str(name), {}
    raise InputError(
        f"Expected a step as `- Step: {{arguments}}`, but found {str(entry)[:80]}. "
        "Indent the arguments further than the step's name."
    )


def _find(name: str, modules: Mapping[str, str], notices: list[str]) -> type[BaseEstimator]:
    module = modules.get(name, _OWN_MODULE)
    if module == _OWN_MODULE:
        if name not in _STANDARD:
            raise InputError(
                f"There is no step {name}.{names.suggestion(name, [*_STANDARD, *modules])} Any but "
                f"{names.listing(_STANDARD)} must be listed in `imports`, under its own module."
            )
        return _STANDARD[name]
    try:
        return estimator_class(module, name)
    except InputError:
        # Modules such as sklearn.decomposition.pca have since become private.
        parts = module.split(".")
        if parts[0] != "sklearn" or not (name in _MOVED or len(parts) > 2):
            raise
    now = _MOVED.get(name, (".".join(parts[:2]), name))
    found = estimator_class(*now)
    notices.append(f"{module}.{name} is now {'.'.join(now)}.")
    return found


def _build(
    name: str, kind: type[BaseEstimator], arguments: dict[str, Any], notices: list[str]
) -> BaseEstimator:
    known = parameters_of(kind)
    normalize = False
    if kind.__module__.startswith("sklearn.linear_model") and "normalize" not in known:
        normalize = _flag(f"{name}: normalize", arguments.pop("normalize", False))
    if kind.__module__.startswith("sklearn."):
        arguments = _modernised(name, known, arguments, notices)
    step = build_estimator(kind, _LEFT_OUT.get(kind, {}) | arguments)
    try:
        if hasattr(step, "_parameter_constraints"):
            step._validate_params()
        _check_own(step)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: {error}") from None
    if isinstance(step, ElectrodeSelect) and step.metric == "identity":
        notices.append(
            f"{name}: identity makes the class means equal, so the last electrodes stay."
        )
    # scikit-learn ignored `normalize` in a model without an intercept.
    return Normalized(step) if normalize and arguments.get("fit_intercept", True) else step


def _modernised(
    name: str, known: list[str], arguments: dict[str, Any], notices: list[str]
) -> dict[str, Any]:
    modern = {}
    for key, value in arguments.items():
        new_key = key if key in known else _RENAMED_ARGUMENTS.get(key, key)
        new_value = _RENAMED_VALUES.get((key, value), value) if isinstance(value, str) else value
        if key == "precompute" and value == "auto" and name in ("ElasticNet", "Lasso"):
            new_value = False
        if key == "max_features" and value == "auto":
            new_value = "sqrt" if name.endswith("Classifier") else 1.0
        if new_key != key or new_value is not value:
            notices.append(f"{name}: {key}={value} is now {new_key}={new_value}.")
        modern[new_key] = new_value
    return _modern_logistic(modern, notices) if name == "LogisticRegression" else modern


def _modern_logistic(arguments: dict[str, Any], notices: list[str]) -> dict[str, Any]:
    """Return `LogisticRegression`'s arguments, such that it fits here without a warning."""
    if not TAKES_ALPHA:
        if arguments.get("penalty") == "l1" and "solver" not in arguments:
            notices.append(
                "LogisticRegression: an l1 penalty needs solver=liblinear, the default in 2015."
            )
            return arguments | {"solver": "liblinear"}
        return arguments

    modern = without_penalty(arguments)
    inverse_strength = modern.get("C")
    if isinstance(inverse_strength, int | float) and inverse_strength > 0 and "alpha" not in modern:
        modern["alpha"] = 1 / modern.pop("C")
    if modern.get("solver", "liblinear") == "liblinear":
        for name in ("solver", "dual", "intercept_scaling"):
            modern.pop(name, None)
        if modern.get("l1_ratio") or "solver" in arguments:
            notices.append(
                "LogisticRegression: scikit-learn now chooses the solver in place of liblinear, "
                "which also penalised the intercept, so scores can differ a little."
            )
    return modern


def _check_own(step: BaseEstimator) -> None:
    if isinstance(step, XdawnCovariances):
        whole_number("nfilter", step.nfilter, 1)
        if not (isinstance(step.tikhonov, Real) and 0 <= step.tikhonov < math.inf):
            raise InputError(f"tikhonov must be 0 or a positive number, not {step.tikhonov}.")
        if step.subelec is not None:
            listed = step.subelec if isinstance(step.subelec, list | tuple) else []
            positions = [whole_number("Each of subelec", position, 0) for position in listed]
            if not 0 < len(positions) == len(set(positions)):
                raise InputError("subelec must list different channel positions, as range(0,56,1).")
    if isinstance(step, ElectrodeSelect):
        whole_number("nelec", step.nelec, 1)
        whole_number("nfilters", step.nfilters, 0)
    if isinstance(step, ElectrodeSelect | TangentSpace):
        one_of("metric", step.metric, MEANS)
    if isinstance(step, TangentSpace):
        _flag("tsupdate", step.tsupdate)


def _flag(place: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{place} must be true or false, not {value!r}.")
    return bool(value)
