"""A form with files, written to the journal's own disk as it arrives."""

import errno
import os
import shutil
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fastapi import HTTPException, Request
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from snorehmm.nights.journal.recordings import safe_name

INCOMING = ".incoming"
_MOST_PARTS, _MOST_FIELD_BYTES = 200, 10_000
# An upload leaves this much room, so that the journal can still be written.
_SPARE_BYTES = 50 << 20
_FULL = "There is not enough room on the disk. Delete the sound of some nights, and try again."


class Form:
    """Each file lies in a folder of its own, under a name that is safe on any system."""

    def __init__(self, folder: Path) -> None:
        self.files: list[Path] = []
        self.fields: dict[str, list[str]] = {}
        self.is_whole = False
        self._folder, self._parts = folder, 0
        self._name, self._header, self._value, self._disposition = "", b"", b"", b""
        self._file: BinaryIO | None = None

    def parser(self, boundary: bytes) -> MultipartParser:
        return MultipartParser(
            boundary,
            {
                "on_header_field": self._add_to_header,
                "on_header_value": self._add_to_value,
                "on_header_end": self._end_header,
                "on_headers_finished": self._begin_part,
                "on_part_data": self._take,
                "on_part_end": self._end_part,
                "on_end": lambda: setattr(self, "is_whole", True),
            },
        )

    def close(self) -> None:
        with suppress(OSError):
            if self._file:
                self._file.close()

    def _add_to_header(self, data: bytes, start: int, end: int) -> None:
        self._header = _limited(self._header + data[start:end])

    def _add_to_value(self, data: bytes, start: int, end: int) -> None:
        self._value = _limited(self._value + data[start:end])

    def _end_header(self) -> None:
        if self._header.lower() == b"content-disposition":
            self._disposition = self._value
        self._header = self._value = b""

    def _begin_part(self) -> None:
        options, self._disposition = parse_options_header(self._disposition)[1], b""
        self._name, self._parts = (
            options.get(b"name", b"").decode(errors="replace"),
            self._parts + 1,
        )
        if self._parts > _MOST_PARTS:
            raise HTTPException(413, f"A night may have up to {_MOST_PARTS} files and fields.")
        if b"filename" in options:
            name = safe_name(options[b"filename"].decode(errors="replace"))
            (folder := self._folder / str(self._parts)).mkdir()
            self.files.append(folder / name)
            self._file = self.files[-1].open("xb")

    def _take(self, data: bytes, start: int, end: int) -> None:
        if self._file:
            self._file.write(data[start:end])
        else:
            self._value = _limited(self._value + data[start:end])

    def _end_part(self) -> None:
        if self._file:
            self._file.flush()
            os.fsync(self._file.fileno())
            self._file.close()
        elif text := self._value.decode(errors="replace").strip():
            self.fields.setdefault(self._name, []).append(text)
        self._file, self._value = None, b""


def _limited(text: bytes) -> bytes:
    if len(text) > _MOST_FIELD_BYTES:
        raise HTTPException(
            413, "A field is too long. Send a recording as a file: -F file=@night.m4a"
        )
    return text


@asynccontextmanager
async def received(request: Request, home: Path, most_bytes: float) -> AsyncIterator[Form]:
    """Whatever the block leaves of the files is deleted. `home` is the journal's folder."""
    kind, options = parse_options_header(request.headers.get("content-type"))
    if kind != b"multipart/form-data" or b"boundary" not in options:
        raise HTTPException(415, "Send a form with the recording as its file: -F file=@night.m4a")
    too_large = HTTPException(413, f"A night may be up to {most_bytes / 1e6:,.0f} MB.")
    if (stated := int(request.headers.get("content-length", 0))) > most_bytes:
        raise too_large
    if stated + _SPARE_BYTES > shutil.disk_usage(home).free:
        raise HTTPException(507, _FULL)
    try:
        with incoming(home) as folder, closing(Form(folder)) as form:
            parser, size = form.parser(options[b"boundary"]), 0
            async for chunk in request.stream():
                if (size := size + len(chunk)) > most_bytes:
                    raise too_large
                await run_in_threadpool(parser.write, chunk)
            if not form.is_whole:
                raise ClientDisconnect
            yield form
    except (ClientDisconnect, FormParserError):
        raise HTTPException(400, "The upload was cut off. Nothing was added.") from None
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise HTTPException(507, _FULL) from error
        raise


@contextmanager
def incoming(home: Path) -> Iterator[Path]:
    """A scratch folder beside the kept recordings, so that keeping a file only links it."""
    (home / INCOMING).mkdir(0o700, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=home / INCOMING, ignore_cleanup_errors=True) as folder:
        yield Path(folder)
