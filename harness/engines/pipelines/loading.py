"""Load a Python pipeline in its worker, with that interpreter's own libraries."""

from __future__ import annotations

import base64
import json
import pickle
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from types import ModuleType
from typing import Any, Callable

import numpy as np

from harness.arrays import Floats
from harness.engines import loaded, python_import
from harness.engines.pipelines.contract import FILE, FIT_PREDICT, TREE, Outline, Source
from harness.engines.pipelines.estimators import (
    Maker,
    kind_of,
    named_steps,
    parts_of,
    plain_value,
    unfitted_copy,
)
from harness.engines.pipelines.needs import KEYS, takes_epochs, takes_more_than_trials
from harness.engines.python_estimator import Estimator
from harness.errors import EngineUnavailableError, HarnessError, InputError
from harness.messages import describe_error
from harness.steps.base.conventions import Conventions

_TIKHONOV = 1e-3  # as in `validate`


@dataclass(frozen=True, eq=False)
class LoadedPipeline:
    """A pipeline that is ready to run.

    It has either `candidates`, the steps by name for each point of the grid, or `fit_predict`.
    search: the `GridSearchCV` that chooses among the candidates, if the pipeline is one.
    """

    outline: Outline
    candidates: list[dict[str, Any]]
    fit_predict: Callable[..., Any] | None = None
    search: Any = None


