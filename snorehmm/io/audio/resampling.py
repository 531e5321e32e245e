"""Changing the sample rate of a stream."""

import numpy as np

from snorehmm.core.runtime.arrays import Array


class Resampler:
    """A stage of float32 blocks: (frames,), or (frames, channels) if there are several."""

    def __init__(self, rate: float, new_rate: float, channels: int = 1) -> None:
        import soxr

        self._stream = soxr.ResampleStream(rate, new_rate, channels)
        self._nothing = np.empty((0, channels) if channels > 1 else 0, np.float32)

    def push(self, samples: Array) -> list[Array]:
        return [self._stream.resample_chunk(np.ascontiguousarray(samples))]

    def close(self) -> list[Array]:
        return [self._stream.resample_chunk(self._nothing, last=True)]
