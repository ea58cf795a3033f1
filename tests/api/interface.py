"""What a release offers: its names with their signatures, and its commands with their flags.

`python tests/api/interface.py > tests/stored/interface.json` records the installed one.
"""

import argparse
import inspect
import json
from dataclasses import fields, is_dataclass
from importlib import import_module

PACKAGES = ("harness", "harness.erp")
# The paths that the manual imports from.
DOCUMENTED = (
    "harness.geometry.mdm.fit_folds",
    "harness.report.figures.draw_figures",
    "harness.report.results.read_results",
    "harness.report.style.save_figure",
    "harness.report.write.write_report",
    "harness.runs.splits.stratified_folds",
)


def interface():
    from harness.cli.main import _parser

    exported = [f"{each}.{name}" for each in PACKAGES for name in import_module(each).__all__]
    found = {}
    for path in (*exported, *DOCUMENTED):
        module, _, name = path.rpartition(".")
        found |= _of_name(path, getattr(import_module(module), name))
    return found | _of_parser("command", _parser())


def _of_name(path, value):
    found = {path: ""}
    if inspect.isclass(value):
        own = [kind for kind in value.__mro__ if kind.__module__.startswith("harness")]
        members = {name for kind in own for name in vars(kind)}
        members |= {field.name for field in fields(value)} if is_dataclass(value) else set()
        for name in sorted(members):
            if not name.startswith(("_", "set_")):
                member = getattr(value, name, None)
                found |= _of_name(f"{path}.{name}", member if inspect.isroutine(member) else None)
    if callable(value) and not (inspect.isclass(value) and issubclass(value, Exception)):
        for position, each in enumerate(inspect.signature(value).parameters.values()):
            if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
                place = "keyword" if each.kind is each.KEYWORD_ONLY else position
                default = "required" if each.default is each.empty else repr(each.default)
                found[f"{path}({each.name})"] = f"{place}, {default}"
    return found


def _of_parser(path, parser):
    found = {path: ""}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                found |= _of_parser(f"{path} {name}", command)
            continue
        for flag in action.option_strings or [action.dest.upper()]:
            values = "1" if action.nargs is None else action.nargs
            # Older Pythons call a positional list required, though it may be empty.
            required = action.required or (values == "*" and not action.option_strings)
            found[f"{path} {flag}"] = f"{type(action).__name__}, {values}, {required}"
            found |= {f"{path} {flag} {choice}": "" for choice in action.choices or ()}
    return found


if __name__ == "__main__":
    print(json.dumps(interface(), indent=0, ensure_ascii=False))
