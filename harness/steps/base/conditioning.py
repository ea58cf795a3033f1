"""How ill-conditioned a session's covariances are, which says how much rounding can do to them."""

from functools import cached_property

import numpy as np

from harness.arrays import Floats
from harness.geometry.matrices import congruence, invsqrtm
from harness.steps.base.signature import Values


class Conditioning:
    """The conditioning of the covariances among some values. It is measured when first needed."""

    def __init__(self, values: Values) -> None:
        self._values = values

    @property
    def covariances(self) -> Floats:
        """Every trial's covariance, before any recentring."""
        return self._values["encoded" if "encoded" in self._values else "covariances"]

    @cached_property
    def eigenvalues(self) -> Floats:
        """(2, trials, n), rising: of the covariances, and of those whitened by their average."""
        whitened = congruence(invsqrtm(self.covariances.mean(axis=0)), self.covariances)
        return np.stack([np.linalg.eigvalsh(self.covariances), np.linalg.eigvalsh(whitened)])
