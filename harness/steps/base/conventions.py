"""The departures from the method that an engine may declare."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from harness.steps.base.signature import Values

CHOICES: dict[str, tuple[Any, ...]] = {
    "centered": (False, True),
    "ddof": (0, 1),
    "squared": (False, True, "per_channel"),
    "dtype": ("float64", "float32"),
}
_IN_WORDS = {
    ("centered", True): "centred covariances",
    ("ddof", 1): "division by T−1",
    ("squared", True): "squared distances",
    ("squared", "per_channel"): "squared distances divided by n",
    ("dtype", "float32"): "float32",
}


class Conventions(NamedTuple):
    """An engine's choice for each convention. The defaults are the method as it is defined.

    docs/your-engine.md gives their meanings.
    """

    centered: bool = False
    ddof: int = 0
    squared: bool | str = False
    dtype: str = "float64"

    @classmethod
    def read(cls, declared: Any) -> Conventions:
        """Read an engine's declaration. A `ValueError` holds the end of a sentence about it."""
        if not isinstance(declared, dict):
            raise ValueError(f"must be a dictionary of names and values, not {declared!r}")
        chosen = {}
        for name, value in declared.items():
            if name not in CHOICES:
                raise ValueError(f"has the unknown key {name!r}. The keys are {', '.join(CHOICES)}")
            if value is np.float32 or value is np.float64:
                value = value.__name__
            if np.ndim(value) or value not in CHOICES[name]:
                choices = " or ".join(map(repr, CHOICES[name]))
                raise ValueError(f"must give {name!r} as {choices}, not {value!r}")
            chosen[name] = CHOICES[name][CHOICES[name].index(value)]
        return cls(**chosen)

    @property
    def single(self) -> bool:
        """Whether the engine computes in single precision."""
        return self.dtype == "float32"

    @property
    def epsilon(self) -> float:
        return float(np.finfo(self.dtype).eps)

    def departures(self) -> dict[str, Any]:
        """Return the choices that are not the default, by name."""
        return {name: value for name, value in self._asdict().items() if value != CHOICES[name][0]}

    def only(self, names: Iterable[str]) -> Conventions:
        """Return these choices for the given names, and the default for all others."""
        return Conventions(**{name: getattr(self, name) for name in names})

    def others(self, names: tuple[str, ...]) -> Iterator[Conventions]:
        """Yield every combination of choices for these names, starting with the defaults."""
        for values in product(*(CHOICES[name] for name in names)):
            yield self._replace(**dict(zip(names, values)))

    def in_words(self) -> list[str]:
        """List the departures in words, such as "squared distances"."""
        return [_IN_WORDS[item] for item in self.departures().items()]

    def named(self) -> str:
        """Return the departures as in "centered=True, ddof=1"."""
        return ", ".join(f"{name}={value}" for name, value in self.departures().items())

    def line(self, program: bool) -> str:
        """Return the line that declares them in a Python file, or in a program's `describe`."""
        if program:
            return f'"conventions": {json.dumps(self.departures())}'
        return "CONVENTIONS = " + repr(self.departures()).replace("'", '"')

    def as_declared(self, values: Values, given: Values) -> Values:
        """Turn the plain distances among `values` into the engine's. given: the step's inputs."""
        if not (self.squared and "distances" in values):
            return values
        plain = values["distances"]
        return {**values, "distances": plain * np.abs(plain) / self._divisor(given)}

    def as_defined(self, values: Values, given: Values) -> Values:
        """Turn the engine's distances among `values` into plain ones."""
        if not (self.squared and "distances" in values):
            return values
        squares = values["distances"] * self._divisor(given)
        return {**values, "distances": np.sign(squares) * np.sqrt(np.abs(squares))}

    def _divisor(self, given: Values) -> int:
        return given["means"].shape[-1] if self.squared == "per_channel" else 1


AS_DEFINED = Conventions()
