"""FLAC, lossy formats and video, decoded in one pass by the FFmpeg that ships inside av."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, cast

import av
import numpy as np

from snorehmm.core import checks
from snorehmm.core.errors import AudioError
from snorehmm.core.segments import MOST_HOURS
from snorehmm.io.audio import stamps
from snorehmm.io.audio.bulk import (
    CLOCK_DRIFT,
    SHORTEST_GAP,
    IrregularError,
    Track,
    block_of,
    bulk_blocks,
)
from snorehmm.io.audio.parts import Part
from snorehmm.io.audio.source import (
    BLOCK_SECONDS,
    LONGEST_GAP,
    Block,
    Reading,
    Report,
    Source,
    check_limits,
    report_gaps,
    silence,
)

# Playlists are left out, and every protocol is barred: a file must not open anything else.
_OPTIONS = {
    "format_whitelist": "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,"
    "mpeg,mpegts,nistsphere,ogg,w64,wav,wv",
    "protocol_whitelist": "none",
}
# Formats that state their length, with the seconds that codec padding may account for.
_LENGTH_SLACK = {"flac": 0.01, "aiff": 0.01, "mov": 0.3, "matroska": 1.0}
# Formats with no index. FFmpeg guesses their length and timestamps from the first few frames.
_UNTIMED = ("aac", "ac3", "amr", "eac3", "mp3")
# Formats that can be read in bulk, with the seconds by which they may overstate their length.
_BULK_SLACK = {"flac": 0.01, "mov": 0.3, "mp3": 0.3, "ogg": 0.3}
# AMR sends packets of up to this many bytes, each worth 20 ms, while the room is quiet.
_AMR_QUIET_BYTES = 7
# Before version 19, av raises on tags that are not UTF-8 unless told otherwise.
_TAGS: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)
# A codec needs sound from before the point sought to give the same samples.
_RUN_UP = 2.0


def open_container(
    file: Part,
    name: str,
    channel: int | str | None,
    report: Report,
    cleanup: ExitStack,
    ignore_length: bool = False,
    path: Path | None = None,
) -> Source:
    """If `file` is the whole of a file on disk, `path` says which. `channel` may name a track."""
    file.seek(0)
    is_mp4 = file.read(8)[4:] == b"ftyp"
    file.seek(0)
    options = {**_OPTIONS, "ignore_length": "1"} if ignore_length else _OPTIONS
    try:
        with file.guarded():
            container: Any = cleanup.enter_context(
                av.open(cast(Any, file), "r", options=options, **_TAGS)
            )
    except av.FFmpegError as error:
        if is_mp4:
            raise AudioError(
                f"{name} is an MP4/M4A file whose index (the 'moov' box) is missing or damaged. "
                f"Recorders write it last, so the recording was probably interrupted or only "
                f"partly copied. Without it the sound cannot be located: copy the file again, "
                f"or rebuild the index with a repair tool such as untrunc."
            ) from error
        raise AudioError(
            f"{name} is not audio in a known format, or its header is damaged. WAV, FLAC, Ogg, "
            f"Opus, MP3, M4A, AMR, WebM, common video files and EDF can be read."
        ) from error
    streams = [s for s in container.streams.audio if s.codec_context is not None]
    if not streams:
        raise AudioError(f"{name} has no sound track that can be decoded.")
    decoder = _Decoder(file, container, _chosen_track(streams, channel, name, report), name, report)
    made = stamps.from_tags({**streams[0].metadata, **container.metadata}, decoder.claimed)
    track = None if path is None else decoder.track(path)

    def blocks(whole: Track) -> Iterator[Block]:
        container.close()  # A night's index is large.
        given = 0
        try:
            for block in bulk_blocks(whole, name):
                given += len(block.samples)
                yield block
        except IrregularError:
            # From the start, since a decoder's output can depend on all that came before.
            again = open_container(file, name, channel, report, cleanup)
            for samples, rate in again.read(0).blocks:
                if len(samples) > given:
                    yield Block(samples[given:], rate)
                given = max(0, given - len(samples))

    jump = partial(decoder.read, always_seeks=True)

    def read(start: float) -> Reading:
        return decoder.read(start) if start or track is None else Reading(0.0, blocks(track))

    return Source(
        read, decoder.claimed, None, isinstance(channel, str), decoder.can_seek, made, jump
    )


def _chosen_track(streams: list[Any], channel: int | str | None, name: str, report: Report) -> Any:
    """Tracks are named as players number them, from 1, or by their titles. By default the first."""
    names = [f"track {number}" for number in range(1, len(streams) + 1)]
    if not isinstance(channel, str):
        if len(streams) > 1:
            report(
                "tracks",
                f"{name} has {len(streams)} sound tracks, and only the first was read. For "
                f"another, pass channel={names[1]!r} (--channel {names[1]!r}).",
            )
        return streams[0]
    titles = [stream.metadata.get("title", stream.metadata.get("name", "")) for stream in streams]
    for known in (names, titles):
        plain = [text.replace(" ", "").casefold() for text in (channel, *known)]
        if plain[0] and plain[1:].count(plain[0]) == 1:
            return streams[plain[1:].index(plain[0])]
    raise AudioError(
        f"{name} has no channel or track called {channel!r}. Give a channel's number, from 0, or "
        f"one of {checks.quoted([*names, *filter(None, titles)])}."
    )


class _Decoder:
    def __init__(self, file: Part, container: Any, stream: Any, name: str, report: Report) -> None:
        self._file = file
        self._container, self._stream, self._name, self._report = container, stream, name, report
        self._kind = container.format.name.split(",")[0]
        self.can_seek = self._kind in ("mov", "flac")
        self._tick = float(stream.time_base)
        self.claimed: float | None = None
        if stream.duration:
            self.claimed = stream.duration * self._tick
        elif container.duration and len(container.streams) == 1:
            self.claimed = container.duration / av.time_base
        # This format states when the track ends, not its length.
        if self._kind == "matroska" and self.claimed:
            self.claimed -= max(0, stream.start_time or 0) * self._tick
        if self._kind in _UNTIMED and (self.claimed or 0) > MOST_HOURS * 3600:
            self.claimed = None
        self._codec = stream.codec_context
        if self._codec.sample_rate and self._codec.layout.nb_channels:
            check_limits(
                name, self._codec.sample_rate, self._codec.layout.nb_channels, self.claimed
            )
        self._failures = 0
        self._zero: int | None = None

    def track(self, path: Path) -> Track | None:
        if self._kind not in _BULK_SLACK or not self.claimed or not self._codec.sample_rate:
            return None
        least = self.claimed - _BULK_SLACK[self._kind]
        return Track(path, self._kind, self._stream.index, self._codec.sample_rate, least)

    def read(self, start: float, always_seeks: bool = False) -> Reading:
        with self._file.guarded():
            origin, unguarded = self._jumped(start) if always_seeks else self._from(start)

        def blocks() -> Iterator[Block]:
            while True:
                with self._file.guarded():
                    block = next(unguarded, None)
                if block is None:
                    return
                yield block

        return Reading(origin, blocks())

    def _from(self, start: float) -> tuple[float, Iterator[Block]]:
        frames = self._frames()
        first, origin = next(frames, None), 0.0
        if first is None:
            raise AudioError(f"{self._name} holds no sound that can be decoded.")
        if self.can_seek and first.pts is not None and 10 * _RUN_UP < start < (self.claimed or 0):
            zero = first.pts
            try:
                self._container.seek(
                    zero + int((start - _RUN_UP) / self._tick), stream=self._stream
                )
            except av.FFmpegError:
                self._container.seek(zero, stream=self._stream)
            frames = self._frames()
            first = next(frames, None)
            if first is None:
                raise AudioError(f"{self._name} is cut off before {start:g} s.")
            origin = (first.pts - zero) * self._tick
        return origin, self._blocks(first, frames, origin)

    def _jumped(self, start: float) -> tuple[float, Iterator[Block]]:
        """In a format without an index, FFmpeg builds one as far as `start`, and keeps it."""
        if self._zero is None:
            self._zero = getattr(next(self._frames(), None), "pts", None) or 0
        try:
            self._container.seek(
                self._zero + int(max(0, start - _RUN_UP / 4) / self._tick), stream=self._stream
            )
        except av.FFmpegError as error:
            raise AudioError(f"{self._name} has no sound at {start:g} s.") from error
        frames = self._frames()
        if (first := next(frames, None)) is None or first.pts is None:
            return start, iter(())
        origin = (first.pts - self._zero) * self._tick
        return origin, self._blocks(first, frames, origin)

    def _frames(self) -> Iterator[Any]:
        frames: list[Any] = []
        try:
            for packet in self._container.demux(self._stream):
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    frames = self._silence_for(packet, frames)
                yield from frames
        except (av.FFmpegError, IndexError):  # IndexError: damage that looks like a new stream.
            self._failures += 1

    def _silence_for(self, packet: Any, before: list[Any]) -> list[Any]:
        """Silence for a packet that cannot be decoded, unless timestamps will show the gap."""
        rate = self._codec.sample_rate
        if self._codec.name.startswith("amr") and packet.size <= _AMR_QUIET_BYTES:
            samples = rate // 50
        elif self._kind not in _UNTIMED:
            self._failures += 1
            return []
        else:
            is_tag = bytes(packet).startswith((b"TAG", b"APETAGEX"))  # Where two files were joined.
            self._failures += not is_tag
            if not before or not rate:
                return []
            samples = before[-1].samples
        frame = av.AudioFrame("fltp", self._codec.layout, samples)
        for plane in frame.planes:
            plane.update(bytes(plane.buffer_size))
        frame.sample_rate, frame.pts = rate, packet.pts
        return [frame]

    def _blocks(self, frame: Any, frames: Iterator[Any], position: float) -> Iterator[Block]:
        queue, is_timed = av.AudioFifo(), self._kind not in _UNTIMED
        shift = position - (frame.pts or 0) * self._tick
        filled = first_gap = drift = 0.0
        while frame is not None:
            rate = frame.sample_rate
            seconds, gap = frame.samples / rate, 0.0
            if is_timed and frame.pts is not None:
                gap = frame.pts * self._tick + shift - drift - position
            if SHORTEST_GAP < gap < LONGEST_GAP:
                yield from self._drained(queue)
                yield from silence(gap, rate, frame.layout.nb_channels)
                first_gap = first_gap if filled else position
                position, filled = position + gap, filled + gap
            elif abs(gap) > SHORTEST_GAP:
                shift -= gap
            elif gap:
                drift += max(-CLOCK_DRIFT * seconds, min(gap, CLOCK_DRIFT * seconds))
            frame.pts = None
            try:
                queue.write(frame)
            except ValueError:  # The format changed part-way.
                yield from self._drained(queue)
                queue = av.AudioFifo()
                queue.write(frame)
            position += seconds
            if queue.samples >= BLOCK_SECONDS * rate:
                yield from self._drained(queue)
            frame = next(frames, None)
        yield from self._drained(queue)
        self._file.check()
        self._report_losses(position + max(drift, 0), filled, first_gap)

    def _drained(self, queue: Any) -> Iterator[Block]:
        if queue.samples:
            yield block_of(queue.read(), self._name)

    def _report_losses(self, reached: float, filled: float, first_gap: float) -> None:
        name, slack = self._name, _LENGTH_SLACK.get(self._kind, np.inf)
        if filled:
            report_gaps(self._report, name, filled, first_gap)
        if self.claimed is not None and reached < self.claimed - slack:
            self._report(
                "truncated",
                f"{name} is cut off: it was read as far as {reached:,.1f} s of "
                f"{self.claimed:,.1f} s.",
            )
        elif self._failures and not filled:
            self._report(
                "damaged",
                f"{self._failures} piece(s) of {name} could not be decoded; the rest was read, "
                f"as far as {reached:,.1f} s.",
            )
