"""From one file, whatever its format, to a `Source`."""

import io
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from typing import Any

from snorehmm.core.errors import AudioError, InvalidTypeError
from snorehmm.core.files import as_path, open_to_read
from snorehmm.io.audio import wav
from snorehmm.io.audio.edf import open_edf
from snorehmm.io.audio.parts import Part, chained, tag_size
from snorehmm.io.audio.source import Reading, Report, Source, in_a_row
from snorehmm.io.edf import Edf, is_edf


def open_file(
    given: Any, name: str, channel: int | str | None, report: Report, cleanup: ExitStack
) -> Source:
    """`given` is a path or a binary file. The contents decide the format."""
    file = given if hasattr(given, "read") else cleanup.enter_context(open_to_read(given))
    if isinstance(file, io.TextIOBase) or getattr(file, "closed", False):
        raise InvalidTypeError(f"{name} must be open for binary reading (mode 'rb').")
    if not getattr(file, "seekable", lambda: False)():  # Headers and indexes need to seek.
        pipe, file = file, cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(pipe, file)
    file.seek(0)
    head = file.read(256)
    if not head:
        raise AudioError(f"{name} is empty.")
    if is_edf(head):
        return open_edf(Edf(file, name, AudioError), name, channel, report)

    def sources() -> Iterator[Source]:
        file.seek(start := tag_size(head))
        if not wav.is_wav(file.read(12)):
            parts = chained(file)
            is_whole = len(parts) == 1 and not hasattr(given, "read") and as_path(given).is_file()
            path = as_path(given).absolute() if is_whole else None
            for part in parts:
                yield _decoded(part, name, channel, report, cleanup, path=path)
            return
        for header in wav.read_headers(file, name, start):
            wav.report_repairs(header, name, report)
            if header.sample_type:
                yield wav.open_wav(file, header, name, report)
            else:
                part = Part(file, start, header.end)
                yield _decoded(part, name, channel, report, cleanup, header.size > header.claimed)
            start = header.end

    rest = sources()
    first, second = next(rest), next(rest, None)
    if second is None:
        return first
    blocks = in_a_row(chain([first, second], rest))
    return replace(
        first, read=lambda _: Reading(0.0, blocks), seconds=None, can_seek=False, jump=None
    )


def _decoded(*arguments: Any, **options: Any) -> Source:
    from snorehmm.io.audio.containers import open_container  # av is slow to import.

    return open_container(*arguments, **options)
