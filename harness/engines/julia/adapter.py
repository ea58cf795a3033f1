"""Compile julia_env/eegle/ for a project, once, into the cache. The project is only read."""

import json
import os
import shutil
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np

from harness.engines.jobs import split_values, write_job
from harness.engines.julia.downloads import cache_lock, julia_cache
from harness.engines.julia.find import julia_sources
from harness.engines.julia.logs import run_logged
from harness.engines.julia.project import (
    Launch,
    folder_of,
    manifest_entry,
    read_project,
    source_files,
)
from harness.engines.loaded import digest
from harness.fetching.folders import staged
from harness.messages import announce
from harness.method import Method
from harness.preprocessing.recording import Recording
from harness.steps.base.promise import MATCHED


def build_adapter(julia: Launch) -> Path:
    """Return the script that loads Eegle and the adapter, after compiling both if need be.

    Raises `DownloadError` if Eegle does not load, or does not run the plain method.
    """
    folder = julia_cache() / f"adapter-{digest([], _sources())[:12]}"
    # Julia itself notices any change. This mark only says when to expect a wait, and to show it.
    mark = folder / f"built-{_state_of(julia)[:12]}"
    if not mark.exists():
        with cache_lock():
            if not folder.is_dir():
                _copy_sources(folder)
            if not mark.exists():
                _compile(julia, folder, mark.with_suffix(".log"))
                mark.touch()
    return folder / "eegle" / "load.jl"


def _sources() -> list[Path]:
    """List the adapter's own files, and those of the runner that it includes."""
    own = [file for end in ("jl", "toml") for file in julia_sources().glob(f"eegle/**/*.{end}")]
    shared = [file for file in julia_sources().glob("runner/*.jl") if file.stem != "user_file"]
    return sorted([*own, *shared])


def _copy_sources(folder: Path) -> None:
    """Copy the adapter, since compiled code is tied to its sources' path, and add its samples."""
    with staged(folder) as staging:
        for source in _sources():
            copy = staging / source.relative_to(julia_sources())
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)
        _write_samples(staging / "eegle" / "samples")


def _compile(julia: Launch, folder: Path, log: Path) -> None:
    announce("Compiling Eegle, which takes a few minutes (once)")
    route = "plain" if pythoncall_obstacle(julia) else "juliacall"
    command = [*julia.command, str(folder / "eegle" / "build.jl"), route]
    # Without these, PythonCall would download a Python of its own.
    python = {"JULIA_PYTHONCALL_EXE": sys.executable, "JULIA_CONDAPKG_BACKEND": "Null"}
    run_logged("Compiling Eegle", command, {**julia.variables, **python}, log)


def pythoncall_obstacle(julia: Launch) -> str:
    """Return why juliacall cannot use this project, as the end of a sentence, or "" if it may."""
    wanted = version("juliacall")
    if julia.project.is_relative_to(julia_cache()):
        absent = f"PythonCall {wanted} could not be installed beside Eegle."
    else:
        absent = f"{julia.project} has no PythonCall."
    if "PythonCall" not in read_project(julia.project).get("deps", {}):
        return absent
    found = manifest_entry(julia.manifest, "PythonCall").get("version", wanted)
    if found != wanted:
        return f"{julia.project} has PythonCall {found}, which must equal juliacall's {wanted}."
    return ""


def _state_of(julia: Launch) -> str:
    """Return a digest of all that makes Julia compile again: versions, depots and checkouts."""
    project, manifest = folder_of(julia.project), julia.manifest
    entries = [entry for entries in manifest.get("deps", {}).values() for entry in entries]
    checkouts = [project, *(project / entry["path"] for entry in entries if "path" in entry)]
    words = [*julia.command, str(julia.version), os.environ.get("JULIA_DEPOT_PATH", "")]
    files = [file for checkout in checkouts for file in source_files(checkout)]
    return digest([*words, pythoncall_obstacle(julia), json.dumps(manifest, default=str)], files)


def _write_samples(samples: Path) -> None:
    """Write the jobs that Julia answers while it precompiles the adapter.

    They are those of the plain method. Other methods are compiled when a run first needs them.
    """
    # Imported late, since most starts build nothing.
    from harness.engines.julia.ny_file import write_recording

    generator, trials = np.random.default_rng(0), np.arange(8)
    signals = generator.standard_normal((8, 3, 30))
    covariances = signals @ signals.mT
    means, labels = covariances[:2], trials % 2

    def write(name: str, stage: str, **values: object) -> Path:
        folder = samples / name
        folder.mkdir(parents=True)
        write_job(folder, stage, *split_values(vars(Method()) | values))
        return folder

    for stage in ("describe", "software"):
        write(f"{stage}", stage)
    # An NY file holds float32 where that loses nothing, and Julia compiles for each type.
    for kind in ("float32", "float64"):
        data = generator.standard_normal((3, 400)).astype(kind).astype(float)
        folder = write(f"preprocess-{kind}", "preprocess", file="recording.npz")
        write_recording(Recording(data, 128.0, 40 * (trials + 1), 32, 0), folder)
    write("encode", "encode", trials=signals)
    write("fit", "fit", covariances=covariances, labels=labels)
    for stage in ("distances", "predict", "probabilities"):
        write(f"{stage}", stage, means=means, covariances=covariances)
    folds = {"covariances": covariances, "labels": labels, "folds": trials // 4}
    for precision in (0.0, MATCHED.norm):
        write(f"folds-{precision}", "cross_validate", precision=precision, **folds)
