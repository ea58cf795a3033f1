"""A Python module that mirrors a Julia file's names and signatures, and computes nothing.

With it, a Julia file is bound to steps, and searched for misnamed functions, by the code that
does so for a Python file.
"""

import keyword
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from inspect import Parameter
from inspect import Signature as PythonSignature
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from harness.engines.functions import find_bindings
from harness.engines.geometry.entries import FUNCTIONS
from harness.engines.julia.notation import RENAMED
from harness.steps.base.signature import Signature

# The constants that the harness reads from a Julia file, and those that only a Python file has.
SETTINGS = ("METRICS", "SIZES", "TOLERANCE", "CONVENTIONS", "THREAD_SAFE")
_PYTHON_SETTINGS = ("ARRAYS", "BATCHED", "ESTIMATOR")
# Strings, comments, and lines that only list names.
_NOT_CODE = re.compile(
    r'(?s:""".*?"""|#=.*?=#)|"(?:\\.|[^"\\\n])*"|#.*|^\s*(?:export|public|import)\b.*', re.MULTILINE
)
_MODULE = "julia_file"
_PYTHON_NAMES = {julia: python for python, julia in RENAMED.items()}


def mirror(described: Mapping[str, Any], signatures: Sequence[Signature]) -> ModuleType:
    """Return the module for what the runner's `load` job described.

    Of a function's methods, it takes the one that best fits these signatures. It leaves out the
    file's helpers, so that none is taken for a misnamed step.
    """
    left_out = (names_used(described) - wanted_names(signatures)) | set(_PYTHON_SETTINGS)
    members = dict(described["constants"])
    for name, methods in described["functions"].items():
        stubs = [_stub(name, method) for method in methods]
        if stubs:
            members[name] = max(stubs, key=lambda stub: _fit(stub, signatures))
    module = ModuleType(_MODULE)
    vars(module).update({name: members[name] for name in sorted(members.keys() - left_out)})
    return module


def wanted_names(signatures: Sequence[Signature]) -> set[str]:
    """Return the names of the settings and functions that are read from a file."""
    return {*SETTINGS, *FUNCTIONS, *(name for step in signatures for name in step.functions)}


def options_by_position(described: Mapping[str, Any], signature: Signature) -> list[str]:
    """List the options that a function takes only by position, so that it never gets them."""
    methods = [m for m in described["functions"].get(signature.name, ()) if m["own"]]
    positional = {name for method in methods for name in method["positional"]}
    keywords = {name for method in methods for name in method["keywords"]}
    return [option for option in signature.options if option in positional - keywords]


def names_used(described: Mapping[str, Any]) -> set[str]:
    """Return the file's names that its code mentions more often than it defines them."""
    files = filter(Path.is_file, map(Path, set(described["files"])))
    code = "\n".join(file.read_text("utf-8", errors="replace") for file in files)
    # A name after a dot is another module's.
    mentions = Counter(re.findall(r"(?<![.\w])\w+!?", _NOT_CODE.sub("", code)))
    definitions = dict.fromkeys(described["constants"], 1)
    for name, methods in described["functions"].items():
        definitions[name] = len({method["place"] for method in methods if method["own"]}) or 1
    return {name for name, count in definitions.items() if mentions[name] > count}


def is_own(function: Any) -> bool:
    """Tell whether the file defines this function of the mirror, and has not only imported it."""
    return bool(function.__module__ == _MODULE)


def _fit(stub: Any, signatures: Sequence[Signature]) -> tuple[bool, bool, int]:
    """Rank a method: it can be called, it is the file's own, and it takes the most options."""
    owner = SimpleNamespace(**{stub.__name__: stub})
    fitting = [binding for binding in find_bindings(owner, signatures).values() if binding.fits()]
    return bool(fitting), is_own(stub), max((len(found.options) for found in fitting), default=0)


def _stub(name: str, method: Mapping[str, Any]) -> Any:
    """Return a Python function with the parameters of a Julia method."""
    parameters: list[Parameter] = []

    def add(julia_name: str, kind: Any, default: Any = Parameter.empty) -> None:
        taken = julia_name in (parameter.name for parameter in parameters)
        usable = julia_name.isidentifier() and not keyword.iskeyword(julia_name) and not taken
        python_name = julia_name if usable else f"_{len(parameters)}"
        parameters.append(Parameter(python_name, kind, default=default))

    # Julia, unlike Python, takes no positional argument by keyword, so none may count as an option.
    for place, argument in enumerate(method["positional"], start=1):
        is_rest = method["variadic"] and place == len(method["positional"])
        kind = Parameter.VAR_POSITIONAL if is_rest else Parameter.POSITIONAL_ONLY
        add(argument if place <= 2 else "", kind)
    for argument in method["keywords"]:
        if argument.endswith("..."):
            add("", Parameter.VAR_KEYWORD)
        else:
            add(_PYTHON_NAMES.get(argument, argument), Parameter.KEYWORD_ONLY, None)

    def stub() -> None:
        raise NotImplementedError

    stub.__name__, stub.__module__ = name, _MODULE if method["own"] else "imported"
    vars(stub)["__signature__"] = PythonSignature(parameters)
    return stub
