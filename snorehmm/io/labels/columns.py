"""Which column of a table holds what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from snorehmm.core import checks
from snorehmm.core.segments import OPTIONAL_COLUMNS
from snorehmm.io.labels.moments import is_moment
from snorehmm.io.labels.rows import Request
from snorehmm.io.labels.text import TimeReader, is_time

_ROLES = {
    "start": ("start", "begin", "onset", "from", "tmin", "xmin", "eventonset", "time", "timestamp"),
    "end": ("end", "offset", "stop", "to", "finish", "tmax", "xmax", "eventoffset"),
    "duration": ("duration", "length", "dur", "delta"),
    "label": (
        *("label", "eventlabel", "class", "annotation", "species", "event", "text"),
        *("description", "trialtype", "category", "sound", "type", "name", "eventtype"),
    ),
    "recording": ("filename", "file", "recording", "audio", "path", "audiofile"),
    "tier": ("tier", "tiername"),
    # Adobe Audition's heading.
    "format": ("format",),
    # Raven's heading.
    "selection": ("selection",),
    "part": ("beginfile", "beginpath"),
    "part_start": ("fileoffset",),
}
TIME_ROLES = ("start", "end", "duration", "part_start")
_OPTIONAL = {name.replace("_", ""): name for name in OPTIONAL_COLUMNS}
_NEVER_LABELS = re.compile(
    r"^(view|channel|index|id|participant|date|end|duration|)$|freq|power|^(begin|file|end(file|path))"
)
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
}
_WRITTEN_AS = re.compile(r"(?i)h+:mm:ss[\w.:]*|\bss\.msec\b")
# ELAN rounds each of its columns to a millisecond.
_ROUNDING = 0.0021


@dataclass(frozen=True)
class Columns:
    """Column numbers by role; `scales` turn a time column's unit into seconds.

    `is_clock` is None where only the values can tell time of day from time elapsed.
    """

    roles: dict[str, int]
    scales: dict[str, float] = field(default_factory=dict)
    optional: dict[str, int] = field(default_factory=dict)
    width: int | None = None
    is_clock: bool | None = None


class _Title(NamedTuple):
    name: str
    scale: float


def _title(text: str) -> _Title:
    """A column's name without case, punctuation or unit, and the unit in seconds."""
    words = re.findall(r"[^\W_]+", _WRITTEN_AS.sub("", text).casefold())
    scale = _SECONDS[words.pop()] if len(words) > 1 and words[-1] in _SECONDS else 1.0
    name = "".join(words).replace("clock", "").replace("ofday", "")
    return _Title(re.sub(r"(?<=.)time$|^time(?!stamp)(?=.)", "", name), scale)


def is_when(cell: str) -> bool:
    return is_time(cell) or is_moment(cell)


def is_header(cells: Sequence[str]) -> bool:
    names = {_title(cell).name for cell in cells}
    is_named = names & {*_ROLES["start"]} and names & {*_ROLES["end"], *_ROLES["duration"]}
    return bool(is_named) and sum(map(is_when, cells)) < 2


def from_header(
    cells: Sequence[str], body: Sequence[Sequence[str]], line: int, request: Request
) -> Columns:
    names, scales = zip(*map(_title, cells), strict=True)

    def is_used(index: int) -> bool:
        return any(index < len(row) and row[index] for row in body)

    roles = {}
    for role, spellings in _ROLES.items():
        found = [names.index(name) for name in spellings if name in names]
        if found:
            roles[role] = next(filter(is_used, found), found[0])
            twins = [cell.casefold() for cell in cells if _title(cell).name == names[roles[role]]]
            # ELAN can give each time in several forms, under different headings.
            if role in ("start", "end", "label") and len(set(twins)) < len(twins):
                raise request.error(line, f"two columns give the {role}. Rename or remove one.")
    if "format" in roles and "name" in names:  # Audition's Type is the kind of marker.
        roles["label"] = names.index("name")
    optional = {_OPTIONAL[name]: i for i, name in enumerate(names) if name in _OPTIONAL}
    if "level_db" not in optional:  # In another tool's table, "kind" is the label or a remark.
        optional.pop("kind", None)

    wanted = request.column
    if wanted is None and isinstance(request.tier, str) and "tier" not in roles:
        wanted = request.tier if _title(request.tier).name in names else None
    if wanted is not None:
        if _title(wanted).name not in names:
            raise request.error(
                line, f"there is no column {wanted!r}, only {checks.quoted(cells)}."
            )
        roles["label"] = names.index(_title(wanted).name)
    elif "label" not in roles:
        taken = {*roles.values(), *optional.values()}
        spare = [i for i, n in enumerate(names) if i not in taken and not _NEVER_LABELS.search(n)]
        if len(spare) > 1:
            choices = checks.quoted([cells[i] for i in spare])
            raise request.error(line, f"choose the labels with column= (--column): {choices}.")
        if spare or "tier" in roles:
            roles["label"] = spare[0] if spare else roles.pop("tier")
        else:
            request.warn(line, "no column holds labels, so they are all empty.")
    start, is_clock = cells[roles["start"]].casefold(), None
    if re.search(r"clock|time of day|^time \[hh:mm:ss", start):  # The last heading is RemLogic's.
        is_clock = True
    elif "format" in roles or re.search(r" - (hh|ss|msec)|elapsed", start):
        is_clock = False
    by_role = {role: scales[i] for role, i in roles.items()}
    return Columns(roles, by_role, optional, len(cells), is_clock)


