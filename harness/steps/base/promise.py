"""How precise an engine says that it is."""

from typing import NamedTuple


class Promise(NamedTuple):
    """The gradient norm at which an engine's affine-invariant mean stops.

    per_entry: whether `norm` is for each of the n² entries, so that it grows with the matrices.
    """

    norm: float
    per_entry: bool = False

    def at(self, size: int) -> float:
        """Return the promised gradient norm for matrices of this size."""
        return self.norm * (size**2 if self.per_entry else 1)


# Where pyRiemann's mean stops.
MATCHED = Promise(1e-8)
# Where PosDefManifoldML's stops, and so what the published study accepts as converged.
LOOSE = Promise(1e-5, per_entry=True)
# What is assumed of a user's engine that declares no tolerance.
ASSUMED = Promise(1e-6)
