"""Conditioned mono sound, for callers outside the decoding path."""

from collections.abc import Iterator, Sequence

import numpy as np

from snorehmm.core.errors import AudioError
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.stages import run
from snorehmm.io.audio.conditioning import Conditioner
from snorehmm.io.audio.reader import Reader


def mono_blocks(reader: Reader, rate: float, remove_offset: bool = True) -> Iterator[Array]:
    """The recording as mono blocks at `rate`."""
    return run(Conditioner(rate, reader.name, remove_offset), reader.blocks())


def blocks_to_show(reader: Reader, rate: float) -> Iterator[Array]:
    """As `mono_blocks`, for a picture or a clip. No rate is too low for those."""
    return run(Conditioner(rate, reader.name, is_for_model=False), reader.blocks())


def mono_samples(reader: Reader, rate: int, remove_offset: bool = True) -> Array:
    """The recording as one mono array at `rate`."""
    return np.concatenate(list(mono_blocks(reader, rate, remove_offset)))


def excerpts(
    reader: Reader, rate: int, spans: Sequence[tuple[float, float]]
) -> Iterator[tuple[int, Array]]:
    """The index and samples of each (start, end), in time order, from one pass over the file."""
    blocks, held, origin = blocks_to_show(reader, rate), np.empty(0, np.float32), 0
    for index in sorted(range(len(spans)), key=spans.__getitem__):
        start, stop = (round(seconds * rate) for seconds in spans[index])
        while origin + len(held) < stop and (block := next(blocks, None)) is not None:
            passed = min(start - origin, len(held))
            held, origin = np.append(held[passed:], block), origin + passed
        if stop > start >= origin + len(held):
            raise AudioError(
                f"{reader.name} ends before {spans[index][0]:g} s. Is it the right recording?"
            )
        yield index, held[start - origin : stop - origin]
