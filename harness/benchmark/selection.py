"""From what a user asks for to the pipelines of a run."""

import os
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline

from harness.benchmark.pipeline import Pipeline, plain
from harness.benchmark.pipeline_files import SUFFIXES, read_pipelines
from harness.data import names
from harness.data.text import read_yaml
from harness.engines.classifier import EngineMDM
from harness.engines.specs import engine_names, parse, resolve_engines
from harness.errors import InputError
from harness.messages import announce
from harness.runs.imports import forget_edited_modules

SHIPPED = Path(__file__).parent / "shipped"


def choose_pipelines(given: Any, engines: Any, encoding: str | None = None) -> list[Pipeline]:
    """given: paths, names of shipped pipelines, {name: estimator}, MOABB's dicts, or a list."""
    forget_edited_modules()
    several = isinstance(given, Sequence) and not isinstance(given, str)
    items = [SHIPPED] if given is None else given if several else [given]
    pipelines = [pipeline for item in items for pipeline in _of_item(item, encoding)]
    pipelines += _of_engines(resolve_engines(engines)) if engines else []
    if not pipelines:
        raise InputError("There is no pipeline to run. Name some with --pipelines.")
    # The same file reached twice, as through its folder and by name, is one pipeline.
    pipelines = list({(each.name, each.digest): each for each in pipelines}.values())
    name, uses = Counter(pipeline.name for pipeline in pipelines).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{uses} different pipelines are named {name}. Give each its own `name`.")
    return pipelines


def _of_item(item: Any, encoding: str | None) -> list[Pipeline]:
    if isinstance(item, Mapping):
        is_config = "pipeline" in item and not all(
            isinstance(value, BaseEstimator) for value in item.values()
        )
        configs = [item] if is_config else [{"name": n, "pipeline": p} for n, p in item.items()]
        # Code that lives in no file cannot be compared with that of an earlier run.
        return [Pipeline.from_config(config, uuid.uuid4().hex) for config in configs]
    if not isinstance(item, str | os.PathLike) or not os.fspath(item):
        raise InputError(
            f"A pipeline is a path, a shipped pipeline's name or {{name: estimator}}, not {item!r}."
        )
    path = Path(item).expanduser()
    if os.path.exists(path):  # noqa: PTH110  (Path.exists raises on a name that is too long)
        return _of_path(path, encoding)
    parts = [part.strip() for part in os.fspath(item).split(",") if part.strip()]
    if len(parts) > 1:
        return [pipeline for part in parts for pipeline in _of_item(part, encoding)]
    return _of_path(_shipped(os.fspath(item)), None)


def _shipped(wanted: str) -> Path:
    files = {read_yaml(file)["name"]: file for file in sorted(SHIPPED.glob("*.yml"))}
    for name, file in {**files, "shipped": SHIPPED}.items():
        if plain(wanted) in (plain(name), plain(file.stem)):
            return file
    raise InputError(
        f"{wanted} is no file, folder or shipped pipeline.{names.suggestion(wanted, files)} "
        f"The shipped ones are {names.listing(files)}."
    )


def _of_path(path: Path, encoding: str | None) -> list[Pipeline]:
    if not path.is_dir():
        return read_pipelines(path, encoding=encoding, imagery_only=False)
    files = [file for file in sorted(path.glob("[!._]*")) if file.suffix.lower() in SUFFIXES]
    if not files:
        raise InputError(f"{path} holds no pipeline: no file there ends in .yml, .yaml or .py.")
    pipelines = []
    for file in files:
        found = read_pipelines(file, encoding=encoding, imagery_only=True)
        if not found:
            announce(f"Leaving out {file.name}, which is not for motor imagery; name it to run it")
        pipelines += found
    return pipelines


def _of_engines(specs: list[str]) -> list[Pipeline]:
    """The shipped MDM, with each engine in place of pyRiemann's classifier."""
    (mdm,) = _of_path(SHIPPED / "mdm.yml", None)
    *encoding, _ = mdm.candidates()[0]
    return [
        Pipeline.from_config(
            {"name": f"MDM ({name})", "pipeline": make_pipeline(*encoding, EngineMDM(spec))},
            "" if parse(spec).built_in else spec,
        )
        for spec, name in zip(specs, engine_names(specs), strict=True)
    ]
