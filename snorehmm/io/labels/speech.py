"""The formats of speech tools: HTK label files, master label files and RTTM."""

import math
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import PurePath
from urllib.parse import quote, unquote

from snorehmm.core.errors import LabelError, SnoreHMMWarning
from snorehmm.core.segments import Timeline
from snorehmm.io.labels.rows import Parsed, Request, Row
from snorehmm.io.labels.text import TimeReader, is_time

_TICKS_PER_SECOND = 10_000_000
# Whole numbers from here up are ticks: as seconds they would pass 27 hours.
_LEAST_TICKS = 100_000
_QUOTED = re.compile(r"""(["'])((?:\\.|(?!\1).)*)\1(?:\s.*)?""")
# A spreadsheet takes a whole line for one cell, and may save it in quotes.
_ONE_CELL = re.compile(r'"((?:[\d.,]+\s+[\d.,]+|SPEAKER)\s.*)"')
_WITH_COLUMN = re.compile(r"""^\S+\s+\S+\s+[^\s"'\d][^\s,;]*[,;]\S*$""")
_RTTM_TYPES = ("SPEAKER", "NON-SPEECH", "NON-LEX", "LEXEME")


def _numbered(text: str) -> Iterator[tuple[int, str]]:
    lines = enumerate(map(str.strip, text.split("\n")), 1)
    for number, line in lines:
        if whole := _ONE_CELL.fullmatch(line):
            yield number, whole[1].replace('""', '"')
        elif line and not line.startswith(("```", "sep=")):
            yield number, line


def read_htk(text: str, request: Request) -> Parsed:
    lines = [entry for entry in _numbered(text) if not entry[1].startswith("#")]
    return Parsed(_htk_rows(lines, request, None))


def read_mlf(text: str, request: Request) -> Parsed:
    entries: dict[str, list[tuple[int, str]]] = {}
    current = None
    for number, line in list(_numbered(text))[1:]:
        if current is not None and line == ".":
            current = None
        elif current is not None:
            current.append((number, line))
        elif re.fullmatch(r'"[^"]+"', line) and line[1:-1] not in entries:
            current = entries[line[1:-1]] = []
        else:
            raise request.error(number, f"expected a new file name in quotes, but found {line!r}.")
    if current is not None:
        raise request.error(None, "it is cut off: the last entry has no closing full stop.")
    rows = [row for name, lines in entries.items() for row in _htk_rows(lines, request, name)]
    return Parsed(request.one_recording(rows, list(entries)))


def _htk_rows(lines: list[tuple[int, str]], request: Request, recording: str | None) -> list[Row]:
    seconds = TimeReader(cell for _, line in lines for cell in line.split()[:2])
    rows, first_names = [], []
    for number, line in lines:
        cells = line.split(None, 2)
        if line == "///":
            raise request.error(number, "it has alternative transcriptions. Keep only one.")
        if len(cells) > 1 and is_time(cells[0]) and is_time(cells[1]):
            label = _htk_label("".join(cells[2:]))
            is_plain = len(cells) > 2 and not _QUOTED.fullmatch(cells[2])
            first_names.append(label.split()[0] if is_plain else label)
            rows.append(Row(seconds(cells[0]), seconds(cells[1]), label, number, recording))
        elif is_time(cells[0]):
            raise request.error(number, f"expected start, end and label, but found {line!r}.")
        else:
            rows.append(Row(math.nan, math.nan, _htk_label(line), number, recording))
    if joined := next((line for _, line in lines if _WITH_COLUMN.search(line)), None):
        warnings.warn(
            f"{request.name}: in {joined!r}, the comma or semicolon was read as part of the label. "
            f"HTK files have no further columns.",
            SnoreHMMWarning,
            stacklevel=2,
        )
    ends = [row.end for row in rows if row.is_timed]
    if ends and len(ends) < len(rows):
        untimed = next(row for row in rows if not row.is_timed)
        raise request.error(untimed.line, f"{untimed.label!r} has no times, but other lines do.")
    if ends and max(ends) >= _LEAST_TICKS * (1 if all(e % 1 == 0 for e in ends) else 10):
        # In HTK's own files, further words name higher levels, such as the word a phone begins.
        return [
            Row(
                row.start / _TICKS_PER_SECOND,
                row.end / _TICKS_PER_SECOND,
                name,
                row.line,
                recording,
            )
            for row, name in zip(rows, first_names, strict=True)
        ]
    return rows


