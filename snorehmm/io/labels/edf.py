"""EDF+ annotations."""

import io
import re
from typing import BinaryIO

from snorehmm.core.errors import LabelError
from snorehmm.core.segments import Timeline
from snorehmm.io.edf import Edf
from snorehmm.io.labels.rows import Parsed, Request, Row


def read_edf(file: BinaryIO, request: Request) -> Parsed:
    edf = Edf(file, request.name, LabelError)
    if edf.records < edf.claimed:
        problem = f"it is cut off after {edf.records} of {edf.claimed} records"
        raise request.error(None, f"{problem}, so labels may be missing.")
    rows = [Row(onset, round(onset + length, 9), text) for onset, length, text in edf.notes()]
    return Parsed(rows, 0.0, edf.seconds, edf.start_time, may_start_early=True)


def edf_bytes(timeline: Timeline) -> bytes:
    import edfio

    for segment in timeline.segments:
        if not segment.label or re.search(r"[\0\x14\x15\n]", segment.label):
            raise LabelError(f"EDF+ cannot hold the label {segment.label!r}. Save as .json.")
    if not timeline.segments:
        raise LabelError("An EDF+ file needs at least one label. Save as .json or .txt.")
    notes = [
        edfio.EdfAnnotation(round(s.start, 7), round(s.duration, 7) or None, s.label)
        for s in timeline.segments
    ]
    began = timeline.start_time
    if began is not None and not 1985 <= began.year <= 2084:
        raise LabelError(f"EDF+ cannot hold the date {began:%Y-%m-%d}. Save as .json.")
    out = io.BytesIO()
    edfio.Edf(
        [],
        annotations=notes,
        recording=edfio.Recording(startdate=began.date() if began else None),
        starttime=began.time() if began else None,
    ).write(out)
    return out.getvalue()
