"""Where `listen` keeps a night: in a file, or in a journal. Others may correct it meanwhile."""

import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from itertools import count
from pathlib import Path

from snorehmm.core.clock import elapsed
from snorehmm.core.errors import SnoreHMMError
from snorehmm.core.files import PARTIAL_PREFIX, PathLike, file_safe, locked, made_folder, replacing
from snorehmm.core.segments import Timeline
from snorehmm.io.labels import files, native
from snorehmm.io.labels.correcting import Patch, carried, patch_of
from snorehmm.nights.importing.versions import is_live
from snorehmm.nights.journal import adding, corrections, recordings, rows
from snorehmm.nights.journal.journal import Journal
from snorehmm.results.joining import joined
from snorehmm.results.measures.clips import clip_folder

_LOCK, _ABANDONED_SECONDS = ".snorehmm-listening", 600


class _ChangedError(Exception):
    """Somebody else saved the file while a new version was being written."""


@dataclass(eq=False)
class NightFile:
    """`earlier` is what came before the sound now being heard: before a restart, or a gap."""

    path: Path
    earlier: Timeline | None = None
    may_replace: bool = False

    def __post_init__(self) -> None:
        self._patch: Patch | None = None
        self._seen: object = None

    def whole(self, latest: Timeline | None) -> Timeline | None:
        parts = [part for part in (self.earlier, latest) if part and part.segments]
        return joined(parts) if parts else None

    def offset(self, latest: Timeline) -> float:
        """The seconds into the night at which `latest` begins."""
        if not (self.earlier and self.earlier.start_time and latest.start_time):
            return 0.0
        return max(elapsed(self.earlier.start_time, latest.start_time), self.earlier.end)

    def save(self, latest: Timeline | None = None) -> None:
        if whole := self.whole(latest):
            self._write(whole)

    def rescue(self) -> Path:
        """Save it in a file of its own, when nothing else has worked."""
        path = self.path.with_stem(f"{self.path.stem}-{int(time.time())}")
        made_folder(path.parent)
        NightFile(path, self.earlier).save()
        return path

    def _write(self, whole: Timeline) -> None:
        if files.format_of(self.path) != "json":
            files.write(whole, self.path, None, self.may_replace)
            self.may_replace = True
            return
        while True:
            with suppress(_ChangedError):
                seen = self._take_corrections(whole)
                text = native.json_text(carried(whole, [self._patch]) if self._patch else whole)
                with replacing(self.path, self.may_replace, partial(self._check, seen)) as scratch:
                    scratch.write_bytes(text.encode())
                    written = _version(scratch)
                self.may_replace, self._seen = True, written
                return

    def _take_corrections(self, whole: Timeline) -> object:
        """Those of the file, if somebody else has saved it. Returns the version that was read."""
        if (seen := _version(self.path)) not in (None, self._seen):
            with suppress(SnoreHMMError):
                saved = files.read(self.path).timeline
                if (
                    saved.checked
                    and is_live(saved)
                    and (self._seen or saved.start_time == whole.start_time)
                ):
                    self._patch = patch_of(saved)
        return seen

    def _check(self, seen: object) -> None:
        if _version(self.path) != seen:
            raise _ChangedError


def _version(path: Path) -> object:
    with suppress(FileNotFoundError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns
    return None


def _continues(earlier: Timeline, new: Timeline) -> bool:
    """Whether `listen` wrote it, with the model and settings that it has now."""
    if earlier.provenance and new.provenance:
        return is_live(earlier) and earlier.provenance._detector == new.provenance._detector
    return is_live(earlier) and earlier.model == new.model


def night_file(folder: Path, night: date, new: Timeline) -> NightFile:
    """The file for a night like `new`. One of its own is continued; any other keeps its name."""
    for number in count(1):
        path = folder / f"{night}{f'-{number}' * (number > 1)}.json"
        if not path.exists():
            break
        with suppress(SnoreHMMError):
            earlier = files.read(path).timeline
            if _continues(earlier, new) and earlier.sleeper == new.sleeper:
                return NightFile(path, earlier, True)
    return NightFile(path)


class JournalNight(NightFile):
    """Only the detector's result is written, so corrections on top of it are never touched.

    Nothing is saved at its `path`, which only names its clips and a rescued copy.
    """

    def __init__(self, journal: Journal, night: date, new: Timeline, began: float) -> None:
        """`began` is the timestamp from which on a recording is of this night."""
        assert new.sleeper
        self._database, self._key = journal._database, 0
        name = f"{night}-{file_safe(new.sleeper.name)}-{zlib.crc32(new.sleeper.name.encode()):08x}"
        super().__init__(journal.folder / recordings.FOLDER / f"{name}.json")
        with suppress(SnoreHMMError), self._database.reading() as db:
            recent = [new.sleeper.name, f"{night - timedelta(1)}"]
            for row in rows.select(db, "sleeper = ? AND evening >= ?", recent):
                start = row.head.start_time
                is_tonight = (
                    start is not None
                    and new.start_time is not None
                    and began <= start.timestamp() <= new.start_time.timestamp()
                )
                if is_tonight and row.is_analysed and _continues(row.head, new):
                    self._key, self.earlier = row.key, rows.detected(db, row)
        self._start = self.earlier and self.earlier.start_time

    def _write(self, whole: Timeline) -> None:
        clips = clip_folder(self.path)
        place = f"{recordings.FOLDER}/{clips.name}" if clips.exists() else None
        with self._database.writing() as db:
            if found := rows.select(db, "key = ?", [self._key]):
                row = replace(found[0], clips=place)
                if row.head.start_time == self._start:  # Else somebody has given it another date.
                    row.head = row.head.starting(whole.start_time)
                rows.set_detected(db, row, whole)
                corrections.refresh(db, row, corrections.current(db, row, whole))
                key = row.key
            else:
                key = adding.store(db, [adding.Arrival(whole, clips=place)])
        self._key, self._start = key, whole.start_time


@contextmanager
def locked_folder(path: PathLike, sleeper: str = "") -> Iterator[Path]:
    """In a journal, each `sleeper` may have a listener."""
    folder = made_folder(path)
    lock = folder / f"{_LOCK}{sleeper and f'-{file_safe(sleeper)}'}"
    with locked(lock, f"Another `snorehmm listen` is saving in {folder}."):
        # A process that is killed while saving leaves a scratch file.
        for scratch in folder.glob(f"{PARTIAL_PREFIX}*"):
            with suppress(OSError):
                if time.time() - scratch.stat().st_mtime > _ABANDONED_SECONDS:
                    scratch.unlink()
        yield folder
