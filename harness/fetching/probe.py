"""Find out within seconds whether hosts can be reached, where a download would hang."""

import socket
import threading
import time
from collections.abc import Collection
from urllib.parse import urlsplit

Address = tuple[str, int]

PROBE_SECONDS = 3.0


def unreachable(addresses: Collection[Address]) -> dict[Address, str]:
    """Return the addresses that accept no connection in time, each with the reason."""
    problems = dict.fromkeys(addresses, f"no answer in {PROBE_SECONDS:g} s")

    def connect(address: Address) -> None:
        try:
            socket.create_connection(address, PROBE_SECONDS).close()
            del problems[address]
        except OSError as error:
            problems[address] = error.strerror or str(error)

    # Daemon threads, because looking a name up has no timeout.
    threads = [threading.Thread(target=connect, args=(a,), daemon=True) for a in set(addresses)]
    deadline = time.monotonic() + PROBE_SECONDS
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(0.0, deadline - time.monotonic()))
    return dict(problems)


def first_hop(url: str) -> Address:
    """Return the address that a request for `url` connects to: its proxy's, or else its own."""
    from requests.utils import get_environ_proxies, prepend_scheme_if_needed, select_proxy

    proxy = select_proxy(url, get_environ_proxies(url))
    parts = urlsplit(prepend_scheme_if_needed(proxy, "http") if proxy else url)
    return parts.hostname or "", parts.port or (443 if parts.scheme == "https" else 80)
