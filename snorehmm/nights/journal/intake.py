"""Whatever a caller hands to a journal, turned into arrivals. Slow work is outside transactions."""

import io
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path
from typing import Any, Literal

from snorehmm.api.loading import ModelLike, load_model, resolved
from snorehmm.core import checks
from snorehmm.core.errors import (
    AudioError,
    InvalidTypeError,
    InvalidValueError,
    JournalError,
    LabelError,
    SnoreHMMWarning,
)
from snorehmm.core.files import PathLike, as_path, printable
from snorehmm.core.runtime.executors import Progress, progress_bar
from snorehmm.core.segments import SNORE, Timeline
from snorehmm.decoding.method import Method
from snorehmm.io.audio.reader import Reader, files_of
from snorehmm.io.labels.files import has_label_suffix, seats_in
from snorehmm.nights.importing.diary import read_diary
from snorehmm.nights.importing.facts import Facts
from snorehmm.nights.importing.sources import Subfolders
from snorehmm.nights.importing.tags import tag_key
from snorehmm.nights.journal import adding, corrections, exchange, recordings, rows
from snorehmm.nights.journal.adding import Arrival
from snorehmm.nights.journal.analysing import Sound, partners_start
from snorehmm.nights.journal.database import Database
from snorehmm.results.segmentation import Segmentation
from snorehmm.results.value import timeline_of


@dataclass(frozen=True)
class How:
    """The arguments of `Journal.add` that say what to do."""

    zone: tzinfo | None = None
    keep: bool | Literal["move"] = False
    analyses: bool = True
    model: ModelLike | None = None
    sensitivity: float | None = None
    channel: int | str | None = None
    progress: Progress = None
    threads: int | None = None
    may_replace: bool = True

    @property
    def level(self) -> float:
        return 0.5 if self.sensitivity is None else self.sensitivity


def add(database: Database, night: Any, sleeper: Any, facts: Facts, how: How) -> int:
    names = [sleeper] if isinstance(sleeper, str | None) else list(sleeper)
    if isinstance(night, Mapping) and sleeper is None:
        names = list(night)
    names = [None if n is None else checks.sleeper_name("sleeper", n) for n in names]
    if not 1 <= len({tag_key(name or "") for name in names}) == len(names) <= 2:
        raise InvalidValueError(
            f"A night is of one sleeper, or of two with different names: {names}."
        )
    items = list(night.values()) if isinstance(night, Mapping) else [night]
    is_saved = isinstance(night, str | os.PathLike) and has_label_suffix(night)
    if not (is_saved or all(isinstance(item, Segmentation) for item in items)):
        if not all(map(files_of, items)):
            raise InvalidTypeError(
                f"A night is a recording's file, a saved result or a Segmentation, not "
                f"{type(night).__name__}. For samples, add what segment() returns."
            )
        readers = [Reader(item, channel=how.channel, zone=how.zone) for item in items]
        return _add_sound(database, Sound(dict(zip(names, readers * 2, strict=False))), facts, how)
    if len(names) != len(items):
        raise InvalidValueError(f"{len(items)} result(s) cannot be of {len(names)} sleeper(s).")
    if is_saved:
        seats = seats_in(path := as_path(night))
        own = replace(facts, sleeper=names[0] if len(seats) == 1 else None)
        arrivals = [exchange.saved_arrival(path, seat, own, how.zone) for seat in seats]
    else:
        arrivals = _arrivals(
            [timeline_of(i).owned_by(n) for i, n in zip(items, names, strict=True)], facts, how
        )
    for arrival in arrivals:
        arrival.may_replace = how.may_replace
    sounds = [arrival.recording for arrival in arrivals]
    return _stored(database, arrivals, sounds, how)


def _arrivals(timelines: Sequence[Timeline], facts: Facts, how: How) -> list[Arrival]:
    """The caller's start is that of the first recording. A partner's follows from their sound."""
    first = Arrival(timelines[0], facts, how.zone)
    arrivals = [first]
    for other in timelines[1:]:
        is_led = facts.start_time or not other.start_time
        start = partners_start(first.timeline) if is_led else None
        arrivals.append(Arrival(other, replace(facts, start_time=start), how.zone))
    return arrivals


