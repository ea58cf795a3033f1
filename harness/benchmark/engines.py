"""The engines inside pipelines, started before any clock runs."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from harness.benchmark.pipeline import Pipeline, parts
from harness.engines.classifier import EngineMDM, start_engine
from harness.engines.loaded import Files
from harness.errors import HarnessError


def start_engines(
    pipelines: Iterable[Pipeline],
) -> tuple[dict[str, list[dict[str, Any]]], dict[str, str]]:
    """By pipeline name: what its engines say of themselves, and why one cannot run."""
    descriptions, errors = {}, {}
    for pipeline in pipelines:
        used = {(each.engine, each.metric): each for each in _classifiers(pipeline)}
        try:
            engines = [start_engine(classifier).own for classifier in used.values()]
        except HarnessError as error:
            errors[pipeline.name] = str(error)
        else:
            descriptions[pipeline.name] = [asdict(engine.description) for engine in engines]
    return descriptions, errors


def engine_files(pipeline: Pipeline) -> list[Files]:
    """What each of its engines has loaded so far."""
    with suppress(HarnessError):
        return [start_engine(each).own.files for each in _classifiers(pipeline)]
    return []


def _classifiers(pipeline: Pipeline) -> Iterator[EngineMDM]:
    for steps in pipeline.candidates():
        yield from (part for step in steps for part in parts(step) if isinstance(part, EngineMDM))
