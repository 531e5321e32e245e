"""Reading delimited text: Audacity, DCASE, Raven, ELAN, audio editors and sleep laboratories."""

import csv
import re
from collections.abc import Mapping, Sequence
from typing import Any

from snorehmm.core.segments import OPTIONAL_COLUMNS
from snorehmm.io.labels import columns, moments
from snorehmm.io.labels.cells import Line, split
from snorehmm.io.labels.columns import TIME_ROLES, Columns
from snorehmm.io.labels.rows import Parsed, Request, Row
from snorehmm.io.labels.text import TimeReader
from snorehmm.io.spreadsheet import restored

# A row's cells by role.
Values = Mapping[str, str]
_NO_VALUE = ("", "n/a", "na", "nan", "-")
_NUMBER = re.compile(r"[+-]?(inf|\d*\.?\d+(e[+-]?\d+)?)", re.IGNORECASE)
_DOTTED_CLOCK = re.compile(r"(\d\d)\.(\d\d)\.(\d\d)")


def read_table(text: str, request: Request) -> Parsed:
    try:
        delimiter, lines = split(text)
    except csv.Error as error:
        raise request.error(None, f"it cannot be read as a table ({error}).") from error
    if not lines:
        return Parsed(())
    layout, body = _layout(lines, request)
    table = [(line, _values(cells, layout, delimiter, line, request)) for line, cells in body]
    if body and body[-1][1][0].casefold().rstrip(":") in ("total", "totals", "sum"):
        request.warn(table.pop()[0], "this row of totals was left out.")
    if tiers := list(dict.fromkeys(values["tier"] for _, values in table if "tier" in values)):
        tier = tiers[request.chosen_tier(tiers)]
        table = [(line, values) for line, values in table if values["tier"] == tier]
    # DCASE's way to list a file with no events.
    listed = [v["recording"] for _, v in table if v.get("recording") and not _has_event(v)]
    table = [(line, v) for line, v in table if _has_event(v) or not v.get("recording")]
    times, by_part = _Times(layout, table, request), _is_read_by_part(table, request)

    rows, selections = [], set()
    for line, values in table:
        try:
            start, end = times.span(values, by_part)
        except ValueError as error:
            raise request.error(line, str(error)) from None
        label = restored(values.get("label", ""))
        selection = values.get("selection"), start, end, label
        if "selection" not in values or selection not in selections:  # Raven: a row per view.
            selections.add(selection)
            recording = restored(values.get("part" if by_part else "recording", "")) or None
            optional = _optional_fields({name: values[name] for name in layout.optional})
            rows.append(Row(round(start, 9), round(end, 9), label, line, recording, optional))
    return Parsed(request.one_recording(rows, listed), may_start_early=times.is_clock)


def _values(
    cells: Sequence[str], layout: Columns, delimiter: str, line: int, request: Request
) -> Values:
    places = layout.roles | layout.optional
    values = {role: cells[at] if at < len(cells) else "" for role, at in places.items()}
    if layout.width is None and delimiter == " " and layout.roles["label"]:
        values["label"] = " ".join(cells[layout.roles["label"] :])
    elif len(cells) > (layout.width or len(cells)):
        raise request.error(line, "it has more cells than the header. Quote text with commas.")
    if "\n" in values.get("label", "") and layout.width is None:
        raise request.error(line, "a quotation mark is never closed.")
    if layout.is_clock and (dotted := _DOTTED_CLOCK.fullmatch(values["start"])):
        values["start"] = ":".join(dotted.groups())
    if layout.width and re.fullmatch(r"M\d+", cells[0]) and not values.get("end", "-"):
        values["end"] = values["start"]  # One of Reaper's markers, among its regions.
    return values


def _has_event(values: Values) -> bool:
    return any(values.get(role) for role in (*TIME_ROLES, "label"))


def _is_read_by_part(table: Sequence[tuple[int, Values]], request: Request) -> bool:
    """Raven's times run on through all the files that were open together."""
    parts = {values.get("part") for _, values in table} - {None, ""}
    if parts and request.recording is not None:
        if len(parts) > 1 and "part_start" not in table[0][1]:
            problem = "its times run through several files. Export it with File Offset (s)."
            raise request.error(None, problem)
        return True
    if len(parts) > 1:
        request.warn(
            None,
            f"its times run on through {len(parts)} files. For one of them, pass recording= "
            f"(--recording).",
        )
    return False


