"""The one place where text and YAML are decoded; `table.read_table` parses CSV on top of it."""

import codecs
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from harness.data.limits import MAX_TEXT_BYTES, MAX_YAML_BYTES
from harness.errors import InputError

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MOST_YAML_VALUES = 200_000
_log = logging.getLogger(__name__)


@contextmanager
def reading(path: object, kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into one message that names the file."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        missing = error.filename or path
        detail = "" if error.filename else f": {error}"
        raise InputError(f"{missing} is missing{detail}. Check the path.") from error
    except (PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path} cannot be opened: {error.strerror or error}.") from error
    except MemoryError as error:
        raise InputError(f"{path} does not fit in memory. Split or downsample it.") from error
    except Exception as error:
        cause = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        raise InputError(
            f"{path} is damaged, or is not {kind} ({cause}). Copy or export it again."
        ) from error


class TruncatedError(InputError):
    """A file that is shorter than it says."""


def truncated(path: object, evidence: str) -> TruncatedError:
    return TruncatedError(f"{path} is truncated: {evidence}. Copy or download it again.")


def read_text(
    path: Path, *, encoding: str | None = None, most: int = MAX_TEXT_BYTES, start: int | None = None
) -> str:
    """The text of a file of up to `most` bytes, or its first `start` bytes, with "\\n" line ends.

    A byte-order mark decides the encoding; then `encoding`; then UTF-16, UTF-8 and Windows-1252.
    """
    with reading(path, "a text file"), path.open("rb") as file:
        size = path.stat().st_size
        if size > most:
            raise InputError(f"{path} has {size:,} bytes; the limit for such a file is {most:,}.")
        content = file.read(start)
        text = _decode(path, content, encoding, whole=len(content) >= size)
    if "\0" in text:
        raise InputError(f"{path} holds binary data where text was expected. Export it again.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(path: Path, content: bytes, encoding: str | None, *, whole: bool) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    stated = marked or encoding or _unmarked_utf16(content[:4096])
    try:
        return codecs.getincrementaldecoder(stated or "utf-8")().decode(content, whole)
    except UnicodeError:
        if stated:
            raise InputError(f"{path} is not text in {stated}. Save it as UTF-8.") from None
    _report_guess(path)
    return content.decode("cp1252", errors="replace")


@cache
def _report_guess(path: Path) -> None:
    _log.warning("%s is not UTF-8, and is read as cp1252; --encoding names another.", path)


def _unmarked_utf16(start: bytes) -> str | None:
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) / 4 else None


class _Loader(yaml.SafeLoader):
    """Builds plain values only, and refuses a repeated key instead of keeping the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key {key.value} appears twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


class _TextLoader(_Loader):
    """Leaves every scalar but null as it was typed."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":null", ":merge"))]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }


# YAML 1.1 wants a point and a signed exponent, so it would leave 2e-4 as text.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"^[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)[eE][-+]?[0-9]+$"),
    list("-+.0123456789"),
)


def read_yaml(path: Path, *, encoding: str | None = None, typed: bool = True) -> Any:
    """The plain values in a YAML file; Python tags are refused.

    typed: False leaves every scalar as text, so that the class `no` is not False, nor `010` eight.
    """
    text = read_text(path, encoding=encoding, most=MAX_YAML_BYTES)
    with reading(path, "YAML"):
        loader = (_Loader if typed else _TextLoader)(_plain_spacing(text))
        try:
            root = loader.get_single_node()
            _check_expansion(path, root)
            return None if root is None else loader.construct_document(root)
        except yaml.MarkedYAMLError as error:
            line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
            raise InputError(
                f"{path}{line}: this is not plain YAML: {error.problem}. Correct that line."
            ) from None


def _plain_spacing(text: str) -> str:
    """Undo what editors and web pages do to spaces, which YAML would refuse or take for text."""
    lines = text.replace("\xa0", " ").split("\n")
    return "\n".join(re.sub(r"(?<=[:-])\t+", " ", line.rstrip(" \t")) for line in lines)


def _check_expansion(path: Path, root: yaml.Node | None) -> None:
    """Aliases let a few lines stand for billions of values, or for a list that holds itself."""
    pending, count = [root], 0
    while pending:
        node = pending.pop()
        if isinstance(node, yaml.CollectionNode):
            count += len(node.value)
            is_mapping = isinstance(node, yaml.MappingNode)
            pending += [part for pair in node.value for part in pair] if is_mapping else node.value
        if count > _MOST_YAML_VALUES:
            raise InputError(
                f"{path} expands to more than {_MOST_YAML_VALUES:,} values. Remove its aliases."
            )


def number(value: object) -> float | None:
    """A scalar as a number, with a decimal point or comma; None if it is not one."""
    text = str(value).strip().replace("−", "-")
    if re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", text):
        return None  # 1,000 may be one or a thousand.
    if re.fullmatch(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?", text):
        return float(text.replace(",", "."))
    return None
