"""One side of a comparison: what the user named, and what its worker says of it."""

from dataclasses import dataclass
from typing import NamedTuple

from harness.engines.pipelines.contract import Outline, Source


class Named(NamedTuple):
    """A pipeline as `--pipelines` names it. spec: of the engine whose worker runs it.

    digest: of a pipeline that was built in this process. notices: what in its file was ignored.
    own: whether its code is all this package's, or that of its libraries.
    """

    name: str
    spec: str
    source: Source = Source()
    digest: str = ""
    notices: tuple[str, ...] = ()
    own: bool = False


@dataclass(frozen=True)
class Side:
    """A pipeline that has started. filter_bank: whether its trials have an axis of bands."""

    named: Named
    outline: Outline
    startup_seconds: float = 0.0
    filter_bank: bool = False

    @property
    def name(self) -> str:
        return self.named.name
