"""The results that nights are made of. One in a file is read again when needed, to spare memory."""

import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from functools import partial
from pathlib import Path

from snorehmm.core.clock import clock_at, elapsed, instants, zoned
from snorehmm.core.errors import InvalidValueError, MissingFileError
from snorehmm.core.files import PathLike, as_path, printable
from snorehmm.core.segments import EXCLUDED, Segment, Timeline, in_order
from snorehmm.io.audio import finding
from snorehmm.io.labels import files, native

# Recorders stamp whole seconds, so parts may seem to overlap by this much.
_STAMP_SLACK = 5.0


@dataclass(eq=False)
class Source:
    """One result. `head` is its timeline without segments, once it has been read."""

    name: str
    make: Callable[[], Timeline]
    path: Path | None = None
    tags: tuple[str, ...] = ()
    is_named: bool = False
    head: Timeline = field(default=Timeline((), 0, 0), init=False)
    segment_count: int = field(default=0, init=False)
    # It differs from the start only if the stamp has no zone, and lies in autumn's repeated hour.
    later_start: datetime | None = field(default=None, init=False)

    def load(self) -> Timeline:
        """On the clock on which it was read."""
        return replace(self.make(), start_time=self.head.start_time)

    def read(self, zone: tzinfo | None = None) -> Timeline:
        timeline = self.make()
        if timeline.start_time:
            self.later_start = instants(timeline.start_time, zone)[1]
        timeline = zoned(timeline, zone)
        self.head = replace(timeline, segments=(), set_aside=())
        self.segment_count = len(timeline.segments)
        return timeline

    @property
    def began(self) -> datetime | None:
        return self.head.start_time and clock_at(self.head.start_time, self.head.start)

    @property
    def sleeper(self) -> str | None:
        return self.head.sleeper.name if self.head.sleeper else None


class Packed:
    """Calls `make` once, and keeps the result compressed. A year of nights would not fit as is."""

    def __init__(self, make: Callable[[], Timeline]) -> None:
        self._make, self._packed = make, b""

    def __call__(self) -> Timeline:
        if self._packed:
            return native.read_json(zlib.decompress(self._packed).decode(), "A night")
        timeline = self._make()
        self._packed = zlib.compress(native.json_text(timeline).encode(), 1)
        return timeline


def paths_in(given: PathLike) -> list[Path]:
    """A file itself; or a folder's results, and its recordings that have none named after them."""
    path = as_path(given)
    if not path.exists():
        raise MissingFileError(f"{printable(path)} does not exist. Check the path.")
    if not path.is_dir():
        return [path]
    results = finding.files_ending(path, {".json"})
    done = {name.removesuffix(".json") for name in map(str, results)}
    recordings = [
        file
        for file in finding.audio_files(path)
        if done.isdisjoint({str(file), str(file.with_suffix(""))})
        and file.parent.suffix != ".clips"
    ]
    if not (results or recordings):
        raise InvalidValueError(f"{printable(path)} holds no recordings or saved results.")
    return finding.in_natural_order([*results, *recordings])


def of_file(path: Path, folder: Path | None, segment: Callable[[Path], Timeline]) -> Source:
    name = printable(path.relative_to(folder).as_posix() if folder else path.name)
    if files.has_label_suffix(path):
        return Source(name, partial(_saved, path.absolute()), path)
    return Source(name, Packed(partial(segment, path)), path)


def _saved(path: Path) -> Timeline:
    return files.read(path).timeline


def replaced(sources: Sequence[Source]) -> Iterator[tuple[Source, Source]]:
    """Each result that is only another version of one, with the version that counts.

    That is the most checked; then the newest.
    """
    groups: dict[object, list[Source]] = {}
    for source in sources:
        head = source.head
        if (identity := head.source or _stem(source) or head.start_time) and not source.is_named:
            key = identity, round(head.start), round(head.end), source.sleeper
            groups.setdefault(key, []).append(source)
    for group in groups.values():
        best = sorted(group, key=_merit, reverse=True)
        for rank, source in enumerate(best):
            if better := next((b for b in best[:rank] if _is_version(source, b, group)), None):
                yield source, better


def _stem(source: Source) -> str | None:
    return re.sub(r"\.checked.*", "", source.path.stem) if source.path else None


def _is_recording(source: Source) -> bool:
    return source.path is not None and not files.has_label_suffix(source.path)


def _merit(source: Source) -> tuple[float, bool, float]:
    saved = source.path.stat().st_mtime if source.path and source.path.exists() else 0
    return sum(b - a for a, b in source.head.checked), not _is_recording(source), saved


def _is_version(source: Source, better: Source, group: list[Source]) -> bool:
    """Undated nights of one name and length may be different nights, from a timer."""
    if source.tags and better.tags and source.tags != better.tags:
        return False
    if source.began and better.began:
        return abs(elapsed(source.began, better.began)) < _STAMP_SLACK
    if _is_recording(source):
        return not _is_recording(better) and sum(map(_is_recording, group)) == 1
    originals = [own for own in group if not (own.head.checked or _is_recording(own))]
    folders = {own.path and own.path.parent for own in (source, better)}
    is_named_alike = len(folders) == 1 and source.path and _stem(source) == _stem(better)
    return bool(better.head.checked) and bool(is_named_alike or originals == [source])


def overlaps(earlier: Source, later: Source) -> bool:
    assert earlier.began and later.began
    return (
        elapsed(earlier.began, later.began) < earlier.head.end - earlier.head.start - _STAMP_SLACK
    )


def joined(parts: Iterable[Timeline]) -> Timeline:
    """On the first one's clock. The time between two was not heard."""
    whole, *rest = parts
    for part in rest:
        assert whole.start_time and part.start_time
        shift = max(elapsed(whole.start_time, part.start_time), whole.end - part.start)

        def moved(segments: Iterable[Segment], by: float = shift) -> list[Segment]:
            return [replace(s, start=s.start + by, end=s.end + by) for s in segments]

        gap = Segment(whole.end, max(whole.end, part.start + shift), EXCLUDED)
        whole = replace(
            whole,
            segments=(*whole.segments, *moved(part.segments)),
            set_aside=tuple(in_order([*whole.set_aside, gap, *moved(part.set_aside)])),
            end=part.end + shift,
            horizon=0.0,
            classes=tuple(dict.fromkeys([*whole.classes, *part.classes])),
            kinds=tuple(dict([*whole.kinds, *part.kinds]).items()),
            findings=tuple(dict.fromkeys([*whole.findings, *part.findings])),
            checked=(*whole.checked, *((a + shift, b + shift) for a, b in part.checked)),
            recording_seconds=None,
            lights=None,
        )
    return whole
