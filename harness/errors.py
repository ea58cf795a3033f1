"""The errors that users see. Each says what was expected, what was found and what to do."""

from enum import IntEnum


class ExitCode(IntEnum):
    DONE = 0
    DIFFERENT = 1
    BAD_INPUT = 2
    INCOMPLETE = 3
    INTERRUPTED = 130


class HarnessError(Exception):
    """A failure that the command line prints as one message, with no traceback."""

    exit_code = ExitCode.INCOMPLETE


class InputError(HarnessError, ValueError):
    """Bad data or usage."""

    exit_code = ExitCode.BAD_INPUT


class EngineError(HarnessError):
    """An engine raised, crashed, hung or returned something unusable."""


class EngineUnavailableError(EngineError):
    """An engine cannot run on this machine; the message gives the reason and the remedy."""


class DownloadError(HarnessError):
    """Something could not be fetched or installed; the message is the reason."""
