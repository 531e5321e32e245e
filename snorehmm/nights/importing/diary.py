"""A diary: for each evening, its tags, and perhaps when the lights went off and on."""

import csv
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any, NamedTuple

from snorehmm.core import checks
from snorehmm.core.clock import evening_of
from snorehmm.core.errors import LabelError, SnoreHMMWarning
from snorehmm.core.files import PathLike, printable
from snorehmm.io.labels.cells import Line
from snorehmm.io.sheets import columns_by_role, heading_words, rows_of, sheet_text
from snorehmm.io.spreadsheet import restored
from snorehmm.nights.importing.dates import dated, plain_date, time_of_day
from snorehmm.nights.importing.tags import NO_TAG, named_ticks, split_tags, tick, values_of

# The headings of each role, with the likeliest first. "Start" and "sleep notes" are Sleep Cycle's.
_ROLES = {
    "date": ("date|night|night of|evening|datum|fecha|data", "start", "day"),
    "tags": (r"(tags?|labels?|treatments?|conditions?|factors?|sleep notes) ?\d*",),
    "off": ("lights? ?(off|out)|bed ?time",),
    "on": ("lights? ?on|wake( ?up)?( ?time)?|got up",),
}
_FREE_TEXT = "notes?|comments?|remarks?"


@dataclass(frozen=True)
class Evening:
    tags: tuple[str, ...] = ()
    lights_off: time | None = None
    lights_on: time | None = None
    note: str = ""


Diary = dict[date, Evening]


class _Columns(NamedTuple):
    """The heading of a column of `ticks` is the tag of each night that is ticked in it."""

    date: int
    tags: list[int]
    ticks: list[int]
    off: int | None = None
    on: int | None = None
    note: int | None = None


def by_date(tags: Any) -> Diary:
    """From a mapping or a pandas Series. A timestamp that is not midnight is a night's start."""
    diary: Diary = {}
    for key, own in zip(tags.keys(), named_ticks(tags, values_of(tags)), strict=True):
        day = key if isinstance(key, date) else plain_date(str(key))
        if isinstance(key, datetime):
            day = key.date() if key.time() == time() else evening_of(key)
        if day is None:
            raise LabelError(f"Tags must be indexed by dates such as 2026-03-28, not {key!r}.")
        found = [tag for text in own for tag in split_tags(text)]
        diary[day] = Evening((*diary.get(day, Evening()).tags, *found))
    return diary


def read_diary(path: PathLike, day_first: bool | None) -> Diary:
    name = printable(path)
    header, body = _table(path)
    columns = _columns(header, body, name)
    is_start = heading_words(_cell(header, columns.date)) == "start"
    days, diary = _dates(body, columns.date, day_first, name), Diary()
    for day, (line, cells) in zip(days, body, strict=True):
        try:
            new = _entry(header, cells, columns)
            if is_start and (began := dated(cells[columns.date]).time):
                day = evening_of(datetime.combine(day, time_of_day(began)))
        except ValueError as error:
            raise LabelError(f"{name}, line {line}: {error}") from None
        old = diary.get(day, Evening())
        diary[day] = Evening(
            (*old.tags, *new.tags),
            new.lights_off or old.lights_off,
            new.lights_on or old.lights_on,
            "\n".join(filter(None, [old.note, new.note])),
        )
    return diary


def _table(path: PathLike) -> tuple[list[str], list[Line]]:
    """The header, which is empty if there is none, and the rows."""
    name, text = printable(path), sheet_text(path)
    try:
        lines = max((list(rows_of(text, delimiter)) for delimiter in "\t;|,"), key=_fitness)
    except csv.Error as error:
        raise LabelError(f"{name} cannot be read as a table ({error}).") from error
    first = next((n for n in range(len(lines)) if _begins_rows(lines, n)), None)
    if first is None:
        raise LabelError(f"{name} has no dates. A diary has rows such as: 2026-03-28,guard")
    for line, cells in lines:
        if any(_is_row(part) for cell in cells for part in cell.split("\n")[1:]):
            raise LabelError(
                f'{name}, line {line}: a quote (") opens here and takes in the rows after it. '
                f"Close it, or take it out."
            )
    header = lines[first - 1][1] if first else []
    body = [(n, cells) for n, cells in lines[first:] if cells != header and cells[0][:1] != "#"]
    if not body:
        raise LabelError(f"{name} has no rows. A diary has rows such as: 2026-03-28,guard")
    return header if len(header) > 1 or _headings(header)["date"] else [], body


def _is_row(text: str) -> bool:
    return any(dated(cell.strip('" ')).readings for cell in re.split(r"[\t;|,]", text))


def _cell(cells: list[str], at: int | None) -> str:
    return cells[at] if at is not None and at < len(cells) else ""


