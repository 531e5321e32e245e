"""A night as minutes of sound, each seen with the minutes around it."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.stages import Blocks, Chain, Map, Neighbours, Stage

SECONDS = 60
Measured = TypeVar("Measured")


class Minute(NamedTuple, Generic[Measured]):
    start: float
    samples: Array
    measured: Measured


def by_minute(
    rate: int,
    measure: Callable[[Array], Any],
    reach: int,
    describe: Callable[[Sequence[Minute[Any]], int], Any],
) -> Stage:
    """`describe` gets up to `reach` measured minutes on either side, and its own one's index."""
    starts = iter(range(0, 2**62, SECONDS))
    return Chain(
        Blocks(SECONDS * rate),
        Map(lambda samples: Minute(next(starts), samples, measure(samples))),
        Neighbours(reach),
        Map(lambda neighbourhood: describe(*neighbourhood)),
    )
