"""Our own versioned JSON, which keeps everything."""

import json
import math
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from snorehmm.errors import LabelError
from snorehmm.segments import Finding, Segment, Timeline

FORMAT, VERSION = "snorehmm-segmentation", 1
_COLUMNS = ["start", "end", "label", "level_db", "confidence", "level_dba"]


def _portable(value: float | str) -> float | str | None:
    """JSON has no NaN or infinity."""
    if isinstance(value, str) or math.isfinite(value):
        return value if isinstance(value, str) else float(value)
    return None if math.isnan(value) else str(value)


def json_text(timeline: Timeline) -> str:
    began = timeline.start_time
    head = {
        "format": FORMAT,
        "version": VERSION,
        "source": timeline.source,
        "model": timeline.model,
        "start": timeline.start,
        "end": timeline.end,
        "start_time": began.isoformat() if began else None,
        "time_zone": getattr(began.tzinfo, "key", None) if began else None,
        "classes": timeline.classes,
        "findings": [{"code": f.code, "message": f.message} for f in timeline.findings],
        "columns": _COLUMNS,
    }
    fields = "".join(f" {json.dumps(key)}: {json.dumps(value)},\n" for key, value in head.items())
    rows = (
        json.dumps([_portable(getattr(s, name)) for name in _COLUMNS]) for s in timeline.segments
    )
    return (
        "{\n" + fields + ' "segments": [\n' + ",\n".join(f"  {row}" for row in rows) + "\n ]\n}\n"
    )


def read_json(text: str, name: str) -> Timeline:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise LabelError(f"{name} is damaged or cut-off JSON: {error}.") from error
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise LabelError(f"{name} is JSON, but not a result that snorehmm saved.")
    if data.get("version") != VERSION:
        raise LabelError(
            f"{name} has format version {data.get('version')!r}, and this release reads version "
            f"{VERSION}. Upgrade snorehmm."
        )
    try:
        return _timeline(data)
    except (ValueError, TypeError, LookupError, OverflowError, OSError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise LabelError(f"{name} is a damaged result: {reason}.") from error


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"expected text, but found {value!r}")
    return value


def _timeline(data: dict[str, Any]) -> Timeline:
    if data["columns"] != _COLUMNS:
        raise ValueError(f"the columns must be {_COLUMNS}")
    segments = []
    for start, end, label, level, confidence, weighted in data["segments"]:
        measured = (math.nan if v is None else float(v) for v in (level, confidence, weighted))
        segments.append(Segment(float(start), float(end), _text(label), *measured))
    began = None if data["start_time"] is None else datetime.fromisoformat(data["start_time"])
    if began and data["time_zone"]:
        began = began.astimezone(ZoneInfo(data["time_zone"]))
    extent = Segment(float(data["start"]), float(data["end"]), "")
    if any(s.start < extent.start or s.end > extent.end for s in segments):
        raise ValueError("a segment lies outside the recording")
    return Timeline(
        tuple(sorted(segments)),
        extent.start,
        extent.end,
        tuple(map(_text, data["classes"])),
        None if data["source"] is None else _text(data["source"]),
        None if data["model"] is None else _text(data["model"]),
        began,
        tuple(Finding(_text(f["code"]), _text(f["message"])) for f in data["findings"]),
    )
