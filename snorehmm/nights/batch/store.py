"""The output folder of a batch: results, the stamps that let it resume, and the table."""

import csv
import hashlib
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import cast

from filelock import FileLock, Timeout

from snorehmm.core.errors import ExistingFileError, FileAccessError
from snorehmm.core.files import (
    PathLike,
    explained,
    made_folder,
    open_to_read,
    printable,
    text_of,
    write_text,
)
from snorehmm.core.segments import Timeline
from snorehmm.decoding.method import Method
from snorehmm.io.labels.native import json_text
from snorehmm.io.spreadsheet import table_text, typed
from snorehmm.legacy.batches import sampled_stamp
from snorehmm.nights.batch.outcomes import Batch, records

TABLE = "summary.csv"
_TABLE_START = "file,duration,"
_STAMPS, _LOCK = ".snorehmm-stamps", ".lock"


def recipes(method: Method, *options: object) -> list[bytes]:
    """Digests of everything but the audio that decides a result. New stamps use the first.

    An earlier release digested the model in its own format, which is how its file holds it.
    """
    found = []
    for header, arrays in filter(None, [method._stored(), method._as_read]):
        digest = hashlib.sha256(json.dumps([header, options], default=str).encode())
        for array in arrays.values():
            digest.update(array.tobytes())
        found.append(digest.digest())
    return found


def fingerprint(audio: Path) -> bytes:
    """Of every byte, so that a copy still matches and an edit anywhere does not."""
    with open_to_read(audio) as file, explained(f"Cannot read {printable(audio)}"):
        return hashlib.file_digest(cast(io.BufferedReader, file), "sha256").digest()


class Store:
    """A night is finished if its stamp matches the settings, its audio and its result."""

    def __init__(self, folder: Path, settings: list[bytes], overwrite: bool) -> None:
        self._folder, self._settings, self._overwrite = folder, settings, overwrite
        self._earlier_rows = self._table_rows()
        self._names = [
            stamp.relative_to(folder / _STAMPS).as_posix()
            for stamp in sorted((folder / _STAMPS).rglob("*"))
            if stamp.is_file()
        ]

    def result_path(self, name: str) -> Path:
        return self._folder / f"{name}.json"

    def finished_as(self, audio: Path, name: str) -> str | None:
        """The name of this night's result, if it has one.

        A run on more nights may have named it from a folder higher up.
        """
        if self._overwrite:
            return None
        longer = [known for known in self._names if known.endswith(f"/{name}")]
        saved = [known for known in (name, *longer) if self.result_path(known).exists()]
        sound = fingerprint(audio) if saved else b""
        for known in saved:
            stamp, result = self._stamp_path(known), self.result_path(known).read_bytes()
            stamps = [_stamp(own, sound, result) for own in self._settings]
            stamps += [sampled_stamp(own, audio, result) for own in self._settings]
            if stamp.exists() and stamp.read_bytes() in map(str.encode, stamps):
                return known
        if name in saved:
            raise ExistingFileError(
                f"{printable(self.result_path(name))} exists, but was edited or comes from other "
                f"audio or settings. Remove it, or redo all nights with overwrite=True "
                f"(--overwrite)."
            )
        return None

    def save(self, sound: bytes, name: str, timeline: Timeline) -> Path:
        """The stamp goes first: without its result it means nothing, so a kill does no harm."""
        text, result, stamp = json_text(timeline), self.result_path(name), self._stamp_path(name)
        made_folder(stamp.parent)
        made_folder(result.parent)
        write_text(stamp, _stamp(self._settings[0], sound, text.encode()), overwrite=True)
        write_text(result, text, self._overwrite)
        return result

    def save_table(self, batch: Batch) -> None:
        """Every result in the folder keeps its row, even if this run left it out or failed."""
        new = records(batch)
        rows = {n: row for n, row in self._earlier_rows.items() if self.result_path(n).exists()}
        for row in new:
            old = rows.get(row["file"])
            rows[row["file"]] = old | {"error": row["error"]} if old and row["error"] else row
        if len(rows) == len(new):
            rows = {row["file"]: rows[row["file"]] for row in new}
        columns = list(new[0])
        text = table_text([columns, *([row.get(c) for c in columns] for row in rows.values())])
        write_text(self._folder / TABLE, "\ufeff" + text, overwrite=True)

    def _table_rows(self) -> dict[str, dict[str, object]]:
        table = self._folder / TABLE
        if not table.exists():
            return {}
        with open_to_read(table) as file:
            text = text_of(file.read(), printable(table), ExistingFileError)
        if text.startswith(_TABLE_START):
            rows = csv.DictReader(io.StringIO(text, newline=""), restval="")
            found = ({name: typed(row[name]) for name in rows.fieldnames or ()} for row in rows)
            return {str(row["file"]): row for row in found}
        if self._overwrite:
            return {}
        raise ExistingFileError(f"{table} is not a batch's table. Choose another folder.")

    def _stamp_path(self, name: str) -> Path:
        return self._folder / _STAMPS / name


def _stamp(settings: bytes, sound: bytes, result: bytes) -> str:
    return hashlib.sha256(settings + sound + result).hexdigest() + "\n"


@contextmanager
def locked_store(output: PathLike, settings: list[bytes], overwrite: bool) -> Iterator[Store]:
    """One run at a time may use a folder. The system frees the lock of a run that is killed."""
    folder = made_folder(output)
    lock = FileLock(made_folder(folder / _STAMPS) / _LOCK)
    with explained(f"Cannot save in {folder}"):
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise FileAccessError(
                f"Another run is saving in {folder}. Wait for it, or choose another folder."
            ) from None
    try:
        yield Store(folder, settings, overwrite)
    finally:
        lock.release()