def _add_sound(database: Database, sound: Sound, facts: Facts, how: How) -> int:
    heads = sound.heads()
    with database.reading() as db:
        known = [adding.with_identity(db, adding.sound_identity(head) or "?") for head in heads]
        if not any(known) and heads[0].sleeper is None and rows.sleepers(db):
            rows.known_sleeper(db, None)  # Ask whose it is now, and not after the work.
    is_done = all(len(own) >= 1 + sound.is_shared and own[0].is_analysed for own in known)
    is_done = is_done and len({own[0].key for own in known}) == 1
    method = method_for(database, heads[0].owner if len(heads) == 1 else "", how.model)
    if is_done and how.may_replace and (how.model is not None or how.sensitivity is not None):
        made = known[0][0].head.provenance
        is_done = made is not None and made._detector == method._provenance(how.level)._detector
    is_analysed = how.analyses and not is_done
    if is_analysed:
        heads = sound.results(method, how.level, how.progress)
    arrivals = _arrivals(heads, facts, how)
    for arrival, reader in zip(arrivals, sound.readers.values(), strict=True):
        arrival.is_analysed, arrival.may_replace = is_analysed, how.may_replace
        arrival.recording = recordings.places(files_of(reader.audio))
        if not (how.analyses or how.keep or arrival.recording):
            raise InvalidValueError("An open file cannot wait for analysis. Add keep=True.")
    return _stored(database, arrivals, [files_of(r.audio) for r in sound.readers.values()], how)


def _stored(
    database: Database, arrivals: Sequence[Arrival], sounds: Sequence[Sequence[Any]], how: How
) -> int:
    """Copies are made first, so that a night never points to one that is missing."""
    copies: dict[str, tuple[str, ...]] = {}
    try:
        for arrival, files in zip(arrivals, sounds, strict=True):
            if how.keep and files:
                digest = arrival.timeline.sound_digest or Reader(list(files)).digest()
                if digest is None:
                    raise InvalidValueError("A pipe cannot be kept. Save it as a file first.")
                if digest not in copies:
                    copies[digest] = recordings.kept(
                        database.folder, files, digest, how.keep == "move"
                    )
                arrival.recording = copies[digest]
        with database.writing() as db:
            key = adding.store(db, arrivals)
    except BaseException:
        with database.reading() as db:
            recordings.release(db, database.folder, [f for own in copies.values() for f in own])
        raise
    if copies:
        with database.reading() as db:
            recordings.sweep(db, database.folder)
    if how.keep == "move":
        for file in {f for files in sounds for f in recordings.places(files)}:
            if not Path(file).is_relative_to(database.folder / recordings.FOLDER):
                Path(file).unlink(missing_ok=True)
    return key


def method_for(database: Database, sleeper: str | None, model: ModelLike | None) -> Method:
    """The caller's; else the sleeper's own; else the default. None is the only sleeper."""
    if model is None:
        query = (
            "SELECT file FROM models JOIN sleepers ON name = sleeper WHERE ? IS NULL OR folded = ?"
        )
        with database.reading() as db:
            folded = sleeper and tag_key(sleeper)
            own = db.execute(f"{query} ORDER BY number DESC", [folded, folded]).fetchone()
        model = load_model(io.BytesIO(own[0])) if own else None
    return resolved(model)


def sound_of(database: Database, night: Sequence[rows.Row]) -> Sound:
    readers: dict[tuple[str, ...], Reader] = {}
    for row in night:
        files = [database.folder / file for file in row.recording]
        if not files or not all(file.exists() for file in files):
            where = (
                f"is no longer at {printable(files[0])}"
                if files
                else "is not known, or was deleted"
            )
            raise JournalError(
                f"The recording of night {row.key} {where}. Add it again, and the night finds it."
            )
        made, began = row.head.provenance, row.head.start_time
        reader = Reader(
            files, channel=made.channel if made else None, zone=began.tzinfo if began else None
        )
        readers.setdefault(row.recording, reader)
    return Sound({row.sleeper: readers[row.recording] for row in night})


