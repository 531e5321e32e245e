"""Live input."""

from __future__ import annotations

import math
from contextlib import nullcontext

from numpy.typing import ArrayLike

from snorehmm.api.loading import ModelLike, resolved
from snorehmm.api.model import Model
from snorehmm.core import checks
from snorehmm.core.errors import AudioError, InvalidValueError
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.core.segments import SNORE, Finding, Segment, Timeline
from snorehmm.decoding.live import SHORTEST_DELAY, Live
from snorehmm.decoding.method import Job
from snorehmm.decoding.pipeline import Analysis, sensitivity_bias
from snorehmm.io.audio.arrays import as_frames, checked_rate, full_scale_floats
from snorehmm.io.audio.source import LARGEST_SAMPLE, MOST_CHANNELS, Block, check_audible
from snorehmm.results.measures.ongoing import Event, Ongoing
from snorehmm.results.segmentation import Segmentation, wrapped

# A sound that is still going on may yet turn out to be a snore, which began this long before.
_LONGEST_SNORE = 3.0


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
    episodes : bool
        Whether `events` tells of episodes. It needs a `delay`.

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
        episodes: bool = False,
    ) -> None:
        self._rate, method, bias = (
            checked_rate(sample_rate),
            resolved(model),
            sensitivity_bias(sensitivity),
        )
        check_audible("The stream", self._rate, method._sample_rate)
        if delay is not None:
            delay = checks.number("delay", delay, SHORTEST_DELAY)
        self._analysis = (
            Live(method._parameters, bias, delay)
            if delay is not None and isinstance(method, Model)
            else Analysis(method, Job(bias), "The stream")
        )
        if episodes and (delay is None or SNORE not in method.classes):
            raise InvalidValueError(
                "episodes needs a delay, such as 3, and a model with a class 'snore'."
            )
        self._method, self._delay, self._ongoing = method, delay, Ongoing() if episodes else None
        self._channels, self._frames, self._is_open = 0, 0, True
        self._final: list[Segment] = []
        self._provenance = method._provenance(sensitivity, delay=delay)

    @property
    def result(self) -> Segmentation:
        """The night so far. With a `delay`, it ends in the last few segments as they look now."""
        segments, method = (*self._final, *self._pending), self._method
        end, kinds = segments[-1].end if segments else 0.0, tuple(method._kinds.items())
        return wrapped(
            Timeline(
                segments,
                0.0,
                end,
                method.classes,
                None,
                method.name,
                None,
                self.findings,
                kinds=kinds,
                provenance=self._provenance,
            )
        )

    def events(self) -> list[Event]:
        """The starts and ends of episodes, and the heartbeats, since the last call.

        Returns
        -------
        list of Event

        Raises
        ------
        ValueError
            If the stream was made without ``episodes=True``.
        """
        if self._ongoing is None:
            raise InvalidValueError("Make the stream with episodes=True to get its events.")
        found, self._ongoing.events = self._ongoing.events, []
        return found

    @property
    def _pending(self) -> list[Segment]:
        return self._analysis.pending if isinstance(self._analysis, Live) else []

    def _noted(self, final: list[Segment]) -> list[Segment]:
        self._final += final
        if self._ongoing:
            settled = self._final[-1].end if self._final else 0.0
            if self._pending and self._delay:
                snores = [s.start for s in self._pending if s.label == SNORE]
                settled = max(
                    settled, min([self._pending[-1].end - self._delay - _LONGEST_SNORE, *snores])
                )
            self._ongoing.advance(
                final, settled if self._is_open else math.inf, self._frames / self._rate
            )
        return final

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
        self._channels, self._frames = frames.shape[1], self._frames + len(frames)
        # A live analysis limits BLAS itself, since most of its blocks start no work.
        with nullcontext() if isinstance(self._analysis, Live) else serial_blas:
            return self._noted(self._analysis.push(Block(samples, self._rate)))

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
            return self._noted(self._analysis.close())
