"""A study's manifest: a table with a row for each recording."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from snorehmm.core import checks
from snorehmm.core.clock import Moment
from snorehmm.core.errors import LabelError
from snorehmm.core.files import printable
from snorehmm.core.segments import Details
from snorehmm.io.sheets import columns_by_role, headed_rows
from snorehmm.io.spreadsheet import restored
from snorehmm.nights.importing.dates import dated, time_of_day
from snorehmm.nights.importing.facts import Facts
from snorehmm.nights.importing.tags import NO_TAG, split_tags

SUFFIXES = (".csv", ".tsv")
# The headings of each role, with the likeliest first.
_ROLES = {
    "file": ("file ?(name|path)?", "path|recording|audio"),
    "sleeper": ("sleeper", "(subject|participant|patient)( ?id)?"),
    "start": ("start ?(time)?",),
    "off": ("lights? ?(off|out)",),
    "on": ("lights? ?on",),
    "lights": ("lights",),
    "calibration": ("calibration( db)?",),
    "tags": ("tags?",),
    "note": ("notes?",),
}


def read_manifest(path: Path) -> dict[Path, Facts]:
    """By recording. A relative path counts from the manifest's own folder."""
    header, rows = headed_rows(path, lambda words: len(own := _places(words)) * ("file" in own))
    name, places = printable(path), _places(header)
    if not rows:
        raise LabelError(f"{name} needs a column headed 'file', and a row for each recording.")
    if twice := [h for h in header if h and [*map(str.casefold, header)].count(h.casefold()) > 1]:
        raise LabelError(f"{name} has two columns headed {twice[0]!r}.")
    recordings: dict[Path, Facts] = {}
    for line, cells in rows:
        try:
            if len(cells) > len(header):
                raise ValueError("it has more cells than the header. Quote a cell with commas.")
            cells = [*map(restored, cells), *[""] * (len(header) - len(cells))]
            given = {role: cells[at] for role, at in places.items()}
            if not given["file"]:
                raise ValueError("it names no file.")
            if (file := path.parent / given["file"].replace("\\", "/")) in recordings:
                raise ValueError(f"{given['file']} is listed twice.")
            further = [
                (h, cells[at]) for at, h in enumerate(header) if h and at not in places.values()
            ]
            recordings[file] = _facts(given, further)
        except ValueError as error:
            raise LabelError(f"{name}, line {line}: {error}") from None
    return recordings


def _places(header: list[str]) -> dict[str, int]:
    """The column of each role that has one."""
    return {role: own[0] for role, own in columns_by_role(header, _ROLES).items() if own}


def _facts(cells: dict[str, str], further: list[tuple[str, str]]) -> Facts:
    given = {role: cell for role, cell in cells.items() if cell.casefold() not in NO_TAG}
    if "lights" in given:
        edges = re.split(r"\s*(?:[-\u2013]|\bto\b)\s*", given["lights"], maxsplit=1)
        given = {
            role: edge for role, edge in zip(("off", "on"), edges, strict=False) if edge
        } | given
    offset = _decibels(given["calibration"]) if "calibration" in given else None
    return Facts(
        cells.get("sleeper") or None,
        _start(given["start"]) if "start" in given else None,
        _moment(given["off"]) if "off" in given else None,
        _moment(given["on"]) if "on" in given else None,
        Details(
            tuple(split_tags(given.get("tags", ""))), cells.get("note", ""), offset, tuple(further)
        ),
    )


def _decibels(cell: str) -> float:
    if not (
        found := re.fullmatch(
            r"([-+]?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?)\s*(?:db)?", cell, re.IGNORECASE
        )
    ):
        raise ValueError(f"the calibration {cell!r} is not a number of decibels.")
    return checks.number("the calibration", float(found[1].replace(",", ".")), 0, 250)


def _start(cell: str) -> datetime:
    with suppress(ValueError):
        if ":" in cell:
            return datetime.fromisoformat(cell)
    found = dated(cell)
    if len(days := set(found.readings.values())) != 1 or not found.time or found.rest:
        raise ValueError(
            f"{cell!r} is no date and time, or could be two. Write it as 2026-03-28 23:10."
        )
    return datetime.combine(days.pop(), time_of_day(found.time))


def _moment(cell: str) -> Moment:
    """Seconds, a time of day, or a date and time."""
    if found := re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*s", cell):
        return float(found[1].replace(",", "."))
    if re.fullmatch(r"[1-9]\d*|0", cell):
        raise ValueError(
            f"the lights at {cell} could be seconds or a time of day. Write 23:15, or {cell} s."
        )
    return _start(cell) if dated(cell).readings else time_of_day(cell)
