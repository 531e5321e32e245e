"""The results that nights are made of. One in a file is read again when needed, to spare memory."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any, Literal, get_args

from snorehmm.core import checks
from snorehmm.core.clock import clock_at, instants, zoned
from snorehmm.core.errors import InvalidValueError, MissingFileError
from snorehmm.core.files import PathLike, as_path, printable
from snorehmm.core.segments import Timeline
from snorehmm.io.audio import finding
from snorehmm.io.labels import files
from snorehmm.io.labels.packing import packed, unpacked
from snorehmm.results.measures.clips import clip_folder
from snorehmm.results.segmentation import Segmentation
from snorehmm.results.value import timeline_of

JOURNAL_FILE = "journal.sqlite"
Subfolders = Literal["sleepers", "one-sleeper"]


@dataclass(eq=False)
class Source:
    """One result. `head` is its timeline without segments, once it has been read.

    `owner` is the sleeper if the result names none. `folder` is set where results of different
    folders might be different people's. `clips` is the folder of what `listen` kept. `seat`
    says which half of a couple's file it is, and `key` which night of a journal.
    """

    name: str
    make: Callable[[], Timeline]
    path: Path | None = None
    tags: tuple[str, ...] = ()
    is_named: bool = False
    owner: str | None = None
    folder: Path | None = None
    clips: Path | None = None
    trusts_metadata: bool = True
    seat: int | None = None
    key: int | None = None
    head: Timeline = field(default=Timeline((), 0, 0), init=False)
    segment_count: int = field(default=0, init=False)
    # It differs from the start only if the stamp has no zone, and lies in autumn's repeated hour.
    later_start: datetime | None = field(default=None, init=False)

    def load(self) -> Timeline:
        """With the clock and the owner that it was given when it was read."""
        head = self.head
        return replace(
            self.make(),
            start_time=head.start_time,
            start_time_source=head.start_time_source,
            sleeper=head.sleeper,
        )

    def read(self, zone: tzinfo | None = None) -> Timeline:
        timeline = self.make()
        self.segment_count = len(timeline.segments)
        return self.noted(timeline, zone)

    def noted(self, timeline: Timeline, zone: tzinfo | None) -> Timeline:
        """`timeline` with its date and owner, which also becomes `head`."""
        timeline = dated_by_metadata(timeline) if self.trusts_metadata else timeline
        if timeline.start_time:
            self.later_start = instants(timeline.start_time, zone)[1]
        timeline = zoned(timeline if timeline.sleeper else timeline.owned_by(self.owner), zone)
        self.head = timeline.head
        return timeline

    @property
    def began(self) -> datetime | None:
        return self.head.start_time and clock_at(self.head.start_time, self.head.start)

    @property
    def sleeper(self) -> str | None:
        return self.head.owner

    @property
    def is_recording(self) -> bool:
        return self.path is not None and not files.has_label_suffix(self.path)


def dated_by_metadata(timeline: Timeline) -> Timeline:
    """Unchanged if it has a start time."""
    if timeline.start_time or not timeline.metadata_time:
        return timeline
    return replace(timeline, start_time=timeline.metadata_time, start_time_source="metadata")


class Packed:
    """Calls `make` once, and keeps the result compressed. A year of nights would not fit as is."""

    def __init__(self, make: Callable[[], Timeline]) -> None:
        self._make, self._packed = make, b""

    def __call__(self) -> Timeline:
        if self._packed:
            return unpacked(self._packed)
        timeline = self._make()
        self._packed = packed(timeline)
        return timeline


def is_journal(path: PathLike) -> bool:
    return (as_path(path) / JOURNAL_FILE).exists()


def paths_in(given: PathLike) -> list[Path]:
    """A file itself; or a folder's results, and its recordings that have none named after them."""
    path = as_path(given)
    if not path.exists():
        raise MissingFileError(f"{printable(path)} does not exist. Check the path.")
    if not path.is_dir():
        return [path]
    if is_journal(path):
        raise InvalidValueError(
            f"{printable(path)} is a journal. Open it with Journal(), and call its nights()."
        )
    results = finding.files_ending(path, {".json"})
    done = {name.removesuffix(".json") for name in map(str, results)}
    recordings = [
        file
        for file in finding.audio_files(path)
        if done.isdisjoint({str(file), str(file.with_suffix(""))})
        and file.parent.suffix not in (".clips", ".parts")
    ]
    if not (results or recordings):
        raise InvalidValueError(f"{printable(path)} holds no recordings or saved results.")
    return finding.in_natural_order([*results, *recordings])


