"""What an emission scorer or a verifier may know of the model that it is part of."""

from dataclasses import dataclass
from functools import cached_property

from snorehmm.core.runtime.arrays import Array
from snorehmm.model import topology
from snorehmm.model.network import Network


@dataclass(frozen=True)
class Layout:
    """`dimensions` counts the features. `target` and `quiet` are as in `Parameters`."""

    network: Network
    dimensions: int
    target: str
    quiet: str | None

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.network.names

    @cached_property
    def units(self) -> Array:
        """The class number of each state."""
        return topology.units(self.network)

    @cached_property
    def target_unit(self) -> int:
        return self.names.index(self.target)
