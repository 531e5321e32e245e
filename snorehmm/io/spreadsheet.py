"""Tables whose text stays text when a spreadsheet opens them."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def defused(text: str) -> str:
    """With an apostrophe before anything that would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def restored(text: str) -> str:
    """The inverse of `defused`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def typed(cell: str) -> object:
    """The value that `table_text` would write as this cell."""
    if re.fullmatch(r"-\d[\d.e+-]*", cell):  # Other numbers can stay text.
        with suppress(ValueError):
            return float(cell)
    return restored(cell)


def table_text(rows: Iterable[Sequence[object]], delimiter: str = ",") -> str:
    """Delimited text. None and NaN become empty cells."""

    def cell(value: object) -> object:
        if isinstance(value, float):
            return "" if math.isnan(value) else "'-inf" if value == -math.inf else round(value, 7)
        return defused(value) if isinstance(value, str) else value

    out = io.StringIO()
    csv.writer(out, delimiter=delimiter).writerows(map(cell, row) for row in rows)
    return out.getvalue()
