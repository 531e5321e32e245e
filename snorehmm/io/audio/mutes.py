"""Stretches of digital silence or of a dead microphone, and giving each a segment of its own."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from snorehmm.core.runtime.arrays import Array, runs
from snorehmm.core.runtime.jit import kernel
from snorehmm.core.segments import Segment, decibels

SHORTEST_MUTE = 0.5
_CELL_SECONDS, _STILL = 0.01, 1e-10
# Segment edges are only this precise, so a shorter remainder beside a mute joins the mute.
_SLIVER = 0.05


class Mutes:
    """Finds mutes as the sound is read, and later cuts each decoded segment at them."""

    def __init__(self) -> None:
        self._spans: deque[list[float]] = deque()
        self.seconds = 0.0

    def listen(self, samples: Array, rate: float, origin: float) -> None:
        """`samples` begin `origin` seconds in, where the last ones ended."""
        size = round(_CELL_SECONDS * rate)
        is_still = np.empty(-(-len(samples) // size), np.bool_)
        for first, stop in runs(is_still) if _find_still(samples, size, is_still) else ():
            start, end = (origin + min(cell * size, len(samples)) / rate for cell in (first, stop))
            self.seconds += end - start
            if self._spans and start - self._spans[-1][1] < 1e-6:
                start = self._spans.pop()[0]
            elif self._spans and self._spans[-1][1] - self._spans[-1][0] < SHORTEST_MUTE:
                self._spans.pop()
            self._spans.append([start, end])

    def add(self, start: float, end: float) -> None:
        """Records a mute that ends in the latest block, merged with any that it touches."""
        later = []
        while self._spans and self._spans[-1][1] >= start:
            span = self._spans.pop()
            if span[0] > end:
                later.append(span)
            else:
                start, end = min(start, span[0]), max(end, span[1])
        self._spans += [[start, end], *reversed(later)]

    def forget(self, before: float) -> None:
        while self._spans and self._spans[0][1] <= before:
            self._spans.popleft()

    def parted(self, segment: Segment, quiet: str | None) -> list[Segment]:
        """The segment's muted parts, as `quiet`, and the rest, at their true level."""
        edges = [segment.start]
        for start, end in self._spans:
            if start >= segment.end:
                break
            if (
                end - start >= SHORTEST_MUTE
                and min(end, segment.end) - max(start, edges[-1]) > _SLIVER
            ):
                edges.append(start if start - edges[-1] > _SLIVER else edges[-1])
                edges.append(end if segment.end - end > _SLIVER else segment.end)
        if len(edges) == 1:
            return [segment]
        spans = list(zip(edges, [*edges[1:], segment.end], strict=True))
        heard = sum(end - start for start, end in spans[::2])
        gain = decibels(segment.duration / heard) if heard else 0.0
        versions = (
            replace(segment, level_db=segment.level_db + gain, level_dba=segment.level_dba + gain),
            replace(
                segment,
                label=quiet or segment.label,
                level_db=-math.inf,
                level_dba=-math.inf,
                kind="",
            ),
        )
        return [replace(versions[i % 2], start=a, end=b) for i, (a, b) in enumerate(spans) if b > a]


@kernel
def _find_still(samples: Array, size: int, out: Array) -> int:
    count = 0
    for cell in range(len(out)):
        out[cell] = True
        for i in range(cell * size + 1, min((cell + 1) * size, len(samples))):
            if abs(samples[i] - samples[cell * size]) > _STILL:
                out[cell] = False
                break
        count += out[cell]
    return count
