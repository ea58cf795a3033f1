"""One named pipeline, in the form that MOABB's files give it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import cloudpickle
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline as Steps

from harness.benchmark.digests import fingerprint
from harness.data import names
from harness.errors import InputError
from harness.messages import describe_error
from harness.pipelines.build import check_keys, check_order

KEYS = ("name", "paradigms", "pipeline", "param_grid", "citations")
MAX_CANDIDATES = 10_000


@dataclass(frozen=True, eq=False)
class Pipeline:
    """filter_bank: whether it takes (trials, channels, samples, bands) in place of one band.
    grid: the settings to choose among, inside each training fold.
    digest: changes whenever its results could.
    user_code: whether it comes from Python, or holds a user's engine.
    """

    name: str
    estimator: Any
    filter_bank: bool
    grid: list[dict[str, Any]]
    digest: str
    user_code: bool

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
        filter_bank = all(kind.startswith("filterbank") for kind in paradigms(config))
        try:
            estimator, grid = clone(estimator), _grid(config.get("param_grid"))
            digest = fingerprint((estimator, filter_bank, grid), f"{origin} {name}")
            pipeline = cls(names.as_name(name), estimator, filter_bank, grid, digest, bool(origin))
            for steps in pipeline.candidates():
                check_order(steps)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"The pipeline cannot be built. {describe_error(error)}") from None
        return pipeline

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


def paradigms(config: Mapping[str, Any]) -> list[str]:
    """The paradigms that a pipeline lists, in lower case and without separators."""
    listed = config.get("paradigms") or ["MotorImagery"]
    listed = [listed] if isinstance(listed, str) else listed
    if not (isinstance(listed, list | tuple) and all(isinstance(kind, str) for kind in listed)):
        raise InputError(f"`paradigms` must list names such as LeftRightImagery, not {listed!r}.")
    return [plain(kind) for kind in listed]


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
    # A subclass, such as imbalanced-learn's, may chain its steps in its own way.
    if type(estimator) is Steps:
        for _, step in estimator.steps:
            yield from _steps(step)
    elif estimator is not None and estimator != "passthrough":
        yield estimator