def analyse(database: Database, key: int, how: How) -> None:
    with database.reading() as db:
        night = rows.of_night(db, key)
        checked = [row for row in night if row.head.checked and len(night) > 1]
        examples = {row.sleeper: _examples(corrections.current(db, row)) for row in checked}
    method = method_for(database, night[0].sleeper if len(night) == 1 else "", how.model)
    try:
        sound = sound_of(database, night)
        if len(night) == 1 and night[0].is_analysed:
            _keep_to_part(sound.readers[night[0].sleeper], night[0].head)
        results = sound.results(method, how.level, how.progress, examples, how.threads)
        for row, result in zip(night, results, strict=True):
            _check_same_sound(row, result)
    except (AudioError, JournalError) as error:
        with database.writing() as db:
            query = "UPDATE nights SET error = ?, revision = revision + 1 WHERE key = ?"
            db.execute(query, [None if night[0].is_analysed else printable(error), key])
        raise
    with database.writing() as db:
        night = rows.of_night(db, key)  # It may have been edited, or deleted, in the meantime.
        arrivals = [
            Arrival(
                replace(result, source=row.head.source).starting(None).owned_by(row.sleeper),
                is_fresh=True,
            )
            for row, result in zip(night, results, strict=True)
        ]
        last, began = night[-1], night[0].head.start_time
        is_stamped = last.head.start_time_source in ("file", "name")
        if last.seat and began and not (last.is_analysed or is_stamped):
            last.head = last.head.starting(partners_start(results[0].starting(began)))
            rows.save(db, last)
        adding.store(db, arrivals, key)


def _examples(timeline: Timeline) -> list[float]:
    """The middles of the snores that a person confirmed."""
    return [(s.start + s.end) / 2 for s in timeline.checked_segments if s.label == SNORE]


def _keep_to_part(reader: Reader, head: Timeline) -> None:
    reader.start = head.start
    reader.end = None if head.recording_seconds in (None, head.end) else head.end


def _check_same_sound(row: rows.Row, result: Timeline) -> None:
    old, new = row.head.sound_digest, result.sound_digest
    is_known = old == new or adding.sound_identity(result) in row.identities
    if not (is_known if old else abs(result.end - row.head.end) < 1):
        raise JournalError(
            f"{printable(row.recording[0])} is no longer the sound of night {row.key}. Add it as a "
            f"new night."
        )


def import_files(
    database: Database,
    path: PathLike,
    sleeper: str | None,
    subfolders: Subfolders | None,
    day_first: bool | None,
    how: How,
) -> list[int]:
    given = as_path(path)
    if given.suffix.lower() in (".csv", ".tsv", ".txt") and not given.is_dir():
        said = read_diary(given, day_first)
        with database.writing() as db:
            exchange.take_diary(db, rows.added_sleeper(db, sleeper), said, False)
        return []
    sources = exchange.importable(given, subfolders, how.zone)
    diaries = {
        file.parent: read_diary(file, day_first)
        for file in (sorted(given.rglob(exchange.DIARY)) if given.is_dir() else ())
    }
    keys, owners = [], dict[Path, set[str | None]]()
    with progress_bar(how.progress, "Nights", len(sources), "night") as bar:
        for source in sources:
            assert source.path
            try:
                name = source.sleeper or sleeper
                keys.append(add(database, source.path, name, Facts(), replace(how, progress=False)))
            except (AudioError, LabelError, JournalError) as error:
                warnings.warn(f"Left out: {error}", SnoreHMMWarning, stacklevel=3)
                continue
            finally:
                bar.update()
            for folder in source.path.parents if name else ():
                owners.setdefault(folder, set()).add(name)
    for folder, said in diaries.items():
        names = owners.get(folder) or {sleeper or (folder.name if folder != given else None)}
        if len(names) > 1:
            message = f"{folder / exchange.DIARY} was left out: import it with its sleeper's name."
            warnings.warn(message, SnoreHMMWarning, stacklevel=3)
            continue
        with database.writing() as db:
            is_export = (given / exchange.LOG).exists() or (folder.parent / exchange.LOG).exists()
            exchange.take_diary(db, rows.added_sleeper(db, *names), said, is_export)
    return list(dict.fromkeys(keys))
