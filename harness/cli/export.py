"""`--export` on the terminal, for `validate` and `conform`."""

import shlex
from collections.abc import Callable
from typing import Any

from harness.errors import ExitCode


def add_export_option(add: Callable[..., object]) -> None:
    add(
        "--export",
        metavar="DIR",
        help="write the inputs as jobs for another machine, and stop; answers:DIR judges them",
    )


def export_conform(folder: str, **scope: Any) -> ExitCode:
    from harness.conformance.export import export_cases

    _print_next_move(folder, export_cases(folder, **scope), "")
    return ExitCode.DONE


def export_validate(folder: str, **what: Any) -> ExitCode:
    from harness.cli.tables import Terminal
    from harness.validation.export import export_steps

    jobs, left_out = export_steps(folder, **what)
    Terminal().messages("Not exported", left_out, "")
    _print_next_move(folder, jobs, "pyriemann,")
    return ExitCode.INCOMPLETE if left_out else ExitCode.DONE


def _print_next_move(folder: str, jobs: int, reference: str) -> None:
    from harness.cli.tables import Terminal
    from harness.wording import count

    terminal = Terminal()
    terminal.line(f"Exported {count(jobs, 'job')} to {folder}. Write each one's outputs into it.")
    engines = shlex.quote(f"{reference}answers:{folder}")
    terminal.line(f"Then run this command again, with --engines {engines} in place of --export.")
