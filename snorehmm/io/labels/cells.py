"""From delimited text to rows of cells, whatever the delimiter."""

import csv
import io
import re
from collections.abc import Iterator

from snorehmm.io.labels.columns import is_header, is_when

Line = tuple[int, list[str]]
_DELIMITERS = ("\t", ";", ",", "|", " ")
# A spreadsheet's error, such as #N/A, is a lost value and no comment. ``` is left by pasting.
_COMMENT = re.compile(r"#(?!N/A$|[A-Z][A-Z/0_]*[!?]$)|```")
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')
_AUDACITY = re.compile(r"\d+[.,]\d{6}\t\d+[.,]\d{6}\t")


def split(text: str) -> tuple[str, list[Line]]:
    """The delimiter, and the numbered rows that hold something. May raise `csv.Error`."""
    delimiter = max(_DELIMITERS, key=lambda d: _fitness(text[:20_000], d))
    if delimiter == "\t" and not _is_from_spreadsheet(text):
        return delimiter, list(_kept(_as_typed(text)))
    lines = list(_kept(_as_csv(text, delimiter)))
    runs_on = next((number for number, cells in lines if "\n" in "".join(cells)), None)
    if runs_on and not _is_well_quoted(text, delimiter):
        raise csv.Error(f"a quotation mark on line {runs_on} is never closed")
    return delimiter, lines


def _is_from_spreadsheet(text: str) -> bool:
    """Whether tabbed text is quoted as CSV is, so that a cell can hold a tab or a line break."""
    if not _is_well_quoted(text, "\t"):
        return False
    held = [cell for _, cells in _as_csv(text, "\t") for cell in cells if re.search("[\t\n]", cell)]
    return bool(held) and not any(re.search("\n.*\t.*\t", cell) for cell in held)


def _is_well_quoted(text: str, delimiter: str) -> bool:
    try:
        list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def _as_csv(text: str, delimiter: str) -> Iterator[Line]:
    if delimiter == " ":
        text = re.sub(r"[^\S\n]+", " ", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
    previous = 0
    for cells in reader:
        yield previous + 1, cells
        previous = reader.line_num


def _as_typed(text: str) -> Iterator[Line]:
    """Audacity quotes nothing, so a quotation mark is the label's own, unless a spreadsheet's."""

    def unquoted(cell: str, is_audacity: bool) -> str:
        found = _QUOTED.fullmatch(cell.strip())
        is_spreadsheets = found and (not is_audacity or re.search('[",;]', found[1]))
        return found[1].replace('""', '"') if found and is_spreadsheets else cell

    for number, line in enumerate(text.split("\n"), 1):
        yield number, [unquoted(cell, bool(_AUDACITY.match(line))) for cell in line.split("\t")]


def _kept(rows: Iterator[Line]) -> Iterator[Line]:
    """Without empty rows, comments or Audacity's frequency lines."""
    for number, raw in rows:
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells and cells[0].startswith("#") and is_header(cells):
            cells[0] = cells[0].lstrip("# ")
        if cells and cells[0] != "\\" and not _COMMENT.match(cells[0]):
            yield number, cells


def _fitness(sample: str, delimiter: str) -> tuple[bool, int, int]:
    """Ranks a delimiter: by whether it gives a header, then by its rows with two times, or one."""
    try:
        rows = [cells for _, cells in _kept(_as_csv(sample, delimiter))][:200]
    except csv.Error:
        return False, 0, 0
    has_header = any(map(is_header, rows))
    counts = [sum(map(is_when, cells)) if len(cells) > 1 else 0 for cells in rows]
    timed = sum(count >= 2 for count in counts)
    # Spaces come last: they would also split a tabbed file, in the middle of its labels.
    if delimiter == " ":
        has_header = has_header and timed >= len(rows) - 3 > 0
        timed *= any("\t" not in line for line in sample.strip().split("\n") if line.strip())
    return has_header, timed, sum(map(bool, counts)) * (delimiter != " ")
