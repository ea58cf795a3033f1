"""From what a user asks for to the pipelines of a run."""

import os
import uuid
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline

from harness.benchmark.pipeline import Pipeline, plain, suits
from harness.benchmark.pipeline_files import SUFFIXES, Unbuilt, read_pipelines
from harness.data import names
from harness.data.paradigms import MI, P300, SSVEP, TITLES, flicker_frequency
from harness.data.text import read_yaml
from harness.engines.classifier import EngineMDM
from harness.engines.specs import engine_names, parse, resolve_engines
from harness.errors import InputError
from harness.runs.imports import forget_edited_modules

SHIPPED = Path(__file__).parent / "shipped"
_MDM_FILES = {MI: "mdm.yml", P300: "xdawn_mdm.yml", SSVEP: "fb_mdm.yml"}

Listed = Pipeline | Unbuilt


class Selection:
    """The pipelines are read before the recordings, and chosen once their paradigm is known.

    given: paths, names of shipped pipelines, {name: estimator}, MOABB's dicts, or a list of those.
    """

    def __init__(self, given: Any, engines: Any = None, encoding: str | None = None) -> None:
        forget_edited_modules()
        self._encoding, self._all_shipped = encoding, False
        several = isinstance(given, Sequence) and not isinstance(given, str)
        items = [SHIPPED] if given is None else given if several else [given]
        self._listed = [pipeline for item in items for pipeline in self._of_item(item)]
        self._engines = resolve_engines(engines) if engines else []
        if not (self._listed or self._engines or self._all_shipped):
            raise InputError("There is no pipeline to run. Name some with --pipelines.")

    def choose(
        self, paradigm: str, tasks: Collection[Sequence[str]] = ()
    ) -> tuple[list[Pipeline], list[str]]:
        """The pipelines that suit the paradigm and its tasks, and a notice of the others."""
        listed = [*(_shipped_for(paradigm) if self._all_shipped else ()), *self._listed]
        unnamed = [[c for c in task if not flicker_frequency(c)] for task in tasks]
        pipelines, left_out = [], defaultdict[str, list[str]](list)
        for each in [*listed, *_of_engines(self._engines, paradigm)]:
            if not suits(each.paradigms, paradigm):
                left_out[f"as not meant for {TITLES[paradigm]}"].append(each.name)
            elif isinstance(each, Unbuilt):
                raise each.error
            elif each.needs_frequencies and unnamed and all(unnamed):
                reason = f"as the class {unnamed[0][0]} has no frequency (--task can leave it out)"
                left_out[reason].append(each.name)
            else:
                pipelines.append(each.for_paradigm(paradigm))
        notices = [f"Left out {why}: {names.listing(who)}." for why, who in left_out.items()]
        if not pipelines:
            raise InputError(
                f"There is no pipeline to run. {' '.join(notices)} Change a file's `paradigms` or "
                f"--paradigm, or use {names.listing(p.name for p in _shipped_for(paradigm))}."
            )
        # The same file reached twice, as through its folder and by name, is one pipeline.
        pipelines = list({(each.name, each.digest): each for each in pipelines}.values())
        name, uses = Counter(pipeline.name for pipeline in pipelines).most_common(1)[0]
        if uses > 1:
            raise InputError(
                f"{uses} different pipelines are named {name}. Give each its own name."
            )
        erratic = [each.name for each in pipelines if each.is_erratic]
        if erratic:
            notices.append(
                f"The last bit of the data can change the predictions of {names.listing(erratic)}, "
                "so another machine, or MOABB itself, may score otherwise."
            )
        return pipelines, [*notices, *(text for each in pipelines for text in each.notices)]

    def _of_item(self, item: Any) -> Sequence[Listed]:
        if isinstance(item, Mapping):
            return pipelines_of_mapping(item)
        if not isinstance(item, str | os.PathLike) or not os.fspath(item):
            raise InputError(
                "A pipeline is a path, a shipped pipeline's name or {name: estimator}, "
                f"not {item!r}."
            )
        path = Path(item).expanduser()
        if not os.path.exists(path):  # noqa: PTH110  (Path.exists raises on too long a name)
            parts = [part.strip() for part in os.fspath(item).split(",") if part.strip()]
            if len(parts) > 1:
                return [pipeline for part in parts for pipeline in self._of_item(part)]
            path = shipped_file(os.fspath(item))
        if path.resolve() == SHIPPED.resolve():
            self._all_shipped = True
            return []
        return (
            _of_folder(path, self._encoding)
            if path.is_dir()
            else pipelines_of_file(path, self._encoding)
        )


def pipelines_of_mapping(item: Mapping[str, Any]) -> list[Pipeline]:
    is_config = "pipeline" in item and not all(
        isinstance(value, BaseEstimator) for value in item.values()
    )
    configs = [item] if is_config else [{"name": n, "pipeline": p} for n, p in item.items()]
    # Code that lives in no file cannot be compared with that of an earlier run.
    return [Pipeline.from_config(config, uuid.uuid4().hex) for config in configs]


def shipped_file(wanted: str) -> Path:
    files = {read_yaml(file)["name"]: file for file in sorted(SHIPPED.glob("*.yml"))}
    for name, file in {**files, "shipped": SHIPPED}.items():
        if plain(wanted) in (plain(name), plain(file.stem)):
            return file
    raise InputError(
        f"{wanted} is no file, folder or shipped pipeline.{names.suggestion(wanted, files)} "
        f"The shipped ones are {names.listing(files)}."
    )


def _shipped_for(paradigm: str) -> list[Listed]:
    return [each for each in _of_folder(SHIPPED, None) if suits(each.paradigms, paradigm)]


def pipelines_of_file(path: Path, encoding: str | None) -> list[Pipeline]:
    pipelines = []
    for each in read_pipelines(path, encoding=encoding):
        if isinstance(each, Unbuilt):
            raise each.error
        pipelines.append(each)
    return pipelines


def _of_folder(path: Path, encoding: str | None) -> list[Listed]:
    """A folder may hold files that cannot be built here, for paradigms that will not be run."""
    files = [file for file in sorted(path.glob("[!._]*")) if file.suffix.lower() in SUFFIXES]
    if not files:
        raise InputError(f"{path} holds no pipeline: no file there ends in .yml, .yaml or .py.")
    return [each for file in files for each in read_pipelines(file, encoding=encoding)]


def _of_engines(specs: list[str], paradigm: str) -> list[Pipeline]:
    """The paradigm's shipped MDM, with each engine in place of pyRiemann's classifier."""
    (mdm,) = pipelines_of_file(SHIPPED / _MDM_FILES[paradigm], None)
    *encoding, _ = mdm.candidates()[0]
    return [
        Pipeline.from_config(
            {
                "name": f"{mdm.name} ({name})",
                "paradigms": mdm.paradigms,
                "pipeline": make_pipeline(*encoding, EngineMDM(spec)),
            },
            "" if parse(spec).built_in else spec,
        )
        for spec, name in zip(specs, engine_names(specs), strict=True)
    ]