def _htk_label(text: str) -> str:
    if quoted := _QUOTED.fullmatch(text):
        return re.sub(r"\\(.)", r"\1", quoted[2])
    words = text.split()
    return words[0] if len(words) > 1 and is_time(words[1]) else text  # A score may follow.


def _htk_lines(timeline: Timeline) -> Iterable[str]:
    for segment in timeline.segments:
        label = segment.label
        if re.search(r"[\r\n]", label):
            raise LabelError(f"HTK files cannot hold the label {label!r}. Save as .csv or .json.")
        if not label or re.search(r"""[\s"'\\,;]""", label):
            label = '"' + re.sub(r'(["\\])', r"\\\1", label) + '"'
        start, end = (round(time * _TICKS_PER_SECOND) for time in (segment.start, segment.end))
        yield f"{start} {end} {label}\n"


def _stem(timeline: Timeline) -> str:
    return PurePath(timeline.source or "recording").stem


def htk_text(timeline: Timeline) -> str:
    return "".join(_htk_lines(timeline))


def mlf_text(timeline: Timeline) -> str:
    name = re.sub(r'["\r\n]', "_", _stem(timeline))
    return f'#!MLF!#\n"*/{name}.lab"\n{htk_text(timeline)}.\n'


def is_rttm(text: str) -> bool:
    return bool(re.search(r"^\s*SPEAKER[ \t]+\S.*\s\d[\d.,]*\s+<NA>", text[:5000], re.MULTILINE))


def _rttm_fields(line: str) -> list[str]:
    """The standard allows no space in a file's or a speaker's name, but tools write them."""
    cells = line.split()
    timed = [is_time(cell) for cell in cells]
    ends = (i for i in range(5, len(cells)) if timed[i - 2 : i + 1] == [True, True, False])
    at = next(ends, 5) - 3
    cells[1:at] = [" ".join(cells[1:at])]
    if len(cells) > 10:
        cells[7:-2] = [" ".join(cells[7:-2])]
    return cells


def read_rttm(text: str, request: Request) -> Parsed:
    lines = [
        (n, _rttm_fields(line)) for n, line in _numbered(text) if not line.startswith((";", "#"))
    ]
    seconds = TimeReader(cell for _, cells in lines for cell in cells[3:5])
    rows = []
    for number, cells in lines:
        if len(cells) < 8:
            raise request.error(number, f"an RTTM line has 9 or 10 fields, not {len(cells)}.")
        if cells[0].upper() == "SPKR-INFO":
            continue
        if cells[0].upper() not in _RTTM_TYPES:
            raise request.error(number, f"lines of type {cells[0]!r} are not labels. Remove them.")
        try:
            start, length = seconds(cells[3]), seconds(cells[4])
        except ValueError as error:
            raise request.error(number, str(error)) from None
        label = next((cells[i] for i in (7, 5, 6) if cells[i] != "<NA>"), "")
        rows.append(Row(start, round(start + length, 9), unquote(label), number, unquote(cells[1])))
    return Parsed(request.one_recording(rows))


def rttm_text(timeline: Timeline) -> str:
    def word(text: str) -> str:
        return re.sub(r"[\s%<]", lambda found: quote(found[0]), text) or "<NA>"

    return "".join(
        f"SPEAKER {word(_stem(timeline))} 1 {s.start:.6f} "
        f"{round(s.end, 6) - round(s.start, 6):.6f} <NA> <NA> {word(s.label)} <NA> <NA>\n"
        for s in timeline.segments
    )
