"""Pipeline files in MOABB's two forms: YAML, which only names estimators, and Python."""

import hashlib
import sys
from collections.abc import Mapping
from dataclasses import replace
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from sklearn import config_context
from sklearn.pipeline import make_pipeline

from harness.benchmark.pipeline import Pipeline, paradigms
from harness.data.text import read_yaml
from harness.engines.pipelines.needs import KEYS
from harness.errors import InputError
from harness.messages import describe_error
from harness.pipelines.build import build_entry, build_value, check_keys
from harness.runs.imports import running_user_code

SUFFIXES = (".yml", ".yaml", ".py")
# Files for MOABB up to 1.4 give its SSVEP classifiers these. Today they read both from the trials.
_NOW_FROM_THE_DATA = ("interval", "freqs")
_ONCE_TOLD = ("SSVEP_CCA", "SSVEP_TRCA", "SSVEP_MsetCCA")


class Unbuilt(NamedTuple):
    """A pipeline that cannot be built, which matters only if its paradigm is run."""

    name: str
    paradigms: tuple[str, ...]
    error: InputError


def read_pipelines(path: Path, *, encoding: str | None) -> list[Pipeline | Unbuilt]:
    is_python = path.suffix.lower() == ".py"
    content: Any = None if is_python else read_yaml(path, encoding=encoding)
    found: list[Pipeline | Unbuilt] = []
    try:
        configs, origin = _run_python(path) if is_python else ([content], "")
        for config in configs:
            check_keys(config, KEYS, required=("name", "pipeline"))
            kinds = paradigms(config)
            try:
                found.append(Pipeline.from_config(config, origin) if is_python else _built(config))
            except InputError as error:
                found.append(Unbuilt(str(config["name"]), kinds, InputError(f"{path}: {error}")))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return found


def _built(config: Mapping[str, Any]) -> Pipeline:
    steps = config["pipeline"]
    if not (isinstance(steps, list) and steps):
        raise InputError("`pipeline` must be a list of steps, each with a `name` and a `from`.")
    ignored: list[str] = []
    built = {
        "pipeline": make_pipeline(*(build_entry(_modernised(step, ignored)) for step in steps)),
        "param_grid": build_value(config.get("param_grid")),
    }
    pipeline = Pipeline.from_config({**config, **built}, "")
    notice = (
        f"{pipeline.name}: ignored {' and '.join(ignored)}, which MOABB no longer takes. The "
        "window and the frequencies are those of the data."
    )
    return replace(pipeline, notices=(notice,) if ignored else ())


def _modernised(step: Any, ignored: list[str]) -> Any:
    given = step.get("parameters") if isinstance(step, Mapping) else None
    if not (isinstance(given, Mapping) and step.get("name") in _ONCE_TOLD):
        return step
    ignored += [f"`{name}`" for name in given if name in _NOW_FROM_THE_DATA]
    return {**step, "parameters": {k: v for k, v in given.items() if k not in _NOW_FROM_THE_DATA}}


def _run_python(path: Path) -> tuple[list[Any], str]:
    """The file's `PIPELINE` and `PIPELINES`, and its checksum."""
    module = ModuleType("_harness_pipeline_file")
    module.__file__ = str(path)
    # Registered only while it runs, so that its classes travel to workers by value.
    sys.modules[module.__name__] = module
    try:
        source = path.read_bytes()
        # `set_fit_request` works only while routing is on.
        with running_user_code(), config_context(enable_metadata_routing=True):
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
