"""A worker's side of `process.py`: answer requests until the parent closes the pipe."""

from __future__ import annotations

import logging
import os
from importlib import import_module
from typing import Any, Callable

from harness.errors import EngineError, HarnessError
from harness.messages import LOGGER, describe_error


def serve(codec: str) -> None:
    """Answer each request on standard input. Whatever the engine prints goes to standard error.

    codec: the module whose `dump` and `load` carry the messages.
    """
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    messages = import_module(codec)

    def send(message: Any) -> None:
        messages.dump(message, replies)
        replies.flush()

    LOGGER.addHandler(_ToParent(send))
    LOGGER.setLevel(logging.INFO)
    while requests.peek(1):
        # No variable holds a request or a reply, so an idle worker keeps no recording in memory.
        send(_answer(*messages.load(requests)))


def _answer(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[str, Any]:
    """Call the function, and return ("result", its value) or ("error", what it raised)."""
    try:
        return "result", function(*arguments)
    except HarnessError as error:
        return "error", error
    except (Exception, SystemExit) as error:
        return "error", EngineError(describe_error(error))


class _ToParent(logging.Handler):
    """Sends the worker's log records to the parent process."""

    def __init__(self, send: Callable[[Any], None]) -> None:
        super().__init__()
        self._send = send

    def emit(self, record: logging.LogRecord) -> None:
        self._send(("log", (record.levelno, record.getMessage())))