def checked_subfolders(subfolders: object) -> None:
    if subfolders is not None:
        checks.one_of("subfolders", subfolders, get_args(Subfolders))


def subfolder_of(name: str) -> str | None:
    """The first folder in a name such as P001/night.wav."""
    return name.partition("/")[0] if "/" in name else None


def sources_in(
    given: PathLike,
    read: Callable[[Path, int | None], Timeline],
    subfolders: Subfolders | None = None,
) -> list[Source]:
    """`read` gives the timeline of a recording or of a saved result, and takes its `seat`."""
    root, sources = as_path(given), []
    for path, seat in ((p, seat) for p in paths_in(root) for seat in files.seats_in(p)):
        name = printable(path.relative_to(root).as_posix() if root.is_dir() else path.name)
        source = Source(name, partial(read, path.absolute(), seat), path, seat=seat)
        if source.is_recording:
            source.make = Packed(source.make)
        else:
            source.clips = clip_folder(path)
        if subfolders == "sleepers":
            source.owner = subfolder_of(name) or path.absolute().parent.name
        source.folder = None if subfolders else path.absolute().parent
        sources.append(source)
    return sources


def sources_of(
    nights: Any, segment: Callable[[Path], Timeline], subfolders: Subfolders | None = None
) -> list[Source]:
    """From anything that `Nights` takes. `segment` is for the recordings."""
    checked_subfolders(subfolders)
    if isinstance(nights, Mapping):
        return [Source(str(k), partial(timeline_of, v), is_named=True) for k, v in nights.items()]

    read = partial(_read, segment)
    items: Any = [nights] if isinstance(nights, str | os.PathLike | Segmentation) else nights
    checks.instance("nights", items, Iterable)
    sources: list[Source] = []
    for number, item in enumerate(items, 1):
        if isinstance(item, Source):
            sources.append(item)
        elif isinstance(item, str | os.PathLike):
            sources += sources_in(item, read, subfolders)
        else:
            result = getattr(item, "result", item)  # An outcome of `segment_many`.
            source = Source(
                timeline_of(result).source or f"Night {number}", partial(timeline_of, result)
            )
            if result is not item:
                source.owner = subfolder_of(item.name) if subfolders == "sleepers" else None
                source.folder = None if subfolders else item.path.absolute().parent
            sources.append(source)
    if not sources:
        raise InvalidValueError("At least one night is needed.")
    return sources


def _read(segment: Callable[[Path], Timeline], path: Path, seat: int | None) -> Timeline:
    return (
        files.read(path, sleeper=seat).timeline if files.has_label_suffix(path) else segment(path)
    )


def recording_beside(labels: Path, source: str | None) -> Path | None:
    """The recording that lies beside a label file, or in the current folder."""
    named, stem = PureWindowsPath(source or "").name, labels.name.split(".")[0]
    for folder in (labels.parent, Path()):
        if Path(named).suffix.lower() in finding.SUFFIXES and (folder / named).is_file():
            return folder / named
        alike = [
            f for f in folder.iterdir() if f.stem == stem and f.suffix.lower() in finding.SUFFIXES
        ]
        if len(alike) == 1 and alike[0] != labels:
            return alike[0]
    return None