def with_units(columns: Columns, cells: Sequence[str]) -> Columns | None:
    """If `cells`, the row under the header, hold the columns' units: with those applied."""
    units = {
        role: _WRITTEN_AS.sub("s", cells[at]).casefold().strip("[]()- ")
        for role, at in columns.roles.items()
        if role in TIME_ROLES and at < len(cells) and cells[at]
    }
    if not units or not all(unit in _SECONDS or not unit for unit in units.values()):
        return None
    stated = {role: _SECONDS[unit] for role, unit in units.items() if unit}
    return replace(columns, scales=columns.scales | stated)


def first_time(cells: Sequence[str]) -> int | None:
    """Where a row without a header has its start and end side by side."""
    pairs = (
        i for i in range(min(3, len(cells) - 1)) if is_when(cells[i]) and is_when(cells[i + 1])
    )
    return next(pairs, None)


def from_layout(body: Sequence[Sequence[str]], line: int, request: Request) -> Columns:
    """The layouts of Audacity and DCASE, [file, [scene,]] start, end, [label], and of ELAN."""
    cells = max(body[:20], key=lambda row: (first_time(row) == first_time(body[0]), len(row)))
    at = first_time(body[0]) or 0
    count = next(
        (i for i, cell in enumerate(cells[at:-1]) if not is_time(cell)), len(cells) - at - 1
    )
    has_tier = at == 2 and not cells[1]
    if count > 2:
        if (columns := _repeated_times(body, at, count)) is not None:
            return columns
        raise request.error(
            line,
            f"too many numbers to tell which are times. Add a header that names all {len(cells)} "
            f"columns, using start, label, and end or duration. For Sonic Visualiser's regions "
            f"it is: start, value, duration, label.",
        )
    if at == 1 and len(cells) == 3:
        return Columns({"label": 0, "start": 1, "end": 2})
    roles = {"start": at, "end": at + 1, "label": at + 2}
    if at and any(row[0] for row in body):
        roles["tier" if has_tier or request.tier is not None else "recording"] = 0
    return Columns(roles)


def _repeated_times(body: Sequence[Sequence[str]], at: int, count: int) -> Columns | None:
    """ELAN's start, end and perhaps duration, each in one or more forms, if the sums agree."""
    seconds = TimeReader(cell for row in body for cell in row[at : at + count])
    try:
        table = [[seconds(cell) for cell in row[at : at + count]] for row in body]
    except ValueError:
        return None
    # Whole numbers alone may be seconds or milliseconds.
    is_unit_known = any(not cell.isdigit() for row in body for cell in row[at : at + count : count])
    for kinds in (3, 2):
        forms, spare = divmod(count, kinds)
        if is_unit_known and not spare and all(_agree(row, kinds, forms) for row in table):
            roles = {"start": at, "end": at + forms, "label": at + count}
            return Columns(roles | ({"tier": 0} if at else {}), is_clock=False)
    return None


def _agree(values: Sequence[float], kinds: int, forms: int) -> bool:
    if len(values) < kinds * forms:
        return False
    start, end, *duration = values[::forms]
    return all(abs(end - start - length) < _ROUNDING for length in duration) and all(
        min(abs(value * scale - values[i - i % forms]) for scale in (1, 1e-3)) < _ROUNDING
        for i, value in enumerate(values)
    )