def _entry(header: list[str], cells: list[str], columns: _Columns) -> Evening:
    """Raises ValueError."""
    tags = split_tags(rest := dated(cells[columns.date]).rest)
    if re.match(r"\d\d?:\d\d", rest) or (tags and None not in map(tick, rest.split())):
        raise ValueError(f"{rest!r} follows the date, and is no tag. Put commas between cells.")
    if any(dated(word).readings.get("plain") for word in rest.split()[:2] if not word.isdigit()):
        raise ValueError(f"{cells[columns.date]!r} has two dates. Give each evening its own row.")
    # Tags with commas between them may spill over the last column.
    spilled = range(len(header), len(cells))
    if spilled and len(header) > 1 and len(header) - 1 not in columns.tags:
        raise ValueError("it has more cells than the header. Quote tags with commas.")
    for at in sorted({*columns.tags, *(at for at in spilled if at > columns.date)}):
        is_sleep_cycle = heading_words(_cell(header, at)) == "sleep notes"
        tags += split_tags(
            _cell(cells, at).replace(":", ",") if is_sleep_cycle else _cell(cells, at)
        )
    for at in columns.ticks:
        if (is_ticked := tick(_cell(cells, at))) is None:
            raise ValueError(f"{cells[at]!r} under {header[at]!r} is neither yes nor no.")
        tags += [header[at]] * is_ticked
    off, on = (_cell(cells, at) for at in (columns.off, columns.on))
    dark, light = (None if t.casefold() in NO_TAG else time_of_day(t) for t in (off, on))
    return Evening(tuple(tags), dark, light, restored(_cell(cells, columns.note)))


def _fitness(lines: list[Line]) -> tuple[int, int]:
    """How many headings a delimiter yields, and how many rows with a date beside something else."""
    headings = max((sum(map(bool, _headings(c).values())) for _, c in lines[:20]), default=0)
    return headings, sum(len(cells) > 1 and _date_column(cells) >= 0 for _, cells in lines[:200])


def _date_column(cells: list[str]) -> int:
    """-1 if there is none."""
    return next((at for at, cell in enumerate(cells) if dated(cell).readings), -1)


def _headings(cells: list[str]) -> dict[str, list[int]]:
    """The columns that are headed as each role, with the likeliest first."""
    return columns_by_role(cells, _ROLES)


def _begins_rows(lines: list[Line], number: int) -> bool:
    """A title may hold a date too, so rows begin only after a header, if there is one."""
    is_header = (
        len(cells) > 1 and _headings(cells)["date"] and _date_column(cells) < 0
        for _, cells in lines[:20]
    )
    header = next((n for n, found in enumerate(is_header) if found), -1)
    return number > header and (header >= 0 or _date_column(lines[number][1]) >= 0)


def _columns(header: list[str], body: list[Line], name: str) -> _Columns:
    """Warns of any column that holds something and is not used."""
    headed, first = _headings(header), body[0][1]
    day = next(
        (at for at in headed["date"] if dated(_cell(first, at)).readings),
        max(_date_column(first), 0),
    )
    width = max(len(cells) for _, cells in body)
    values = [
        [cells[at] for _, cells in body if _cell(cells, at).casefold() not in NO_TAG]
        for at in range(max(width, len(header)))
    ]
    # Sleep Cycle's "Wake up" is a mood, not a time.
    off, on = (
        next((at for at in headed[role] if re.search(r"\d", "".join(values[at]))), None)
        for role in ("off", "on")
    )
    rest = [at for at in range(len(header)) if at not in (day, off, on)]
    free = [
        at for at in rest if header[at] and not re.fullmatch(_FREE_TEXT, heading_words(header[at]))
    ]
    ticks = [at for at in free if _are_ticks(values[at])]
    tags = [at for at in headed["tags"] if at not in ticks]
    if not header:
        tags, rest = list(range(day + 1, width)), []
    elif not (tags or ticks) and len(rest) == 1 and not _are_numbers(values[rest[0]]):
        tags = rest
    if len(header) > 1 and not (tags or ticks or headed["off"] or headed["on"]):
        raise LabelError(f"{name} has no column headed 'tags', 'lights off' or 'lights on'.")
    note = next((at for at in rest if header[at] and at not in {*free, *tags}), None)
    if unused := [at for at in rest if at not in {*tags, *ticks, note} and values[at]]:
        names = checks.quoted([header[at] or f"column {at + 1}" for at in unused])
        message = f"{name}: passed over, as they hold no tags, ticks or lights: {names}."
        warnings.warn(message, SnoreHMMWarning, stacklevel=2)
    return _Columns(day, tags, ticks, off, on, note)


def _are_numbers(cells: Iterable[str]) -> bool:
    return all(re.fullmatch(r"[\d.,]+", cell) for cell in cells)


def _are_ticks(cells: list[str]) -> bool:
    """Whether at least half are yes or no. A column of counts or ratings holds 0 and 1 too."""
    strays = [cell for cell in cells if tick(cell) is None]
    if strays and _are_numbers(cells):
        return False
    return bool(cells) and 2 * len(strays) <= len(cells)


def _dates(body: list[Line], column: int, day_first: bool | None, name: str) -> list[date]:
    """One date that can be read only one way settles the order of all."""
    cells = [(line, _cell(own, column)) for line, own in body]
    found = [dated(cell).readings for _, cell in cells]
    orders = {"day", "month"} if day_first is None else {"day" if day_first else "month"}
    for (line, cell), own in zip(cells, found, strict=True):
        if "plain" not in own and not (orders := orders & own.keys()):
            raise LabelError(
                f"{name}, line {line}: {cell!r} is not a date with a year, written like the "
                f"others. 2026-03-28 is always right."
            )
    for (line, cell), own in zip(cells, found, strict=True):
        if len(orders) == 2 and len(set(own.values())) == 2:
            raise LabelError(
                f"{name}, line {line}: {cell!r} could be day first ({own['day']}) or month first "
                f"({own['month']}). Write it like that, or say which with day_first= (--day-first, "
                f"--month-first)."
            )
    return [own.get("plain") or own[min(orders)] for own in found]
