"""Keeping a few seconds of a night's loudest, typical and least certain snores."""

import math
import os
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median

import numpy as np
import soxr

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import SNORE, SPEECH, Segment, Timeline
from snorehmm.io.audio.arrays import full_scale_floats
from snorehmm.results.measures import clips
from snorehmm.results.measures.clips import EACH, KINDS, SPEECH_MARGIN, clip_span

_HELD_SECONDS = 30


class ClipKeeper:
    """For one unbroken stretch of sound, which begins `offset` seconds into its night."""

    def __init__(
        self, result: Path, earlier: Timeline | None, offset: float, rate: float, most_bytes: float
    ) -> None:
        self._folder, self._offset, self._rate = clips.clip_folder(result), offset, rate
        self._most_bytes = most_bytes
        self._blocks: deque[tuple[int, Array]] = deque()
        self._frames, self._last_speech = 0, -math.inf
        self._waiting: deque[tuple[Segment, Array]] = deque()
        snores = [s for s in earlier.segments if s.label == SNORE] if earlier else []
        self._levels = [s.level_db for s in snores]
        self._kept: dict[str, list[tuple[Segment, Path]]] = {kind: [] for kind in KINDS}
        for kind, middle, path in clips.kept_clips(self._folder):
            self._kept[kind] += [(s, path) for s in snores if s.start <= middle <= s.end][:1]

    def take(self, samples: Array, final: Sequence[Segment], pending: Sequence[Segment]) -> None:
        """A snore waits until it is known that nobody spoke in the seconds after it."""
        self._blocks.append((self._frames, samples))
        self._frames += len(samples)
        while (
            self._blocks[0][0] + len(self._blocks[0][1]) < self._frames - _HELD_SECONDS * self._rate
        ):
            self._blocks.popleft()
        for segment in final:
            if segment.kind == SPEECH:
                self._release(segment.start)
                self._waiting.clear()
                self._last_speech = segment.end
            elif segment.label == SNORE:
                self._levels.append(segment.level_db)
                if clip_span(segment)[0] > self._last_speech + SPEECH_MARGIN:
                    self._waiting.append((segment, self._cut(*clip_span(segment))))
        if pending:
            # What is not final may yet be speech, unless it has lasted as something else.
            self._release(
                min(
                    [
                        pending[-1].end - SPEECH_MARGIN / 2,
                        *(s.start for s in pending if s.kind == SPEECH),
                    ]
                )
            )

    def _cut(self, start: float, end: float) -> Array:
        first, stop = round(start * self._rate), round(end * self._rate)
        parts = [block[max(first - at, 0) : stop - at] for at, block in self._blocks if at < stop]
        return np.concatenate(
            [full_scale_floats(part).mean(axis=1) for part in parts if len(part)]
            or [np.zeros(1, "f4")]
        )

    def _release(self, quiet_until: float) -> None:
        while self._waiting and clip_span(self._waiting[0][0])[1] + SPEECH_MARGIN < quiet_until:
            self._offer(*self._waiting.popleft())

    def _offer(self, snore: Segment, sound: Array) -> None:
        middle = median(self._levels)
        merits: dict[str, Callable[[Segment], float]] = {
            "Loudest": lambda s: s.level_db,
            "Least certain": lambda s: -s.confidence,
            "Typical": lambda s: -abs(s.level_db - middle),
        }
        for kind, merit in merits.items():
            kept = self._kept[kind]
            kept.sort(key=lambda pair: merit(pair[0]), reverse=True)
            if len(kept) < EACH or merit(snore) > merit(kept[-1][0]):
                if len(kept) >= EACH:
                    kept.pop()[1].unlink(missing_ok=True)
                moved = Segment(snore.start + self._offset, snore.end + self._offset, SNORE)
                path = self._folder / clips.clip_name(kind, moved)
                data = clips.wav_bytes(soxr.resample(sound, self._rate, clips.RATE))
                if self._has_room(len(data)):
                    _write_privately(path, data)
                    kept.append((snore, path))
                return

    def _has_room(self, size: int) -> bool:
        """Earlier nights' clips make way, the oldest first."""
        folders = sorted(self._folder.parent.glob("*.clips"))
        paths = [path for folder in folders for *_, path in clips.kept_clips(folder)]
        used = size + sum(path.stat().st_size for path in paths)
        for path in paths:
            if used > self._most_bytes and path.parent != self._folder:
                used -= path.stat().st_size
                path.unlink()
                with suppress(OSError):
                    path.parent.rmdir()
        return used <= self._most_bytes


def _write_privately(path: Path, data: bytes) -> None:
    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    scratch = path.with_name(".partial")
    with open(scratch, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(data)
    scratch.replace(path)
