"""One reader for arrays, files and lists of files."""

import io
import math
import os
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from datetime import date, datetime, time, tzinfo
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from numpy.typing import ArrayLike

from snorehmm.core import checks
from snorehmm.core.clock import elapsed, in_zone, instants
from snorehmm.core.errors import AudioError, InvalidValueError, SnoreHMMWarning
from snorehmm.core.files import PathLike, explained, name_of, open_to_read, refuse_async
from snorehmm.core.segments import ClockSource, Finding
from snorehmm.io.audio import digests, stamps
from snorehmm.io.audio.arrays import open_array
from snorehmm.io.audio.opening import open_file
from snorehmm.io.audio.source import (
    LONGEST_GAP,
    NARROWBAND,
    Block,
    Reading,
    Report,
    Source,
    report_gaps,
    silence,
)

# Stamps hold whole seconds, and recorders take a moment to open the next file.
_STAMP_SLACK = 2.0

Audio: TypeAlias = PathLike | BinaryIO | bytes | Sequence[PathLike | BinaryIO | bytes] | ArrayLike


def _is_file(value: object) -> bool:
    return isinstance(value, str | os.PathLike | bytes | bytearray) or hasattr(value, "read")


def files_of(audio: object) -> list[Any]:
    """The paths or file objects that `audio` names; none if it is samples."""
    if isinstance(audio, list | tuple) and audio and _is_file(audio[0]):
        return list(audio)
    return [audio] if _is_file(audio) else []


def _as_file(given: Any) -> Any:
    refuse_async(given)
    return io.BytesIO(given) if isinstance(given, bytes | bytearray) else given


def _between(
    earlier: datetime | time, later: datetime | time, zone: tzinfo | None, recorded: float
) -> float:
    """The seconds from one part's stamp to the next's.

    Without both dates, they are taken to lie within half a day. If the clocks went back, it is the
    shortest reading that leaves room for the seconds already `recorded`.
    """
    if isinstance(earlier, datetime) and isinstance(later, datetime):
        options = [elapsed(a, b) for a in instants(earlier, zone) for b in instants(later, zone)]
        return min((s for s in options if s > recorded - 60), default=max(options))
    a, b = (
        datetime.combine(date.min, stamp.time() if isinstance(stamp, datetime) else stamp)
        for stamp in (earlier, later)
    )
    return ((b - a).total_seconds() + 43_200) % 86_400 - 43_200


