"""The layout of `--help`: a short usage line, options by purpose, and last the examples."""

import argparse
import textwrap
from collections.abc import Mapping
from functools import partial

_WIDTH = 79


def add_command(
    commands: argparse._SubParsersAction, program: str, name: str, summary: str
) -> argparse.ArgumentParser:
    return commands.add_parser(
        name,
        prog=f"{program} {name}",
        help=summary,
        description=textwrap.fill(summary, _WIDTH),
        formatter_class=partial(argparse.RawDescriptionHelpFormatter, max_help_position=26),
        allow_abbrev=False,
    )


def describe(command: argparse.ArgumentParser, usage: str, examples: Mapping[str, str]) -> None:
    """usage, and the keys of examples: what follows the command's name. The values say why."""
    command.usage = f"%(prog)s {usage}".rstrip()
    shown = (f"  # {why}\n  {command.prog} {words}".rstrip() for words, why in examples.items())
    command.epilog = "examples:\n" + "\n\n".join(shown) if examples else None
