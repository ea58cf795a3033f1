"""HTTP downloads that resume, wait as long as the server asks, and are checked.

pooch starts a broken download again from its first byte and ignores `Retry-After`.
"""

import hashlib
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import requests
import urllib3

from harness.errors import DownloadError
from harness.fetching.addresses import host_of, offline, without_passwords
from harness.fetching.progress import byte_progress, size_text
from harness.messages import announce, duration
from harness.version import __version__

T = TypeVar("T")

CONNECT_SECONDS, STALL_SECONDS = 10.0, 60.0
# Between tries that bring no new byte, unless the server names a wait.
PAUSES = (1.0, 2.0, 4.0, 8.0, 16.0)
LONGEST_WAIT = 3600.0
_CHUNK = 1 << 20
_NETWORK_ERRORS = (requests.RequestException, urllib3.exceptions.HTTPError)
# Zenodo throttles clients that do not name themselves.
_HEADERS = {"User-Agent": f"riemann-harness/{__version__}", "Accept-Encoding": "identity"}


class RemoteFile(NamedTuple):
    """A file to download.

    urls: the addresses that serve it, the preferred one first.
    checksum: the name of a hash and its digits, as in "md5:9e10…".
    """

    name: str
    urls: tuple[str, ...]
    size: int
    checksum: str


class _TemporaryError(DownloadError):
    """A failure that may not happen again. wait: the seconds that the server asked for."""

    def __init__(self, reason: str, wait: float | None = None) -> None:
        super().__init__(reason)
        self.wait = wait


class _NoSuchHostError(_TemporaryError):
    """The host's name is unknown, or it refused the connection."""


def get_json(url: str) -> Any:
    """Return the JSON at `url`. A slow or broken reply is asked for again.

    This is the first contact, so a host that is plainly not there is not tried again.
    """

    def attempt() -> Any:
        try:
            with _request(url) as response, _receiving(response):
                return response.json()
        except _NoSuchHostError as error:
            raise DownloadError(str(error)) from error

    return _persist(attempt, lambda: 0)


def download(file: RemoteFile, part: Path) -> None:
    """Complete `part`, which may hold the file's start. It is deleted if its checksum is wrong."""
    resumed = bytes_in(part) > 0
    kept = f", of which {size_text(bytes_in(part))} are here" if resumed else ""
    announce(f"Downloading {file.name} ({size_text(file.size)}{kept})")
    _persist(lambda: _append(file, part), lambda: bytes_in(part))
    algorithm, _, digits = file.checksum.lower().partition(":")
    found = hashlib.new(algorithm, usedforsecurity=False)
    with part.open("rb") as content, byte_progress(f"Checking {file.name}", file.size) as show:
        for chunk in iter(partial(content.read, _CHUNK), b""):
            found.update(chunk)
            show(content.tell())
    if found.hexdigest() == digits:
        return
    part.unlink()
    if not resumed:
        raise DownloadError(
            f"its checksum is {algorithm}:{found.hexdigest()}, and the server lists "
            f"{file.checksum}, so it was deleted"
        )
    announce(f"The part of {file.name} from an earlier run was damaged")
    download(file, part)


def bytes_in(part: Path) -> int:
    return part.stat().st_size if part.exists() else 0


def _append(file: RemoteFile, part: Path) -> None:
    """Add to `part` what one connection brings. The bytes that it already holds always stay."""
    done = bytes_in(part)
    if done >= file.size and part.exists():
        return
    response, position = _best_response(file, done)
    host = host_of(response.url)
    if position < done:
        announce(f"{host} cannot resume, so the first {size_text(done)} must be received again")
    with (
        response,
        _receiving(response),
        part.open("ab") as output,
        byte_progress(f"Downloading {file.name}", file.size, position) as show,
    ):
        while position < file.size:
            # Unlike `read`, this hands over the bytes that came just before a cut.
            chunk = response.raw.read1(_CHUNK, decode_content=True)
            if not chunk:
                raise _TemporaryError(f"{host} sent {position:,} of {file.size:,} bytes")
            output.write(chunk[max(0, done - position) :])
            position += len(chunk)
            show(position)


