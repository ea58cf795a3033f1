"""`riemann-harness`: pick the command, and turn errors into messages and exit codes."""

import argparse
import logging
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from harness.cli.help import add_command, describe
from harness.errors import ExitCode, HarnessError
from harness.version import __version__

COMMAND = "riemann-harness"
COMMANDS = (
    "validate",
    "compare",
    "conform",
    "report",
    "engines",
    "convert",
    "crval",
    "benchmark",
    "erp",
)
_EXAMPLES = {
    "validate": "Compare Python and Julia on simulated EEG.",
    "conform --engines my_geometry.py": "Check your own means and distances.",
}


def main(argv: Sequence[str] | None = None) -> int:
    # On macOS, NumPy's BLAS is Accelerate, which threadpoolctl cannot limit. It reads this
    # variable once, so it is set before NumPy loads. Engines get their own value.
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    args = _parser().parse_args(argv)
    logger = logging.getLogger("harness")
    progress = logging.StreamHandler(sys.stderr)
    logger.addHandler(progress)
    logger.setLevel(logging.INFO)
    # A batch system stops a job with SIGTERM, which deserves the same clean exit as Ctrl-C.
    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return args.run(args)
    except HarnessError as error:
        print(f"Error: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        print("\nInterrupted. Finished work is saved: the same command continues.", file=sys.stderr)
        return ExitCode.INTERRUPTED
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ExitCode.INCOMPLETE
    except Exception:
        # Python's own exit code for this is 1, which would read as the verdict `different`.
        traceback.print_exc()
        return ExitCode.INCOMPLETE
    finally:
        signal.signal(signal.SIGTERM, on_terminate)
        logger.removeHandler(progress)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(ExitCode.BAD_INPUT, f"Error: {message}. See `{self.prog} --help`.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=COMMAND if Path(sys.argv[0]).name == COMMAND else "python -m harness",
        description="Compare implementations of Riemannian EEG classifiers.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"riemann-harness {__version__}")
    describe(parser, "COMMAND [options]", _EXAMPLES)
    parser.epilog = (
        f"{parser.epilog}\n\nEach command has its own --help.\n"
        "Exit codes: 0 done, 1 different, 2 bad input, 3 incomplete."
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"harness.cli.{name}")
        command = add_command(commands, parser.prog, name, str(module.__doc__).splitlines()[0])
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser
