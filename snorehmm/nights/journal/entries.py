"""What a journal knows of a night without reading its segments."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

from snorehmm.core.clock import Moment, night_of
from snorehmm.core.segments import Provenance, Timeline
from snorehmm.nights.journal.rows import Row
from snorehmm.results.measures.summary import Summary, figures, further_columns

_Date = date


@dataclass(frozen=True)
class JournalEntry:
    """One sleeper's night in a `Journal`. A couple's night has two entries with one key.

    Attributes
    ----------
    key : int
    sleeper : str
    date : date or None
        The evening. None if the night still needs a date.
    start_time : datetime or None
    source : str or None
        The recording's name.
    tags : tuple of str
    note : str
    lights_off, lights_on : float, datetime.time, datetime.datetime or None
        As they were given.
    summary : Summary or None
        With the corrections, between the lights. None until the night is analysed.
    provenance : Provenance or None
    recording : tuple of Path
        Its files, where they were last seen. Empty if the sound is unknown or was deleted.
    clips : Path or None
        The folder of the clips that ``listen`` kept.
    corrections : int
        How many stand.
    is_analysed : bool
    error : str or None
        Why its last analysis failed, or why it has no summary.
    revision : int
        Rises whenever the night changes.
    """

    key: int
    sleeper: str
    date: _Date | None
    start_time: datetime | None
    source: str | None
    tags: tuple[str, ...]
    note: str
    lights_off: Moment | None
    lights_on: Moment | None
    summary: Summary | None = field(repr=False)
    provenance: Provenance | None = field(repr=False)
    recording: tuple[Path, ...]
    clips: Path | None
    corrections: int
    is_analysed: bool
    error: str | None
    revision: int
    _kept: tuple[Path, ...] = field(repr=False)

    @property
    def kept_bytes(self) -> int:
        """The size of the sound that the journal itself holds."""
        files = [f for path in self._kept for f in (path.iterdir() if path.is_dir() else [path])]
        return sum(file.stat().st_size for file in files if file.exists())


def entry_of(row: Row, folder: Path) -> JournalEntry:
    head, measured = row.head, row.figures
    return JournalEntry(
        row.key,
        row.sleeper,
        night_of(head),
        head.start_time,
        head.source,
        head.details.tags,
        head.details.note,
        *row.lights,
        measured[0] if isinstance(measured, tuple) else None,
        head.provenance if row.is_analysed else None,
        tuple(folder / file for file in row.recording),
        folder / row.clips if row.clips else None,
        row.corrections,
        row.is_analysed,
        row.error or (str(measured) if isinstance(measured, Exception) else None),
        row.revision,
        tuple(folder / f for f in (*row.recording, row.clips) if f and not Path(f).is_absolute()),
    )


def described(entry: JournalEntry) -> dict[str, Any]:
    """As JSON values, but for NaN. Commands and the app's routes give this."""
    return {
        "key": entry.key,
        "sleeper": entry.sleeper,
        "date": entry.date and entry.date.isoformat(),
        "start_time": entry.start_time and entry.start_time.isoformat(),
        "source": entry.source,
        "tags": entry.tags,
        "note": entry.note,
        "has_sound": bool(entry.recording),
        "corrections": entry.corrections,
        "error": entry.error,
        **figures(entry.summary),
    }


def record(row: Row) -> dict[str, Any]:
    """A line of the table."""
    head, made = row.head, row.head.provenance if row.is_analysed else None
    return {
        "key": row.key,
        "sleeper": row.sleeper,
        "date": night_of(head),
        "start_time": head.start_time,
        "tags": head.details.tags,
        "note": head.details.note,
        "source": head.source,
        "model": head.model,
        "sensitivity": made and made.sensitivity,
        "corrections": row.corrections,
        **figures(row.figures[0] if isinstance(row.figures, tuple) else None),
        **further_columns(head.details),
    }


COLUMNS = tuple(record(Row(0, 0, Timeline((), 0, 0).owned_by(""))))