@dataclass
class Reader:
    """Blocks of one recording between two times. The last five fields fill as it is read.

    `columns` are the caller's own features of it, which are only carried along. `zone` is that
    of the recorder's clock.
    """

    audio: Audio
    sample_rate: float | None = None
    channel: int | str | None = None
    start: float = 0.0
    end: float | None = None
    columns: object = None
    zone: tzinfo | None = None
    findings: list[Finding] = field(default_factory=list, init=False)
    start_time: datetime | None = field(default=None, init=False)
    start_time_source: ClockSource | None = field(default=None, init=False)
    expected_seconds: float | None = field(default=None, init=False)
    metadata_time: datetime | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        refuse_async(self.audio)
        if isinstance(self.audio, memoryview) and self.audio.format == "B" and not self.sample_rate:
            self.audio = self.audio.tobytes()
        if files := files_of(self.audio):
            opened = list(map(_as_file, files))
            self.audio = opened if isinstance(self.audio, list | tuple) else opened[0]
        self.start = checks.number("start", self.start, 0)
        if self.end is not None and checks.number("end", self.end) <= self.start:
            raise InvalidValueError(f"end ({self.end}) must be later than start ({self.start}).")
        if self.channel is not None and not isinstance(self.channel, str):
            checks.whole_number("channel", self.channel)
        if files_of(self.audio) and self.sample_rate is not None:
            raise InvalidValueError(
                f"sample_rate is only for arrays: {self.name} states its own. Leave it out. "
                f"For raw PCM in bytes, pass numpy.frombuffer(data, 'int16')."
            )

    @property
    def name(self) -> str:
        files = files_of(self.audio)
        more = f" and {len(files) - 1} more" if len(files) > 1 else ""
        return name_of(files[0]) + more if files else "The audio"

    @property
    def source(self) -> str | None:
        """The name to keep in a result, without the folders."""
        return Path(self.name).name if files_of(self.audio) else None

    @property
    def can_share(self) -> bool:
        """Whether two threads may read it at once, as they may not an open file."""
        return not any(hasattr(file, "read") for file in files_of(self.audio))

    def digest(self) -> str | None:
        """Of the whole recording, whatever part of it is read."""
        files = files_of(self.audio)
        return (
            digests.of_files(files) if files else digests.of_samples(self.audio, self.sample_rate)
        )

    def is_cut_short(self, reached: float) -> bool:
        """Whether reading stopped at `reached` because of `end`, and not because the sound did."""
        return self.end is not None and reached > self.end - 0.01

    def can_seek(self) -> bool:
        """Whether a later `start` spares decoding what comes before it."""
        with closing(self.sources(lambda: 0.0)) as sources:
            return next(sources)[1].can_seek and len(files_of(self.audio)) < 2

    def stated_seconds(self) -> float | None:
        """`expected_seconds`, without reading the sound."""
        self.stated_start()
        return self.expected_seconds

    def stated_start(self) -> datetime | None:
        """`start_time`, without reading the sound."""
        with closing(self.sources(lambda: 0.0)) as sources:
            next(sources)
        return self.start_time

    def blocks(self) -> Generator[Block, None, None]:
        """Read the recording; this may be done more than once."""
        end = math.inf if self.end is None else self.end
        position, count = 0.0, 0
        with closing(self.sources(lambda: position)) as sources:
            for name, source in sources:
                with explained(f"Cannot read {name}"):
                    reading = source.read(max(0.0, self.start - position))
                    position += reading.start
                    for samples, rate in reading.blocks:
                        first = max(0, round((self.start - position) * rate))
                        stop = round(min((end - position) * rate, len(samples)))
                        position += len(samples) / rate
                        if stop > first:
                            count += 1
                            yield Block(self.chosen(samples[first:stop], source), rate)
                        if position >= end and count:
                            return
        if not count and self.start:
            raise AudioError(f"start is {self.start:g} s, but {self.name} ends at {position:g} s.")
        if not count:
            raise AudioError(f"{self.name} holds no samples.")

    def chosen(self, samples: Any, source: Source) -> Any:
        if self.channel is None or source.is_channel_chosen:
            return samples
        if isinstance(self.channel, str) or self.channel >= samples.shape[1]:
            raise AudioError(
                f"{self.name} has {samples.shape[1]} channel(s), numbered from 0, but "
                f"channel={self.channel!r} was asked for. Only EDF channels and tracks have names."
            )
        return samples[:, self.channel, None].copy()

    def sources(self, position: Callable[[], float]) -> Generator[tuple[str, Source], None, None]:
        """Each file in turn, with silence where their stamps show time between them."""
        files = files_of(self.audio)
        if not files:
            source = open_array(self.audio, self.sample_rate, self.channel is not None)
            self._note_first(source, None)
            yield self.name, source
        for file in files[1:]:  # Fail now, not hours into the night.
            if not hasattr(file, "read"):
                open_to_read(file).close()
        # Where the last file with a stamp began, on the clock and in the night.
        before: tuple[datetime | time, float] | None = None
        for number, file in enumerate(files):
            name = name_of(file)
            with ExitStack() as cleanup:
                with explained(f"Cannot read {name}"):
                    source = open_file(file, name, self.channel, self._reporter(name), cleanup)
                began = source.start_time or stamps.from_name(name)
                if number == 0:
                    self._note_first(source, began)
                stamp = began or stamps.time_of_day(name)
                if stamp is not None and before:
                    later = _between(before[0], stamp, self.zone, position() - before[1])
                    yield from self._gap(name, later, before[1], position())
                before = before if stamp is None else (stamp, position())
                yield name, source

    def _note_first(self, source: Source, began: datetime | None) -> None:
        self.start_time = began and in_zone(began, self.zone)
        self.start_time_source = "file" if source.start_time else "name" if began else None
        self.metadata_time = source.metadata_time
        if source.seconds is not None and len(files_of(self.audio)) < 2:
            self.expected_seconds = min(source.seconds, self.end or math.inf) - self.start

    def _gap(
        self, name: str, later: float, earlier_start: float, position: float
    ) -> Iterator[tuple[str, Source]]:
        """For a file stamped `later` seconds after the one that began at `earlier_start`."""
        gap, report = earlier_start + later - position, self._reporter(name)
        if _STAMP_SLACK < gap < LONGEST_GAP:
            report_gaps(report, f"The night, before {name},", gap, position)
            blocks = silence(gap, NARROWBAND)
            yield (
                name,
                Source(lambda _: Reading(0.0, blocks), gap, is_channel_chosen=True, is_gap=True),
            )
        elif later < 0 or gap >= LONGEST_GAP:
            side = "before" if later < 0 else "after"
            report(
                "order",
                f"{name} is stamped {abs(later) / 3600:,.1f} h {side} "
                f"the file it follows, but was joined to its end. Are they parts of one night?",
            )

    def _reporter(self, name: str) -> Report:
        def report(code: str, message: str) -> None:
            # Findings name no folder, since results are shared.
            finding = Finding(code, message.replace(name, Path(name).name))
            if finding not in self.findings:
                self.findings.append(finding)
                warnings.warn(finding.message, SnoreHMMWarning, stacklevel=2)

        return report
