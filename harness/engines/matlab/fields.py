"""Bind the fields of a `.m` file's struct to steps and functions, and read its settings."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from inspect import Parameter
from inspect import Signature as PythonSignature
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from harness.engines.functions import find_bindings
from harness.engines.python_names import step_meant
from harness.errors import InputError
from harness.messages import TO_HAVE_IT_CHECKED
from harness.spelling import closest
from harness.steps.base.conventions import Conventions
from harness.steps.base.promise import ASSUMED, Promise
from harness.steps.base.signature import Signature

SETTINGS = ("conventions", "metrics", "options", "sizes", "tolerance")
_ANONYMOUS = re.compile(r"@\s*\(([^)]*)\)(.*)", re.DOTALL)
_FIELD_NAME = re.compile(r"[.']\s*([a-z]\w*)")
_COMMENT = re.compile(r"^\s*%.*|(?<=[;,)])\s*%[^']*$", re.MULTILINE)


class Handle(NamedTuple):
    """What is known of one function handle.

    parameters: their names, as far as its source shows them.
    inputs, outputs: how many it has; negative for any number.
    body: the expression of an anonymous function, and "" for any other.
    """

    parameters: list[str]
    inputs: int
    outputs: int
    body: str

    @classmethod
    def read(cls, about: Mapping[str, Any]) -> "Handle":
        """Read what the runner's `harness_describe_function` returned."""
        anonymous = _ANONYMOUS.fullmatch(about["text"])
        listed, body = anonymous.groups() if anonymous else (_listed_in_source(about), "")
        parameters = re.findall(r"\w+|~", listed)
        return cls(parameters, int(about["inputs"].item()), int(about["outputs"].item()), body)


class Call(NamedTuple):
    """How one field is called.

    positional: the arguments before `options`. with_options: whether that struct follows them.
    options: those under which its result is the one asked for.
    outputs: how many to ask for.
    misfit: why it cannot be called, or "".
    """

    field: str
    positional: tuple[str, ...]
    with_options: bool
    options: tuple[str, ...]
    outputs: int
    misfit: str

    @property
    def text(self) -> str:
        """The call's source, such as `engine.fit(covariances, labels, options)`."""
        arguments = (*self.positional, "options") if self.with_options else self.positional
        return f"engine.{self.field}({', '.join(arguments)})"


class Fields:
    """The struct that an engine file returns. described: the runner's description of it."""

    def __init__(self, described: Mapping[str, Any], source: str) -> None:
        self._source = source
        self._settings = {name: _setting(item) for name, item in described["settings"].items()}
        self.handles = {name: Handle.read(about) for name, about in described["functions"].items()}

    def get(self, setting: str, default: Any = None) -> Any:
        return self._settings.get(setting, default)

    def where(self, setting: str) -> str:
        return f"engine.{setting} in {self._source}"

    def calls(self, signatures: Iterable[Signature], *, every_option: bool) -> dict[str, Call]:
        """Return the call for each signature that has a field, by the signature's name.

        every_option: a function takes all options, unless its text shows which it reads.
            Otherwise such a function takes those that the file names.
        """
        # Python's rules tell which form of a step it has, and in which order it takes two arrays.
        stubs = SimpleNamespace(**{name: _stub(handle) for name, handle in self.handles.items()})
        calls = {}
        for signature in signatures:
            for name, binding in find_bindings(stubs, [signature]).items():
                handle, positional = self.handles[binding.name], binding.positional
                with_options = not 0 <= handle.inputs <= len(positional)
                read = self._options_read(handle, signature, every_option) if with_options else ()
                options = tuple(
                    option
                    for option in signature.options
                    if option in read or option in binding.options
                )
                calls[name] = Call(
                    binding.name,
                    positional,
                    with_options,
                    options,
                    _count_outputs(handle, signature, options),
                    _misfit(binding.name, handle, signature, positional),
                )
        return calls

    def unused(self, signatures: Collection[Signature], used: Collection[str]) -> dict[str, str]:
        """Return a notice for each field that is neither a setting nor among those `used`."""
        known = {name: signature for signature in signatures for name in _names(signature)}
        notices = {}
        for name in sorted(self.handles.keys() - set(used)):
            meant = name if name in known else step_meant(name, known)
            notices[name] = f"`engine.{name}` is never called."
            if meant and not set(_names(known[meant])) & set(used):
                notices[name] += f" {TO_HAVE_IT_CHECKED}, define {usual_form(known[meant], meant)}."
        for name in sorted(self._settings.keys() - set(SETTINGS)):
            notices[name] = f"`engine.{name}` is ignored."
            meant = closest(name.lower(), SETTINGS)
            if name in known:
                notices[name] += f" {TO_HAVE_IT_CHECKED}, make it a function handle, with @."
            elif meant:
                notices[name] += f" If it is meant for the harness, name it {meant}."
        return notices

    @property
    def promise(self) -> Promise:
        tolerance = self.get("tolerance", ASSUMED.norm)
        if type(tolerance) not in (int, float) or not 0 < tolerance < math.inf:
            where = self.where("tolerance")
            raise InputError(f"{where} must be a positive number, not {tolerance!r}.")
        return Promise(float(tolerance))

    @property
    def conventions(self) -> Conventions:
        declared = self.get("conventions", {})
        if not isinstance(declared, dict):
            raise InputError(f"{self.where('conventions')} must be a struct, not {declared!r}.")
        if declared.get("dtype") in ("single", "double"):
            declared = declared | {"dtype": {"single": "float32"}.get(declared["dtype"], "float64")}
        try:
            return Conventions.read(declared)
        except ValueError as error:
            raise InputError(f"{self.where('conventions')} {error}.") from None

    def check_options(self, known: Collection[str]) -> None:
        """Raise `InputError` unless `engine.options` lists only these."""
        for option in self._listed_options():
            if option not in known:
                choices = ", ".join(known)
                raise InputError(f"{self.where('options')} has {option!r}. Choose from {choices}.")

    def _listed_options(self) -> list[Any]:
        listed = self.get("options", [])
        return listed if isinstance(listed, list) else [listed]

    def _options_read(
        self, handle: Handle, signature: Signature, every_option: bool
    ) -> Collection[str]:
        """Return the fields of `options` that a function takes."""
        if "options" in self._settings:
            return self._listed_options()
        if handle.body and handle.inputs > 0:
            uses = rf"(?<![\w.]){re.escape(handle.parameters[-1])}\b(?:\s*\.\s*(\w+))?"
            read = re.findall(uses, handle.body)
            # An empty name is a use of the whole struct, which may then be read anywhere.
            if "" not in read:
                return read
        if every_option:
            return signature.options
        text = Path(self._source).read_text("utf-8", errors="replace")
        named = _FIELD_NAME.findall(_COMMENT.sub("", text))
        return [*named, "metric"] if "metrics" in self._settings else named