class _Times:
    """Turns one table's cells into seconds from the start of the recording."""

    def __init__(
        self, layout: Columns, table: Sequence[tuple[int, Values]], request: Request
    ) -> None:
        self._scales, self._began = layout.scales, request.start_time
        self._seconds = TimeReader(v.get(role, "") for _, v in table for role in TIME_ROLES)
        starts = [values["start"] for _, values in table]
        self.is_clock = layout.is_clock is not False and any(map(moments.is_moment, starts))
        if self.is_clock and self._began is None:
            edges = [v[role] for _, v in table for role in ("start", "end") if v.get(role)]
            if layout.is_clock or moments.must_be_clock(edges):
                raise moments.StartTimeNeededError(
                    f"{request.place(table[0][0])}: its times, such as {starts[0]!r}, are times "
                    f"of day. Say when the recording began with start_time= (--start-time)."
                )
            self.is_clock = False

    def span(self, values: Values, by_part: bool) -> tuple[float, float]:
        start = self._read(values, "start")
        has_end = "end" in values and ("duration" not in values or values["end"])
        if has_end and values["end"].casefold() != "n/a":
            end = self._read(values, "end")
        elif values.get("duration", "").casefold() in _NO_VALUE:
            end = start
        else:
            end = start + self._read(values, "duration")
        shift = (
            self._read(values, "part_start") - start if by_part and "part_start" in values else 0
        )
        return start + shift, end + shift

    def _read(self, values: Values, role: str) -> float:
        cell, form = values[role], values.get("format", "").casefold()
        if self.is_clock and self._began and role in ("start", "end"):
            return moments.seconds_since(self._began, cell)
        if rate := re.fullmatch(r"([1-9]\d*) ?hz", form):
            return self._seconds(cell) / int(rate[1])
        if (rate := re.fullmatch(r"([1-9]\d*) ?fps", form)) and cell.count(":") == 3:
            whole, _, frames = cell.rpartition(":")
            return self._seconds(whole) + self._seconds(frames) / int(rate[1])
        if re.search("sampl|fps|bar|beat|smpte", form):
            raise ValueError(
                f"the time format {values['format']!r} cannot be turned into seconds. Export the "
                f"markers as decimal, or state the sample rate, as in '48000 Hz'."
            )
        return self._seconds(cell) * self._scales.get(role, 1)


def _optional_fields(cells: dict[str, str]) -> dict[str, Any]:
    """Numbers are kept only where they are numbers: other tools write "high" or "80%"."""
    found: dict[str, Any] = {}
    for name, cell in cells.items():
        number = cell.lstrip("'").replace(",", ".").replace("\u2212", "-")
        if isinstance(OPTIONAL_COLUMNS[name], str):
            found[name] = restored(cell)
        elif _NUMBER.fullmatch(number):
            found[name] = float(number)
    return found


def _layout(lines: list[Line], request: Request) -> tuple[Columns, list[Line]]:
    """The columns, and the rows below any title, header and units."""
    for index, (line, cells) in enumerate(lines):
        if columns.is_header(cells):
            body = [entry for entry in lines[index + 1 :] if entry[1] != cells]
            layout = columns.from_header(cells, [row for _, row in body], line, request)
            scaled = columns.with_units(layout, body[0][1]) if body else None
            return (scaled, body[1:]) if scaled else (layout, body)
        is_title = any(columns.is_header(row) for _, row in lines[index : index + 3])
        if columns.first_time(cells) is not None and not is_title:
            break
    else:
        raise request.error(
            lines[0][0], "no row has a start and an end time. Expected rows of start, end, label."
        )
    layout = columns.from_layout([row for _, row in lines[index:]], line, request)
    for above, title in lines[:index]:
        _check_title(title, len(cells), layout, above, request)
    return layout, lines[index:]


def _check_title(
    title: Sequence[str], width: int, layout: Columns, line: int, request: Request
) -> None:
    """A row above the first times is a title, an unknown header, or a label with a bad time."""
    times = [
        title[at] for role, at in layout.roles.items() if role in TIME_ROLES and at < len(title)
    ]
    if len(times) > 1 and any(map(columns.is_when, times)) and len(title) <= width:
        bad = next(cell for cell in times if not columns.is_when(cell))
        raise request.error(line, f"{bad!r} is not a time. Write seconds (62.5) or h:mm:ss.")
    if len(title) == width:
        if any(re.search("sampl|frame", cell, re.IGNORECASE) for cell in times):
            raise request.error(line, "its times count samples or frames. Export seconds.")
        request.warn(
            line,
            f"the header {title} is not known; the columns were read as start and end in "
            f"seconds, then the label.",
        )
