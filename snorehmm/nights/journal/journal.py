"""The `Journal`. The modules beside this one do its work, each within one transaction."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from pathlib import Path
from types import EllipsisType
from typing import TYPE_CHECKING, Any, Literal, Self

from snorehmm.core import checks
from snorehmm.core.clock import Moment, Zone, checked_zone, evening_of
from snorehmm.core.display import counted
from snorehmm.core.errors import (
    JournalError,
)
from snorehmm.core.files import PathLike, made_folder, printable
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.executors import Progress
from snorehmm.core.segments import Details, Timeline
from snorehmm.io.labels.correcting import patched
from snorehmm.nights.importing.facts import Facts
from snorehmm.nights.importing.sources import Subfolders, checked_subfolders
from snorehmm.nights.importing.tags import given_tags
from snorehmm.nights.journal import (
    corrections,
    diary,
    editing,
    entries,
    exchange,
    intake,
    recordings,
    rows,
)
from snorehmm.nights.journal.database import Database
from snorehmm.nights.journal.entries import JournalEntry
from snorehmm.nights.journal.rows import Row
from snorehmm.nights.trends.gathering import Summarised
from snorehmm.nights.trends.nights import Nights
from snorehmm.results.audit import Audit
from snorehmm.results.measures.intensity import Calibration, offset_of
from snorehmm.results.segmentation import Segmentation, wrapped

if TYPE_CHECKING:
    from snorehmm.api.loading import ModelLike


class Journal:
    """A folder that keeps many people's nights, with their dates, tags and corrections.

    Each night has a key, which is a number. ``journal[key]`` is its `Segmentation` with the
    corrections applied, and ``del journal[key]`` deletes it. For a couple, ``journal[key]`` is the
    first sleeper's, and ``journal[key, name]`` either's. Iterating gives the keys, by evening.

    Every call is saved, whole or not at all, before it returns. Threads and processes on one
    computer may share a journal.

    Parameters
    ----------
    folder : path
        It is made if it is not there.

    Raises
    ------
    JournalError
        If the journal is damaged, or from a later release. It is left as it is.

    Examples
    --------
    >>> night = Segmentation([Segment(t, t + 1, "snore") for t in (0, 4, 8)], duration=60)
    >>> with Journal("sleep") as journal:
    ...     key = journal.add(night, sleeper="ann", tags=["guard"])
    ...     journal.relabel(key, 4, 5, "other")
    ...     len(journal[key].snores)
    2
    """

    def __init__(self, folder: PathLike) -> None:
        self._database = Database(made_folder(folder).absolute())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Do nothing: a journal holds no file open between calls. It is here for ``closing``."""

    @property
    def folder(self) -> Path:
        """Where it is."""
        return self._database.folder

    @property
    def sleepers(self) -> tuple[str, ...]:
        """Their names, in the order in which they came."""
        with self._database.reading() as db:
            return tuple(rows.sleepers(db))

    @property
    def revision(self) -> int:
        """Rises whenever any process changes anything."""
        return int(self._database.setting("revision") or 0)

    def __iter__(self) -> Iterator[int]:
        with self._database.reading() as db:
            query = (
                "SELECT night FROM results WHERE seat = 0 ORDER BY evening IS NULL, evening, night"
            )
            return iter([key for (key,) in db.execute(query)])

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, key: int | tuple[int, str]) -> Segmentation:
        return wrapped(self._timeline(*(key if isinstance(key, tuple) else (key, None))))

    def _timeline(self, key: int, sleeper: str | None) -> Timeline:
        with self._database.reading() as db:
            return corrections.current(db, rows.chosen(rows.of_night(db, key), sleeper))

    def __delitem__(self, key: int) -> None:
        self.delete_sound(key)
        with self._database.writing() as db:
            db.execute("DELETE FROM nights WHERE key = ?", [int(key)])
            editing.forget_idle_sleepers(db)

    def __repr__(self) -> str:
        names = checks.quoted(self.sleepers)
        return f"<Journal in {printable(self.folder)}: {counted(len(self), 'night')} of {names}>"

    def add(
        self,
        night: Any,
        *,
        sleeper: str | Sequence[str] | None = None,
        start_time: datetime | None = None,
        time_zone: Zone | None = None,
        tags: str | Iterable[str] = (),
        note: str = "",
        lights_off: Moment | None = None,
        lights_on: Moment | None = None,
        calibration: Calibration | None = None,
        keep: bool | Literal["move"] = False,
        analyse: bool = True,
        model: ModelLike | None = None,
        sensitivity: float | None = None,
        channel: int | str | None = None,
        progress: Progress = None,
    ) -> int:
        """Add a night, unless its sound is already here.

        Sound that comes again, under any name, gives the same key, and adds what is said of it now.
        With another `model` or `sensitivity` it is analysed again, and keeps its corrections. A
        corrected copy of a result adds its corrections.

        Parameters
        ----------
        night : recording, Segmentation, saved result, Sleepers, or dict of two recordings by name
            A recording is a path, a binary file, or a list of one night's parts.
        sleeper : str, or two of them, optional
            By default the result's own, or else the journal's only sleeper; "me" in a new journal.
            Two names are a couple with one recorder.
        start_time : datetime, optional
            By default from the file's stamp, its name or its metadata. A night without any is kept,
            and `edit` can date it.
        time_zone : str or tzinfo, optional
            The bedroom's. By default a file's stamp in UTC is put on the computer's clock.
        tags : str or list of str
        note : str
        lights_off, lights_on, calibration
            As for `Segmentation.summary`. They stay with the night.
        keep : bool or "move"
            Whether to copy or move the recording into the journal. Otherwise only its path is kept.
        analyse : bool
            If false, a recording waits for `analyse`.
        model, sensitivity, channel, progress
            As for `segment`. The default model is the sleeper's own, if `teach` has made one.

        Returns
        -------
        int
            The night's key.

        Raises
        ------
        AudioError, LabelError
            If the file cannot be read. Nothing is added.
        JournalError
            If the sound is here as somebody else's night.
        """
        checks.instance("note", note, str)
        details = Details(given_tags(tags), note, offset_of(calibration))
        facts = Facts(None, start_time, lights_off, lights_on, details)
        how = intake.How(
            checked_zone(time_zone), keep, analyse, model, sensitivity, channel, progress
        )
        return intake.add(self._database, night, sleeper, facts, how)

    def analyse(
        self,
        key: int,
        *,
        model: ModelLike | None = None,
        sensitivity: float | None = None,
        threads: int | None = None,
        progress: Progress = None,
    ) -> None:
        """Analyse a night's recording, or analyse it again. Its corrections stand.

        For a couple, the corrections are also examples of who is who.

        Parameters
        ----------
        key : int
        model, sensitivity, threads, progress
            As for `add` and `segment`.

        Raises
        ------
        JournalError
            If its sound was deleted, or has moved or changed.
        """
        how = intake.How(model=model, sensitivity=sensitivity, progress=progress, threads=threads)
        intake.analyse(self._database, key, how)

    def relabel(
        self, key: int, start: Moment, end: Moment, label: str, *, sleeper: str | None = None
    ) -> None:
        """Correct one stretch. The detector's result stays as it is, under the corrections.

        Parameters
        ----------
        key : int
        start, end, label
            As for `Segmentation.relabel`.
        sleeper : str, optional
            Which of a couple; by default the first.
        """
        self.relabel_each(key, [(sleeper, start, end, label)])

    def relabel_each(
        self, key: int, stretches: Iterable[tuple[str | None, Moment, Moment, str]]
    ) -> None:
        """Correct several stretches, of either of a couple, as one correction to undo.

        Parameters
        ----------
        key : int
        stretches : list of (sleeper, start, end, label)
            Each as for `relabel`.
        """
        with self._database.writing() as db:
            corrections.relabel(db, rows.of_night(db, key), stretches)

    def give(self, key: int, start: Moment, end: Moment, *, to: str) -> None:
        """Give the snores in a stretch to the other of a couple, as one correction.

        Parameters
        ----------
        key : int
        start, end : float, datetime.time or datetime.datetime
            In the result of the sleeper who has the snores now.
        to : str
            The sleeper who is to have them.

        Raises
        ------
        ValueError
            If there is no snore there, or the other phone was not recording then.
        """
        with self._database.writing() as db:
            night = rows.of_night(db, key)
            if len(night) < 2:
                raise JournalError(f"Night {key} is of one sleeper, so there is nobody to give to.")
            taker = rows.chosen(night, to)
            pair = night[1 - taker.seat], taker
            before = [corrections.current(db, row) for row in pair]
            patches = corrections.gift(before[0], before[1], start, end)
            stretch = patches[0].spans[0][0], patches[0].spans[-1][1], taker.sleeper
            seats = {row.seat: patch for row, patch in zip(pair, patches, strict=True)}
            corrections.append(db, pair[0], "give", stretch, seats)
            for row, timeline in zip(pair, before, strict=True):
                corrections.refresh(db, row, patched(timeline, [seats[row.seat]]))

    def undo(self, key: int) -> bool:
        """Take back a night's last correction.

        Parameters
        ----------
        key : int

        Returns
        -------
        bool
            False if there was none to take back.
        """
        with self._database.writing() as db:
            return corrections.stepped(db, rows.of_night(db, key), True)

    def redo(self, key: int) -> bool:
        """Bring back the correction that was last undone, if none was made since.

        Parameters
        ----------
        key : int

        Returns
        -------
        bool
            False if there was none to bring back.
        """
        with self._database.writing() as db:
            return corrections.stepped(db, rows.of_night(db, key), False)

    def corrections(self, key: int) -> list[dict[str, Any]]:
        """A night's log of corrections, the oldest first.

        Parameters
        ----------
        key : int

        Returns
        -------
        list of dict
            Each has ``action`` ("relabel", "give" or "import"), ``sleeper``, ``start``, ``end``,
            ``label`` (for "give", to whom), ``made`` (a datetime) and ``undone``.
        """
        with self._database.reading() as db:
            return corrections.told(db, rows.of_night(db, key))

    def edit(
        self,
        key: int,
        *,
        sleeper: str | None = None,
        owner: str | None = None,
        start_time: datetime | EllipsisType | None = ...,
        tags: str | Iterable[str] | None = None,
        note: str | None = None,
        lights_off: Moment | EllipsisType | None = ...,
        lights_on: Moment | EllipsisType | None = ...,
        calibration: Calibration | EllipsisType | None = ...,
    ) -> None:
        """Change what is said of a night. What is not given stays as it is.

        Parameters
        ----------
        key : int
        sleeper : str, optional
            Which of a couple; by default the first. A new start moves both.
        owner : str, optional
            The sleeper whose night it really is.
        tags, note
            They replace the old ones.
        start_time, lights_off, lights_on, calibration
            As for `add`. None takes one away.

        Raises
        ------
        ValueError
            If the lights hold none of the night.
        """
        given = {
            "start_time": start_time,
            "lights_off": lights_off,
            "lights_on": lights_on,
            "calibration": calibration,
        }
        said = {"owner": owner, "tags": tags, "note": note}
        changes: dict[str, Any] = {k: v for k, v in given.items() if v is not ...}
        changes |= {k: v for k, v in said.items() if v is not None}
        with self._database.writing() as db:
            night = rows.of_night(db, key)
            editing.edit(db, night, rows.chosen(night, sleeper), changes)

    def tag(self, evening: date, tags: str | Iterable[str], *, sleeper: str | None = None) -> None:
        """Set the tags of an evening, which need not have a night yet.

        Parameters
        ----------
        evening : date
        tags : str or list of str
            They replace the old ones.
        sleeper : str, optional
            As for `add`.
        """
        checks.instance("evening", evening, date)
        day = evening_of(evening) if isinstance(evening, datetime) else evening
        with self._database.writing() as db:
            facts = Facts(details=Details(given_tags(tags)))
            diary.note(db, rows.added_sleeper(db, sleeper), day, facts, True)

    def tags(self, sleeper: str | None = None) -> dict[date, tuple[str, ...]]:
        """The tags of each evening that has any, with or without a night.

        Parameters
        ----------
        sleeper : str, optional
            Needed if the journal has several.
        """
        with self._database.reading() as db:
            said = diary.evenings(db, rows.known_sleeper(db, sleeper))
        return {day: facts.details.tags for day, facts in said.items() if facts.details.tags}

    def rename(self, old: str, new: str) -> None:
        """Change a sleeper's name.

        Parameters
        ----------
        old, new : str

        Raises
        ------
        ValueError
            If nobody has the old name, or somebody else has the new one.
        """
        with self._database.writing() as db:
            editing.rename(db, rows.known_sleeper(db, old), new)

    def delete_sound(self, key: int) -> None:
        """Delete the journal's copy of a night's sound, and keep its result and figures.

        A recording that lies outside the journal is only forgotten.

        Parameters
        ----------
        key : int
        """
        with self._database.writing() as db:
            night = rows.of_night(db, key)
            for row in night:
                rows.save(db, replace(row, recording=(), clips=None))
            # Files go before the commit, which makes room for it on a full disk.
            files = [file for row in night for file in (*row.recording, row.clips) if file]
            recordings.close_all()
            recordings.release(db, self.folder, files)

    def excerpt(self, key: int, start: float, end: float, *, sleeper: str | None = None) -> Array:
        """A piece of a night's sound, to listen to. The next piece of that night comes sooner.

        Parameters
        ----------
        key : int
        start, end : float
            Seconds, at most ten minutes apart.
        sleeper : str, optional
            Whose phone; by default the first.

        Returns
        -------
        ndarray of float32
            Mono, at 16 kHz.

        Raises
        ------
        JournalError
            If its sound was deleted, or has moved.
        """
        checks.number("end", end, checks.number("start", start, 0), start + 600)
        with self._database.reading() as db:
            row = rows.chosen(rows.of_night(db, key), sleeper)
        return recordings.opened(
            intake.sound_of(self._database, [row]).readers[row.sleeper]
        ).between(start, end)

    def audit(
        self, key: int, counts: Iterable[int] | None = None, *, sleeper: str | None = None
    ) -> tuple[Audit, list[int]]:
        """A night's `Audit`, and the counts that a listener has made so far.

        It is of the detector's own result, so that corrections do not move its windows.

        Parameters
        ----------
        key : int
        counts : list of int, optional
            To keep in place of the earlier ones.
        sleeper : str, optional
            Which of a couple; by default the first.
        """
        with self._database.reading() if counts is None else self._database.writing() as db:
            return editing.audit(db, rows.chosen(rows.of_night(db, key), sleeper), counts)

    def teach(self, sleeper: str | None = None) -> dict[str, int]:
        """Adapt the default model to all of a sleeper's corrections, for their next nights.

        Parameters
        ----------
        sleeper : str, optional
            Needed if the journal has several.

        Returns
        -------
        dict
            The number of sounds that were ``checked``, and how many of them the sleeper's model
            rightly took for a snore or for none, ``before`` and ``after``.

        Raises
        ------
        JournalError
            If no night of theirs alone has both corrections and sound.
        """
        from snorehmm.nights.journal.teaching import teach  # Training is slow to import.

        with self._database.reading() as db:
            name = rows.known_sleeper(db, sleeper)
        return teach(self._database, name)

    def unteach(self, sleeper: str | None = None) -> bool:
        """Take back the last `teach`. Nights that were analysed since stay as they are.

        Parameters
        ----------
        sleeper : str, optional

        Returns
        -------
        bool
            False if they have the default model.
        """
        with self._database.writing() as db:
            last = "SELECT max(number) FROM models WHERE sleeper = ?"
            name = rows.known_sleeper(db, sleeper)
            return bool(db.execute(f"DELETE FROM models WHERE number = ({last})", [name]).rowcount)

    def model(self, sleeper: str | None = None) -> Any:
        """The model that a sleeper's next night will get.

        Parameters
        ----------
        sleeper : str, optional
        """
        with self._database.reading() as db:
            name = rows.known_sleeper(db, sleeper)
        return intake.method_for(self._database, name, None)

    def entries(self, sleeper: str | None = None, *, key: int | None = None) -> list[JournalEntry]:
        """What is known of each sleeper's night, by evening. Those that need a date come last.

        Parameters
        ----------
        sleeper : str, optional
            Only theirs.
        key : int, optional
            Only this night's.
        """
        return [entries.entry_of(row, self.folder) for row in self._rows(sleeper, key)]

    def to_dataframe(self) -> Any:
        """A pandas table with a row for each sleeper and night.

        Returns
        -------
        DataFrame
            ``key``, ``sleeper``, ``date`` (of the evening; None if it needs one), ``start_time``,
            ``tags``, ``note``, ``source``, ``model``, ``sensitivity``, ``corrections``, the figures
            of `Summary`, and any further columns of a manifest.

        Raises
        ------
        ImportError
            If pandas is not installed.
        """
        pandas = checks.optional_module("pandas", "to_dataframe()")
        table = [entries.record(row) for row in self._rows()]
        return pandas.DataFrame(table, columns=None if table else entries.COLUMNS)

    def nights(self, sleeper: str | None = None, **options: Any) -> Nights:
        """One sleeper's nights, to tabulate, plot and compare.

        Parameters
        ----------
        sleeper : str, optional
            Needed if the journal has several.
        **options
            As for `Nights`, such as ``time_zone`` or ``min_hours``.

        Raises
        ------
        ValueError
            If they have no night that can be used.
        """
        with self._database.reading() as db:
            name = rows.known_sleeper(db, sleeper)
        sources: list[Any] = list(self._sources(name))
        return Nights(sources, **options)

    def _rows(self, sleeper: str | None = None, key: int | None = None) -> list[Row]:
        """With their figures. Those that another release stored are measured again, once."""
        with self._database.reading() as db:
            name = None if sleeper is None else rows.known_sleeper(db, sleeper)
            found = (
                rows.select(db, "? IN ('', sleeper)", [name or ""])
                if key is None
                else rows.of_night(db, key)
            )
        found = [row for row in found if name in (None, row.sleeper)]
        for at, row in enumerate(found):
            if row.is_analysed and row.figures is None:
                with self._database.writing() as db:
                    found[at] = rows.of_night(db, row.key)[row.seat]
                    corrections.refresh(db, found[at])
        return found

    def _sources(self, sleeper: str | None = None, key: int | None = None) -> dict[Summarised, Row]:
        sources = {}
        for row in self._rows(sleeper, key):
            if row.is_analysed:
                name = f"{row.head.source or 'Night'} (#{row.key})"
                source = Summarised(
                    name, partial(self._timeline, row.key, row.sleeper), key=row.key
                )
                source.head, source.segment_count = row.head, row.segment_count or 0
                source.figures, source.trusts_metadata = row.figures, False
                source.clips = self.folder / row.clips if row.clips else None
                sources[source] = row
        return sources

    def import_files(
        self,
        path: PathLike,
        *,
        sleeper: str | None = None,
        subfolders: Subfolders | None = None,
        day_first: bool | None = None,
        time_zone: Zone | None = None,
        keep: bool = False,
        model: ModelLike | None = None,
        progress: Progress = None,
    ) -> list[int]:
        """Bring in a folder of results, corrected copies and recordings; an export; or a diary.

        Importing again adds only what is new. A file that cannot be read is named in a warning.

        Parameters
        ----------
        path : path
            A folder, a file from one, or a diary in CSV. A folder's ``diary.csv`` comes with it.
        sleeper : str, optional
            The owner of whatever names none. By default as for `add`.
        subfolders, day_first
            As for `Nights`.
        time_zone, keep, model, progress
            As for `add`.

        Returns
        -------
        list of int
            The keys of the nights.

        Raises
        ------
        ValueError
            If subfolders cover the same time and may be different people's. Nothing is added.
        """
        checked_subfolders(subfolders)
        how = intake.How(
            checked_zone(time_zone), keep, model=model, progress=progress, may_replace=False
        )
        return intake.import_files(self._database, path, sleeper, subfolders, day_first, how)

    def _exported(self) -> Iterator[tuple[str, bytes | Path]]:
        """The files of `export`, one at a time."""
        self._rows()
        with self._database.reading() as db:
            yield from exchange.exported(db, self.folder, True)

    def export(self, folder: PathLike, *, sound: bool = True) -> None:
        """Write everything as plain files, which `Nights` and `import_files` read.

        Each sleeper gets a folder of results, corrected copies and a ``diary.csv``.

        Parameters
        ----------
        folder : path
            New or empty.
        sound : bool
            Whether to include the recordings and clips that the journal keeps.

        Raises
        ------
        FileExistsError
            If the folder holds anything.
        """
        self._rows()
        with self._database.reading() as db:
            exchange.export(db, self.folder, folder, sound)
