"""How precise an engine says that it is."""

from typing import NamedTuple


class Promise(NamedTuple):
    """The gradient norm of its affine-invariant means. per_entry: it grows as n²."""

    norm: float
    per_entry: bool = False

    def at(self, size: int) -> float:
        return self.norm * (size**2 if self.per_entry else 1)


# Where pyRiemann's mean stops.
MATCHED = Promise(1e-8)
# Where PosDefManifoldML's stops, and so what the published study accepts as converged.
LOOSE = Promise(1e-5, per_entry=True)
# Of a user's engine that makes none.
ASSUMED = Promise(1e-6)
