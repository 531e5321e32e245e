"""Where a batch keeps its results: a folder with a table, or a journal.

A night is done if a result is there whose provenance names its sound, this model and these
settings. So it does not matter which run made the result, or where.
"""

import csv
import io
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, Protocol

from filelock import FileLock

from snorehmm.core.errors import ExistingFileError, LabelError
from snorehmm.core.files import (
    explained,
    locked,
    made_folder,
    open_to_read,
    printable,
    text_of,
    write_text,
)
from snorehmm.core.segments import Provenance, Timeline
from snorehmm.decoding.method import Method
from snorehmm.decoding.pipeline import provenance_of
from snorehmm.io.audio.finding import files_ending, natural_key
from snorehmm.io.audio.reader import Reader
from snorehmm.io.labels import files, native
from snorehmm.io.spreadsheet import table_text, typed
from snorehmm.legacy.batches import is_stamped
from snorehmm.nights.batch.outcomes import Batch, Outcome, outcome_of, records
from snorehmm.nights.importing.facts import Facts
from snorehmm.nights.journal import adding, recordings
from snorehmm.nights.journal.analysing import stated
from snorehmm.nights.journal.journal import Journal
from snorehmm.results.measures.summary import further_columns
from snorehmm.results.reading import read_labels
from snorehmm.results.segmentation import wrapped

TABLE = "summary.csv"
_TABLE_START, _LOCKS = "file,duration,", ".snorehmm-locks"
_REDO = "or redo all nights with overwrite=True (--overwrite)."


@dataclass(frozen=True)
class Task:
    """One recording of a batch. Its `name` is its path from the folder that all share."""

    path: Path
    name: str
    facts: Facts


@dataclass(frozen=True)
class Recipe:
    """All but the sound that decides a result."""

    method: Method
    sensitivity: float
    channel: int | str | None
    zone: tzinfo | None

    def reader(self, path: Path) -> Reader:
        return Reader(path, channel=self.channel, zone=self.zone)

    def provenance(self, path: Path) -> Provenance:
        """What the result of this recording would have."""
        reader = self.reader(path)
        return provenance_of(self.method, reader, self.sensitivity, reader.digest())


class Store(Protocol):
    def resumed(self, task: Task) -> Outcome | None:
        """None if the night is still to do. Raises if another result is in its place."""

    def save(self, task: Task, timeline: Timeline) -> Outcome: ...

    def finish(self, batch: Batch) -> None: ...


def _is_alike(made: Provenance, wanted: Provenance) -> bool:
    return replace(made, version=wanted.version, model=wanted.model) == wanted


def _with_facts(task: Task, timeline: Timeline, zone: tzinfo | None) -> tuple[Timeline, str | None]:
    """Lights that do not fit are an error, but the analysis is not thrown away for it."""
    timeline = task.facts.but_lights(timeline, zone)
    try:
        return task.facts.with_lights(timeline), None
    except ValueError as error:
        return timeline, f"{printable(task.name)}: {error}"


@dataclass
class MemoryStore:
    recipe: Recipe

    def resumed(self, task: Task) -> None:
        return None

    def save(self, task: Task, timeline: Timeline) -> Outcome:
        timeline, error = _with_facts(task, timeline, self.recipe.zone)
        return outcome_of(task.path, task.name, timeline, partial(wrapped, timeline), error)

    def finish(self, batch: Batch) -> None:
        """There is no table to write."""


