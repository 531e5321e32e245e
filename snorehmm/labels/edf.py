"""EDF+ annotations, through edfio."""

import io
import re
from pathlib import Path

from snorehmm.errors import LabelError
from snorehmm.labels.rows import Parsed, Request, Row
from snorehmm.segments import Timeline
from snorehmm.support.edf import edf_errors, edf_start, load_edf


def read_edf(path: Path, request: Request) -> Parsed:
    edf, complaints = load_edf(path, request.name, LabelError)
    if complaints:
        raise request.error(None, f"it is cut off, so labels may be missing. {complaints[0]}")
    with edf_errors(request.name, LabelError):
        rows = [
            Row(note.onset, round(note.onset + (note.duration or 0), 9), note.text)
            for note in edf.annotations
        ]
        return Parsed(rows, 0.0, edf.duration if edf.signals else 0.0, edf_start(edf))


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
