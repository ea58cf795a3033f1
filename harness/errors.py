"""The errors that users see. Each says what was expected, what was found and what to do."""

from enum import IntEnum


class ExitCode(IntEnum):
    DONE = 0
    DIFFERENT = 1
    BAD_INPUT = 2
    INCOMPLETE = 3
    INTERRUPTED = 130


class HarnessError(Exception):
    """The base of this package's errors. The command line prints one without a traceback.

    Attributes
    ----------
    exit_code : int
        What the command exits with: 2 for bad input, and otherwise 3.

    Examples
    --------
    >>> import harness
    >>> try:
    ...     harness.crval(folds=1)
    ... except harness.HarnessError as error:
    ...     print(int(error.exit_code))
    2
    """

    exit_code = ExitCode.INCOMPLETE


class InputError(HarnessError, ValueError):
    """Bad data or usage. It is a `ValueError` too.

    Examples
    --------
    >>> import harness
    >>> harness.Method(lags=-1)
    Traceback (most recent call last):
    harness.errors.InputError: --lags must be a whole number of 0 or more, not -1.
    """

    exit_code = ExitCode.BAD_INPUT


class EngineError(HarnessError):
    """An engine raised, crashed, hung or returned something unusable.

    Examples
    --------
    >>> import harness
    >>> with open("broken.py", "w") as file:
    ...     print("def fit(covariances, labels, **_): return 1 / 0", file=file)
    >>> try:
    ...     harness.crval(engine="broken.py", folds=2)
    ... except harness.EngineError as error:
    ...     print(error)
    broken.py: in fit, ZeroDivisionError: division by zero...
    """


class EngineFailure(EngineError):
    """An `EngineError` that names its engine, since one engine may take a step from another."""

    def __init__(self, engine: str, reason: str) -> None:
        super().__init__(engine, reason)
        self.engine = engine
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.engine}: {self.reason}"


class UnsupportedError(EngineError, NotImplementedError):
    """A program said that it does not have a case, as a Python function does by raising."""


class EngineUnavailableError(EngineError):
    """An engine cannot run on this machine; the message gives the reason and the remedy.

    Examples
    --------
    >>> import harness
    >>> with open("port.py", "w") as file:
    ...     print("import not_installed", file=file)
    >>> harness.crval(engine="port.py", folds=2)
    Traceback (most recent call last):
    harness.errors.EngineUnavailableError: ...not_installed...
    """


class DownloadError(HarnessError):
    """Something could not be fetched or installed; the message is the reason."""
