"""Sound as it happens: what a microphone and a pipe share, and raw PCM through a pipe."""

import os
import threading
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from snorehmm.core.errors import AudioError
from snorehmm.core.runtime.arrays import Array
from snorehmm.io.audio.source import LARGEST_SAMPLE, check_limits

# As FFmpeg names them.
PCM_FORMATS = {"s16le": "<i2", "s32le": "<i4", "f32le": "<f4", "u8": "u1"}
BLOCK_SECONDS, BACKLOG_SECONDS = 0.1, 60.0
_PIPE_BYTES = 2**16
_FILE_MARKS = (b"RIFF", b"RF64", b"OggS", b"fLaC", b"FORM", b"ID3\3", b"ID3\4", b"caff", b".snd")


class Sound(NamedTuple):
    """`began` is the `steady_time` of its first sample, where that is known."""

    samples: Array
    began: float | None = None


class Lost(NamedTuple):
    """Sound that never arrived, just before what comes next."""

    seconds: float
    cause: str


class Notice(NamedTuple):
    """A message about the input. `moment` is a `steady_time`; by default, the end of the sound."""

    code: str
    message: str
    moment: float | None = None


Item = Sound | Lost | Notice | None


class Input(NamedTuple):
    """`items` gives None now and then while nothing comes. After a stop, it gives its backlog."""

    rate: float
    channels: int
    items: Iterator[Item]


def steady_time() -> float:
    """Seconds that count while the computer sleeps, and that setting its clock does not move."""
    clock = getattr(time, "CLOCK_BOOTTIME", getattr(time, "CLOCK_MONOTONIC", None))
    return time.monotonic() if clock is None else time.clock_gettime(clock)


class Backlog:
    """What one thread has recorded and another has not yet taken, counted in seconds."""

    def __init__(self) -> None:
        self._items: deque[tuple[Any, float]] = deque()
        self._changed, self._seconds = threading.Condition(), 0.0

    def put(self, item: object, seconds: float = 0, waits: bool = False) -> bool:
        """Adds the item, unless the backlog is full. Returns whether it did."""
        with self._changed:
            if seconds and not self._changed.wait_for(self._has_room, None if waits else 0):
                return False
            self._items.append((item, seconds))
            self._seconds += seconds
            self._changed.notify_all()
        return True

    def _has_room(self) -> bool:
        return self._seconds < BACKLOG_SECONDS

    def taken(self, stop: threading.Event) -> Iterator[Any]:
        while not stop.is_set():
            with self._changed:
                self._changed.wait_for(lambda: self._items, BLOCK_SECONDS)
                item, seconds = self._items.popleft() if self._items else (None, 0)
                self._seconds -= seconds
                self._changed.notify_all()
            yield item
        with self._changed:
            rest = [item for item, _ in self._items]
        yield from rest


def piped(descriptor: int, rate: float, channels: int, pcm: str, stop: threading.Event) -> Input:
    """Reading begins at once, since the writer is already recording."""
    check_limits("Standard input", rate, channels)
    kind, backlog = np.dtype(PCM_FORMATS[pcm]), Backlog()
    frame, size = kind.itemsize * channels, round(BLOCK_SECONDS * rate)

    # All that a pipe may hold, so that the first read shows how long ago recording began.
    wanted = frame * size * -(-_PIPE_BYTES // (frame * size))

    def read() -> None:
        try:
            while data := os.read(descriptor, wanted):
                seconds = len(data) / frame / rate
                backlog.put((data, steady_time() - seconds), seconds, waits=True)
            backlog.put(EOFError())
        except OSError as error:
            backlog.put(error)

    def items() -> Iterator[Item]:
        held, began, is_first = b"", None, True
        for arrival in backlog.taken(stop):
            if isinstance(arrival, EOFError):
                yield Lost(1 / rate, "the input ended part-way through a sample") if held else None
                return
            if isinstance(arrival, OSError):
                raise AudioError(f"Cannot read standard input: {arrival.strerror}.")
            if arrival is not None:
                held, began = held + arrival[0], began or arrival[1]
            if len(held) < max(frame, 8 * is_first):
                yield None
                continue
            if is_first and (held.startswith(_FILE_MARKS) or held[4:8] == b"ftyp"):
                raise AudioError(
                    "Standard input is an audio file, not raw PCM. Use `snorehmm segment` for "
                    "files, or ask the recorder for raw output, such as `arecord -t raw`."
                )
            whole = len(held) - len(held) % frame
            frames, held = np.frombuffer(held[:whole], kind).reshape(-1, channels), held[whole:]
            for samples in (frames[at : at + size] for at in range(0, len(frames), size)):
                if kind.kind != "f" or np.abs(samples).max() < LARGEST_SAMPLE:
                    yield Sound(samples, began if is_first else None)
                else:
                    yield Lost(len(samples) / rate, f"it was not valid {pcm}")
                is_first = False

    threading.Thread(target=read, daemon=True).start()
    return Input(rate, channels, items())
