"""The output folder of a batch: results, the stamps that let it resume, and the table."""

import hashlib
import json
from pathlib import Path

from snorehmm.batch.outcomes import Batch, records
from snorehmm.errors import ExistingFileError
from snorehmm.labels.native import json_text
from snorehmm.model.method import Method
from snorehmm.segments import Timeline
from snorehmm.support.files import PathLike, made_folder, open_to_read, printable, write_text
from snorehmm.support.spreadsheet import table_text

TABLE = "summary.csv"
_TABLE_START = "\ufefffile,duration,"
_STAMPS = ".snorehmm-stamps"
_SAMPLED_BYTES = 2**16


def recipe(method: Method, *options: object) -> bytes:
    """A digest of everything but the audio that decides a result."""
    header, arrays = method._stored()
    digest = hashlib.sha256(json.dumps([header, options], default=str).encode())
    for array in arrays.values():
        digest.update(array.tobytes())
    return digest.digest()


class Store:
    """A night is finished if its stamp matches the settings, its audio and its result."""

    def __init__(self, folder: PathLike, settings: bytes, overwrite: bool) -> None:
        self._folder, self._settings, self._overwrite = made_folder(folder), settings, overwrite
        table = self._folder / TABLE
        if table.exists() and not overwrite:
            with open_to_read(table) as file:
                if not file.read(64).startswith(_TABLE_START.encode()):
                    raise ExistingFileError(
                        f"{table} is not a batch's table. Choose another folder."
                    )

    def result_path(self, name: str) -> Path:
        return self._folder / f"{name}.json"

    def is_finished(self, audio: Path, name: str) -> bool:
        result, stamp = self.result_path(name), self._stamp_path(name)
        if self._overwrite or not result.exists():
            return False
        with open_to_read(result) as file:
            if stamp.exists() and stamp.read_bytes() == self._stamp(audio, file.read()).encode():
                return True
        raise ExistingFileError(
            f"{printable(result)} exists, but was edited or comes from other audio or settings. "
            f"Remove it, or redo all nights with overwrite=True (--overwrite)."
        )

    def save(self, audio: Path, name: str, timeline: Timeline) -> Path:
        """The stamp goes first: without its result it means nothing, so a kill does no harm."""
        text, result, stamp = json_text(timeline), self.result_path(name), self._stamp_path(name)
        made_folder(stamp.parent)
        made_folder(result.parent)
        write_text(stamp, self._stamp(audio, text.encode()), overwrite=True)
        write_text(result, text, self._overwrite)
        return result

    def save_table(self, batch: Batch) -> None:
        rows = records(batch)
        text = table_text([list(rows[0]), *(list(row.values()) for row in rows)])
        write_text(self._folder / TABLE, "\ufeff" + text, overwrite=True)

    def _stamp_path(self, name: str) -> Path:
        return self._folder / _STAMPS / name

    def _stamp(self, audio: Path, result: bytes) -> str:
        """The audio is known by its size and three samples of its bytes, so copies still match."""
        digest = hashlib.sha256(self._settings + result)
        with open_to_read(audio) as file:
            size = file.seek(0, 2)
            for place in (0, size // 2, max(0, size - _SAMPLED_BYTES)):
                file.seek(place)
                digest.update(file.read(_SAMPLED_BYTES))
        return f"{size} {digest.hexdigest()}\n"
