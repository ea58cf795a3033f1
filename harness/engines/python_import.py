"""Import a user's file as `python FILE` would, and say where its libraries came from."""

from __future__ import annotations

import ast
import importlib.util
import keyword
import sys
from collections.abc import Iterable
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

from harness.engines.loaded import is_installed, is_standard
from harness.errors import EngineUnavailableError
from harness.messages import describe_error

# Python has imported these before it looks at a script's folder. The worker lives in the last.
_NEVER_REPLACED = (
    *("__main__", "abc", "codecs", "encodings", "genericpath", "io", "os", "posixpath", "site"),
    *("stat", "harness"),
)
# The module name of a file whose own name is taken, or is no name that Python can import.
_PRIVATE_NAME = "harness_user_engine"


def load(source: str) -> ModuleType:
    """Import the `.py` file at this path, or the module of this name.

    Raises `EngineUnavailableError` if that fails.
    """
    # Cached bytecode goes by size and whole seconds, so a quick edit could run as the old code.
    sys.dont_write_bytecode = True
    try:
        if source.endswith(".py"):
            return _load_file(Path(source).resolve())
        return import_module(source)
    except (Exception, SystemExit) as error:
        raise EngineUnavailableError(f"it cannot be loaded: {describe_error(error)}") from None


def _load_file(file: Path) -> ModuleType:
    sys.path.insert(0, str(file.parent))
    importlib.invalidate_caches()
    _forget_modules_replaced_beside(file)
    # Under its own name, its neighbours and other processes can import it, as joblib's must.
    name = file.stem if _can_be_imported(file) else _PRIVATE_NAME
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    exec(compile(file.read_bytes(), str(file), "exec"), vars(module))
    if name == _PRIVATE_NAME:
        # joblib sends a function whole if its module is not listed here.
        del sys.modules[name]
    return module


def _can_be_imported(file: Path) -> bool:
    """Tell whether `import STEM` gives this file, once its folder is first on the path."""
    name = file.stem
    if not name.isidentifier() or keyword.iskeyword(name) or name in _NEVER_REPLACED:
        return False
    if name in sys.modules and is_standard(sys.modules[name]):
        return False
    # A package of the same name in that folder would win.
    spec = PathFinder.find_spec(name, [str(file.parent)])
    return spec is not None and spec.origin == str(file) and name != "numpy"


def _forget_modules_replaced_beside(file: Path) -> None:
    """Drop the modules that this process has imported and that the file's folder also has."""
    for name in {name.partition(".")[0] for name in sys.modules}:
        if name == file.stem or name in _NEVER_REPLACED or name in sys.builtin_module_names:
            continue
        beside = PathFinder.find_spec(name, [str(file.parent)])
        # A folder without __init__.py has no location, and Python prefers the installed package.
        if beside is None or not beside.has_location:
            continue
        imported_from = getattr(sys.modules.get(name), "__file__", None) or ""
        if Path(imported_from).resolve() == Path(str(beside.origin)).resolve():
            continue
        if name == "numpy":
            raise EngineUnavailableError(
                f"{beside.origin} would take the place of NumPy, which one process cannot load "
                "twice. Install that NumPy in an environment, and use FILE@PYTHON."
            )
        for imported in [other for other in sys.modules if other.partition(".")[0] == name]:
            del sys.modules[imported]


def import_line(source: str, name: str) -> str:
    """Return the Python that imports one name from a module, or from a file in `sys.path[0]`."""
    if not source.endswith(".py"):
        return f"from {source} import {name}"
    file = Path(source).resolve()
    if _can_be_imported(file):
        return f"from {file.stem} import {name}"
    return (
        f"import runpy, sys\n{name} = runpy.run_path(sys.path[0] + {'/' + file.name!r})[{name!r}]"
    )


def namespace_lines(source: str) -> str:
    """Return the Python that imports a file or module, and calls its dictionary `engine`."""
    if not source.endswith(".py"):
        return f"engine = vars(importlib.import_module({source!r}))"
    file = Path(source).resolve()
    folder_first = f"sys.path.insert(0, {str(file.parent)!r})"
    if _can_be_imported(file):
        return f"{folder_first}\nengine = vars(importlib.import_module({file.stem!r}))"
    return f"{folder_first}\nengine = runpy.run_path({str(file)!r})"


def syntax_of(module: ModuleType) -> ast.Module:
    """Return the module's syntax tree, or an empty one if it has no Python source."""
    path = getattr(module, "__file__", None) or ""
    return ast.parse(Path(path).read_bytes() if path.endswith(".py") else "")


def library_versions(module: ModuleType, imported: Iterable[str]) -> dict[str, str]:
    """Return the version of each library that a user's module uses, by name.

    imported: the modules that came with it. Those that it imports only inside a function are
    listed too, if they are not installed.
    """
    versions = {}
    for name in sorted({"numpy", *imported, *_names_imported_by(module)}):
        # multiprocessing lists the worker's own script as __mp_main__.
        if not name.isidentifier() or name in ("harness", "__mp_main__", module.__name__):
            continue
        if name in sys.modules:
            version = "" if is_standard(sys.modules[name]) else version_of(sys.modules[name])
        else:
            version = _place_of_unimported(name)
        if version:
            versions[name] = version
    return versions


def _place_of_unimported(name: str) -> str:
    """Return `version_of` for a library that must not be imported yet, without its number."""
    spec = PathFinder.find_spec(name)
    if spec is None or not spec.has_location:
        return ""
    stand_in = ModuleType(name)
    stand_in.__file__ = spec.origin
    return "" if is_standard(stand_in) else version_of(stand_in)


def _names_imported_by(module: ModuleType) -> set[str]:
    names = []
    for node in ast.walk(syntax_of(module)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and not node.level:
            names.append(node.module or "")
    return {name.partition(".")[0] for name in names}


def version_of(module: ModuleType) -> str:
    """Return a library's version, and its place if it is no installed release.

    Such as "0.12", "0.12 (from /home/me/pyriemann)" or "from /home/me/core.py". It is "" for an
    installed library that states no version.
    """
    version = getattr(module, "__version__", "")
    version = str(version) if isinstance(version, str) else ""
    file = Path(str(module.__file__))
    place = file.parent if file.name == "__init__.py" else file
    if is_installed(str(file)) and not _was_built_from_source(place):
        return version
    return f"{version} (from {place})" if version else f"from {place}"


def _was_built_from_source(package: Path) -> bool:
    """Tell whether pip installed this package from a folder or a repository, not an index."""
    for record in package.parent.glob(f"{package.stem}-*.dist-info/direct_url.json"):
        # conda builds every one of its releases that way.
        installer = record.with_name("INSTALLER")
        if not (installer.exists() and installer.read_text().strip() == "conda"):
            return True
    return False
