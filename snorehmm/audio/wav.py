"""WAV and RF64, read by what the file holds and not only by what its header claims.

A recorder that loses power leaves a data size that is zero or stale, and a plain WAV over
4 GiB has a size that wrapped round. Trusting either would drop sound without a word.
"""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO

import numpy as np

from snorehmm.audio.arrays import full_scale_floats
from snorehmm.audio.source import BLOCK_SECONDS, Block, Reading, Report, Source, check_limits
from snorehmm.errors import AudioError
from snorehmm.support.arrays import Array

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {
    (_PCM, 1): "u1",
    (_PCM, 2): "<i2",
    (_PCM, 3): "<i4",
    (_PCM, 4): "<i4",
    (_FLOAT, 4): "<f4",
    (_FLOAT, 8): "<f8",
}
_WRAP = 2**32
_MOST_CHUNKS = 1000


@dataclass(frozen=True)
class Header:
    """`size` is the bytes of sound that are really there; `claimed`, what the header says."""

    encoding: int
    channels: int
    rate: int
    frame_bytes: int
    offset: int
    size: int
    claimed: int
    start_time: datetime | None

    @property
    def sample_type(self) -> str | None:
        """None for a compressed encoding."""
        return _TYPES.get((self.encoding, self.frame_bytes // self.channels))


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_header(file: BinaryIO, name: str) -> Header:
    length = file.seek(0, io.SEEK_END)
    found: dict[bytes, bytes] = {}
    at = 12
    for _ in range(_MOST_CHUNKS):
        file.seek(at)
        head = file.read(8)
        if len(head) < 8:
            break
        kind, size = struct.unpack("<4sI", head)
        if kind == b"data":
            if size == _WRAP - 1 and len(found.get(b"ds64", b"")) >= 16:
                (size,) = struct.unpack_from("<Q", found[b"ds64"], 8)
            true_size = _true_size(file, at + 8, size, length)
            layout = _layout(found.get(b"fmt ", b""), name)
            return Header(*layout, at + 8, true_size, size, _start_time(found.get(b"bext", b"")))
        found[kind] = file.read(min(size, 512))
        at += 8 + size + size % 2
    raise AudioError(f"{name} is a WAV file with a damaged header: it has no data chunk.")


def _layout(chunk: bytes, name: str) -> tuple[int, int, int, int]:
    if len(chunk) < 16:
        raise AudioError(f"{name} is a WAV file with a damaged header: its format is missing.")
    encoding, channels, rate, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", chunk)
    if encoding == _EXTENSIBLE and len(chunk) >= 26:
        (encoding,) = struct.unpack_from("<H", chunk, 24)
    check_limits(name, rate, channels)
    width, spare = divmod(frame_bytes, channels)
    fits = (encoding, width) in _TYPES and not spare and 8 * width - 8 < bits <= 8 * width
    if encoding in (_PCM, _FLOAT) and not (fits or (bits, width, spare) == (24, 4, 0)):
        raise AudioError(
            f"{name} is a WAV file with a damaged header: {channels} channel(s) of {bits} bits "
            f"do not make frames of {frame_bytes} bytes."
        )
    return encoding, channels, rate, frame_bytes


def _true_size(file: BinaryIO, offset: int, claimed: int, length: int) -> int:
    """The claimed size, give or take wraps, if only metadata follows; else all that is left."""
    available = length - offset
    if claimed <= available:
        for size in (claimed, claimed + (available - claimed) // _WRAP * _WRAP):
            if any(_only_metadata(file, offset + size + pad, length) for pad in {0, size % 2}):
                return size
    return available


def _only_metadata(file: BinaryIO, at: int, length: int) -> bool:
    for _ in range(_MOST_CHUNKS):
        file.seek(at)
        head = file.read(8)
        is_tag = head[:4] in (b"ID3\2", b"ID3\3", b"ID3\4") or (
            head[:3] == b"TAG" and length - at == 128
        )
        if len(head) < 8 or is_tag:
            return at <= length + 1
        kind, size = struct.unpack("<4sI", head)
        if kind == b"data" or not all(32 <= byte < 127 for byte in kind):
            return False
        at += 8 + size + size % 2
    return False


def _start_time(broadcast_chunk: bytes) -> datetime | None:
    stamp = broadcast_chunk[320:338]
    try:
        return datetime(int(stamp[:4]), *(int(stamp[i : i + 2]) for i in (5, 8, 10, 13, 16)))  # type: ignore[arg-type]
    except ValueError:
        return None


def report_repairs(header: Header, name: str, report: Report) -> None:
    """Say where the sound that is there differs from the header's claim."""
    if header.size % _WRAP == header.claimed % _WRAP and header.size >= header.claimed:
        return
    seconds = header.size / max(header.frame_bytes, 1) / header.rate
    reached = f" ({seconds:,.1f} s)" if header.sample_type else ""
    if header.size > header.claimed or header.claimed >= _WRAP - 64:
        message = f"The header of {name} was never finalised; all its sound{reached} was recovered."
        report("recovered", message)
    else:
        message = (
            f"{name} is shorter than its header says; the part that is there{reached} was read."
        )
        report("truncated", message)


def open_wav(file: BinaryIO, header: Header, name: str) -> Source:
    frames = header.size // header.frame_bytes
    check_limits(name, header.rate, header.channels, frames / header.rate)

    def blocks(first: int) -> Iterator[Block]:
        size = BLOCK_SECONDS * header.rate
        file.seek(header.offset + first * header.frame_bytes)
        for at in range(first, frames, size):
            wanted = min(size, frames - at) * header.frame_bytes
            data = file.read(wanted)
            if len(data) < wanted:
                raise AudioError(f"{name} became shorter while it was being read.")
            yield Block(_decoded(data, header), header.rate)

    def read(start: float) -> Reading:
        first = min(int(start * header.rate), frames)
        return Reading(first / header.rate, blocks(first))

    return Source(read, frames / header.rate, header.start_time)


def _decoded(data: bytes, header: Header) -> Array:
    samples: Array
    if header.frame_bytes == 3 * header.channels:
        # Overlapping 32-bit reads, each with a stray low byte to mask.
        samples = np.ndarray((len(data) // 3,), "<i4", b"\0" + data, strides=(3,)) & ~0xFF
    else:
        samples = np.frombuffer(data, header.sample_type).copy()
    return full_scale_floats(samples).reshape(-1, header.channels)
