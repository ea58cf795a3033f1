"""pyRiemann's geometry on PyTorch's tensors, in float64 on the CPU."""

from __future__ import annotations

import sys
from importlib import import_module
from typing import Any

import numpy as np

from harness.arrays import Floats, Ints
from harness.engines import pyriemann_modules
from harness.engines.contract import Description, Setup
from harness.engines.folds import THREADED_BLAS
from harness.engines.functions import FunctionEngine
from harness.engines.geometry import of_pyriemann
from harness.engines.geometry.entries import Entry
from harness.engines.python_import import version_of
from harness.errors import EngineUnavailableError
from harness.steps.base.signature import Signature


class PyRiemannTorchEngine(FunctionEngine):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        try:
            self._torch: Any = import_module("torch")
        except ImportError:
            raise EngineUnavailableError(
                f"it needs PyTorch. Install it with: {sys.executable} -m pip install torch"
            ) from None
        versions = {**pyriemann_modules.versions(), "torch": version_of(self._torch)}
        # The same release brought this package and the support for tensors.
        if not pyriemann_modules.load("geometry.base").__name__.startswith("pyriemann.geometry"):
            raise EngineUnavailableError(
                f"it has pyRiemann {versions['pyriemann']}, and tensors need 0.12 or later."
            )
        self._mean = pyriemann_modules.find("geometry.mean", "gmean")
        self._distance = pyriemann_modules.find("geometry.distance", "distance")
        self.description = Description(
            "Python", versions, self.steps, threading=(THREADED_BLAS,), labels=False
        )

    def fit(self, covariances: Floats, labels: Ints, *, metric: str) -> Floats:
        classes = [self._torch.tensor(covariances[labels == label]) for label in np.unique(labels)]
        return np.stack([self._mean(matrices, metric=metric).numpy() for matrices in classes])

    def distances(self, means: Floats, covariances: Floats, *, metric: str) -> Floats:
        tested = self._torch.tensor(covariances)
        columns = [
            self._distance(tested, mean, metric=metric) for mean in self._torch.tensor(means)
        ]
        return np.column_stack([column.numpy() for column in columns])

    def list_geometry(self, signatures: list[Signature], metrics: list[str]) -> list[Entry]:
        return of_pyriemann.entries_on_tensors(metrics)
