"""Any moment of a recording at once, for listening. Its files stay open, with their indexes."""

import threading
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from snorehmm.core.errors import AudioError
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.stages import run
from snorehmm.io.audio.conditioning import Conditioner
from snorehmm.io.audio.mono import blocks_to_show
from snorehmm.io.audio.opening import open_file
from snorehmm.io.audio.reader import Reader
from snorehmm.io.audio.source import Block, Source

RATE = 16_000
_PAST_THE_END = 1e6


class Excerpts:
    """Threads may share one. `reader` must be of paths."""

    def __init__(self, reader: Reader, files: Sequence[Path]) -> None:
        self._reader, self._files = reader, files
        self._lock, self._cleanup = threading.Lock(), ExitStack()
        # Where each file begins in the night. It is empty if one can only be read from its start.
        self._parts: list[tuple[float, Source]] | None = None

    def close(self) -> None:
        with self._lock:
            self._cleanup.close()
            self._parts = None

    def between(self, start: float, end: float) -> Array:
        """Mono samples at `RATE`. Where there is no sound they are zeros."""
        found = np.zeros(round((end - start) * RATE), np.float32)
        with self._lock:
            if self._parts is None:
                self._parts = self._opened()
            first = max(0, bisect_right(self._parts, start, key=lambda part: part[0]) - 1)
            for began, source in self._parts[first:]:
                if began < end:
                    with suppress(AudioError):  # Past the end of this part.
                        origin, samples = self._read(source, max(0, start - began), end - began)
                        _place(found, samples, round((began + origin - start) * RATE))
            if not self._parts:
                blocks = blocks_to_show(replace(self._reader, start=start, end=end), RATE)
                _place(found, np.concatenate(list(blocks)), 0)
        return found

    def _opened(self) -> list[tuple[float, Source]]:
        reader = self._reader
        sources = [
            open_file(f, f.name, reader.channel, lambda *_: None, self._cleanup)
            for f in self._files
        ]
        if not all(source.jump or source.can_seek for source in sources):
            return []
        if len(sources) == 1:
            return [(0.0, sources[0])]
        parts, position, waiting = [], 0.0, list(sources)
        # The reader knows the gaps between parts.
        with closing(reader.sources(lambda: position)) as listed:
            for _, source in listed:
                if source.is_gap:
                    position += source.seconds or 0
                else:
                    parts.append((position, waiting[0]))
                    position += _seconds(waiting.pop(0))
        return parts

    def _read(self, source: Source, start: float, end: float) -> tuple[float, Array]:
        reading, blocks = (source.jump or source.read)(start), list[Block]()
        origin = reached = reading.start
        for samples, rate in reading.blocks:
            reached += len(samples) / rate
            if reached <= start:
                origin = reached
                continue
            blocks.append(Block(self._reader.chosen(samples, source), rate))
            if reached >= end:
                break
        conditioner = Conditioner(RATE, self._reader.name, is_for_model=False)
        return origin, np.concatenate([np.empty(0, np.float32), *run(conditioner, blocks)])


def _seconds(source: Source) -> float:
    """A header may guess the length, or leave out the codec's padding, so the end is decoded."""
    near_end = max(0, source.seconds - 1) if source.can_seek and source.seconds else _PAST_THE_END
    last = (source.jump or source.read)(near_end)
    return last.start + sum(len(samples) / rate for samples, rate in last.blocks)


def _place(target: Array, samples: Array, at: int) -> None:
    part = samples[max(0, -at) : max(0, len(target) - at)]
    target[max(0, at) :][: len(part)] = part
