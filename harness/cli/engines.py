"""Show which engines run here, their versions, and why the others do not."""

import argparse

from harness.errors import ExitCode


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(args: argparse.Namespace) -> int:
    from harness.cli.tables import Terminal
    from harness.engines.survey import list_engines

    terminal = Terminal()
    for engine in list_engines():
        state, colour = ("available", "green") if engine.available else ("unavailable", "yellow")
        versions = ", ".join(f"{name} {version}" for name, version in engine.versions.items())
        terminal.line(f"{engine.name}: {state}", f"bold {colour}")
        terminal.paragraph(versions or engine.reason, indent=2)
    return ExitCode.DONE
