"""One named pipeline, in the form that MOABB's files give it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import cloudpickle
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline as Steps

from harness.benchmark.digests import fingerprint
from harness.data import names
from harness.data.paradigms import paradigm_named
from harness.engines.pipelines.needs import KEYS, SSVEP_CLASSIFIERS, takes_epochs
from harness.errors import InputError
from harness.messages import describe_error
from harness.pipelines.build import check_keys, check_order

MAX_CANDIDATES = 10_000
_NEVER_RUN = ("cvep", "restingstate")
# Those of MOABB's SSVEP classifiers that need no frequency for each class.
_TEMPLATES_ONLY = {"SSVEP_MsetCCA", "SSVEP_itCCA"}
_ERRATIC = {"SSVEP_MsetCCA", "SSVEP_TRCA"}


@dataclass(frozen=True, eq=False)
class Pipeline:
    """paradigms: as `paradigms` gives them.
    epochs: whether it takes `mne.Epochs` and the names of the classes, in place of arrays.
    grid: the settings to choose among, inside each training fold.
    digest: changes whenever its results could.
    user_code: whether it comes from Python, or holds a user's engine.
    notices: what in its file was ignored.
    filter_bank: whether it takes (trials, channels, samples, bands); `for_paradigm` sets it.
    """

    name: str
    estimator: Any
    paradigms: tuple[str, ...]
    epochs: bool
    grid: list[dict[str, Any]]
    digest: str
    user_code: bool
    notices: tuple[str, ...] = ()
    filter_bank: bool = False

    @classmethod
    def from_config(cls, config: Mapping[str, Any], origin: str) -> Self:
        """config: MOABB's keys, with an estimator under `pipeline`.

        origin: as in `fingerprint`; empty if it can hold no user's code.
        """
        check_keys(config, KEYS, required=("name", "pipeline"))
        name, estimator = config["name"], config["pipeline"]
        if not isinstance(name, str | int | float) or not names.as_name(name):
            raise InputError(f"`name` must be a line of text, not {name!r}.")
        if not isinstance(estimator, BaseEstimator):
            raise InputError(f"`pipeline` must be a scikit-learn estimator, not {estimator!r}.")
        epochs = config.get("epochs")
        if epochs not in (True, False, None):
            raise InputError(f"`epochs` must be true or false, not {epochs!r}.")
        kinds = paradigms(config)
        try:
            estimator, grid = clone(estimator), _grid(config.get("param_grid"))
            if epochs is None:
                choices = [value for settings in grid for value in settings.values()]
                epochs = any(takes_epochs(p) for each in (estimator, *choices) for p in parts(each))
            digest = fingerprint((estimator, kinds, epochs, grid), f"{origin} {name}")
            pipeline = cls(
                names.as_name(name), estimator, kinds, epochs, grid, digest, bool(origin)
            )
            for steps in pipeline.candidates():
                check_order(steps)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"The pipeline cannot be built. {describe_error(error)}") from None
        return pipeline

    def for_paradigm(self, paradigm: str) -> Self:
        filter_bank = takes_filter_bank(self.name, self.paradigms, self.epochs, paradigm)
        return replace(self, filter_bank=filter_bank)

    @property
    def needs_frequencies(self) -> bool:
        return any(
            type(part).__module__ == SSVEP_CLASSIFIERS
            and type(part).__name__ not in _TEMPLATES_ONLY
            and getattr(part, "freq_map", None) is None
            for part in parts(self.estimator)
        )

    @property
    def is_erratic(self) -> bool:
        """Whether the last bit of the data can change its predictions."""
        return any(type(part).__name__ in _ERRATIC for part in parts(self.estimator))

    def candidates(self) -> list[list[Any]]:
        """Unfitted steps for each point of the grid, in the order of `GridSearchCV`."""
        return [
            list(_steps(clone(self.estimator).set_params(**clone(settings, safe=False))))
            for settings in self.grid
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain pickle cannot send a class that a pipeline file or a notebook defines.
        return _restored, (cloudpickle.dumps(vars(self)),)


def _restored(state: bytes) -> Pipeline:
    return Pipeline(**cloudpickle.loads(state))


def paradigms(config: Mapping[str, Any]) -> tuple[str, ...]:
    """The paradigms that a pipeline lists, in lower case and without separators."""
    listed = config.get("paradigms") or []
    listed = [listed] if isinstance(listed, str) else listed
    if not (isinstance(listed, list | tuple) and all(isinstance(kind, str) for kind in listed)):
        raise InputError(f"`paradigms` must list names such as LeftRightImagery, not {listed!r}.")
    return tuple(map(plain, listed))


def suits(listed: Sequence[str], paradigm: str) -> bool:
    """A pipeline that lists no paradigm, or one of the user's own, suits any."""
    known = [kind for kind in listed if not any(word in kind for word in _NEVER_RUN)]
    return not listed or any(paradigm_named(kind) in (paradigm, None) for kind in known)


def parts(step: Any) -> list[Any]:
    """A step, and every estimator inside it."""
    nested = step.get_params().values() if isinstance(step, BaseEstimator) else ()
    return [step, *(part for part in nested if isinstance(part, BaseEstimator))]


def takes_filter_bank(name: str, listed: Sequence[str], epochs: bool, paradigm: str) -> bool:
    """Tell from the paradigms that a pipeline lists whether it takes this one's filter bank."""
    own = [kind for kind in listed if paradigm_named(kind) in (paradigm, None)]
    filter_bank = bool(own) and all(kind.startswith("filterbank") for kind in own)
    if filter_bank and epochs:
        raise InputError(
            f"{name} takes mne.Epochs, which hold one band. Take FilterBank out of the names "
            "under its `paradigms`."
        )
    return filter_bank


def plain(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


def _grid(given: Any) -> list[dict[str, Any]]:
    try:
        grid = ParameterGrid(given or {})
    except (TypeError, ValueError) as error:
        raise InputError(f"`param_grid` gives a list of values for each setting. {error}") from None
    if len(grid) > MAX_CANDIDATES:
        raise InputError(
            f"`param_grid` has {len(grid):,} combinations; the limit is {MAX_CANDIDATES:,}."
        )
    return list(grid)


def _steps(estimator: Any) -> Iterator[Any]:
    # A subclass, such as imbalanced-learn's, may chain its steps in its own way. So does one with
    # `transform_input`, which sends metadata through its earlier steps.
    if type(estimator) is Steps and not estimator.transform_input:
        for _, step in estimator.steps:
            yield from _steps(step)
    elif estimator is not None and estimator != "passthrough":
        yield estimator
