"""What every emission scorer provides."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, Self

from snorehmm.core.container import Arrays
from snorehmm.core.runtime.arrays import Array
from snorehmm.features.spectra import Detail, Spectra
from snorehmm.model.layout import Layout


class Chunk(NamedTuple):
    """The frames of ``neighbours[position]``, and their `features` as (dimensions, frames).

    `activations` are the context net's layers, if it has already been run on these frames.
    """

    neighbours: Sequence[Spectra]
    position: int
    features: Array
    activations: Mapping[str, Array] | None = None


class EmissionScorer(Protocol):
    """Scores chunks on any thread and in any order, so it must keep no state between them."""

    # Its name in model files, and in a model's description.
    kind: ClassVar[str]

    @property
    def detail(self) -> Detail:
        """How much of `Spectra` it reads."""

    @property
    def halo(self) -> int:
        """Frames that it reads on either side of a chunk: whole cells, and at most a chunk."""

    @property
    def stride(self) -> int:
        """Frames per row of its scores."""

    def log_scores(self, chunk: Chunk) -> Array:
        """(frames / `stride`, states), in nats. Only differences within a row matter."""

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Its settings, as JSON values, and its arrays."""

    @classmethod
    def restored(cls, header: Mapping[str, Any], arrays: Arrays, layout: Layout) -> Self:
        """From what `stored` gave. Raises ValueError if that does not fit the `layout`."""