def usual_form(signature: Signature, field: str) -> str:
    """Return how a field for a step begins, such as `engine.encode = @(trials, options)`."""
    apart = (*signature.keywords, *signature.instead)
    arguments = [name for name in signature.inputs if name not in apart]
    form = f"engine.{field} = @({', '.join(arguments)}, options)"
    keywords = ", ".join(f"options.{keyword}" for keyword in signature.keywords)
    return f"{form}, which gets {keywords}" if keywords else form


def _names(signature: Signature) -> tuple[str, ...]:
    return signature.functions or (signature.name,)


def _listed_in_source(about: Mapping[str, Any]) -> str:
    """Return the parameter list of a named function, or "" if its file does not show it."""
    file, name = Path(about["file"]), re.escape(about["text"].lstrip("@"))
    if file.suffix != ".m" or not file.is_file():
        return ""
    text = re.sub(r"\.\.\..*\n", " ", file.read_text("utf-8", errors="replace"))
    found = re.search(rf"^\s*function\s(?:[^=\n]*=)?\s*{name}\s*\(([^)]*)\)", text, re.MULTILINE)
    return found[1] if found else ""


def _stub(handle: Handle) -> Callable[..., None]:
    """Return a Python function that names its first parameters alike, and takes any arguments."""

    def stub() -> None:
        raise NotImplementedError

    def usable(place: int, name: str) -> Parameter:
        try:
            return Parameter(name, Parameter.POSITIONAL_ONLY, default=None)
        except ValueError:  # `~`, or a word that Python keeps for itself
            return Parameter(f"_{place}", Parameter.POSITIONAL_ONLY, default=None)

    first = [usable(*item) for item in enumerate(dict.fromkeys(handle.parameters[:2]))]
    rest = [Parameter("_more", Parameter.VAR_POSITIONAL), Parameter("_any", Parameter.VAR_KEYWORD)]
    vars(stub)["__signature__"] = PythonSignature(first + rest)
    return stub


def _misfit(field: str, handle: Handle, signature: Signature, positional: tuple[str, ...]) -> str:
    least = len(positional) + bool(signature.keywords)
    further = handle.parameters[len(positional) :]
    # As in `@(a, b, position)`, which would get the whole struct for that one value.
    takes_one_alone = bool(set(further[:1]) & {*signature.keywords, *signature.options})
    takes_too_many = bool(handle.body) and handle.inputs > len(positional) + 1
    if 0 <= handle.inputs < least or takes_one_alone or takes_too_many:
        return f"`engine.{field}` takes other arguments. Define {usual_form(signature, field)}."
    return ""


def _count_outputs(handle: Handle, signature: Signature, options: tuple[str, ...]) -> int:
    if handle.outputs > 0:
        return min(handle.outputs, len(signature.outputs))
    # An anonymous function does not tell. Only one that can drop trials says which it kept.
    drops_trials = bool({"rate", "reject"} & set(options))
    return len(signature.outputs) if signature.joined or drops_trials else 1


def _setting(value: Any) -> Any:
    """Return a setting in Python's own types. A whole number becomes an `int`."""
    if isinstance(value, dict):
        return {name: _setting(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_setting(item) for item in value]
    if not isinstance(value, np.ndarray):
        return value
    numbers = list(_whole_where_possible(value.ravel().tolist()))
    return numbers[0] if len(numbers) == 1 else numbers


def _whole_where_possible(numbers: list[Any]) -> Iterator[Any]:
    for number in numbers:
        yield int(number) if isinstance(number, float) and number.is_integer() else number
