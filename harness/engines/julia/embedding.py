"""Loading Julia into a worker. It takes over signals and stays for good, so only a worker may."""

import os
from pathlib import Path

EXE, PROJECT = "PYTHON_JULIACALL_EXE", "PYTHON_JULIACALL_PROJECT"


def load_eegle(variables: dict[str, str], code: str, log: str) -> None:
    """Start Julia in this process, with these variables, and run the code that loads Eegle.

    All that is printed meanwhile goes to `log`, since juliacall's own error does not say why.
    """
    os.environ.update(
        {
            **variables,
            # A worker is given its number of threads in this variable.
            "PYTHON_JULIACALL_THREADS": os.environ["OMP_NUM_THREADS"],
            "PYTHON_JULIACALL_HANDLE_SIGNALS": "yes",
            "PYTHON_JULIACALL_STARTUP_FILE": "no",
        }
    )
    usual = os.dup(2)
    with Path(log).open("a", encoding="utf-8", buffering=1) as output:
        _print_to(output.fileno())
        try:
            import juliacall

            juliacall.Main.seval(code)
        except Exception as error:  # juliacall raises bare Exceptions
            output.write(f"\nERROR: {error}\n")
            raise
        finally:
            _print_to(usual)
            os.close(usual)


def _print_to(descriptor: int) -> None:
    for stream in (1, 2):
        os.dup2(descriptor, stream)
