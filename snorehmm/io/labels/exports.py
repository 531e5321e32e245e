"""Writing delimited text: Audacity, DCASE, Raven and plain CSV or TSV."""

import re

from snorehmm.core.errors import LabelError
from snorehmm.core.segments import COLUMNS, Timeline, values_of
from snorehmm.io.spreadsheet import defused, table_text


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
    # The byte-order mark tells Excel that the text is UTF-8.
    mark = "" if all(s.label.isascii() for s in timeline.segments) else "\ufeff"
    return mark + table_text([COLUMNS, *map(values_of, timeline.segments)], delimiter)
