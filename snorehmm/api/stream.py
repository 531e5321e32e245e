"""Live input."""

from __future__ import annotations

from contextlib import nullcontext

from numpy.typing import ArrayLike

from snorehmm import checks
from snorehmm.api.loading import ModelLike, resolved
from snorehmm.api.model import Model
from snorehmm.audio.arrays import as_frames, checked_rate, full_scale_floats
from snorehmm.audio.conditioning import LARGEST_SAMPLE
from snorehmm.audio.source import MOST_CHANNELS, Block
from snorehmm.decoding.live import SHORTEST_DELAY, Live
from snorehmm.decoding.method import Job
from snorehmm.decoding.pipeline import Analysis, sensitivity_bias
from snorehmm.errors import AudioError, InvalidValueError
from snorehmm.runtime.threads import serial_blas
from snorehmm.segments import Finding, Segment


class Stream:
    """Segment sound as it arrives.

    Without `delay`, what `feed` and `close` return, put together, equals `segment` on the same
    samples. A segment then usually comes 20 to 55 s after it ends: sound is analysed 16 s at a
    time, against the 16 s that follow. Either way the sizes of the blocks do not change the
    segments, and only the last 20 s of samples are held.

    Parameters
    ----------
    sample_rate : float
    model, sensitivity
        As for `segment`.
    delay : float, optional
        From 1; 3 is a good choice. Each segment is returned before this many seconds of sound
        have been fed beyond its end, if blocks last 0.1 s or less; a longer block can add its own
        length. Less hindsight makes the labels a little less accurate.

    Examples
    --------
    >>> import numpy as np
    >>> stream = Stream(sample_rate=8_000)
    >>> [s.label for s in stream.feed(np.zeros(8_000)) + stream.close()]
    ['silence']
    """

    def __init__(
        self,
        *,
        sample_rate: float,
        model: ModelLike | None = None,
        sensitivity: float = 0.5,
        delay: float | None = None,
    ) -> None:
        self._rate, method, bias = (
            checked_rate(sample_rate),
            resolved(model),
            sensitivity_bias(sensitivity),
        )
        if delay is not None:
            delay = checks.number("delay", delay, SHORTEST_DELAY)
        self._analysis = (
            Live(method._parameters, bias, delay)
            if delay is not None and isinstance(method, Model)
            else Analysis(method, Job(bias), "The stream")
        )
        self._channels, self._is_open = 0, True

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Reasons to doubt the sound so far, such as clipping."""
        return tuple(self._analysis.conditioner.findings())

    def feed(self, block: ArrayLike) -> list[Segment]:
        """Take the next samples, (frames,) or (frames, channels). Return what has become final.

        Parameters
        ----------
        block : array, (frames,) or (frames, channels)
            Floats from -1 to 1, or integers. Every block has the same channels.

        Returns
        -------
        list of Segment
            Often empty. Times count from the first sample.

        Raises
        ------
        AudioError
            If the block has other channels or is not finite. The stream is unharmed.
        """
        if not self._is_open:
            raise InvalidValueError("This stream is closed. Make a new one.")
        frames = as_frames(block)
        if not frames.size:
            return []
        if frames.shape[1] != (self._channels or min(frames.shape[1], MOST_CHANNELS)):
            raise AudioError(
                f"Each block must be (frames, channels) with the same channels, but this one is "
                f"{frames.shape}. Transpose blocks that have channels first."
            )
        samples = full_scale_floats(frames).copy()  # Sound cards reuse their buffers.
        if not abs(samples).max() < LARGEST_SAMPLE:
            raise AudioError("This block has NaN or infinite samples. It was not taken.")
        self._channels = frames.shape[1]
        # A live analysis limits BLAS itself, since most of its blocks start no work.
        with nullcontext() if isinstance(self._analysis, Live) else serial_blas:
            return self._analysis.push(Block(samples, self._rate))

    def close(self) -> list[Segment]:
        """End the stream, and return the remaining segments.

        Returns
        -------
        list of Segment
            Empty if it was closed already.
        """
        was_open, self._is_open = self._is_open, False
        if not (was_open and self._channels):
            return []
        with serial_blas:
            return self._analysis.close()


def provisional(stream: Stream) -> list[Segment]:
    """What a stream with a delay has found since its last final segment, as it looks so far."""
    assert isinstance(stream._analysis, Live)
    return stream._analysis.pending
