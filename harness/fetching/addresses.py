"""Whether the network may be used, and how its addresses appear in messages."""

import os
import re
from urllib.parse import urlsplit


def offline() -> bool:
    return os.environ.get("HARNESS_OFFLINE", "").lower() not in ("", "0", "no", "false")


def without_passwords(text: str) -> str:
    """A mirror's address may hold a password, and messages end up in reports."""
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


def host_of(url: str) -> str:
    return urlsplit(without_passwords(url)).netloc
