"""The many ways in which people and programs write a time."""

import re
from collections.abc import Iterable

_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]?\d(?:[.,]\d*)?)")
_PLAIN = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_UNIT = re.compile(r"\s*(?:s|secs?|seconds)$", re.IGNORECASE)


def _bare(cell: str) -> str:
    cell = cell.translate(_FULL_WIDTH)
    return _UNIT.sub("", " ".join(cell.split())).replace("\u2212", "-").removeprefix("'")


def is_time(cell: str) -> bool:
    return any(form.fullmatch(_bare(cell)) for form in (_PLAIN, _CLOCK, _GROUPED))


class TimeReader:
    """Reads one file's times. The clear ones show whether "1,234" has a decimal comma."""

    def __init__(self, cells: Iterable[str]) -> None:
        marks = set()
        for cell in map(_bare, cells):
            if grouped := _GROUPED.fullmatch(cell):
                marks.add(grouped[2])
            elif _PLAIN.fullmatch(cell):
                marks.update(cell)
        marks &= {".", ","}
        self._decimal = marks.pop() if len(marks) == 1 else None

    def __call__(self, cell: str) -> float:
        """Seconds; raises ValueError for anything else."""
        cell = _bare(cell)
        if clock := _CLOCK.fullmatch(cell):
            hours, minutes, seconds = clock.groups("0")
            return round(
                3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", ".")), 9
            )
        grouped = _GROUPED.fullmatch(cell)
        if grouped and not (_PLAIN.fullmatch(cell) and self._decimal in (None, grouped[1])):
            cell = cell.replace(grouped[1], "")
        if not _PLAIN.fullmatch(cell):
            raise ValueError(
                f"{cell!r} is not a time. Write seconds (62.5) or h:mm:ss (0:01:02.5)."
            )
        return float(cell.replace(",", ".")) + 0.0
