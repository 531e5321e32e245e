"""Reading the small tables that people fill in: diaries, manifests and an audit's counts."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

from snorehmm.core.errors import LabelError
from snorehmm.core.files import PathLike, open_to_read, printable, text_of
from snorehmm.io.labels.cells import Line

_MOST_BYTES = 2**24
# A title, a few notes or a spreadsheet's "sep=" may come before the header.
_HEADER_WITHIN = 20


def sheet_text(path: PathLike) -> str:
    name = printable(path)
    with open_to_read(path) as file:
        data = file.read(_MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise LabelError(f"{name} is too large: it may be up to {_MOST_BYTES >> 20} MB.")
    if data.startswith((b"PK\3\4", b"\xd0\xcf")):
        raise LabelError(f"{name} is a spreadsheet's own file. Save it as CSV.")
    return text_of(data, name, LabelError)


def rows_of(text: str, delimiter: str, strict: bool = False) -> Iterator[Line]:
    """Each row that holds something, with the line on which it begins. May raise `csv.Error`."""
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise csv.Error(f"line {line}: {error}") from error


def heading_words(heading: str) -> str:
    return " ".join(re.sub(r"\(.*\)|[\W_]", " ", heading.casefold()).split())


def columns_by_role(cells: list[str], roles: Mapping[str, Sequence[str]]) -> dict[str, list[int]]:
    """The columns whose `heading_words` match each role's patterns, in the order of those."""
    words = list(map(heading_words, cells))
    return {
        role: [at for own in patterns for at, word in enumerate(words) if re.fullmatch(own, word)]
        for role, patterns in roles.items()
    }


def headed_rows(path: PathLike, known: Callable[[list[str]], int]) -> tuple[list[str], list[Line]]:
    """The header, and the rows under it. Both are empty if no header is found.

    `known` is given a row's `heading_words`, and counts those that it knows; 0 if a needed one is
    missing. The row and the delimiter with the highest count win.
    """
    text = sheet_text(path)
    top = "\n".join(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN])
    try:
        options = [
            (known(list(map(heading_words, cells))), len(cells), -line, delimiter)
            for delimiter in "|\t;,"
            for line, cells in rows_of(top, delimiter)
        ]
        count, _, place, delimiter = max(options, default=(0, 0, 0, ""))
        if not count:
            return [], []
        (_, header), *rows = (row for row in rows_of(text, delimiter, True) if row[0] >= -place)
    except csv.Error as error:
        raise LabelError(f"{printable(path)}, {error}. Is a quote left open?") from error
    return header, [row for row in rows if not row[1][0].startswith(("#", "```"))]
