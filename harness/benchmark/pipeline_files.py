"""Pipeline files in MOABB's two forms: YAML, which only names estimators, and Python."""

import hashlib
import inspect
import sys
from collections.abc import Mapping
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from sklearn.pipeline import make_pipeline

from harness.benchmark.pipeline import KEYS, Pipeline, check_keys, paradigms
from harness.data import names
from harness.data.text import read_yaml
from harness.engines.process import describe_error
from harness.engines.registry import BUILT_IN
from harness.errors import InputError
from harness.runs.estimators import estimator_class

SUFFIXES = (".yml", ".yaml", ".py")
_OTHER_PARADIGMS = ("p300", "ssvep", "cvep", "restingstate")


def read_pipelines(path: Path, *, encoding: str | None, imagery_only: bool) -> list[Pipeline]:
    """imagery_only: leave out a pipeline that lists only other paradigms, such as P300."""
    is_python = path.suffix.lower() == ".py"
    content: Any = None if is_python else read_yaml(path, encoding=encoding)
    try:
        configs, origin = _run_python(path) if is_python else ([content], "")
        pipelines = []
        for config in configs:
            check_keys(config, KEYS, required=("name", "pipeline"))
            if imagery_only and all(map(_is_other_paradigm, paradigms(config))):
                continue
            pipelines.append(Pipeline.from_config(config if is_python else _built(config), origin))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return pipelines


def _is_other_paradigm(kind: str) -> bool:
    return any(word in kind for word in _OTHER_PARADIGMS)


def _built(config: Mapping[str, Any]) -> dict[str, Any]:
    steps = config["pipeline"]
    if not (isinstance(steps, list) and steps):
        raise InputError("`pipeline` must be a list of steps, each with a `name` and a `from`.")
    return {
        **config,
        "pipeline": make_pipeline(*map(_estimator, steps)),
        "param_grid": _value(config.get("param_grid")),
    }


def _estimator(step: Any) -> Any:
    check_keys(step, ("name", "from", "parameters"), required=("name", "from"))
    kind = estimator_class(step["from"], step["name"])
    parameters = step.get("parameters") or {}
    if not isinstance(parameters, Mapping):
        raise InputError(f"The `parameters` of {step['name']} must be `name: value` pairs.")
    # Some classes take any keyword, which scikit-learn then loses when it clones them.
    known = [
        name
        for name, parameter in inspect.signature(kind).parameters.items()
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    ]
    if unknown := [name for name in parameters if name not in known]:
        raise InputError(
            f"{step['name']} has no parameter {unknown[0]}.{names.suggestion(unknown[0], known)} "
            f"It takes {names.listing(known) or 'none'}."
        )
    values = {name: _setting(name, value) for name, value in parameters.items()}
    try:
        return kind(**values)
    except Exception as error:
        raise InputError(f"{step['name']} cannot be built. {describe_error(error)}") from None


def _value(value: Any) -> Any:
    if isinstance(value, list):
        return [_value(item) for item in value]
    if isinstance(value, Mapping) and "from" in value:
        return _estimator(value)
    if isinstance(value, Mapping):
        return {name: _setting(name, item) for name, item in value.items()}
    return value


def _setting(name: Any, value: Any) -> Any:
    """Refuse the two settings through which a trusted estimator would run someone's code."""
    setting = str(name).rpartition("__")[2]
    for choice in value if isinstance(value, list) else [value]:
        if setting == "engine" and not (isinstance(choice, str) and choice in BUILT_IN):
            raise InputError(
                f"YAML runs no code, so `engine` must be one of {names.listing(BUILT_IN)}, not "
                f"{choice!r}. Give any other with --engines, or in a Python file."
            )
        if setting == "memory" and choice is not None:
            raise InputError("YAML runs no code, and `memory` would load pickles. Leave it out.")
    return _value(value)


def _run_python(path: Path) -> tuple[list[Any], str]:
    """The file's `PIPELINE` and `PIPELINES`, and its checksum."""
    module = ModuleType("_harness_pipeline_file")
    module.__file__ = str(path)
    # Registered only while it runs, so that its classes travel to workers by value.
    sys.modules[module.__name__] = module
    try:
        source = path.read_bytes()
        exec(compile(decode_source(source), path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"It cannot be run. {describe_error(error)}") from None
    finally:
        del sys.modules[module.__name__]
    several = getattr(module, "PIPELINES", [])
    one = [module.PIPELINE] if hasattr(module, "PIPELINE") else []
    if not (isinstance(several, list | tuple) and (one or several)):
        raise InputError(
            'It must define PIPELINE = {"name": ..., "pipeline": estimator}, or PIPELINES, '
            "a list of those."
        )
    return [*one, *several], hashlib.sha256(source).hexdigest()
