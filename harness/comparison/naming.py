"""From what `--pipelines` is given to the two pipelines that workers can load."""

import base64
import json
import os
import re
from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import cloudpickle

from harness.benchmark.pipeline import Pipeline
from harness.benchmark.pipeline_files import SUFFIXES
from harness.benchmark.selection import (
    SHIPPED,
    pipelines_of_file,
    pipelines_of_mapping,
    shipped_file,
)
from harness.comparison.sides import Named
from harness.data.text import read_yaml
from harness.engines.pipelines.contract import FILE, PICKLE, TREE, Source
from harness.engines.registry import COMMAND, PIPELINE
from harness.engines.specs import Spec, engine_names, parse, resolve_engine, split_engines
from harness.errors import InputError

_PROGRAM_FILES = (".jl", ".m")
# An interpreter after a YAML file or a shipped pipeline. `parse` knows it after any other.
_ELSEWHERE = re.compile(r"(.*?\.ya?ml|[^/@]*)@(.+)", re.IGNORECASE)
_USAGE = "compare takes two pipelines, as in --pipelines old.py,new.py"


def named_pipelines(given: Any, encoding: str | None = None) -> tuple[Named, Named]:
    """Return the two pipelines, with names that differ. Raises `InputError`.

    given: a text such as "A,B", or a list of texts, paths, mappings and estimators.
    """
    is_list = isinstance(given, Sequence) and not isinstance(given, str)
    items = [] if given is None else list(given) if is_list else [given]
    if len(items) == 1 and isinstance(items[0], str) and len(_split(items[0])) == 1:
        # After a command, a shipped pipeline or a YAML file looks like more of that command.
        is_command = parse(items[0]).engine.startswith(COMMAND)
        items = [piece.strip() for piece in items[0].rsplit(",", 1)] if is_command else items
    # An estimator that comes with no name is called by its place.
    items = [
        {name: item} if hasattr(item, "fit") else item for name, item in zip(cycle("AB"), items)
    ]
    found = [named for item in items for named in _of_item(item, encoding)]
    if len(found) == 1 and found[0].source.form == FILE:
        # Only its worker can tell whether the file has two `PIPELINES`.
        found.append(found[0]._replace(source=found[0].source._replace(position=1)))
    if len(found) != 2:
        raise InputError(f"{_USAGE}, and was given {len(found) or 'none'}.")
    first, second = found
    if first.name == second.name:
        second = second._replace(name=f"{second.name} (2)")
    return first, second


def refusal_of_count(path: str, names: Sequence[str]) -> InputError:
    """Make the error for a Python file with more or fewer pipelines than its place allows."""
    held = f"{len(names)}: {', '.join(names)}" if len(names) > 1 else "only one"
    return InputError(f"{_USAGE}, or one file with two. {path} has {held}.")


def _of_item(item: Any, encoding: str | None) -> list[Named]:
    if isinstance(item, Mapping):
        return [_pickled(pipeline) for pipeline in pipelines_of_mapping(item)]
    if not isinstance(item, str | os.PathLike) or not os.fspath(item):
        raise InputError(
            f"A pipeline is a path, a shipped pipeline's name or an estimator, not {item!r}."
        )
    return [named for text in _split(os.fspath(item)) for named in _of_text(text, encoding)]


def _split(text: str) -> list[str]:
    """Split `A,B` at its commas, but not inside a path that exists or a command."""
    if os.path.exists(text):  # noqa: PTH110  (Path.exists raises on too long a name)
        return [text]
    return [piece for piece in split_engines(text) if piece]


def _of_text(text: str, encoding: str | None) -> list[Named]:
    spec = parse(text)
    if spec.engine.startswith(COMMAND) or spec.engine.endswith(_PROGRAM_FILES):
        resolved = resolve_engine(text)
        return [Named(engine_names([resolved])[0], resolved)]
    elsewhere = _ELSEWHERE.fullmatch(spec.engine)
    if elsewhere and not os.path.exists(spec.engine):  # noqa: PTH110
        spec = spec._replace(engine=elsewhere[1], python=elsewhere[2])
    path = Path(spec.engine).expanduser()
    if os.path.isdir(path):  # noqa: PTH112
        files = [file for file in sorted(path.glob("[!._]*")) if file.suffix.lower() in SUFFIXES]
        if not files:
            raise InputError(f"{path} holds no pipeline: no file there ends in .yml, .yaml or .py.")
        return [_of_file(file, spec, encoding) for file in files]
    if not os.path.exists(path):  # noqa: PTH110
        if path.suffix.lower() in SUFFIXES:
            raise InputError(f"The pipeline file {spec.engine} does not exist.")
        path = shipped_file(spec.engine)
    if path == SHIPPED:
        raise InputError(f"{_USAGE}, and `shipped` stands for many.")
    return [_of_file(path, spec, encoding)]


def _of_file(path: Path, spec: Spec, encoding: str | None) -> Named:
    """spec: gives the name and the interpreter, if the user did."""
    worker = resolve_engine(str(Spec(PIPELINE, spec.python)))
    place = "".join(engine_names([worker])[0].partition("@")[1:])
    if path.suffix.lower() == ".py":
        return Named(spec.name or path.name + place, worker, Source(FILE, str(path.absolute())))
    (pipeline,) = pipelines_of_file(path, encoding)
    name = spec.name or (pipeline.name if path.parent == SHIPPED else path.name) + place
    named = _pickled(pipeline)._replace(name=name, spec=worker)
    if not spec.python:
        return named
    # The other interpreter builds it from the names, with its own defaults.
    tree = json.dumps(read_yaml(path, encoding=encoding), default=str)
    return named._replace(source=Source(TREE, tree), own=False)


def _pickled(pipeline: Pipeline) -> Named:
    config = {
        "pipeline": pipeline.estimator,
        "param_grid": [{name: [value] for name, value in one.items()} for one in pipeline.grid],
        "paradigms": pipeline.paradigms,
        "epochs": pipeline.epochs,
    }
    try:
        content = base64.b64encode(cloudpickle.dumps(config)).decode()
    except Exception as error:
        raise InputError(
            f"{pipeline.name} cannot be sent to its worker: {error}. Define it in a Python file."
        ) from None
    return Named(
        pipeline.name,
        PIPELINE,
        Source(PICKLE, content),
        pipeline.digest,
        pipeline.notices,
        own=not pipeline.user_code,
    )
