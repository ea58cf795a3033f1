"""The script that starts a worker in another interpreter, where this package is not installed.

Only the package's own folder is made importable, and none of the libraries installed beside it.
What the worker imports from there is listed under `per-file-target-version` in pyproject.toml.
"""

import os
import sys
from importlib import import_module
from types import ModuleType

if __name__ == "__main__":
    if sys.version_info < (3, 7):  # noqa: UP036
        sys.exit("An engine needs Python 3.7 or later, and this is " + sys.version.split()[0] + ".")
    here = os.path.dirname(os.path.realpath(__file__))  # noqa: PTH120
    sys.path[:] = [folder for folder in sys.path if os.path.realpath(folder) != here]
    try:
        import_module("numpy")
    except ImportError as error:
        remedy = "Install it with: " + sys.executable + " -m pip install numpy"
        sys.exit("NumPy cannot be imported (" + str(error) + "). " + remedy)
    sys.modules["harness"] = ModuleType("harness")
    sys.modules["harness"].__path__ = [os.path.dirname(here)]  # noqa: PTH120
    import_module("harness.engines.serving").serve(sys.argv.pop())
