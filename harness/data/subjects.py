"""The subjects that MOABB has loaded lately. It loads all of a subject's sessions at once."""

import threading
import uuid
from functools import lru_cache
from typing import Any

from harness.data.downloads import SubjectData, SubjectRequest, fetch

# Beside the latest subject, which is kept whatever its size.
KEPT_BYTES = 1_000_000_000


class Subjects:
    """The sources of one run share it. A copy in another process starts empty."""

    def __init__(self, token: str = "") -> None:
        self._token = token or uuid.uuid4().hex
        self._kept: dict[str, SubjectData] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _in_this_process, (self._token,)

    def get(self, request: SubjectRequest) -> SubjectData:
        with self._lock:
            name = str(request)
            if name not in self._kept:
                while sum(map(_bytes, self._kept.values())) > KEPT_BYTES:
                    del self._kept[next(iter(self._kept))]
                self._kept[name] = fetch(request)
            return self._kept[name]


@lru_cache(maxsize=1)
def _in_this_process(token: str) -> Subjects:
    return Subjects(token)


def _bytes(subject: SubjectData) -> int:
    raws = (raw for runs in subject.values() for raw in runs.values())
    return sum(8 * len(raw.ch_names) * int(raw.n_times) for raw in raws)
