"""One recording through one method, whether it is a file, an array or live input."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from snorehmm.core import checks
from snorehmm.core.runtime.executors import Progress, progress_bar
from snorehmm.core.runtime.stages import Chain, Stage
from snorehmm.core.runtime.threads import read_ahead, thread_pool
from snorehmm.core.segments import SILENCE, Provenance, Segment, Timeline
from snorehmm.decoding.method import Job, Method
from snorehmm.io.audio.conditioning import Conditioner
from snorehmm.io.audio.mono import mono_blocks
from snorehmm.io.audio.reader import Reader
from snorehmm.io.audio.source import Block

_BLOCKS_AHEAD = 8


def sensitivity_bias(sensitivity: float) -> float:
    """From -1, for few false alarms, to 1, for few misses."""
    return 2 * checks.number("sensitivity", sensitivity, 0, 1) - 1


class Taps(NamedTuple):
    """Stages that see the sound on its way to the method, and pass it on."""

    recorded: Stage = Chain()
    mono: Stage = Chain()


_NO_TAPS = Taps()


class Analysis:
    """A stage from blocks as recorded to segments, whose times count from the job's origin."""

    def __init__(self, method: Method, job: Job, name: str, taps: Taps = _NO_TAPS) -> None:
        self.conditioner = Conditioner(method._sample_rate, name)
        self._chain = Chain(taps.recorded, self.conditioner, taps.mono, method._stage(job))
        self._origin, self._quiet = job.origin, SILENCE if SILENCE in method.classes else None

    def push(self, block: Block) -> list[Segment]:
        return self._final(self._chain.push(block))

    def close(self) -> list[Segment]:
        *segments, last = self._chain.close()
        # Resampling rounds the length; the last segment ends where the recording does.
        return self._final([*segments, replace(last, end=self.conditioner.seconds)])

    def _final(self, found: list[Segment]) -> list[Segment]:
        mutes, segments = self.conditioner.mutes, []
        for segment in found:
            mutes.forget(segment.start)
            segments += mutes.parted(segment, self._quiet)
        if not self._origin:
            return segments
        return [
            replace(s, start=s.start + self._origin, end=s.end + self._origin) for s in segments
        ]


def analyse(
    method: Method,
    reader: Reader,
    sensitivity: float = 0.5,
    threads: int | None = 1,
    on_block: Callable[[float], object] | None = None,
    taps: Taps = _NO_TAPS,
) -> Timeline:
    """With several threads, one decodes the file while the others analyse what came before.

    `on_block` is told the seconds of each block, and may raise to stop the work.
    """
    segments: list[Segment] = []
    replay = partial(mono_blocks, reader, method._sample_rate)
    with thread_pool(threads) as pool, ExitStack() as cleanup:
        blocks = cleanup.enter_context(closing(reader.blocks()))
        # Digesting a file object moves it, so that cannot go on beside the reading.
        # It has a thread of its own: behind it in the pool's queue, chunks would pile up.
        early = None
        if pool is not None and reader.can_share:
            early = cleanup.enter_context(ThreadPoolExecutor(1, "snorehmm")).submit(reader.digest)
        if pool is not None and reader.source is not None:
            blocks = cleanup.enter_context(closing(read_ahead(blocks, _BLOCKS_AHEAD)))
        job = Job(sensitivity_bias(sensitivity), pool, replay, reader.columns, reader.start)
        analysis = Analysis(method, job, reader.name, taps)
        for block in blocks:
            segments += analysis.push(block)
            if on_block is not None:
                on_block(len(block.samples) / block.rate)
        segments += analysis.close()
        sound = early.result() if early else reader.digest()
    return Timeline(
        tuple(segments),
        reader.start,
        segments[-1].end,
        method.classes,
        reader.source,
        method.name,
        reader.start_time,
        (*reader.findings, *analysis.conditioner.findings()),
        reader.start_time_source,
        recording_seconds=math.inf if reader.is_cut_short(segments[-1].end) else segments[-1].end,
        kinds=tuple(method._kinds.items()),
        provenance=provenance_of(method, reader, sensitivity, sound),
        metadata_time=reader.metadata_time,
    )


def provenance_of(
    method: Method, reader: Reader, sensitivity: float, sound_digest: str | None
) -> Provenance:
    channel = reader.channel if isinstance(reader.channel, str | None) else int(reader.channel)
    zone = reader.zone and str(reader.zone)
    return method._provenance(
        sensitivity, sound_digest=sound_digest, channel=channel, time_zone=zone
    )


@contextmanager
def reading_bar(shown: Progress, *readers: Reader) -> Iterator[Callable[[float], None]]:
    """One progress bar for all the readers. Yields a function to call with each block's seconds."""
    title = " and ".join(reader.source for reader in readers if reader.source)
    with progress_bar(shown, title or "Segmenting", None, "s") as bar:

        def advance(seconds: float) -> None:
            # A recording of unknown length is taken to be as long as the others.
            known = [reader.expected_seconds for reader in readers if reader.expected_seconds]
            bar.total = sum(known) * len(readers) / len(known) if known else None
            bar.update(seconds)

        yield advance
