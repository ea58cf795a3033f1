"""What a Julia project's files say, and what a running Julia has loaded from it."""

import subprocess
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from harness.engines.julia.runner import julia_command

PROJECT_FILES = ("JuliaProject.toml", "Project.toml")


class Launch(NamedTuple):
    """A Julia, the project that it runs in, and the environment variables to add."""

    executable: str
    version: tuple[int, ...]
    project: Path
    variables: Mapping[str, str]

    @property
    def command(self) -> list[str]:
        return julia_command(self.executable, self.project)

    @property
    def release(self) -> str:
        """Such as "1.12"."""
        return ".".join(map(str, self.version[:2]))

    @property
    def manifest(self) -> dict[str, Any]:
        return read_manifest(self.project, self.release)


class EegleStart(NamedTuple):
    """What the `eegle` engine's worker is told about the Julia that was prepared for it.

    command, variables, script: how to start the adapter in a plain process.
    without_juliacall: why it must do so. It is "" if the adapter is already in the worker.
    remedy: what to do if Eegle does not start. since: a time before Julia read any source.
    """

    command: list[str]
    variables: dict[str, str]
    script: str
    without_juliacall: str
    remedy: str
    since: float


def read_project(project: Path) -> dict[str, Any]:
    """Return the Project.toml of a folder, or the file itself. It is empty if there is none."""
    return _first_toml([project, *(project / name for name in PROJECT_FILES)])


def read_manifest(project: Path, release: str = "") -> dict[str, Any]:
    """Return the manifest that this release of Julia, such as "1.12", would read."""
    endings = (f"-v{release}", "")
    names = [f"{stem}{end}.toml" for end in endings for stem in ("JuliaManifest", "Manifest")]
    return _first_toml([folder_of(project) / name for name in names])


def folder_of(project: Path) -> Path:
    """Return a project's folder, given that folder or its Project.toml."""
    return project.parent if project.is_file() else project


def manifest_entry(manifest: Mapping[str, Any], package: str) -> dict[str, Any]:
    return next(iter(manifest.get("deps", {}).get(package, ())), {})


def source_files(package: Path) -> list[Path]:
    """List the Julia files in a package's folder that it can load."""
    return sorted(file for part in ("src", "ext") for file in (package / part).rglob("*.jl"))


def _first_toml(files: list[Path]) -> dict[str, Any]:
    for file in files:
        # If a file is damaged, Julia says so when it starts.
        with suppress(OSError, ValueError):
            return tomllib.loads(file.read_text("utf-8"))
    return {}


class Software(NamedTuple):
    """The code that a Julia engine runs on.

    versions: of Julia, its BLAS and the packages worth naming.
    sources: the files whose edits would change what it computes.
    """

    versions: dict[str, str]
    sources: list[Path]


def read_software(reported: Mapping[str, Any], named: Collection[str] | None = None) -> Software:
    """Describe what `software()` in julia_env/runner/versions.jl reports.

    named: the packages to list; by default, those that the project names. A package that is a
    checkout is always listed, with its path and commit.
    """
    project = Path(reported["project"] or "")
    manifest = read_manifest(project, reported["julia"].rpartition(".")[0])
    if named is None:
        named = read_project(project).get("deps", {})
    stores = [Path(depot, "packages").absolute() for depot in reported["depots"]]
    versions, sources = {"Julia": reported["julia"]}, []
    for name, path in sorted(reported["packages"].items()):
        main_file = Path(path)
        if "ext" in main_file.parts[-3:-1] and main_file.parent.name != "src":
            continue  # An extension, whose files count as its package's.
        if main_file.parent.name != "src":
            # A module on LOAD_PATH that is no package.
            versions[name] = f"from {main_file}"
            sources += sorted(main_file.parent.glob("*.jl"))
            continue
        folder, entry = main_file.parents[1], manifest_entry(manifest, name)
        if not any(folder.is_relative_to(store) for store in stores):
            origin = f"from {folder.resolve()}{_commit(folder)}"
        elif "repo-url" in entry:
            origin = f"from {entry['repo-url']}, tree {entry.get('git-tree-sha1', '')[:7]}"
        else:
            origin = ""
        if origin or name in named:
            version = str(read_project(folder).get("version", entry.get("version", "")))
            versions[name] = f"{version} ({origin})" if version and origin else version or origin
            sources += source_files(folder)
        else:
            # An installed package's path holds a hash of its release.
            sources.append(main_file)
    return Software(versions | {"BLAS": reported["blas"]}, sources)


def _commit(folder: Path) -> str:
    """Return ", commit abc1234" for a folder that git tracks, and otherwise ""."""

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(folder), *arguments]
        return subprocess.run(command, capture_output=True, check=True).stdout.decode("latin-1")

    try:
        git("ls-files", "--error-unmatch", "src")
        commit = git("rev-parse", "--short", "HEAD").strip()
        edited = git("status", "--porcelain", "--", "src", "ext")
    except (OSError, subprocess.CalledProcessError):
        return ""
    return f", commit {commit}, with uncommitted changes" if edited else f", commit {commit}"
