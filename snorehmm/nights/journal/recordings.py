"""Where each night's sound is, and the copies that a journal keeps."""

import atexit
import os
import re
import shutil
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from snorehmm.core.files import (
    PARTIAL_PREFIX,
    as_path,
    explained,
    is_readable,
    name_of,
    reading,
    replacing,
)
from snorehmm.io.audio.excerpts import Excerpts
from snorehmm.io.audio.finding import in_natural_order
from snorehmm.io.audio.reader import Reader, files_of
from snorehmm.nights.journal import rows
from snorehmm.nights.journal.rows import Connection

FOLDER = "recordings"
_ABANDONED_SECONDS = 24 * 3600
_OPEN: dict[object, Excerpts] = {}
_LOCK = threading.Lock()


def safe_name(name: str) -> str:
    """A file's name without its folders, fit for any system. A date and time in it survive."""
    return re.sub(r"[^\w .,+()-]", "_", PureWindowsPath(name).name)[-60:].strip(". ") or "recording"


def places(files: Sequence[Any]) -> tuple[str, ...]:
    """Nothing for open files and bytes."""
    return () if any(map(is_readable, files)) else tuple(str(as_path(f).absolute()) for f in files)


def kept(folder: Path, files: Sequence[Any], digest: str, moves: bool) -> tuple[str, ...]:
    """Copy one recording's files into the journal. Returns their paths from `folder`.

    If the caller `moves` them, a hard link does, and the caller removes them once all is saved.
    """
    home = folder / FOLDER / digest[:16]
    there = [f for f in home.rglob("*") if f.is_file() and not f.name.startswith(PARTIAL_PREFIX)]
    if len(there) == len(files):  # The same sound, perhaps under another name.
        return tuple(f.relative_to(folder).as_posix() for f in in_natural_order(there))
    found = []
    for number, file in enumerate(files, 1):
        # Parts have a folder each, since their names may be equal and hold their times.
        part = f"{number}" if len(files) > 1 else ""
        target = Path(FOLDER, digest[:16], part, safe_name(name_of(file)))
        with explained(f"Cannot keep {name_of(file)}"):
            (folder / FOLDER).mkdir(0o700, exist_ok=True)
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            if moves and not is_readable(file):
                with suppress(OSError):
                    os.link(as_path(file), folder / target)
            if not (folder / target).exists():
                with (
                    replacing(folder / target, True) as scratch,
                    reading(file) as sound,
                    scratch.open("wb") as copy,
                ):
                    shutil.copyfileobj(sound, copy)
        found.append(target.as_posix())
    return tuple(found)


def release(db: Connection, folder: Path, files: Iterable[str]) -> None:
    """Delete the journal's own copies among `files`, unless a night still has them."""
    for top in {_top(file) for file in files} - {None}:
        query = "SELECT 1 FROM results WHERE instr(recording, ?) OR clips = ?"
        if top and not db.execute(query, [f'"{top}/', top]).fetchone() and (folder / top).exists():
            with explained(f"Cannot delete {folder / top}"):
                shutil.rmtree(folder / top)


def _top(file: str) -> str | None:
    """The folder of a copy, or of clips. None for any path that the journal did not make."""
    found = re.match(rf"{FOLDER}/([0-9a-f]{{16}}|[\w-][\w.-]*\.clips)(?=/|$)", file)
    return found[0] if found else None


def sweep(db: Connection, folder: Path) -> None:
    """A process that is killed while it adds a night leaves a copy that no night has."""
    with suppress(OSError):
        old = [
            f"{FOLDER}/{path.name}"
            for path in (folder / FOLDER).iterdir()
            if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS and path.suffix != ".clips"
        ]
        used = {_top(file) for row in rows.select(db) for file in row.recording}
        release(db, folder, set(old) - used)


def opened(reader: Reader) -> Excerpts:
    """The last two recordings stay open, which is a couple's night. An M4A's index is large."""
    files = files_of(reader.audio)
    name = *((file, file.stat().st_mtime_ns) for file in files), reader.channel
    with _LOCK:
        _OPEN[name] = found = _OPEN.pop(name, None) or Excerpts(reader, files)
        while len(_OPEN) > 2:
            _OPEN.pop(next(iter(_OPEN))).close()
    return found


@atexit.register
def close_all() -> None:
    """A deleted file takes its space for as long as it is open."""
    with _LOCK:
        while _OPEN:
            _OPEN.popitem()[1].close()
