"""Which column of a table holds what."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

from snorehmm.errors import SnoreHMMWarning
from snorehmm.labels.rows import Request
from snorehmm.labels.text import is_time
from snorehmm.support import checks

_ROLES = {
    "start": ("start", "begin", "onset", "from", "tmin", "xmin", "eventonset"),
    "end": ("end", "offset", "stop", "to", "finish", "tmax", "xmax", "eventoffset"),
    "duration": ("duration", "length", "dur", "delta"),
    "label": (
        *("label", "eventlabel", "class", "annotation", "species", "event", "text"),
        *("description", "trialtype", "category", "sound", "type", "name"),
    ),
    "recording": ("filename", "file", "recording", "audio", "path", "audiofile"),
    "selection": ("selection",),
}
_MEASURED = {"leveldb": "level_db", "confidence": "confidence", "leveldba": "level_dba"}
_NEVER_LABELS = re.compile(r"^(view|channel|index|id|)$|freq|power|^begin|^file")
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
}


@dataclass(frozen=True)
class Columns:
    """Column numbers by role; `scales` turn a time column's unit into seconds."""

    roles: dict[str, int]
    scales: dict[str, float] = field(default_factory=dict)
    measured: dict[str, int] = field(default_factory=dict)
    width: int | None = None


def _parts(title: str) -> tuple[str, float]:
    """A column's name without case, punctuation or unit, and the unit in seconds."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?i)h+:mm:ss\S*", "", title).casefold())
    scale = _SECONDS[words.pop()] if len(words) > 1 and words[-1] in _SECONDS else 1.0
    return re.sub(r"(?<=.)time$|^time(?=.)", "", "".join(words)), scale


def is_header(cells: Sequence[str]) -> bool:
    names = {_parts(cell)[0] for cell in cells}
    return bool(names & {*_ROLES["start"]} and names & {*_ROLES["end"], *_ROLES["duration"]})


def from_header(cells: Sequence[str], line: int, request: Request) -> Columns:
    names, scales = zip(*map(_parts, cells), strict=True)
    roles = {}
    for role, spellings in _ROLES.items():
        found = next((name for name in spellings if name in names), None)
        if found and names.count(found) > 1 and role in ("start", "end", "label"):
            raise request.error(line, f"two columns give the {role}. Rename or remove one.")
        if found:
            roles[role] = names.index(found)
    measured = {_MEASURED[name]: i for i, name in enumerate(names) if name in _MEASURED}

    if request.column is not None:
        if _parts(request.column)[0] not in names:
            raise request.error(
                line, f"there is no column {request.column!r}, only {checks.quoted(cells)}."
            )
        roles["label"] = names.index(_parts(request.column)[0])
    elif "label" not in roles:
        taken = {*roles.values(), *measured.values()}
        spare = [i for i, n in enumerate(names) if i not in taken and not _NEVER_LABELS.search(n)]
        if len(spare) > 1:
            choices = checks.quoted([cells[i] for i in spare])
            raise request.error(line, f"choose the labels with column= (--column): {choices}.")
        if spare:
            roles["label"] = spare[0]
        else:
            message = f"{request.place(line)}: no column holds labels, so they are all empty."
            warnings.warn(message, SnoreHMMWarning, stacklevel=2)
    return Columns(roles, {role: scales[i] for role, i in roles.items()}, measured, len(cells))


def first_time(cells: Sequence[str]) -> int | None:
    """Where a row without a header has its start and end side by side."""
    pairs = (
        i for i in range(min(3, len(cells) - 1)) if is_time(cells[i]) and is_time(cells[i + 1])
    )
    return next(pairs, None)


def from_layout(cells: Sequence[str], line: int, request: Request) -> Columns:
    """The layouts of Audacity and DCASE: [file, [scene,]] start, end, [label]."""
    at = first_time(cells) or 0
    if len(cells) > at + 3 and is_time(cells[at + 2]):
        raise request.error(
            line, "too many numbers to tell which are times. Add a header: start, end, label."
        )
    if at == 1 and len(cells) == 3:
        return Columns({"label": 0, "start": 1, "end": 2})
    return Columns({"start": at, "end": at + 1, "label": at + 2} | ({"recording": 0} if at else {}))
