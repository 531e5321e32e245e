"""Delimited text: Audacity, DCASE, Raven and plain CSV or TSV."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence

from snorehmm.errors import LabelError, SnoreHMMWarning
from snorehmm.labels import columns
from snorehmm.labels.columns import Columns
from snorehmm.labels.rows import Parsed, Request, Row
from snorehmm.labels.text import TimeReader, is_time
from snorehmm.segments import Timeline
from snorehmm.support.spreadsheet import defused, restored, table_text

Line = tuple[int, list[str]]
_DELIMITERS = ("\t", ";", ",", "|", " ")
# A spreadsheet's error, such as #N/A, is a lost value and no comment.
_COMMENT = re.compile(r"#(?!N/A$|[A-Z][A-Z/0_]*[!?]$)")
_TIMES = ("start", "end", "duration")


def read_table(text: str, request: Request) -> Parsed:
    delimiter = max(_DELIMITERS, key=lambda d: _fitness(text[:20_000], d))
    try:
        lines = list(_lines(text, delimiter))
    except csv.Error as error:
        raise request.error(None, f"it cannot be read as a table ({error}).") from error
    if not lines:
        return Parsed(())
    layout, body = _layout(lines, request)

    def cell(cells: Sequence[str], index: int | None) -> str:
        return cells[index] if index is not None and index < len(cells) else ""

    times = (cell(cells, layout.roles.get(role)) for _, cells in body for role in _TIMES)
    seconds = TimeReader(times)
    rows, selections, recordings = [], set(), []
    for line, cells in body:
        values = {role: cell(cells, index) for role, index in layout.roles.items()}
        if layout.width is None and delimiter == " " and layout.roles["label"]:
            values["label"] = " ".join(cells[layout.roles["label"] :])
        elif len(cells) > (layout.width or len(cells)):
            raise request.error(line, "it has more cells than the header. Quote text with commas.")
        if "\n" in values.get("label", "") and layout.width is None:
            raise request.error(line, "a quotation mark is never closed.")
        if values.get("recording") and not any(values.get(r) for r in (*_TIMES, "label")):
            recordings.append(values["recording"])  # DCASE's way to list a file with no events.
            continue
        try:
            start = seconds(values["start"]) * layout.scales.get("start", 1)
            if "end" in values:
                end = seconds(values["end"]) * layout.scales.get("end", 1)
            else:
                end = start + seconds(values["duration"]) * layout.scales["duration"]
            written = {name: cell(cells, index) for name, index in layout.measured.items()}
        except ValueError as error:
            raise request.error(line, str(error)) from None
        label = restored(values.get("label", ""))
        selection = values.get("selection"), start, end, label
        if "selection" not in values or selection not in selections:  # Raven: a row per view.
            selections.add(selection)
            recording = restored(values.get("recording", "")) or None
            rows.append(
                Row(round(start, 9), round(end, 9), label, line, recording, _numbers(written))
            )
    return Parsed(request.one_recording(rows, recordings))


def _numbers(cells: dict[str, str]) -> dict[str, float]:
    """Levels and confidences, where they are numbers: other tools write "high" or "80%"."""
    plain = {k: v.lstrip("'").replace(",", ".").replace("\u2212", "-") for k, v in cells.items()}
    form = re.compile(r"[+-]?(inf|\d*\.?\d+(e[+-]?\d+)?)", re.IGNORECASE)
    return {name: float(cell) for name, cell in plain.items() if form.fullmatch(cell)}


def _lines(text: str, delimiter: str) -> Iterator[Line]:
    """Rows that hold something, without comments or Audacity's frequency lines."""
    if delimiter == " ":
        text = re.sub(r"[^\S\n]+", " ", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
    previous = 0
    for raw in reader:
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells and cells[0].startswith("#") and columns.is_header(cells):
            cells[0] = cells[0].lstrip("# ")
        if cells and cells[0] != "\\" and not _COMMENT.match(cells[0]):
            yield previous + 1, cells
        previous = reader.line_num


def _fitness(sample: str, delimiter: str) -> tuple[bool, int]:
    """Whether `delimiter` yields a header, and how many rows it gives a pair of times."""
    try:
        rows = [cells for _, cells in _lines(sample, delimiter)][:60]
    except csv.Error:
        return False, 0
    has_header = any(map(columns.is_header, rows))
    timed = sum(sum(map(is_time, cells)) >= 2 for cells in rows)
    return has_header and (delimiter != " " or timed >= len(rows) - 3 > 0), timed


def _layout(lines: list[Line], request: Request) -> tuple[Columns, list[Line]]:
    """The columns, and the rows below any title and header."""
    for index, (line, cells) in enumerate(lines):
        if columns.is_header(cells):
            body = [entry for entry in lines[index + 1 :] if entry[1] != cells]
            return columns.from_header(cells, line, request), body
        if columns.first_time(cells) is not None:
            break
    else:
        raise request.error(
            lines[0][0], "no row has a start and an end time. Expected rows of start, end, label."
        )
    for above, title in lines[:index]:
        if len(title) > 1 and any(map(is_time, title[:2])) and len(title) <= len(cells):
            raise request.error(above, f"expected a start and an end time, but found {title}.")
        if len(title) == len(cells):
            warnings.warn(
                f"{request.place(above)}: the header {title} is not known; "
                f"the columns were read as start and end in seconds, then the label.",
                SnoreHMMWarning,
                stacklevel=2,
            )
    return columns.from_layout(cells, line, request), lines[index:]


def _one_line(label: str) -> str:
    if re.search(r"[\t\r\n]", label):
        raise LabelError(f"This format cannot hold the label {label!r}. Save as .csv or .json.")
    quote = '"'
    return f'"{label.replace(quote, 2 * quote)}"' if label.startswith(quote) else defused(label)


def audacity_text(timeline: Timeline) -> str:
    return "".join(f"{s.start:.6f}\t{s.end:.6f}\t{_one_line(s.label)}\n" for s in timeline.segments)


def dcase_text(timeline: Timeline) -> str:
    name = _one_line(timeline.source or "recording")
    rows = (
        f"{name}\t{s.start:.6f}\t{s.end:.6f}\t{_one_line(s.label)}\n" for s in timeline.segments
    )
    return "filename\tonset\toffset\tevent_label\n" + "".join(rows)


def raven_text(timeline: Timeline) -> str:
    header = (
        "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\t"
        "Low Freq (Hz)\tHigh Freq (Hz)\tAnnotation\n"
    )
    return header + "".join(
        f"{number}\tSpectrogram 1\t1\t{s.start:.6f}\t{s.end:.6f}\t0\t8000\t{_one_line(s.label)}\n"
        for number, s in enumerate(timeline.segments, 1)
    )


def delimited_text(timeline: Timeline, delimiter: str) -> str:
    names = ("start", "end", "label", "level_db", "confidence", "level_dba")
    rows = [[getattr(segment, name) for name in names] for segment in timeline.segments]
    # The byte-order mark tells Excel that the text is UTF-8.
    mark = "" if all(s.label.isascii() for s in timeline.segments) else "\ufeff"
    return mark + table_text([names, *rows], delimiter)