def _best_response(file: RemoteFile, done: int) -> tuple[requests.Response, int]:
    """Return an open response, and the byte of the file at which it starts.

    That is byte `done` if any address resumes there, and otherwise the first byte.
    """
    failures: list[DownloadError] = []
    not_resuming = []
    for url in file.urls:
        try:
            response = _request(url, start=done)
        except DownloadError as error:
            if isinstance(error, _TemporaryError) and error.wait is not None:
                raise  # The addresses share one rate limit.
            failures.append(error)
            continue
        if _first_byte(response, file) == done:
            return response, done
        response.close()
        not_resuming.append(url)

    for url in not_resuming:
        response = _request(url)
        if _first_byte(response, file) == 0:
            return response, 0
        response.close()
        failures.append(_TemporaryError(f"{host_of(url)} sent something other than {file.name}"))
    temporary = [error for error in failures if isinstance(error, _TemporaryError)]
    raise (temporary or failures)[0]


def _first_byte(response: requests.Response, file: RemoteFile) -> int | None:
    """Return the byte of the file at which a response starts, or None if it holds no part of it.

    A gateway can answer with a page of its own, which must not be added to the download.
    """
    headers = response.headers
    if response.status_code == 206:
        span = re.fullmatch(rf"bytes (\d+)-\d+/({file.size}|\*)", headers.get("Content-Range", ""))
        return int(span[1]) if span else None
    if response.status_code != 200 or headers.get("Content-Type", "").startswith("text/html"):
        return None
    stated_size = None if "Content-Encoding" in headers else headers.get("Content-Length")
    return 0 if stated_size in (None, str(file.size)) else None


def _persist(attempt: Callable[[], T], progress: Callable[[], int]) -> T:
    """Return the result of `attempt`, which is repeated for as long as `progress` grows."""
    pauses, furthest = iter(PAUSES), progress()
    while True:
        try:
            return attempt()
        except _TemporaryError as error:
            if progress() > furthest:
                pauses, furthest = iter(PAUSES), progress()
            pause = next(pauses, None)
            if pause is None:
                raise DownloadError(f"{error}, at the last of {len(PAUSES) + 1} tries") from error
            wait = pause if error.wait is None else error.wait
            if wait > LONGEST_WAIT:
                raise DownloadError(f"{error}, and asks for a wait of {duration(wait)}") from error
            announce(f"{error}; trying again in {duration(wait)}")
            time.sleep(wait)


def _request(url: str, start: int = 0) -> requests.Response:
    """Return an open response to a request for the bytes from `start` on.

    requests takes proxies and certificates from the environment.
    """
    if offline():
        raise DownloadError("HARNESS_OFFLINE forbids downloads")
    host = host_of(url)
    headers = _HEADERS | ({"Range": f"bytes={start}-"} if start else {})
    try:
        response = requests.get(
            url, headers=headers, stream=True, timeout=(CONNECT_SECONDS, STALL_SECONDS)
        )
    except _NETWORK_ERRORS as error:
        cause = _first_cause(error)
        if isinstance(error, requests.Timeout) or isinstance(cause, TimeoutError):
            raise _TemporaryError(f"{host} did not answer in time") from error
        if isinstance(cause, ConnectionResetError):
            raise _TemporaryError(f"the connection to {host} broke") from error
        reason = without_passwords(getattr(cause, "strerror", None) or str(cause))
        raise _NoSuchHostError(f"{host} cannot be reached ({reason})") from error

    # 416 refuses only the range, and the whole file may still be had.
    if response.ok or (start and response.status_code == 416):
        return response
    response.close()
    answer = f"{host} answered {response.status_code} {response.reason}".strip()
    if response.status_code in (408, 429) or response.status_code >= 500:
        raise _TemporaryError(answer, _asked_wait(response))
    raise DownloadError(answer)


@contextmanager
def _receiving(response: requests.Response) -> Iterator[None]:
    """Turn a failure while a response's body is read into a `DownloadError`."""
    host = host_of(response.url)
    try:
        yield
    except requests.JSONDecodeError as error:
        raise DownloadError(f"{host} did not answer with JSON") from error
    except _NETWORK_ERRORS as error:
        raise _TemporaryError(f"the connection to {host} broke") from error


def _asked_wait(response: requests.Response) -> float | None:
    """Return the seconds to wait, from `Retry-After` or the end of Zenodo's rate limit."""
    with suppress(KeyError, urllib3.exceptions.InvalidHeader):
        return urllib3.Retry().parse_retry_after(response.headers["Retry-After"])
    reset = response.headers.get("X-RateLimit-Reset", "")
    if response.status_code == 429 and reset.isdecimal():
        return max(1.0, int(reset) - time.time())
    return None


def _first_cause(error: BaseException) -> BaseException:
    inner = error.__cause__ or error.__context__
    return error if inner is None else _first_cause(inner)
