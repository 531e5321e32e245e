"""One reader for arrays, files and lists of files."""

import io
import math
import os
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from numpy.typing import ArrayLike

from snorehmm.audio import wav
from snorehmm.audio.arrays import open_array
from snorehmm.audio.edf import open_edf
from snorehmm.audio.source import Block, Source
from snorehmm.errors import (
    AudioError,
    FileAccessError,
    InvalidTypeError,
    InvalidValueError,
    SnoreHMMError,
    SnoreHMMWarning,
)
from snorehmm.segments import Finding
from snorehmm.support import checks
from snorehmm.support.edf import is_edf, load_edf
from snorehmm.support.files import PathLike, as_path, open_to_read, printable

Audio: TypeAlias = PathLike | BinaryIO | Sequence[PathLike | BinaryIO] | ArrayLike


def _is_file(value: object) -> bool:
    return isinstance(value, str | os.PathLike) or hasattr(value, "read")


def files_of(audio: object) -> list[Any]:
    """The paths or file objects that `audio` names; none if it is samples."""
    if isinstance(audio, list | tuple) and audio and _is_file(audio[0]):
        return list(audio)
    return [audio] if _is_file(audio) else []


def _name(file: Any) -> str:
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    return printable(os.fspath(name)) if isinstance(name, str | os.PathLike) else "The file object"


@dataclass
class Reader:
    """Blocks of one recording between two times. The last three fields fill as it is read."""

    audio: Audio
    sample_rate: float | None = None
    channel: int | str | None = None
    start: float = 0.0
    end: float | None = None
    findings: list[Finding] = field(default_factory=list, init=False)
    start_time: datetime | None = field(default=None, init=False)
    expected_seconds: float | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self.start = checks.number("start", self.start, 0)
        if self.end is not None and checks.number("end", self.end) <= self.start:
            raise InvalidValueError(f"end ({self.end}) must be later than start ({self.start}).")
        if self.channel is not None and not isinstance(self.channel, str):
            checks.whole_number("channel", self.channel)
        if files_of(self.audio) and self.sample_rate is not None:
            raise InvalidValueError(
                f"sample_rate is only for arrays: {self.name} states its own. Leave it out."
            )

    @property
    def name(self) -> str:
        files = files_of(self.audio)
        more = f" and {len(files) - 1} more" if len(files) > 1 else ""
        return _name(files[0]) + more if files else "The audio"

    @property
    def source(self) -> str | None:
        """The name to keep in a result, without the folders."""
        return Path(self.name).name if files_of(self.audio) else None

    def blocks(self) -> Generator[Block, None, None]:
        """Read the recording; this may be done more than once."""
        files = files_of(self.audio)
        for file in files[1:]:  # Fail now, not hours into the night.
            if not hasattr(file, "read"):
                open_to_read(file).close()
        end = math.inf if self.end is None else self.end
        position, count = 0.0, 0
        for index, part in enumerate(files or [self.audio]):
            with ExitStack() as cleanup:
                source = self._open(part, cleanup) if files else open_array(part, self.sample_rate)
                if index == 0:
                    self.start_time = source.start_time
                    if source.seconds is not None and len(files) < 2:
                        self.expected_seconds = min(source.seconds, end) - self.start
                reading = source.read(max(0.0, self.start - position))
                position += reading.start
                for samples, rate in _guarded(reading.blocks, _name(part)):
                    first = max(0, round((self.start - position) * rate))
                    stop = round(min((end - position) * rate, len(samples)))
                    position += len(samples) / rate
                    if stop > first:
                        count += 1
                        yield Block(self._chosen(samples[first:stop], source), rate)
                    if position >= end and count:
                        return
        if not count and self.start:
            raise AudioError(f"start is {self.start:g} s, but {self.name} ends at {position:g} s.")
        if not count:
            raise AudioError(f"{self.name} holds no samples.")

    def _chosen(self, samples: Any, source: Source) -> Any:
        if self.channel is None or source.is_one_channel:
            return samples
        if isinstance(self.channel, str) or self.channel >= samples.shape[1]:
            raise AudioError(
                f"{self.name} has {samples.shape[1]} channel(s), numbered from 0, but "
                f"channel={self.channel!r} was asked for. Only EDF channels have names."
            )
        return samples[:, self.channel, None].copy()

    def _report(self, code: str, message: str) -> None:
        if Finding(code, message) not in self.findings:
            self.findings.append(Finding(code, message))
            warnings.warn(message, SnoreHMMWarning, stacklevel=2)

    def _open(self, part: Any, cleanup: ExitStack) -> Source:
        name, is_object = _name(part), hasattr(part, "read")
        short = Path(name).name
        file = part if is_object else cleanup.enter_context(open_to_read(part))
        if isinstance(file, io.TextIOBase) or getattr(file, "closed", False):
            raise InvalidTypeError(f"{name} must be open for binary reading (mode 'rb').")
        if not getattr(file, "seekable", lambda: False)():
            file = cleanup.enter_context(_spooled(file))
        file.seek(0)
        head = file.read(256)
        if not head:
            raise AudioError(f"{name} is empty.")
        if is_edf(head):
            file.seek(0)
            edf, complaints = load_edf(
                file.read() if is_object else as_path(part), name, AudioError
            )
            if complaints:
                self._report("truncated", f"{short}: {' '.join(complaints)}")
            return open_edf(edf, name, self.channel)
        is_stale = False
        if wav.is_wav(head):
            header = wav.read_header(file, name)
            wav.report_repairs(header, short, self._report)
            if header.sample_type:
                return wav.open_wav(file, header, name)
            is_stale = header.size > header.claimed
        from snorehmm.audio.containers import open_container

        return open_container(file, name, self._report, cleanup, is_stale)


def _spooled(pipe: BinaryIO) -> Any:
    """A copy that can seek, as headers and indexes need."""
    import shutil
    import tempfile

    copy = tempfile.TemporaryFile()  # noqa: SIM115 (the caller closes it)
    shutil.copyfileobj(pipe, copy)
    return copy


def _guarded(blocks: Iterator[Block], name: str) -> Iterator[Block]:
    try:
        yield from blocks
    except SnoreHMMError:
        raise
    except OSError as error:
        raise FileAccessError(f"Cannot read {name}: {error.strerror or error}.") from error
