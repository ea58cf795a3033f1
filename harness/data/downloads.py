"""One subject of a MOABB dataset: from the cache if it is there, otherwise from the network."""

import inspect
import io
import logging
import math
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import mne
from moabb.datasets.utils import dataset_dict

from harness.data import names
from harness.data.network import NeedsNetwork, network_refused, reachable
from harness.data.readers import check_whole
from harness.data.source import Missing, NotDownloadedError
from harness.data.text import TruncatedError
from harness.errors import InputError
from harness.fetching.probe import Address

# Session name → run name → mne.io.Raw, with each trial's start annotated by its class.
SubjectData = dict[str, dict[str, Any]]
# Threads share the standard streams, so only one at a time may redirect them.
_STREAMS = threading.RLock()
_UNSIZED = "MOABB lists no file sizes, and the files can be several times as large as their trials."
_opened: ContextVar[set[str] | None] = ContextVar("opened", default=None)


class SubjectRequest(NamedTuple):
    """One subject of one of MOABB's datasets, and what may be done to get it."""

    dataset: str
    subject: int
    accept_licence: bool = False
    download: bool = True

    def __str__(self) -> str:
        return f"{self.dataset}, subject {self.subject}"


def open_dataset(name: str, *, accept_licence: bool = False) -> Any:
    kind = dataset_dict[name]
    asks = "accept" in inspect.signature(kind.__init__).parameters
    return kind(accept=accept_licence) if asks else kind()


def fetch(request: SubjectRequest) -> SubjectData:
    data, needed = _from_cache(request)
    if data is not None:
        return data
    if not request.download:
        raise _NotCachedError(request, needed.values(), _UNSIZED)
    answering = reachable(list(needed.values()))
    for mirror, address in needed.items():
        if address in answering:
            return _load(request, mirror=mirror)
    raise _no_network([request], list(needed.values()))


def check_available(
    requests: Sequence[SubjectRequest], load: Callable[[SubjectRequest], object]
) -> None:
    """Raise `InputError` if none of these subjects is in the cache, and no host answers."""
    addresses: list[Address] = []
    for request in requests:
        try:
            load(request._replace(download=False))
        except _NotCachedError as error:
            addresses += error.addresses
        except InputError:
            continue  # It is reported when it is loaded.
        else:
            return
    if addresses and not reachable(addresses):
        raise _no_network(requests, addresses)


class _NotCachedError(NotDownloadedError):
    def __init__(self, request: SubjectRequest, addresses: Iterable[Address], reason: str) -> None:
        size = _size_of_trials(request.dataset)
        super().__init__(Missing(request.dataset, reason, size, str(request.subject)))
        self.addresses = list(addresses)


def _size_of_trials(dataset: str) -> int | None:
    """Of one subject, in float32, by MOABB's summary table. Not all its rows are plain numbers."""
    row = getattr(dataset_dict[dataset], "_summary_table", {})
    factors = ("#Chan", "Freq (Hz)", "Trials length (s)", "#Trials / class", "#Classes")
    try:
        return round(4 * math.prod(float(row[name]) for name in factors))
    except (KeyError, TypeError, ValueError):
        return None


def _from_cache(request: SubjectRequest) -> tuple[SubjectData | None, dict[bool, Address]]:
    """The data, or else the host that MOABB would ask, with and without its mirror."""
    needed = {}
    for mirror in (True, False):
        try:
            with network_refused(), _silenced():
                return _load(request, mirror=mirror), {}
        except NeedsNetwork as need:
            needed[mirror] = need.address
    return None, needed


@contextmanager
def _silenced() -> Iterator[None]:
    """Loaders announce a download before they try it, which misleads when none will be made."""
    with _STREAMS, redirect_stderr(io.StringIO()):
        before = logging.root.manager.disable
        logging.disable(logging.INFO)
        try:
            yield
        finally:
            logging.disable(before)


def _load(request: SubjectRequest, *, mirror: bool) -> SubjectData:
    dataset = open_dataset(request.dataset, accept_licence=request.accept_licence)
    if not mirror:
        dataset.nemar_id = None
    with _checking_files():
        return _get_data(dataset, request)


@contextmanager
def _checking_files() -> Iterator[None]:
    """Refuse a truncated file among those opened; MOABB reads it as a shorter one, in silence."""
    _watch_files()
    opened: set[str] = set()
    token = _opened.set(opened)
    try:
        yield
    finally:
        _opened.reset(token)
    for path in map(Path, sorted(opened)):
        if path.is_relative_to(Path(mne.__file__).parent):
            continue
        try:
            check_whole(path)
        except TruncatedError as error:
            raise InputError(f"{error} Once it is deleted, MOABB downloads it again.") from None
        except InputError:
            continue  # MOABB has read it, so it is something other than a recording.


@cache
def _watch_files() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        opened = _opened.get() if event == "open" else None
        if opened is not None and isinstance(arguments[0], str | os.PathLike):
            opened.add(os.fsdecode(arguments[0]))

    sys.addaudithook(hook)


def _get_data(dataset: Any, request: SubjectRequest) -> SubjectData:
    try:
        with (
            _STREAMS,
            redirect_stdout(sys.stderr),
            mne.use_log_level("error"),
            warnings.catch_warnings(action="ignore"),
        ):
            return dataset.get_data([request.subject])[request.subject]
    except Exception as error:
        if "accept licence" in str(error):
            reason = (
                f"{request.dataset} may be downloaded only under its licence; see MOABB's page "
                "for it. To agree, add --accept-licence."
            )
            if request.download:
                raise InputError(reason) from error
            raise _NotCachedError(request, (), reason) from error
        raise InputError(
            f"MOABB could not load {request}: {' '.join(str(error).split())[:300].rstrip('.')}. "
            f"If a download was cut short, delete it from {_cache_folder()} and try again."
        ) from error


def _cache_folder() -> str:
    return mne.get_config("MNE_DATA") or "~/mne_data"


def _no_network(requests: Sequence[SubjectRequest], addresses: Sequence[Address]) -> InputError:
    hosts = names.listing(dict.fromkeys(host for host, _ in addresses), 3)
    others = " (nor are the other datasets)" if len(requests) > 1 else ""
    return InputError(
        f"{requests[0]} is not in the cache folder {_cache_folder()}{others}, and there is no "
        f"network connection to {hosts}. Connect and try again, set MNE_DATA to a folder that "
        "has the files, or choose the subjects that are there with --subjects."
    )
