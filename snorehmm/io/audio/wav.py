"""WAV and RF64, read by what the file holds and not only by what its header claims.

A recorder that loses power leaves a data size that is zero or stale, and a plain WAV over
4 GiB has a size that wrapped round. Trusting either would drop sound without a word.
"""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from snorehmm.core.errors import AudioError
from snorehmm.core.runtime.arrays import Array
from snorehmm.io.audio import audiomoth, stamps
from snorehmm.io.audio.arrays import full_scale_floats
from snorehmm.io.audio.parts import tag_size
from snorehmm.io.audio.source import (
    BLOCK_SECONDS,
    Block,
    Reading,
    Report,
    Source,
    check_limits,
    report_gaps,
    silence,
)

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
_MOST_CHUNKS, _KEPT_BYTES = 1000, 8192


@dataclass(frozen=True)
class Header:
    """`size` is the bytes of sound that are really there; `claimed`, what the header says.

    `chunks` holds the start of each other chunk. `end` is where the next joined file begins.
    """

    encoding: int
    channels: int
    rate: int
    frame_bytes: int
    bits: int
    offset: int
    size: int
    claimed: int
    chunks: dict[bytes, bytes]
    end: int

    @property
    def sample_type(self) -> str | None:
        """None for a compressed encoding."""
        return _TYPES.get((self.encoding, self.frame_bytes // self.channels))


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_headers(file: BinaryIO, name: str, at: int) -> list[Header]:
    """Of the file that begins `at`, and of each that was appended to it."""
    length = file.seek(0, io.SEEK_END)
    headers = [_header(file, name, at, length)]
    while headers[-1].end < length:
        headers.append(_header(file, name, headers[-1].end, length))
    return headers


def _header(file: BinaryIO, name: str, at: int, length: int) -> Header:
    found: dict[bytes, bytes] = {}
    at += 12
    for _ in range(_MOST_CHUNKS):
        file.seek(at)
        head = file.read(8)
        if len(head) < 8:
            break
        kind, size = struct.unpack("<4sI", head)
        if kind == b"data":
            if size == _WRAP - 1 and len(found.get(b"ds64", b"")) >= 16:
                (size,) = struct.unpack_from("<Q", found[b"ds64"], 8)
            true_size, later, end = _extent(file, at + 8, size, length)
            layout = _layout(found.get(b"fmt ", b""), name)
            return Header(*layout, at + 8, true_size, size, later | found, end)
        found[kind] = file.read(min(size, _KEPT_BYTES))
        at += 8 + size + size % 2
    raise AudioError(f"{name} is a WAV file with a damaged header: it has no data chunk.")


def _layout(chunk: bytes, name: str) -> tuple[int, int, int, int, int]:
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
    return encoding, channels, rate, frame_bytes, bits


def _extent(
    file: BinaryIO, offset: int, claimed: int, length: int
) -> tuple[int, dict[bytes, bytes], int]:
    """The true size of the sound, the chunks after it, and where those end.

    If only metadata follows the claimed size, plus any multiple of 4 GiB, that is the size.
    Otherwise the sound runs to the end of the file.
    """
    available = length - offset
    if claimed <= available:
        for size in (claimed, claimed + (available - claimed) // _WRAP * _WRAP):
            for pad in sorted({0, size % 2}):
                if after := _metadata(file, offset + size + pad, length):
                    return size, *after
    return available, {}, length


def _metadata(file: BinaryIO, at: int, length: int) -> tuple[dict[bytes, bytes], int] | None:
    """The chunks from `at` to the end or the next file, and that place. None if it is sound."""
    found: dict[bytes, bytes] = {}
    for _ in range(_MOST_CHUNKS):
        file.seek(at)
        head = file.read(12)
        if is_wav(head):
            return found, at
        if len(head) < 8:
            return (found, length) if at <= length + 1 else None
        if tag := tag_size(head) or 128 * (head[:3] == b"TAG" and length - at == 128):
            file.seek(at + tag)
            return found, at + tag if is_wav(file.read(12)) else length
        kind, size = struct.unpack_from("<4sI", head)
        if kind == b"data" or not all(32 <= byte < 127 for byte in kind):
            return None
        found[kind] = (head[8:] + file.read(min(size, _KEPT_BYTES)))[:size]
        at += 8 + size + size % 2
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


def open_wav(file: BinaryIO, header: Header, name: str, report: Report) -> Source:
    stop, rate = header.offset + header.size - header.size % header.frame_bytes, header.rate
    shift = 8 if _is_low_in_four_bytes(file, header) else 0
    skipped: list[tuple[int, int]] = []
    is_mono_16 = header.frame_bytes == 2 == 2 * header.channels
    if is_mono_16 and audiomoth.may_be_triggered(name, header.chunks.get(b"LIST", b"")):
        skipped = list(audiomoth.markers(file, header.offset, stop))
    lost = sum(frames for _, frames in skipped)
    frames = (stop - header.offset - len(skipped) * audiomoth.MARKER_BYTES) // header.frame_bytes
    check_limits(name, rate, header.channels, (frames + lost) / rate)
    if skipped:
        report_gaps(report, name, lost / rate, (skipped[0][0] - header.offset) / 2 / rate)

    def blocks(at: int) -> Iterator[Block]:
        size = BLOCK_SECONDS * rate * header.frame_bytes
        for marker, quiet in [*skipped, (stop, 0)]:
            for place in range(at, marker, size):
                file.seek(place)
                data = file.read(min(size, marker - place))
                if len(data) < min(size, marker - place):
                    raise AudioError(f"{name} became shorter while it was being read.")
                yield Block(_decoded(data, header, shift), rate)
            yield from silence(quiet / rate, rate)
            at = marker + audiomoth.MARKER_BYTES

    def read(start: float) -> Reading:
        first = 0 if skipped else min(int(start * rate), frames)
        return Reading(first / rate, blocks(header.offset + first * header.frame_bytes))

    return Source(read, (frames + lost) / rate, stamps.from_wav(header.chunks))


def _is_low_in_four_bytes(file: BinaryIO, header: Header) -> bool:
    """arecord leaves the top byte of a 24-bit sample spare, where the standard has the bottom."""
    if (header.sample_type, header.bits, header.frame_bytes) != ("<i4", 24, 4 * header.channels):
        return False
    for place in np.linspace(0, header.size // 4, 64, endpoint=False).astype(int).tolist():
        file.seek(header.offset + 4 * place)
        if set(file.read(min(1 << 16, header.size - 4 * place))[3::4]) - {0, 0xFF}:
            return False
    return True


def _decoded(data: bytes, header: Header, shift: int) -> Array:
    samples: Array
    if header.frame_bytes == 3 * header.channels:
        # Overlapping 32-bit reads, each with a stray low byte to mask.
        samples = np.ndarray((len(data) // 3,), "<i4", b"\0" + data, strides=(3,)) & ~0xFF
    else:
        samples = np.frombuffer(data, header.sample_type).copy()
    return full_scale_floats(samples << shift if shift else samples).reshape(-1, header.channels)
