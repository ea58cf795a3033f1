"""The modules behind a result that is computed in this process."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import psutil

from harness.engines.loaded import Files, changed, is_installed, loaded_files
from harness.runs.machine import LIBRARIES

_imported_by_runs: Files = {}
_names: set[str] = set()


def process_files(*, user_code: bool) -> Files:
    """Return the files that this process has loaded, each with its stamp.

    Without user code, only our libraries count, and not whatever else a notebook has loaded.
    """
    files = loaded_files(psutil.Process().create_time())
    if user_code:
        return files
    roots = tuple(
        sys.modules[name].__path__[0] for name in LIBRARIES.values() if name in sys.modules
    )
    return {path: stamp for path, stamp in files.items() if path.startswith(roots)}


@contextmanager
def running_user_code() -> Iterator[None]:
    """Note which modules the block imports, for `forget_edited_modules`."""
    before, names = process_files(user_code=True), set(sys.modules)
    try:
        yield
    finally:
        files = process_files(user_code=True)
        _imported_by_runs.update(
            {p: files[p] for p in files.keys() - before if not is_installed(p)}
        )
        _names.update(sys.modules.keys() - names)


def forget_edited_modules() -> None:
    """Unload the user's modules if one has been edited, so that the next run imports them anew.

    Python keeps a module for good, so a notebook or a cluster would go on running the old code.
    All that earlier runs imported goes together, since one module may hold parts of another.
    Compiled modules cannot be loaded twice, and stay.
    """
    if not changed(_imported_by_runs):
        return
    for name in _names:
        path = str(getattr(sys.modules.get(name), "__file__", ""))
        parent, _, child = name.rpartition(".")
        ours = name.partition(".")[0] in LIBRARIES.values()
        if path in _imported_by_runs and path.endswith(".py") and not ours:
            del sys.modules[name]
            getattr(sys.modules.get(parent), "__dict__", {}).pop(child, None)
    _imported_by_runs.clear()
    _names.clear()
