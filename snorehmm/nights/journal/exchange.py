"""Importing the folders and diaries that people have, and exporting a journal as plain files."""

import json
import secrets
import shutil
import warnings
from collections.abc import Iterator
from datetime import tzinfo
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from snorehmm.core.clock import night_of
from snorehmm.core.display import listed
from snorehmm.core.errors import ExistingFileError, SnoreHMMError, SnoreHMMWarning
from snorehmm.core.files import (
    PARTIAL_PREFIX,
    PathLike,
    as_path,
    explained,
    file_safe,
    made_folder,
)
from snorehmm.core.segments import Details, Timeline
from snorehmm.io.audio.reader import Reader
from snorehmm.io.labels import files, native
from snorehmm.io.spreadsheet import table_text
from snorehmm.nights.importing import versions
from snorehmm.nights.importing.diary import Diary
from snorehmm.nights.importing.facts import Facts
from snorehmm.nights.importing.sources import Source, Subfolders, recording_beside, sources_in
from snorehmm.nights.journal import corrections, diary, entries, recordings, rows
from snorehmm.nights.journal.adding import Arrival
from snorehmm.nights.journal.analysing import stated
from snorehmm.nights.journal.rows import Connection, Row
from snorehmm.results.measures.clips import clip_folder

DIARY, LOG = "diary.csv", "corrections.csv"


def importable(
    folder: PathLike, subfolders: Subfolders | None, zone: tzinfo | None
) -> list[Source]:
    """In the order in which to add them: results, their corrected copies, then recordings.

    Only their heads are read. Raises if they may be different people's.
    """
    found, unread = [], []
    for source in sources_in(folder, _unanalysed, subfolders):
        try:
            source.read(zone)
            found.append(source)
        except SnoreHMMError as error:
            unread.append(str(error).rstrip("."))
    if unread:
        warnings.warn(f"Left out: {listed(unread)}.", SnoreHMMWarning, stacklevel=3)
    # A recording is not analysed yet, so it cannot be compared with its result.
    done = {source.head.source for source in found if not source.is_recording}
    gone = dict(versions.replaced([s for s in found if not s.is_recording]))
    versions.strangers(
        [s for s in found if s not in gone and not (s.is_recording and s.head.source in done)]
    )
    return sorted(found, key=_turn)


def _turn(source: Source) -> tuple[bool, float]:
    return source.is_recording, versions.saved_at(source) if versions.is_corrected(source) else -1


def _unanalysed(path: Path, seat: int | None) -> Timeline:
    return (
        files.read(path, sleeper=seat).timeline
        if files.has_label_suffix(path)
        else stated(Reader(path))
    )


def saved_arrival(path: Path, seat: int | None, facts: Facts, zone: tzinfo | None) -> Arrival:
    """A saved result, with the recording and the clips that lie beside it."""
    source = Source(path.name, partial(_unanalysed, path, seat), path)
    source.head = timeline = source.make()
    sound, clips = recording_beside(path, timeline.source), clip_folder(path)
    # Another night's recording may have the same name.
    digest = timeline.sound_digest
    if sound and digest and Reader(sound).digest() != digest:
        sound = None
    return Arrival(
        timeline,
        facts,
        zone,
        recordings.places([sound]) if sound else (),
        str(clips.absolute()) if clips.is_dir() else None,
        corrected_at=versions.saved_at(source) if versions.is_corrected(source) else None,
    )


def take_diary(db: Connection, sleeper: str, given: Diary, is_export: bool) -> None:
    """In an export, a night's own result says more exactly what the diary says of it."""
    for evening, said in given.items():
        if is_export and rows.of_evening(db, sleeper, evening):
            continue
        facts = Facts(None, None, said.lights_off, said.lights_on, Details(said.tags, said.note))
        diary.note(db, sleeper, evening, facts, False)


