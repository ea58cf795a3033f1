"""Parameter files: the two that ship, and any in the original entry's layout."""

import math
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from harness.data import names
from harness.data.text import read_text, read_yaml
from harness.erp.building import build_pipeline
from harness.erp.model import MetaPipeline
from harness.erp.values import plain_value, section
from harness.errors import InputError
from harness.method import whole_number

MOST_MODELS, MOST_REPETITIONS = 100_000, 1000

_SHIPPED = Path(__file__).with_name("models")
_SECTIONS = ("imports", "CrossVal", "Submission", "MetaPipeline", "pipeline")
_CROSS_VAL = ("cores", "folds", "repetitions", "models", "path", "comments")


@dataclass(frozen=True)
class Job:
    """What the section `CrossVal` or `Submission` asks for. file: the last part of its `path`."""

    models: int
    cores: int
    file: str | None


@dataclass(frozen=True)
class Parameters:
    """A parameter file, read and checked.

    bag_size: None without bagging, when one model is fitted on all training subjects.
    notices: what was translated or ignored.
    """

    name: str
    text: str
    model: MetaPipeline
    bag_size: float | None
    folds: int
    repetitions: int
    comments: str
    cv: Job
    submission: Job
    notices: tuple[str, ...]


def read_parameters(file: str | Path, *, encoding: str | None = None) -> Parameters:
    """Read a parameter file in the layout of the NER 2015 entry. Nothing in it is evaluated.

    Parameters
    ----------
    file : str or path
        A YAML file, or the name of a shipped model: "ner2015" or "ner2015-leak".
    encoding : str, optional
        Of a file that carries no byte-order mark, such as "cp1251".

    Returns
    -------
    Parameters
        Its unfitted `model`, a `MetaPipeline`; `bag_size`, `folds` and `repetitions`; and
        `notices` of what was translated or ignored.

    Raises
    ------
    InputError
        If it cannot be read, or names what YAML may not build.

    Examples
    --------
    >>> from harness import erp
    >>> file = erp.read_parameters("ner2015")
    >>> file.bag_size, file.model.pipeline[1].nelec
    (0.51, 35)
    """
    path = _locate(file)
    content = read_yaml(path, encoding=encoding)
    try:
        return _parse(path.name, read_text(path, encoding=encoding), content)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _locate(file: str | Path) -> Path:
    path = Path(file).expanduser()
    if path.exists() and not path.is_dir():
        return path
    shipped = {model.stem: model for model in sorted(_SHIPPED.glob("*.yaml"), reverse=True)}
    name = str(file).removesuffix(".yaml")
    if name not in shipped:
        raise InputError(
            f"There is no parameter file {file}.{names.suggestion(name, shipped)} Give the path "
            f"of one, or the name of a model that ships: {names.listing(shipped)}."
        )
    return shipped[name]


def _parse(name: str, text: str, content: Any) -> Parameters:
    notices: list[str] = []
    top = section(content, "the file", _SECTIONS, notices)
    cv = section(top.get("CrossVal"), "CrossVal", _CROSS_VAL, notices)
    submission = section(top.get("Submission"), "Submission", ("path", "cores"), notices)
    meta = section(top.get("MetaPipeline"), "MetaPipeline", ("bagging", "leak"), notices)
    bagging = _optional(meta, "bagging", ("bag_size", "models"), notices)
    leak = _optional(meta, "leak", ("coeff",), notices)

    bag_size = _number(bagging, "bagging", "bag_size") if bagging else None
    if bag_size is not None and not 0 < bag_size <= 1:
        raise InputError(
            f"bag_size is a share of the subjects above 0 and up to 1, not {bag_size}."
        )
    # With bag_size 1 the number of models is that of the subjects.
    models = 1 if bag_size in (None, 1) else _whole(bagging, "bagging", "models", None, MOST_MODELS)
    pipeline = build_pipeline(top.get("imports"), top.get("pipeline"), notices)
    return Parameters(
        name=name,
        text=text,
        model=MetaPipeline(pipeline, _number(leak, "leak", "coeff") if leak else None),
        bag_size=bag_size,
        folds=_whole(cv, "CrossVal", "folds", 4, least=2),
        repetitions=_whole(cv, "CrossVal", "repetitions", 1, MOST_REPETITIONS),
        comments=str(cv.get("comments") or ""),
        cv=_job(cv, "CrossVal", models),
        submission=_job(submission, "Submission", models),
        notices=tuple(notices),
    )


def _optional(
    meta: dict[str, Any], key: str, keys: tuple[str, ...], notices: list[str]
) -> dict[str, Any]:
    value = meta.get(key)
    switched_off = not isinstance(value, dict | list) and not plain_value(value, key)
    return {} if switched_off else section(value, key, keys, notices)


def _job(entries: dict[str, Any], place: str, models: int) -> Job:
    # As in joblib, -1 asks for every core.
    cores = _whole(entries, place, "cores", 1, least=-1)
    path = str(entries.get("path") or "").strip("'\" ")
    return Job(
        models=_whole(entries, place, "models", models, MOST_MODELS),
        cores=cores,
        file=path.replace("\\", "/").rpartition("/")[2] or None,
    )


def _whole(
    entries: dict[str, Any],
    place: str,
    key: str,
    default: int | None,
    most: int | None = None,
    least: int = 1,
) -> int:
    if entries.get(key) is None and default is not None:
        return default
    number = _number(entries, place, key)
    return whole_number(f"{place}: {key}", int(number) if number % 1 == 0 else number, least, most)


def _number(entries: dict[str, Any], place: str, key: str) -> float:
    value = plain_value(entries.get(key), f"{place}: {key}")
    if isinstance(value, bool) or not (isinstance(value, Real) and math.isfinite(value)):
        found = "it is missing" if value is None else f"found {entries[key]!r}"
        raise InputError(f"{place}: {key} must be a number, but {found}.")
    return float(value)
