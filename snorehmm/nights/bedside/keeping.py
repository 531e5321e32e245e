"""The files in which nights are kept."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from snorehmm.core.clock import elapsed
from snorehmm.core.errors import FileAccessError, SnoreHMMError
from snorehmm.core.files import PARTIAL_PREFIX, PathLike, explained, made_folder
from snorehmm.core.segments import Timeline
from snorehmm.io.labels import files
from snorehmm.nights.trends.sources import joined

_LOCK, _ABANDONED_SECONDS = ".snorehmm-listening", 600


@dataclass(eq=False)
class NightFile:
    """`earlier` is what came before the sound now being heard: before a restart, or a gap."""

    path: Path
    earlier: Timeline | None = None
    may_replace: bool = False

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
            files.write(whole, self.path, None, self.may_replace)
            self.may_replace = True


def night_file(folder: Path, night: date, model: str) -> NightFile:
    """The night's file. One that `listen` wrote is continued; any other keeps its name."""
    for number in count(1):
        path = folder / f"{night}{f'-{number}' * (number > 1)}.json"
        if not path.exists():
            break
        with suppress(SnoreHMMError):
            earlier = files.read(path).timeline
            if earlier.start_time and not earlier.source and earlier.model == model:
                return NightFile(path, earlier, True)
    return NightFile(path)


@contextmanager
def locked_folder(path: PathLike) -> Iterator[Path]:
    folder = made_folder(path)
    lock = FileLock(folder / _LOCK)
    with explained(f"Cannot use {folder}"):
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise FileAccessError(f"Another `snorehmm listen` is saving in {folder}.") from None
    try:
        # A process that is killed while saving leaves a scratch file.
        for partial in folder.glob(f"{PARTIAL_PREFIX}*"):
            with suppress(OSError):
                if time.time() - partial.stat().st_mtime > _ABANDONED_SECONDS:
                    partial.unlink()
        yield folder
    finally:
        lock.release()
