"""What every verifier provides."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, Self

from snorehmm.core.container import Arrays
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Segment
from snorehmm.model.layout import Layout


class Decoded(NamedTuple):
    """A segment with its runner-up class, and the means over its frames of what `Scored` has."""

    segment: Segment
    runner_up: str
    evidence: Sequence[float]
    cepstrum: Sequence[float]
    embedding: Sequence[float] = ()


class Relabeller(Protocol):
    """A verifier at work on one recording, whose segments must come in order.

    It may change segments of the `verified` classes, and reads `reach` seconds around each.
    A `target` segment waits at most `patience` seconds for a neighbour that may yet join it. A very
    brief segment of one of the `bridges` is no sound.
    """

    target: str
    reach: float
    patience: float
    verified: frozenset[str]
    bridges: frozenset[str]

    def __call__(self, items: Sequence[Decoded], chosen: range, /) -> list[Segment]:
        """The `chosen` items' segments, with their new labels and confidences."""


class Verifier(Protocol):
    # Its name in model files.
    kind: ClassVar[str]

    @staticmethod
    def evidence(scores: Array, layout: Layout, scale: float) -> Array:
        """(frames, values) to average over each segment. `scores` over `scale` are log odds."""

    def relabeller(self, layout: Layout, sensitivity_bias: float) -> Relabeller: ...

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Its settings, as JSON values, and its arrays."""

    @classmethod
    def restored(cls, header: Mapping[str, Any], arrays: Arrays, layout: Layout) -> Self:
        """From what `stored` gave. Raises ValueError if that does not fit the `layout`."""
