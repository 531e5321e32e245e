"""The commands under `snorehmm journal`."""

import shlex
from argparse import Namespace
from typing import Any

from snorehmm.cli.output import show
from snorehmm.core.display import counted, date_text, figure, span_text, text_table
from snorehmm.core.errors import InvalidValueError, MissingFileError
from snorehmm.core.files import printable
from snorehmm.nights.importing.sources import is_journal
from snorehmm.nights.journal.entries import JournalEntry, described
from snorehmm.nights.journal.journal import Journal
from snorehmm.results.measures.intensity import Calibration


def journal(options: Namespace) -> None:
    if options.action not in ("add", "import", "tag") and not is_journal(options.folder):
        raise MissingFileError(
            f"{printable(options.folder)} is not a journal. `snorehmm journal add` makes one."
        )
    globals()[f"_{options.action}"](Journal(options.folder), options)


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    found = {name: getattr(options, name) for name in names if getattr(options, name) is not None}
    if "calibration" in found:
        found["calibration"] = Calibration(found["calibration"])
    return found


def _show(options: Namespace, entries: list[JournalEntry], before: str = "") -> None:
    rows = [("key", "sleeper", "evening", "heard", "snores", "per hour", "corrections", "tags")]
    for entry in entries:
        s, evening = entry.summary, date_text(entry.date) if entry.date else "needs a date"
        cells = (
            (span_text(s.heard_seconds), f"{s.snore_count:,}", figure(s.snore_index, 0))
            if s
            else ("", "", "")
        )
        rows.append(
            (
                str(entry.key),
                entry.sleeper,
                evening,
                *cells,
                str(entry.corrections),
                ", ".join(entry.tags),
            )
        )
    notes = [f"Night {entry.key}: {entry.error}" for entry in entries if entry.error]
    if undated := next((entry for entry in entries if not entry.date), None):
        command = ["snorehmm", "journal", "edit", options.folder, str(undated.key), "--start-time"]
        notes.append(f"To date a night: {shlex.join(command)} 2026-03-28T23:10")
    table = text_table(rows, numeric=False) if entries else "There are no nights yet."
    show(options, "\n".join(filter(None, [before, table, *notes])), list(map(described, entries)))


_SAID = ("start_time", "tags", "note", "lights_off", "lights_on", "calibration")


def _add(journal: Journal, options: Namespace) -> None:
    given = _given(options, *_SAID, "time_zone", "keep", "model", "sensitivity", "channel")
    files, names = options.files, options.sleeper or [None]
    if len(names) == 2 and len(files) == 2 and not options.join:
        if names[0] == names[1]:
            raise InvalidValueError("Give the two sleepers different names.")
        keys = [journal.add(dict(zip(names, files, strict=True)), **given)]
    elif len(files) > 1 and options.start_time and not options.join:
        raise InvalidValueError("--start-time is for a single night. For parts of one, add --join.")
    else:
        keys = [
            journal.add(own, sleeper=names, **given) for own in ([files] if options.join else files)
        ]
    _show(options, [entry for key in dict.fromkeys(keys) for entry in journal.entries(key=key)])


def _list(journal: Journal, options: Namespace) -> None:
    _show(options, journal.entries(options.sleeper))


def _edit(journal: Journal, options: Namespace) -> None:
    journal.edit(options.key, **_given(options, *_SAID, "sleeper", "owner"))
    _show(options, journal.entries(key=options.key))


def _tag(journal: Journal, options: Namespace) -> None:
    journal.tag(options.evening, options.tags, sleeper=options.sleeper)
    tags = journal.tags(options.sleeper).get(options.evening, ())
    show(options, f"{date_text(options.evening)}: {', '.join(tags) or 'no tags'}", tags)


def _relabel(journal: Journal, options: Namespace) -> None:
    journal.relabel(options.key, options.start, options.end, options.label, sleeper=options.sleeper)
    _show(options, journal.entries(key=options.key))


def _give(journal: Journal, options: Namespace) -> None:
    journal.give(options.key, options.start, options.end, to=options.to)
    _show(options, journal.entries(key=options.key))


def _undo(journal: Journal, options: Namespace) -> None:
    if not getattr(journal, options.action)(options.key):
        raise InvalidValueError(f"Night {options.key} has no correction to {options.action}.")
    _show(options, journal.entries(key=options.key))


_redo = _undo


def _analyse(journal: Journal, options: Namespace) -> None:
    for key in options.keys:
        journal.analyse(key, **_given(options, "model", "sensitivity"))
    _show(options, [entry for key in options.keys for entry in journal.entries(key=key)])


def _import(journal: Journal, options: Namespace) -> None:
    given = _given(options, "sleeper", "subfolders", "day_first", "time_zone", "keep", "model")
    keys = {key for path in options.paths for key in journal.import_files(path, **given)}
    _show(options, [entry for entry in journal.entries() if entry.key in keys or not keys])


def _export(journal: Journal, options: Namespace) -> None:
    journal.export(options.target, sound=not options.no_sound)
    text = f"Saved {counted(len(journal), 'night')} in {printable(options.target)}."
    show(options, text, {"folder": options.target, "nights": len(journal)})


def _delete(journal: Journal, options: Namespace) -> None:
    keys = [journal.entries(key=key)[0].key for key in dict.fromkeys(options.keys)]
    for key in keys:
        (journal.delete_sound if options.sound else journal.__delitem__)(key)
    what = "the sound of " * options.sound + counted(len(keys), "night")
    show(options, f"Deleted {what}.", {"deleted": keys})


def _rename(journal: Journal, options: Namespace) -> None:
    journal.rename(options.old, options.new)
    show(options, f"The sleepers are: {', '.join(journal.sleepers)}", journal.sleepers)
