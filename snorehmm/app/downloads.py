"""A piece of sound, a PDF for a doctor, and everything as a zip file."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse

from snorehmm.app.household import Home
from snorehmm.nights.trends.gathering import Settings, gathered
from snorehmm.pages.writing import Report
from snorehmm.results.measures.clips import wav_bytes

router = APIRouter(include_in_schema=False)
# A longer period gets its trend and a row for each night, but no page for each.
_MOST_PAGES = 7


@router.get("/nights/{key}/sound")
def sound(
    home: Home,
    request: Request,
    key: int,
    start: Annotated[float, Query(ge=0, le=1e6)],
    seconds: Annotated[float, Query(gt=0, le=120)] = 30,
    gain: Annotated[float, Query(ge=0, le=60)] = 0,
    sleeper: str | None = None,
) -> Response:
    """WAV, which every browser plays. `gain` is in dB, and what would clip is limited softly."""
    samples = home.journal.excerpt(key, start, start + seconds, sleeper=sleeper)
    data = wav_bytes(np.tanh(samples * 10 ** (gain / 20)), 0.5)
    headers = {"Accept-Ranges": "bytes"}
    # Safari plays only what it can ask for in ranges.
    if not (asked := re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers.get("range", ""))):
        return Response(data, 200, headers, "audio/wav")
    first, last = int(asked[1]), min(int(asked[2] or len(data)), len(data) - 1)
    if first > last:
        return Response(status_code=416, headers={"Content-Range": f"bytes */{len(data)}"})
    headers["Content-Range"] = f"bytes {first}-{last}/{len(data)}"
    return Response(data[first : last + 1], 206, headers, "audio/wav")


def _attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


@router.get("/report.pdf")
def pdf(
    home: Home,
    night: int | None = None,
    sleeper: str | None = None,
    days: Annotated[int, Query(ge=0, le=36_500)] = 0,
) -> Response:
    """Of one night; or of so many `days` up to a sleeper's last night, where 0 is all."""
    entries = [entry for entry in home.journal.entries(sleeper, key=night) if entry.summary]
    last = max((entry.date for entry in entries if entry.date), default=date.today())
    keys = {e.key for e in entries if not days or (e.date and e.date > last - timedelta(days))}
    sources: list[Any] = [s for s in home.journal._sources(sleeper, night) if s.key in keys]
    if not sources:
        raise HTTPException(404, "There is no analysed night to report.")
    report = Report("Snoring report", gathered(sources, Settings(), True), lambda _: None, False)
    report.write(file := io.BytesIO(), True, False, len(keys) <= _MOST_PAGES)
    return Response(file.getvalue(), 200, _attachment(f"snoring-{last}.pdf"), "application/pdf")


@router.get("/export.zip")
def export(home: Home) -> Response:
    chunks = _zipped(home.journal._exported())
    return StreamingResponse(
        chunks, 200, _attachment(f"snoring-{date.today()}.zip"), "application/zip"
    )


class _Outlet(io.RawIOBase):
    """Holds what zipfile has written until it is sent, so that the export needs no room."""

    def __init__(self) -> None:
        self._held = bytearray()

    def write(self, data: Any) -> int:
        self._held += data
        return len(data)

    def taken(self) -> bytes:
        data, self._held = bytes(self._held), bytearray()
        return data


def _zipped(files: Iterator[tuple[str, bytes | Path]]) -> Iterator[bytes]:
    outlet = _Outlet()
    with zipfile.ZipFile(outlet, "w") as archive:
        for name, content in files:
            if isinstance(content, bytes):
                archive.writestr(name, content, zipfile.ZIP_DEFLATED, 1)
            else:
                with (
                    content.open("rb") as file,
                    archive.open(name, "w", force_zip64=True) as member,
                ):
                    while member.write(file.read(1 << 20)):
                        yield outlet.taken()
            yield outlet.taken()
    yield outlet.taken()
