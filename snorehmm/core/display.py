"""Small tables, as aligned text and as HTML."""

import json
import math
from collections.abc import Sequence
from datetime import date
from html import escape

Rows = Sequence[Sequence[str]]


def text_table(rows: Rows, numeric: bool = True) -> str:
    """Aligned columns; all but the first go to the right if `numeric`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if i and numeric else cell.ljust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def html_table(rows: Rows, header: bool = True) -> str:
    def line(row: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"

    head = f"<thead>{line(rows[0], 'th')}</thead>" if header else ""
    return f"<table>{head}<tbody>{''.join(line(r, 'td') for r in rows[header:])}</tbody></table>"


def figure(value: float, digits: int = 1, unit: str = "") -> str:
    """A rounded number with its unit, or "n/a"."""
    return "n/a" if math.isnan(value) else f"{value:,.{digits}f}{unit}"


def span_text(seconds: float) -> str:
    """A length of time as people say it."""
    if seconds < 59.5:
        return f"{seconds:.{int(0 < seconds < 10)}f} s"
    if seconds < 3599.5:
        return "{} min {:02} s".format(*divmod(round(seconds), 60))
    return "{} h {:02} min".format(*divmod(round(seconds / 60), 60))


def elapsed_text(seconds: float) -> str:
    """With units, as in 1h05m30s, so that it cannot be taken for a time of day."""
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}h{minute:02}m{second:02}s" if hours else f"{minute}m{second:02}s"


def percent_text(share: float) -> str:
    """Whole per cent, or two significant digits of a smaller share; never with an exponent."""
    percent = 100 * share
    return f"{percent:.{max(0, 1 - math.floor(math.log10(percent))) if percent > 0 else 0}f}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int = 8) -> str:
    return "; ".join(names[:most]) + f"; and {len(names) - most} more" * (len(names) > most)


def date_text(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b %Y}"


def strict_json(data: object, indent: int | None = None) -> str:
    """JSON has no NaN or infinity, so they become null."""
    return json.dumps(_finite(data), indent=indent)


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
