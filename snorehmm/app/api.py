"""The routes for scripts and share sheets. They are public, and keep working in later releases."""

import math
from datetime import datetime
from typing import Any

from fastapi import APIRouter, HTTPException, Request
from pydantic import BaseModel, ConfigDict
from starlette.concurrency import run_in_threadpool

from snorehmm import JournalEntry, SnoreHMMError
from snorehmm.app.household import Home, Household
from snorehmm.app.uploads import Form, received
from snorehmm.core import checks
from snorehmm.nights.journal.entries import described

router = APIRouter(prefix="/api")
_FIELDS = {
    "file": "The recording. Several are a night's parts in order or, with two sleepers, phones.",
    "sleeper": "Whose night. Needed if there are several. Two are a couple.",
    "start_time": "Such as 2026-03-28T23:10. By default it comes from the file.",
    "time_zone": "The bedroom's, such as Europe/London. By default the computer's.",
    "tags": "One for each tag.",
}
_FILE, _TEXT = {"type": "string", "format": "binary"}, {"type": "string"}
_LISTS = {"file": _FILE, "sleeper": _TEXT, "tags": _TEXT}
_FORM = {
    "type": "object",
    "required": ["file"],
    "properties": {
        name: ({"type": "array", "items": _LISTS[name]} if name in _LISTS else _TEXT)
        | {"description": about}
        for name, about in _FIELDS.items()
    },
}


class Night(BaseModel):
    """One sleeper's night. It also has every other figure of a summary, null where unknown."""

    model_config = ConfigDict(extra="allow")

    key: int
    sleeper: str
    date: str | None
    start_time: str | None
    source: str | None
    tags: list[str]
    note: str
    has_sound: bool
    corrections: int
    error: str | None
    snore_count: int | None
    snore_index: float | None


def _night(home: Household, entry: JournalEntry) -> dict[str, Any]:
    values = described(entry) | {"error": home.error_of(entry)}
    return {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in values.items()
    }


@router.get("/nights", response_model=list[Night])
def list_nights(home: Home, sleeper: str | None = None) -> Any:
    """Every night, by evening; a couple's comes twice. `snore_count` is null until analysed."""
    return [_night(home, entry) for entry in home.journal.entries(sleeper)]


@router.get("/nights/{key}", response_model=Night)
def get_night(home: Home, key: int, sleeper: str | None = None) -> Any:
    """One night. For a couple's, the first sleeper's unless one is named."""
    if not (entries := home.journal.entries(sleeper, key=key)):
        raise HTTPException(404, f"Night {key} is not of {sleeper!r}.")
    return _night(home, entries[0])


@router.post(
    "/nights",
    status_code=202,
    response_model=Night,
    openapi_extra={
        "requestBody": {"required": True, "content": {"multipart/form-data": {"schema": _FORM}}}
    },
)
async def add_night(home: Home, request: Request) -> Any:
    """Add a night, which is then analysed. The same sound again gives the same night."""
    async with received(request, home.journal.folder, home.most_bytes) as form:
        return await run_in_threadpool(_added, home, form)


def _added(home: Household, form: Form) -> dict[str, Any]:
    files, fields = form.files, form.fields
    if not files:
        raise HTTPException(422, "There is no file. Send the recording as one: -F file=@night.m4a")
    for name in fields:
        checks.one_of("A field", name, _FIELDS)
    if len(names := fields.get("sleeper") or home.people or ["me"]) > 1 and "sleeper" not in fields:
        raise HTTPException(422, f"Say whose night it is, with sleeper: {checks.quoted(names)}.")
    try:
        began = datetime.fromisoformat(fields["start_time"][0]) if "start_time" in fields else None
    except ValueError:
        raise HTTPException(422, "start_time must be like 2026-03-28T23:10.") from None
    # In a list, a file is always taken for a recording, whatever its name.
    is_phones = len(set(names)) == len(files) == 2
    try:
        key = home.journal.add(
            {name: [file] for name, file in zip(names, files, strict=True)} if is_phones else files,
            sleeper=None if is_phones else names,
            start_time=began,
            time_zone=fields.get("time_zone", [None])[0],
            tags=fields.get("tags", ()),
            keep="move",
            analyse=False,
        )
    except SnoreHMMError as error:  # The scratch folder means nothing to the sender.
        message = str(error)
        for file in files:
            message = message.replace(str(file), file.name)
        raise type(error)(message) from error
    entries = home.journal.entries(key=key)
    if not all(entry.is_analysed for entry in entries):
        home.jobs.add("analyse", key)
    return _night(home, entries[0])
