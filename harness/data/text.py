"""Decoding text and YAML, and the messages for a file that cannot be opened or is damaged."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from harness.data.limits import MAX_TEXT_BYTES, MAX_YAML_BYTES
from harness.errors import InputError

# These announce themselves, by a byte-order mark or by being valid, so they need no --encoding.
_UNICODE = ["utf_8", "utf_16", "utf_32"]
_CODE_PAGES = ["cp1252", "latin_1"]
_UNMARKED = ["utf_16_le", "utf_16_be", *_CODE_PAGES]
_MOST_YAML_VALUES = 200_000
_log = logging.getLogger(__name__)


@contextmanager
def opening(path: object) -> Iterator[None]:
    """Turn the operating system's refusals into a message that names the file."""
    try:
        yield
    except FileNotFoundError as error:
        missing = error.filename or path
        detail = "" if error.filename else f": {error}"
        raise InputError(f"{missing} is missing{detail}. Check the path.") from error
    except OSError as error:
        if error.errno is None:  # A library's own complaint, and not the system's.
            raise
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from error
    except MemoryError as error:
        raise InputError(f"{path} does not fit in memory. Split or downsample it.") from error


@contextmanager
def parsing(path: object, kind: str) -> Iterator[None]:
    """Report whatever a library raises as damage to the file.

    Put the library's call in it and nothing else, or a bug of ours would be blamed on the file.
    """
    try:
        with opening(path):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        raise damaged(path, kind, cause) from error


def damaged(path: object, kind: str, cause: str) -> InputError:
    return InputError(f"{path} is damaged, or is not {kind} ({cause}). Copy or export it again.")


class TruncatedError(InputError):
    """A file that is shorter than it says."""


def truncated(path: object, evidence: str) -> TruncatedError:
    return TruncatedError(f"{path} is truncated: {evidence}. Copy or download it again.")


def read_text(
    path: Path, *, encoding: str | None = None, most: int = MAX_TEXT_BYTES, start: int | None = None
) -> str:
    """Return the text of a file of up to `most` bytes, with "\\n" line ends.

    encoding: of a file that is not in Unicode. start: read only about this many bytes.
    """
    from charset_normalizer import from_bytes

    with opening(path), path.open("rb") as file:
        size = path.stat().st_size
        if size > most:
            raise InputError(f"{path} has {size:,} bytes; the limit for such a file is {most:,}.")
        content = file.read(start)
    # A start must not end within a character.
    while 0 < len(content) < size and not content[-1:].isascii():
        content = content[:-4]
    candidates = _UNICODE + ([encoding] if encoding else _UNMARKED)
    # No threshold, since tables of numbers and signs look nothing like prose.
    matches = from_bytes(
        content, cp_isolation=candidates, threshold=math.inf, preemptive_behaviour=False
    )
    # They come best first, but `best` would take "−1.5" in valid UTF-8 for "âˆ’1.5" in cp1252.
    decoded = max(
        matches, key=lambda match: match.encoding == "utf_8" and b"\0" not in content, default=None
    )
    if decoded is None:
        raise InputError(f"{path} is not text in {encoding or 'UTF-8'}. Save it as UTF-8.")
    text = str(decoded)
    if "\0" in text:
        raise InputError(f"{path} holds binary data where text was expected. Export it again.")
    if decoded.encoding in _CODE_PAGES and not encoding:
        _report_code_page(path, decoded.encoding)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


@cache
def _report_code_page(path: Path, name: str) -> None:
    _log.warning("%s is read as %s; --encoding names another.", path, name)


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
    text = _plain_spacing(read_text(path, encoding=encoding, most=MAX_YAML_BYTES))
    with _parsing_yaml(path):
        loader = (_Loader if typed else _TextLoader)(text)
        root = loader.get_single_node()
    if root is None:
        return None
    _check_expansion(path, root)
    with _parsing_yaml(path):
        return loader.construct_document(root)


@contextmanager
def _parsing_yaml(path: Path) -> Iterator[None]:
    with parsing(path, "YAML"):
        try:
            yield
        except yaml.MarkedYAMLError as error:
            line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
            raise InputError(
                f"{path}{line}: this is not plain YAML: {error.problem}. Correct that line."
            ) from None


def _plain_spacing(text: str) -> str:
    """Undo what editors and web pages do to spaces, which YAML would refuse or take for text."""
    lines = text.replace("\xa0", " ").split("\n")
    return "\n".join(re.sub(r"(?<=[:-])\t+", " ", line.rstrip(" \t")) for line in lines)


def _check_expansion(path: Path, root: yaml.Node) -> None:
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