class Encode:
    """A file's own `encode`, as the step that goes before its `ESTIMATOR`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def fit(self, trials: Floats, labels: Any) -> None:
        """Return itself, since it learns nothing."""

    def transform(self, trials: Floats) -> Floats:
        return np.asarray(self._function(trials, tikhonov=_TIKHONOV))


def load_pipeline(source: Source) -> LoadedPipeline:
    """Load a pipeline from its source.

    Raises `InputError` for what is no pipeline, and `EngineUnavailableError` for any other fault.
    """
    try:
        if source.form == FILE:
            return _of_file(source.content, source.position)
        if source.form == TREE:
            config = _built(json.loads(source.content))
            config["pipeline"] = import_module("sklearn.pipeline").make_pipeline(
                *config["pipeline"]
            )
        else:
            config = pickle.loads(base64.b64decode(source.content))
        return _of_config(config, Outline("Python", {}, ""))
    except HarnessError:
        raise
    except Exception as error:
        raise EngineUnavailableError(f"it cannot be built: {describe_error(error)}") from None


def _of_file(path: str, position: int) -> LoadedPipeline:
    already_loaded = set(sys.modules)
    loaded.watch_opened_files()
    module = python_import.load(path)
    try:
        conventions = Conventions.read(getattr(module, "CONVENTIONS", {}))
    except ValueError as error:
        raise InputError(f"CONVENTIONS {error}.") from None
    versions = python_import.library_versions(module, sys.modules.keys() - already_loaded)
    outline = Outline("Python", versions, loaded.digest([], [path]), conventions.single)

    configs = [module.PIPELINE] if hasattr(module, "PIPELINE") else []
    configs += getattr(module, "PIPELINES", [])
    if configs:
        for config in configs:
            _check_config(config)
        names = tuple(str(config["name"]) for config in configs)
        config = configs[min(position, len(configs) - 1)]
        return _of_config(config, replace(outline, names=names))
    if callable(getattr(module, FIT_PREDICT, None)):
        return LoadedPipeline(outline, [], module.fit_predict)
    if hasattr(module, "ESTIMATOR"):
        return _of_candidates([_estimator_steps(module, path)], outline)
    raise InputError(
        'it must define PIPELINE = {"name": ..., "pipeline": estimator}, an ESTIMATOR, or '
        f"{FIT_PREDICT}(train, labels, test)."
    )


def _check_config(config: Any) -> None:
    if not (isinstance(config, Mapping) and "name" in config and "pipeline" in config):
        raise InputError('a PIPELINE must be {"name": ..., "pipeline": estimator}.')
    for key in config:
        if key not in KEYS:
            raise InputError(f"there is no key `{key}`. The keys are {', '.join(KEYS)}.")
    if isinstance(config["pipeline"], type) or not hasattr(config["pipeline"], "fit"):
        raise InputError(f"`pipeline` must be an estimator, not {config['pipeline']!r}.")


def _estimator_steps(module: ModuleType, path: str) -> dict[str, Any]:
    """Return the steps of a file that was written for `validate`."""
    estimator = Estimator(module.ESTIMATOR, path)
    steps = named_steps(estimator.new())
    if len(steps) == 1:
        # The file may give a class or a function because its classifier cannot be copied.
        steps = dict.fromkeys(steps, Maker(estimator.new))
    if estimator.takes_trials:
        return steps
    if hasattr(module, "encode"):
        return {"encode": Encode(module.encode), **steps}
    # These are the covariances of the shipped pipelines, beside which it is usually run.
    return {"covariances": import_module("pyriemann.estimation").Covariances("oas"), **steps}


def _of_config(config: Mapping[str, Any], outline: Outline) -> LoadedPipeline:
    estimator, listed = config["pipeline"], config.get("paradigms") or ()
    grid = _points(config.get("param_grid"))
    search = _search_of_steps(estimator) if grid == [{}] else None
    if search is not None:
        estimator, grid = search.estimator, _points(search.param_grid)
    candidates = [
        named_steps(unfitted_copy(estimator).set_params(**settings) if settings else estimator)
        for settings in grid
    ]
    about: dict[str, Any] = {
        "paradigms": (listed,) if isinstance(listed, str) else tuple(listed),
        "grid": tuple(_in_words(settings) for settings in grid if len(grid) > 1),
        "searches": search is not None,
    }
    pipeline = _of_candidates(candidates, replace(outline, **about), config.get("epochs"))
    return replace(pipeline, search=search)


def _points(grid: Any) -> list[dict[str, Any]]:
    return list(import_module("sklearn.model_selection").ParameterGrid(grid)) if grid else [{}]


def _search_of_steps(estimator: Any) -> Any:
    """Return the `GridSearchCV` of a `Pipeline` that is the whole of this estimator, or None."""
    search, *others = named_steps(estimator).values()
    if others or kind_of(search) != "sklearn.GridSearchCV" or not search.refit:
        return None
    return search if kind_of(search.estimator) == "sklearn.Pipeline" else None


def _of_candidates(
    candidates: list[dict[str, Any]], outline: Outline, epochs: bool | None = None
) -> LoadedPipeline:
    """Complete the outline from the steps. epochs: None tells it from them too."""
    steps = {name: step for candidate in candidates for name, step in candidate.items()}
    models = [unfitted_copy(step) for candidate in candidates for step in candidate.values()]
    parts = [part for model in models for part in parts_of(model)]
    libraries = {type(part).__module__.partition(".")[0] for part in parts}
    versions = {
        name: python_import.version_of(sys.modules[name])
        for name in sorted({"numpy", "scipy", "sklearn", *libraries} - {"harness"})
        if hasattr(sys.modules.get(name), "__version__")
    }
    about: dict[str, Any] = {
        "versions": {**versions, **outline.versions},
        "epochs": any(map(takes_epochs, parts)) if epochs is None else bool(epochs),
        "steps": tuple(steps),
        "transfer": tuple(name for name, step in steps.items() if takes_more_than_trials(step)),
    }
    return LoadedPipeline(replace(outline, **about), candidates)


def _in_words(settings: dict[str, Any]) -> str:
    return repr({name: plain_value(value) for name, value in sorted(settings.items())})


def _built(value: Any) -> Any:
    """Build the estimators that a YAML file names. The harness has checked that it may."""
    if isinstance(value, list):
        return [_built(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "from" not in value:
        return {name: _built(item) for name, item in value.items()}
    if value["from"].partition(".")[0] == "harness":
        raise EngineUnavailableError(
            f"{value['name']} is part of riemann-harness, and cannot run in another interpreter."
        )
    kind = getattr(import_module(value["from"]), value["name"])
    return kind(**_built(value.get("parameters") or {}))
