"""A diary: for each evening, its tags, and perhaps when the lights went off and on."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any

from snorehmm.clock import evening_of
from snorehmm.errors import LabelError
from snorehmm.files import PathLike, open_to_read, printable
from snorehmm.labels.cells import Line
from snorehmm.labels.text import decoded
from snorehmm.spreadsheet import restored
from snorehmm.trends.dates import readings, time_of_day

_MOST_BYTES = 2**24
_ROLES = {
    "date": r"date|day|night|night of|evening|datum|fecha|data",
    "tags": r"tags?|labels?|treatments?|conditions?|factors?",
    "off": r"lights? ?(off|out)|bed ?time",
    "on": r"lights? ?on|wake( ?up)?( ?time)?|got up",
}
_YES = {"x", "y", "yes", "true", "1", "ja", "oui", "wahr", "✓", "✔"}
_NO = {"", "n", "no", "false", "0", "nein", "non", "falsch", "-"}
_NO_TAG = {"", "-", "\u2013", "\u2014", "n/a", "na", "nan"}


@dataclass(frozen=True)
class Entry:
    tags: tuple[str, ...] = ()
    lights_off: time | None = None
    lights_on: time | None = None


Diary = dict[date, Entry]


def split_tags(cell: str) -> list[str]:
    tags = (restored(tag.strip()) for tag in re.split(r"[,;|\n]", cell))
    return [tag for tag in tags if tag.casefold() not in _NO_TAG]


def by_date(items: Iterable[tuple[Any, Any]]) -> Diary:
    """From a mapping or a pandas Series. A timestamp that is not midnight is a night's start."""
    diary: Diary = {}
    for key, value in items:
        if isinstance(key, datetime):
            day = key.date() if key.time() == time() else evening_of(key)
        elif isinstance(key, date):
            day = key
        elif (day := readings(str(key)).get("plain")) is None:  # type: ignore[assignment]
            raise LabelError(f"Tags must be indexed by dates such as 2026-03-28, not {key!r}.")
        given = value if isinstance(value, list | tuple | set) else [value]
        tags = [tag for own in given if isinstance(own, str) for tag in split_tags(own)]
        diary[day] = Entry((*diary.get(day, Entry()).tags, *tags))
    return diary


def read_diary(path: PathLike, day_first: bool | None) -> Diary:
    name = printable(path)
    with open_to_read(path) as file:
        data = file.read(_MOST_BYTES)
    if data.startswith((b"PK\3\4", b"\xd0\xcf")):
        raise LabelError(f"{name} is a spreadsheet's own file. Save it as CSV.")
    text = decoded(data, name, None)
    try:
        lines = max((list(_lines(text, delimiter)) for delimiter in "\t;|,"), key=_fitness)
    except csv.Error as error:
        raise LabelError(f"{name} cannot be read as a table ({error}).") from error
    first = next((n for n in range(len(lines)) if _begins_rows(lines, n)), None)
    if first is None:
        raise LabelError(f"{name} has no dates. A diary has rows such as: 2026-03-28,guard")
    header, body = lines[first - 1][1] if first else [], lines[first:]
    body = [
        (line, cells) for line, cells in body if cells != header and not cells[0].startswith("#")
    ]
    roles, marks = _roles(header, body, name)
    days, diary = _dates(body, roles["date"], day_first, name), Diary()
    for day, (line, cells) in zip(days, body, strict=True):
        cell = {role: cells[at] if at < len(cells) else "" for role, at in roles.items()}
        # Tags with commas between them may spill over the last column.
        if (
            "tags" in roles
            and roles["tags"] >= max(roles.values())
            and roles["tags"] >= len(header) - 1
        ):
            cell["tags"] = ",".join(cells[roles["tags"] :])
        elif len(cells) > len(header):
            raise LabelError(
                f"{name}, line {line}: it has more cells than the header. Quote tags with commas."
            )
        tags = split_tags(cell.get("tags", ""))
        tags += [header[at] for at in marks if at < len(cells) and cells[at].casefold() in _YES]
        try:
            off, on = (
                None if cell.get(role, "").casefold() in _NO_TAG else time_of_day(cell[role])
                for role in ("off", "on")
            )
        except ValueError as error:
            raise LabelError(f"{name}, line {line}: {error}") from None
        old = diary.get(day, Entry())
        diary[day] = Entry((*old.tags, *tags), off or old.lights_off, on or old.lights_on)
    return diary


def _lines(text: str, delimiter: str) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for raw in reader:
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield reader.line_num, cells


def _fitness(lines: list[Line]) -> tuple[int, int]:
    """How many headings it yields, and how many rows with a date beside something else."""
    headings = max((len(_headings(cells)) for _, cells in lines[:20]), default=0)
    return headings, sum(len(cells) > 1 and any(map(readings, cells)) for _, cells in lines[:200])


def _headings(cells: list[str]) -> dict[str, int]:
    found: dict[str, int] = {}
    for role, pattern in _ROLES.items():
        words = (" ".join(re.sub(r"\(.*\)|[\W_]", " ", cell.casefold()).split()) for cell in cells)
        fits = [(word == "day", at) for at, word in enumerate(words) if re.fullmatch(pattern, word)]
        if fits:
            found[role] = min(fits)[1]
    return found


def _begins_rows(lines: list[Line], number: int) -> bool:
    """A title may hold a date too, so rows begin only after a header, if there is one."""
    header = next(
        (
            n
            for n, (_, cells) in enumerate(lines[:20])
            if "date" in _headings(cells) and len(cells) > 1
        ),
        -1,
    )
    return number > header and (header >= 0 or any(map(readings, lines[number][1])))


def _roles(header: list[str], body: list[Line], name: str) -> tuple[dict[str, int], list[int]]:
    """The column of each role; and columns of yes and no, whose headings are tags."""
    roles = _headings(header)
    dated = next((at for at, cell in enumerate(body[0][1]) if readings(cell)), 0)
    if "date" not in roles and len(header) < 2:
        header.clear()
        return {"date": dated, "tags": dated + 1}, []
    roles.setdefault("date", dated)
    rest = [at for at, heading in enumerate(header) if heading and at not in roles.values()]
    columns = {at: {cells[at].casefold() for _, cells in body if at < len(cells)} for at in rest}
    marks = [at for at in rest if columns[at] & _YES and columns[at] <= _YES | _NO]
    if "tags" not in roles and not marks and len(rest) == 1:
        roles["tags"] = rest[0]
    if len(roles) == 1 and not marks:
        raise LabelError(f"{name} has no column headed 'tags', 'lights off' or 'lights on'.")
    return roles, marks


def _dates(body: list[Line], column: int, day_first: bool | None, name: str) -> list[date]:
    """One date that can be read only one way settles the order of all."""
    cells = [(line, own[column] if column < len(own) else "") for line, own in body]
    found = [readings(cell) for _, cell in cells]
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
