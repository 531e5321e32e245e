"""Conditioned mono sound, for callers outside the decoding path."""

from collections.abc import Iterator

import numpy as np

from snorehmm.audio.conditioning import Conditioner
from snorehmm.audio.reader import Reader
from snorehmm.support.arrays import Array
from snorehmm.support.stages import run


def mono_blocks(reader: Reader, rate: float, remove_offset: bool = True) -> Iterator[Array]:
    """The recording as mono blocks at `rate`."""
    return run(Conditioner(rate, reader.name, remove_offset), reader.blocks())


def mono_samples(reader: Reader, rate: int, remove_offset: bool = True) -> Array:
    """The recording as one mono array at `rate`."""
    return np.concatenate(list(mono_blocks(reader, rate, remove_offset)))
