"""HTTP downloads that resume, wait as long as the server asks, and are checked.

pooch starts a broken download again from its first byte and ignores `Retry-After`.
"""

import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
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
# Zenodo throttles clients that do not name themselves.
_HEADERS = {"User-Agent": f"riemann-harness/{__version__}", "Accept-Encoding": "identity"}


class RemoteFile(NamedTuple):
    """checksum: the name of a hash and its digits, as in "md5:9e10…"."""

    name: str
    url: str
    size: int
    checksum: str


class _Passing(DownloadError):
    """A failure that may not happen again. wait: the seconds that the server asked for."""

    def __init__(self, reason: str, wait: float | None = None) -> None:
        super().__init__(reason)
        self.wait = wait


class _Unreachable(_Passing):
    pass


def get_json(url: str) -> Any:
    """It is the first contact, so a host that cannot be reached is not tried again."""

    def attempt() -> Any:
        try:
            with _request(url) as response:
                return response.json()
        except _Unreachable as error:
            raise DownloadError(str(error)) from error

    return _persist(attempt, lambda: 0)


def download(file: RemoteFile, part: Path) -> None:
    """Complete `part`, which may hold the file's start. It is deleted if its checksum is wrong."""
    resumed = bytes_in(part) > 0
    announce(f"{'Resuming' if resumed else 'Downloading'} {file.name} ({size_text(file.size)})")
    _persist(lambda: _append(file, part), lambda: bytes_in(part))
    algorithm, _, digits = file.checksum.lower().partition(":")
    found = hashlib.new(algorithm, usedforsecurity=False)
    with part.open("rb") as content, byte_progress(f"Checking {file.name}", file.size) as show:
        while chunk := content.read(_CHUNK):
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
    if (done := bytes_in(part)) >= file.size and part.exists():
        return
    with _request(file.url, start=done) as response:
        if response.status_code == 200:  # A server may ignore the range.
            done = 0
        elif not response.headers.get("Content-Range", "").startswith(f"bytes {done}-"):
            part.unlink(missing_ok=True)
            raise _Passing(f"{host_of(file.url)} did not send the part that was asked for")
        with (
            part.open("ab" if done else "wb") as output,
            byte_progress(f"Downloading {file.name}", file.size, done) as show,
        ):
            # Unlike `read`, this hands over the bytes that came just before a cut.
            while done <= file.size and (chunk := response.raw.read1(_CHUNK, decode_content=True)):
                done += output.write(chunk)
                show(done)
    if done < file.size:
        raise _Passing(f"{host_of(file.url)} sent {done:,} of {file.size:,} bytes")


def _persist(attempt: Callable[[], T], progress: Callable[[], int]) -> T:
    pauses, furthest = iter(PAUSES), progress()
    while True:
        try:
            return attempt()
        except _Passing as error:
            if progress() > furthest:
                pauses, furthest = iter(PAUSES), progress()
            if (pause := next(pauses, None)) is None:
                raise DownloadError(f"{error}, at the last of {len(PAUSES) + 1} tries") from error
            wait = pause if error.wait is None else error.wait
            if wait > LONGEST_WAIT:
                raise DownloadError(f"{error}, and asks for a wait of {duration(wait)}") from error
            announce(f"{error}; trying again in {duration(wait)}")
            time.sleep(wait)


@contextmanager
def _request(url: str, start: int = 0) -> Iterator[requests.Response]:
    """requests takes proxies and certificates from the environment."""
    if offline():
        raise DownloadError("HARNESS_OFFLINE forbids downloads")
    host, response = host_of(url), None
    headers = _HEADERS | ({"Range": f"bytes={start}-"} if start else {})
    try:
        with requests.get(
            url, headers=headers, stream=True, timeout=(CONNECT_SECONDS, STALL_SECONDS)
        ) as response:
            answer = f"{host} answered {response.status_code} {response.reason}".strip()
            if response.status_code in (408, 429) or response.status_code >= 500:
                raise _Passing(answer, _asked_wait(response))
            if not (response.ok or (start and response.status_code == 416)):
                raise DownloadError(answer)
            yield response
    except requests.JSONDecodeError as error:
        raise DownloadError(f"{host} did not answer with JSON") from error
    except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
        cause = _first_cause(error)
        if response is None and not isinstance(cause, ConnectionResetError):
            reason = without_passwords(getattr(cause, "strerror", None) or str(cause))
            raise _Unreachable(f"{host} cannot be reached ({reason})") from error
        raise _Passing(f"the connection to {host} broke") from error


def _asked_wait(response: requests.Response) -> float | None:
    """`Retry-After` is seconds or a date. Zenodo also says when its rate limit starts afresh."""
    with suppress(KeyError, urllib3.exceptions.InvalidHeader):
        return urllib3.Retry().parse_retry_after(response.headers["Retry-After"])
    reset = response.headers.get("X-RateLimit-Reset", "")
    if response.status_code == 429 and reset.isdecimal():
        return max(1.0, int(reset) - time.time())
    return None


def _first_cause(error: BaseException) -> BaseException:
    while inner := error.__cause__ or error.__context__:
        error = inner
    return error
