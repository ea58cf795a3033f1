"""Gradients at points near an anchor, without new eigendecompositions."""

import math

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Floats, Ints
from harness.geometry.anchor import Anchor
from harness.geometry.bound import Batch
from harness.geometry.matrices import batches, compose, symmetrize
from harness.geometry.point import Point
from harness.geometry.series import longest_reach, shortest_series
from harness.geometry.spectra import log_spectrum

# The relative error asked of a series in single precision, near that of its rounding.
ROUGH_ERROR = 2e-6
# With log eigenvalues further than this from their centre, a series costs more than it saves.
MAX_USEFUL_REACH = 3.3


class Nearby:
    """An anchor's whitened matrices and their inverses, scaled to centre their log eigenvalues."""

    def __init__(self, anchor: Anchor) -> None:
        self._anchor = anchor
        lowest, highest = anchor.logs.min(axis=1), anchor.logs.max(axis=1)
        self._centres, self._reaches = (highest + lowest) / 2, (highest - lowest) / 2
        logs = anchor.logs - self._centres[:, None]
        self._radii = np.linalg.norm(logs, axis=1)
        self._pairs = np.empty((2, *anchor.vectors.shape))
        for batch in batches(anchor.count, anchor.size):
            values = np.exp([logs[batch], -logs[batch]])
            self._pairs[:, batch] = compose(values, anchor.vectors[batch])
        self._rough_pairs = self._pairs.astype(np.float32)

    @classmethod
    def if_useful(cls, anchor: Anchor) -> "Nearby | None":
        reaches = np.ptp(anchor.logs, axis=1) / 2
        # Whatever is out of reach is decomposed, but must still fit in single precision.
        return (
            cls(anchor) if np.median(reaches) <= MAX_USEFUL_REACH and reaches.max() < 80 else None
        )

    def rough_gradient(self, members: Ints, point: Point) -> Floats:
        """The members' average logarithm (n, n) in the frame of `point`, in single precision."""
        return self._evaluate(members, point, ROUGH_ERROR, self._rough_pairs)[0]

    def gradient(self, members: Ints, point: Point, error: float) -> tuple[Floats, list[Batch]]:
        """The same in double precision, with the logarithms that it averages.

        error: the most that cutting the series short may add, in Frobenius norm.
        """
        rescaling = abs(point.high + point.low) / 2 * math.sqrt(self._anchor.size)
        radius = self._radii[members].mean() + point.travelled + rescaling
        return self._evaluate(members, point, error / max(radius, 1), self._pairs)

    def _evaluate(
        self, members: Ints, point: Point, relative_error: float, pairs: NDArray
    ) -> tuple[Floats, list[Batch]]:
        anchor, (matrices, inverses) = self._anchor, pairs
        root, inverse_root = point.root, point.inverse_root
        centre, reach = (point.high + point.low) / 2, (point.high - point.low) / 2
        # R⁻¹ A R⁻ᵀ is similar to A P, for P = (R Rᵀ)⁻¹, which takes one product instead of two.
        factor = math.exp(centre) * (inverse_root.T @ inverse_root)
        inverse_factor = math.exp(-centre) * (root @ root.T)

        # A batch takes the series that its widest matrix needs, so like goes with like.
        ranked = members[np.argsort(self._reaches[members])]
        reaches = self._reaches[ranked] + reach
        within = int(np.searchsorted(reaches, longest_reach(relative_error), side="right"))
        total = (self._centres[ranked[:within]] - centre).sum() * np.eye(anchor.size)
        kept = []
        for batch in batches(within, anchor.size):
            widest, chosen = reaches[batch][-1], ranked[batch]
            logarithms = shortest_series(widest, relative_error).logarithms(
                matrices[chosen], inverses[chosen], factor, inverse_factor
            )
            total += logarithms.sum(axis=0)
            kept.append(Batch(logarithms.astype(np.float32, copy=False), 2 * widest))
        for outlier in ranked[within:]:
            logs, vectors = log_spectrum(
                inverse_root @ (anchor.inverse_root @ anchor.factors[[outlier]])
            )
            logarithms = root @ compose(logs, vectors) @ inverse_root
            total += logarithms[0]
            kept.append(Batch.of(logarithms, logs))
        return symmetrize(inverse_root @ total @ root) / len(members), kept
