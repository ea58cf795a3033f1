"""Choosing a reader by looking at the path."""

from collections.abc import Sequence
from pathlib import Path

from harness.data.ny import ny_source
from harness.data.options import ReadOptions
from harness.data.physionet import is_physionet, physionet_sources
from harness.data.source import Source
from harness.errors import InputError


def path_sources(paths: Sequence[Path], options: ReadOptions) -> list[Source]:
    files: list[Path] = []
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
        files += sorted(path.absolute().rglob("*")) if path.is_dir() else [path.absolute()]
    sources = physionet_sources([file for file in files if is_physionet(file)], options)
    sources += [ny_source(file, options) for file in files if file.suffix in (".npz", ".yml")]
    return list({source.origin: source for source in sources}.values())