def export(db: Connection, home: Path, target: PathLike, has_sound: bool) -> None:
    """`home` is the journal's folder. The export appears whole, or not at all."""
    folder = as_path(target)
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise ExistingFileError(f"{folder} already exists. Export into a new or empty folder.")
    scratch = made_folder(folder.absolute().parent) / f"{PARTIAL_PREFIX}{secrets.token_hex(8)}"
    with explained(f"Cannot export to {folder}"):
        try:
            for name, content in exported(db, home, has_sound):
                path = made_folder((scratch / name).parent) / Path(name).name
                if isinstance(content, Path):
                    shutil.copyfile(content, path)
                else:
                    path.write_bytes(content)
            if folder.exists():
                for path in scratch.iterdir():
                    path.rename(folder / path.name)
            else:
                scratch.rename(folder)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def exported(db: Connection, home: Path, has_sound: bool) -> Iterator[tuple[str, bytes | Path]]:
    """Each file's name, with its bytes or the file to copy."""
    table, log, taken = [], [], {"summary.csv"}
    for sleeper in rows.sleepers(db):
        folder = _free(file_safe(sleeper).strip("_") or "sleeper", taken)
        own = rows.select(db, "sleeper = ?", [sleeper])
        for row in own:
            stem = _free(f"{folder}/{night_of(row.head) or 'undated'}", taken)
            yield from _night_files(db, home, row, stem, has_sound)
            table.append(
                {
                    "file": f"{stem}.json",
                    **entries.record(row),
                    "tags": ", ".join(row.head.details.tags),
                }
            )
            query = "SELECT counts FROM audits WHERE night = ? AND seat = ?"
            for (counts,) in db.execute(query, [row.key, row.seat]).fetchall():
                yield f"{stem}.audit.csv", _sheet([("start", "snores"), *json.loads(counts)])
            told = corrections.told(db, rows.of_night(db, row.key))
            log += [(row.key, *c.values()) for c in told if c["sleeper"] == sleeper]
        if evenings := _evenings(db, sleeper):
            yield (
                f"{folder}/{DIARY}",
                _sheet([("date", "tags", "lights off", "lights on", "notes"), *evenings]),
            )
        for number, file in db.execute(
            "SELECT number, file FROM models WHERE sleeper = ?", [sleeper]
        ):
            yield f"{folder}/model-{number}.npz", file
    columns = list(dict.fromkeys(name for line in table for name in line)) or ["file"]
    yield (
        "summary.csv",
        _sheet([columns, *([line.get(name) for name in columns] for line in table)]),
    )
    header = ("key", "action", "sleeper", "start", "end", "label", "made", "undone")
    yield LOG, _sheet([header, *log])


def _night_files(
    db: Connection, home: Path, row: Row, stem: str, has_sound: bool
) -> Iterator[tuple[str, bytes | Path]]:
    if row.is_analysed:
        detected = rows.detected(db, row)
        if row.is_original:
            yield f"{stem}.json", native.json_text(corrections.with_facts(detected, row)).encode()
        if (timeline := corrections.current(db, row, detected)).checked or not row.is_original:
            yield f"{stem}.checked.json", native.json_text(timeline).encode()
    if not has_sound:
        return
    kept = [home / f for f in row.recording if not Path(f).is_absolute() and (home / f).exists()]
    for number, file in enumerate(kept, 1):
        yield (
            f"{stem}{file.suffix}" if len(kept) == 1 else f"{stem}.parts/{number}-{file.name}",
            file,
        )
    for file in sorted((home / row.clips).glob("*.wav")) if row.clips else ():
        yield f"{stem}.clips/{file.name}", file


def _evenings(db: Connection, sleeper: str) -> list[tuple[object, ...]]:
    """The diary's rows."""
    return [
        (evening, "; ".join(f.details.tags), f.lights_off, f.lights_on, f.details.note)
        for evening, f in diary.evenings(db, sleeper).items()
    ]


def _sheet(lines: list[Any]) -> bytes:
    return table_text(lines).encode("utf-8-sig", "backslashreplace")


def _free(name: str, taken: set[str]) -> str:
    """Some file systems do not tell capitals from small letters."""
    options = (f"{name}_{number}" if number > 1 else name for number in count(1))
    found = next(option for option in options if option.casefold() not in taken)
    taken.add(found.casefold())
    return found
