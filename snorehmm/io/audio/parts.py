"""Files within a file: recordings joined end to end, or one behind a tag."""

import io
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from threading import current_thread, main_thread
from typing import Any, BinaryIO

# How a recording begins, for the formats whose decoders stop or stumble at a second one.
_OPENINGS = (b"OggS\0\2" + bytes(8), b"fLaC\0\0\0\x22", b"#!AMR\n", b"#!AMR-WB\n")
_SEARCH_BYTES = 1 << 20
# An Ogg file opens each of its tracks in turn, on pages smaller than this.
_OGG_OPENING_PAGE = 200


class Part:
    """The bytes ``start:stop`` of a file. It has no name, so its contents decide its format.

    FFmpeg reads it through callbacks, and would take an exception there for damage or for the end
    of the file. So exceptions are stored, and av must be called within `guarded`, which raises
    them.
    """

    def __init__(self, file: BinaryIO, start: int = 0, stop: int | None = None) -> None:
        self._file, self._start, self._at = file, start, 0
        self._size = (file.seek(0, io.SEEK_END) if stop is None else stop) - start
        self._error: BaseException | None = None

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Ctrl-C could strike outside any ``try`` of a callback, so it too is kept for the end."""
        handler = signal.getsignal(signal.SIGINT)

        def keeping(*arguments: Any) -> None:
            try:
                handler(*arguments)  # type: ignore[operator, misc]
            except BaseException as error:
                self._error = error

        is_handled_here = callable(handler) and current_thread() is main_thread()
        try:
            if is_handled_here:
                signal.signal(signal.SIGINT, keeping)
            yield
        finally:
            if is_handled_here:
                signal.signal(signal.SIGINT, handler)
            if self._error is not None:
                raise self._error from None

    def read(self, size: int = -1) -> bytes:
        left = max(0, self._size - self._at)
        if not left or self._error is not None:
            return b""
        try:
            self._file.seek(self._start + self._at)
            data = self._file.read(left if size < 0 else min(size, left))
        except BaseException as error:
            self._error = error
            return b""
        self._at += len(data)
        return data

    def check(self) -> None:
        """Raise what was kept, without waiting for the end of `guarded`."""
        if self._error is not None:
            raise self._error

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        at = offset + (0, self._at, self._size)[whence]
        if at < 0:  # A damaged index can point anywhere.
            return -1
        self._at = at
        return at

    def tell(self) -> int:
        return self._at


def tag_size(head: bytes) -> int:
    """The length of the ID3v2 tag that `head` begins with, if any."""
    if len(head) < 10 or head[:4] not in (b"ID3\2", b"ID3\3", b"ID3\4"):
        return 0
    size = sum((byte & 0x7F) << 7 * (3 - i) for i, byte in enumerate(head[6:10]))
    return size + (20 if head[5] & 0x10 else 10)


def chained(file: BinaryIO) -> list[Any]:
    """Each recording of a chained Ogg file, or of files joined end to end; else the file."""
    file.seek(0)
    head = file.read(16)
    if tag_size(head) or head[:1] == b"\xff":  # MP3 or raw AAC.
        later = [at for at in _places(file, b"ID3") if at > tag_size(head) and _is_seam(file, at)]
    else:
        opening = next((mark for mark in _OPENINGS if head.startswith(mark)), None)
        places = list(_places(file, opening)) if opening else []
        later = [b for a, b in pairwise(places) if b - a > _OGG_OPENING_PAGE or head[:4] != b"OggS"]
    return [Part(file, a, b) for a, b in zip([0, *later], [*later, None], strict=True)]


def _is_seam(file: BinaryIO, at: int) -> bool:
    """Whether a tag begins here and sound follows it."""
    file.seek(at)
    head = file.read(10)
    file.seek(at + tag_size(head))
    return head[4:5] == b"\0" and max(head[6:], default=0) < 0x80 and file.read(1) == b"\xff"


def _places(file: BinaryIO, mark: bytes) -> Iterator[int]:
    for origin in range(0, file.seek(0, io.SEEK_END), _SEARCH_BYTES):
        file.seek(origin)
        data, at = file.read(_SEARCH_BYTES + len(mark) - 1), -1
        while (at := data.find(mark, at + 1)) >= 0:
            yield origin + at
