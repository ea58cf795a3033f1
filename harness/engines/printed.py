"""The last lines that a process printed, for error messages. The rest is dropped as it comes."""

import os
import selectors
import threading
from contextlib import suppress

TAIL_BYTES, _TAIL_LINES = 2000, 15
# More than a pipe holds, so one read takes all that has been printed so far.
_READ_BYTES = 2**20


class OutputTail:
    """A pipe that is emptied all the time. Give `descriptor` to a process as its output."""

    def __init__(self) -> None:
        reading, self.descriptor = os.pipe()
        os.set_blocking(reading, False)
        self._pipe = os.fdopen(reading, "rb", buffering=0)
        self._tail = b""
        self._lock = threading.Lock()
        threading.Thread(target=self._keep_reading, daemon=True).start()

    def text(self) -> str:
        """Return the last lines under a heading, to go after a message. Empty if there are none."""
        self._read()
        lines = self._tail.decode(errors="replace").strip().splitlines()
        return "\n  ".join(["\nIts output ended with:", *lines[-_TAIL_LINES:]]) if lines else ""

    def clear(self) -> None:
        """Forget what has been printed so far."""
        self._read()
        with self._lock:
            self._tail = b""

    def close(self) -> None:
        """Give up `descriptor`. The reading ends once every process has closed its copy."""
        with self._lock, suppress(OSError):
            descriptor, self.descriptor = self.descriptor, -1
            os.close(descriptor)

    def _keep_reading(self) -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(self._pipe, selectors.EVENT_READ)
            while self._read():
                selector.select()
        with self._lock:
            self._pipe.close()

    def _read(self) -> bool:
        """Take what is in the pipe, and return whether more can come."""
        with self._lock:
            printed = b"" if self._pipe.closed else self._pipe.read(_READ_BYTES)
            if printed:
                self._tail = (self._tail + printed)[-TAIL_BYTES:]
            return printed != b""  # None means that the pipe is empty for now.