class FolderStore:
    """`names` are those of all the study's recordings, in any shard."""

    def __init__(
        self, folder: Path, recipe: Recipe, overwrite: bool, names: Collection[str]
    ) -> None:
        self._folder, self._recipe, self._overwrite = folder, recipe, overwrite
        self._names = names
        self._table_rows()  # A table that is not ours is refused before any work.
        # Results that another run named from another folder, by the recording's own name.
        self._strays: dict[str, list[str]] = {}
        for path in files_ending(folder, {".json"}):
            if (name := path.relative_to(folder).as_posix()[: -len(".json")]) not in names:
                self._strays.setdefault(PurePosixPath(name).name, []).append(name)

    def _path(self, name: str) -> Path:
        return self._folder / f"{name}.json"

    def resumed(self, task: Task) -> Outcome | None:
        own = [task.name] * self._path(task.name).exists()
        strays = [n for key in (task.path.name, task.path.stem) for n in self._strays.get(key, ())]
        if self._overwrite or not (own or strays):
            return None
        wanted = self._recipe.provenance(task.path)
        for name in [*own, *strays]:
            if (saved := self._made_as(name, task.path, wanted)) is not None:
                timeline, error = _with_facts(task, saved, self._recipe.zone)
                if native.heading(timeline) != native.heading(saved):
                    write_text(self._path(name), native.json_text(timeline), overwrite=True)
                return replace(self._outcome(task, name, timeline, error), resumed=True)
        if own:
            raise ExistingFileError(
                f"{printable(self._path(task.name))} exists, but is damaged or comes from other "
                f"audio or settings. Remove it, {_REDO}"
            )
        return None

    def _made_as(self, name: str, audio: Path, wanted: Provenance) -> Timeline | None:
        try:
            timeline = files.read(self._path(name)).timeline
        except LabelError:
            return None
        if timeline.provenance:
            is_whole = not timeline.start and timeline.recording_seconds == timeline.end
            return timeline if is_whole and _is_alike(timeline.provenance, wanted) else None
        is_done = is_stamped(self._folder, name, audio, self._recipe.method, wanted)
        return replace(timeline, provenance=replace(wanted, version=None)) if is_done else None

    def save(self, task: Task, timeline: Timeline) -> Outcome:
        timeline, error = _with_facts(task, timeline, self._recipe.zone)
        made_folder(self._path(task.name).parent)
        write_text(self._path(task.name), native.json_text(timeline), self._overwrite)
        return self._outcome(task, task.name, timeline, error)

    def _outcome(self, task: Task, name: str, timeline: Timeline, error: str | None) -> Outcome:
        saved = self._path(name)
        found = outcome_of(task.path, name, timeline, partial(read_labels, saved), error)
        return replace(found, saved=saved)

    def finish(self, batch: Batch) -> None:
        """Every result in the folder keeps its row, even if this run left it out or failed."""
        with explained(f"Cannot save in {self._folder}"), FileLock(self._folder / _LOCKS / "table"):
            new = records(batch)
            rows = {
                name: row
                for name, row in self._table_rows().items()
                if self._path(name).exists() or (row.get("error") and name in self._names)
            }
            for row in new:
                old = rows.get(row["file"])
                rows[row["file"]] = old | {"error": row["error"]} if old and row["error"] else row
            order = [row["file"] for row in new]
            if len(rows) > len(new):
                order = sorted(rows, key=lambda name: natural_key(PurePosixPath(name)))
            columns = list(dict.fromkeys(name for row in [*new, *rows.values()] for name in row))
            if columns:
                lines: list[Any] = [
                    columns,
                    *([rows[name].get(c) for c in columns] for name in order),
                ]
                write_text(self._folder / TABLE, "\ufeff" + table_text(lines), overwrite=True)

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


@contextmanager
def claimed(folder: Path, shard: tuple[int, int]) -> Iterator[None]:
    """Runs may share a folder only if they do different shards."""
    lock = made_folder(folder / _LOCKS) / "{}-of-{}".format(*shard)
    busy = f"Another run is saving in {folder}. Wait, or give each its own shard= (--shard)."
    with locked(lock, busy):
        yield


@dataclass
class JournalStore:
    """Only the caller's process writes, wherever the workers are."""

    journal: Journal
    recipe: Recipe
    overwrite: bool

    def resumed(self, task: Task) -> Outcome | None:
        wanted = self.recipe.provenance(task.path)
        head = stated(self.recipe.reader(task.path), wanted.sound_digest)
        with self.journal._database.reading() as db:
            known = adding.with_identity(db, adding.sound_identity(head) or "?")
        if self.overwrite or not (known and known[0].is_analysed):
            return None
        if not ((made := known[0].head.provenance) and made._detector == wanted._detector):
            raise ExistingFileError(
                f"{printable(task.name)} is night {known[0].key} of the journal, made with another "
                f"model or settings. Give the same ones, {_REDO}"
            )
        return replace(self._stored(task, head, False), resumed=True)

    def save(self, task: Task, timeline: Timeline) -> Outcome:
        return self._stored(task, timeline, True)

    def _stored(self, task: Task, timeline: Timeline, is_analysed: bool) -> Outcome:
        places = recordings.places([task.path])
        arrival = adding.Arrival(timeline, task.facts, self.recipe.zone, places, None, is_analysed)
        with self.journal._database.writing() as db:
            key = adding.store(db, [arrival])
        entry = self.journal.entries(task.facts.sleeper, key=key)[0]
        load = partial(self.journal.__getitem__, (key, entry.sleeper))
        columns = tuple(further_columns(arrival.timeline.details).items())
        return Outcome(
            task.path,
            task.name,
            entry.error,
            entry.summary,
            None,
            False,
            entry.sleeper,
            entry.start_time,
            key,
            columns,
            load,
        )

    def finish(self, batch: Batch) -> None:
        """The journal is its own table."""
