"""Text as people save it: encodings, and the many ways to write a time."""

import codecs
import re
import warnings
from collections.abc import Iterable

from snorehmm.errors import LabelError, SnoreHMMWarning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]?\d(?:[.,]\d*)?)")
_PLAIN = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_UNIT = re.compile(r"\s*(?:s|secs?|seconds)$", re.IGNORECASE)


def decoded(data: bytes, name: str, encoding: str | None) -> str:
    """The file's text, with plain newlines."""
    chosen = encoding or _marked_encoding(data)
    try:
        try:
            text = data.decode(chosen or "utf-8")
        except UnicodeDecodeError as error:
            if chosen:
                raise
            lenient = data.decode(errors="replace")
            if len(re.findall(r"[^\0-\x7f]", lenient)) > 2 * lenient.count("\ufffd"):
                line = data.count(b"\n", 0, error.start) + 1
                raise LabelError(
                    f"{name}, line {line}: the byte {data[error.start]:#x} is not UTF-8, as the "
                    f"rest of the file is. Retype that place, or name an encoding= (--encoding)."
                ) from None
            text = data.decode("cp1252")
            warnings.warn(
                f"{name} is not UTF-8 and was read as Windows-1252. If its letters look wrong, "
                f"name its code page with encoding= (--encoding), such as 'cp1251'.",
                SnoreHMMWarning,
                stacklevel=2,
            )
    except (UnicodeError, LookupError) as error:
        raise LabelError(
            f"{name} is not a label file, or needs another encoding= (--encoding): {error}."
        ) from error
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise LabelError(
            f"{name}, line {line}: it has a NUL character, so it is damaged or is binary data. "
            f"Export the labels as text."
        )
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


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
