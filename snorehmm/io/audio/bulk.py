"""An undamaged file, decoded by FFmpeg alone, seconds at a time.

A night has over a million packets. Handing each to Python costs a third of the decoding time, and
holds the GIL against the analysis. FFmpeg's own filters can read and decode without us, but they
mend and report nothing, so at the first sign of a fault the caller must go packet by packet.
"""

import gc
from collections import deque
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np

from snorehmm.core.errors import AudioError
from snorehmm.core.runtime.memory import releasing_freed
from snorehmm.io.audio.arrays import full_scale_floats
from snorehmm.io.audio.source import BLOCK_SECONDS, Block, check_limits

SHORTEST_GAP = 0.04
# Timestamps that gain on the samples more slowly than this show clock drift, and not a gap.
CLOCK_DRIFT = 1e-3


class IrregularError(Exception):
    """The blocks so far were right, but the rest cannot be trusted to this reader."""


class Track(NamedTuple):
    """A sound track. If it ends before `least_seconds`, that is taken for a failure to read."""

    path: Path
    container: str
    number: int
    rate: int
    least_seconds: float


def block_of(frame: Any, name: str) -> Block:
    channels, kind = frame.layout.nb_channels, frame.format
    check_limits(name, frame.sample_rate, channels)
    dtype = av.audio.frame.format_dtypes.get(kind.name)
    if dtype is None:
        raise AudioError(f"{name} has samples of an unusual type, {kind.name}.")
    count = frame.samples * (1 if kind.is_planar else channels)
    planes = [np.frombuffer(plane, dtype, count) for plane in frame.planes]
    samples = np.stack(planes, axis=1) if len(planes) > 1 else planes[0]
    return Block(full_scale_floats(samples.reshape(-1, channels)), frame.sample_rate)


def bulk_blocks(track: Track, name: str) -> Iterator[Block]:
    """Decoded blocks. Each is held back until later timestamps show that it had no gap."""
    held: deque[Block] = deque()
    expected, seconds = None, 0.0
    for frame in _frames(track):
        if frame.pts is None or frame.sample_rate != track.rate:
            raise IrregularError
        if expected is None:
            expected = frame.time
        gap, most = frame.time - expected, CLOCK_DRIFT * BLOCK_SECONDS
        if abs(gap) > SHORTEST_GAP / 2:
            raise IrregularError
        expected += frame.samples / track.rate + max(-most, min(gap, most))
        seconds += frame.samples / track.rate
        held.append(block_of(frame, name))
        if len(held) > 2:
            yield held.popleft()
    if len(held) < 2 or seconds - BLOCK_SECONDS < track.least_seconds:
        raise IrregularError
    yield Block(held[0].samples[: len(held[1].samples)], track.rate)


def _frames(track: Track) -> Iterator[Any]:
    """Decoded frames, and then one of silence, whose timestamp shows any gap in the last one."""
    graph = av.filter.Graph()
    # One thread only: a child that is forked meanwhile would wait for ever to join any others.
    graph.threads = 1
    try:
        # Opening a night's M4A builds its index twice over, and then frees one copy.
        with releasing_freed() if track.container == "mov" else nullcontext():
            sink = _sink(graph, track)
        while True:
            yield sink.pull()
    except av.EOFError:
        return
    except (av.FFmpegError, ValueError) as error:  # ValueError: no such filter, or an odd name.
        raise IrregularError from error
    finally:
        _let_go(graph)


def _let_go(graph: Any) -> None:
    """Closes a filter graph's file at once.

    av has no close(), and the graph's filters refer back to it. The file would stay open until the
    next garbage collection, and forcing one is slow.
    """
    for filters in gc.get_referents(graph):
        if isinstance(filters, dict):
            filters.clear()


def _sink(graph: Any, track: Track) -> Any:
    size = str(BLOCK_SECONDS * track.rate)
    source = graph.add(
        "amovie",
        filename=f"file:{track.path}",
        format_name=track.container,
        format_opts="protocol_whitelist=file",
        streams=str(track.number),
        dec_threads="1",
    )
    blocks, sink = graph.add("asetnsamples", n=size, p="0"), graph.add("abuffersink")
    graph.link_nodes(source, graph.add("apad", pad_len=size), blocks, sink).configure()
    return sink
