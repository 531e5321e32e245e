"""The app's pages. Each is the whole truth at its `version`, and the browser fetches it anew."""

import shutil
import threading
from collections import Counter
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import cache
from importlib.resources import files
from typing import Any

from fastapi import APIRouter
from fastapi.responses import HTMLResponse, Response

from snorehmm import JournalEntry, Nights, SnoreHMMError
from snorehmm.app.household import DEMO, Home, Household
from snorehmm.app.jobs import KEEP_DAYS
from snorehmm.core.clock import evening_of
from snorehmm.core.display import date_text
from snorehmm.nights.trends.gathering import Gathered, Settings
from snorehmm.nights.trends.nights import found_by
from snorehmm.pages import rendering
from snorehmm.pages.clips import kept_samples
from snorehmm.pages.content import Section, usual_index
from snorehmm.pages.room import Room
from snorehmm.pages.trend import Trend
from snorehmm.results.measures.intensity import calibration_of
from snorehmm.results.value import timeline_of

router = APIRouter(include_in_schema=False, default_response_class=HTMLResponse)
_SUGGESTED_TAGS = ("mouth guard", "wine", "on my side", "nose strip", "a cold")
_MOST_TAGS = 12
_templates = rendering.environment("snorehmm.app")
_templates.filters |= {
    "day": date_text,
    "size": lambda count: f"{count / 1e9:.1f} GB" if count > 1e9 else f"{count / 1e6:.1f} MB",
}


def page(home: Household, template: str, version: str, **values: Any) -> str:
    """`version` must be read before the values, or a change in between would never be shown."""
    shared = {"page_version": version, "people": home.people, "most_bytes": home.most_bytes}
    return _templates.get_template(template).render({"sleeper": None, "tab": ""} | shared | values)


def error_page(message: str) -> str:
    """It reads nothing from the journal, which may be what failed."""
    values = {"page_version": "", "people": [], "most_bytes": 0, "sleeper": None, "tab": ""}
    return _templates.get_template("error.html").render(values, message=message)


@cache
def _script() -> str:
    folder = files("snorehmm.app").joinpath("scripts")
    return rendering.script(
        *(folder.joinpath(f"{n}.js").read_text("utf-8") for n in ("served", "adding", "app"))
    )


@router.get("/app.js")
def script() -> Response:
    return Response(_script(), media_type="text/javascript")


@router.get("/app.css")
def style() -> Response:
    own = files("snorehmm.app").joinpath("style.css").read_text("utf-8")
    return Response(rendering.style() + own, media_type="text/css")


@router.get("/icon.svg")
def icon() -> Response:
    return Response(
        files("snorehmm.app").joinpath("icon.svg").read_bytes(), media_type="image/svg+xml"
    )


@router.get("/")
def last_night(home: Home, sleeper: str | None = None) -> str:
    version, entries = home.version, home.journal.entries(sleeper)
    if not entries:
        return page(home, "welcome.html", version, tab="night", **_tonight(home, sleeper))
    return _night_page(home, version, _latest(entries), sleeper, True)


def _latest(entries: list[JournalEntry]) -> JournalEntry:
    """A real night before the demo's. One that was just added comes first, even without a date."""
    own = [entry for entry in entries if entry.sleeper != DEMO] or entries
    newest = max(own, key=lambda entry: entry.key)
    if not (newest.date and newest.is_analysed):
        return newest
    return max(own, key=lambda entry: (entry.date or date.min, entry.key))


@router.get("/nights/{key}")
def night(home: Home, key: int) -> str:
    version = home.version
    return _night_page(home, version, home.journal.entries(key=key)[0], None, False)


def _night_page(
    home: Household, version: str, entry: JournalEntry, sleeper: str | None, is_last: bool
) -> str:
    entries = home.journal.entries(key=entry.key)
    has_sound = all(
        own.recording and all(file.exists() for file in own.recording) for own in entries
    )
    title, room = (
        date_text(entry.date) if entry.date else entry.source or f"Night {entry.key}",
        None,
    )
    if all(own.summary for own in entries):
        sections = [_section(home, own, title) for own in entries]
        room = Room(title, sections, f"night-{entry.key}", True, f"/nights/{entry.key}", has_sound)
        for own in entries if has_sound else ():
            threading.Thread(target=_open_sound, args=(home, own), daemon=True).start()
    log = home.journal.corrections(entry.key)
    values = {
        "entry": entry,
        "entries": entries,
        "room": room,
        "title": title,
        "has_sound": has_sound,
    }
    return page(
        home,
        "night_page.html",
        version,
        **values,
        **_tonight(home, sleeper or entry.sleeper),
        tab="night" if is_last else "",
        is_last=is_last,
        error=home.error_of(entry),
        state={"undo": entry.corrections, "redo": sum(step["undone"] for step in log)},
    )


def _open_sound(home: Household, entry: JournalEntry) -> None:
    """While the page loads, so that the first moment plays at once."""
    with suppress(SnoreHMMError):
        end = entry.summary.duration if entry.summary else 0
        home.journal.excerpt(entry.key, max(0, end - 1), end, sleeper=entry.sleeper)


def _gathered(home: Household, sleeper: str) -> Gathered:
    try:
        nights: Nights = home.journal.nights(sleeper)
    except ValueError:  # No night of theirs can be used yet.
        return Gathered(Settings())
    return found_by(nights)


def _section(home: Household, entry: JournalEntry, title: str) -> Section:
    assert entry.summary
    whole, nights = (
        timeline_of(home.journal[entry.key, entry.sleeper]),
        _gathered(home, entry.sleeper).nights,
    )
    own = next((n for n in nights if any(part.key == entry.key for part in n.parts)), None)
    clips = kept_samples(entry.clips, whole) if entry.clips else []
    figures = Settings().lit(whole), entry.summary, calibration_of(whole, None)
    return Section(title, entry.tags, whole, *figures, usual_index(nights, entry.date, own), clips)


def _tonight(home: Household, sleeper: str | None) -> dict[str, Any]:
    """Until five in the morning, tonight is still the evening before."""
    name, evening = (
        sleeper or next(iter(home.people), "me"),
        evening_of(datetime.now() + timedelta(hours=7)),
    )
    tagged = home.journal.tags(name) if name in home.journal.sleepers else {}
    used = Counter(tag for own in reversed(tagged.values()) for tag in own)
    suggested = [tag for tag in _SUGGESTED_TAGS if tag not in map(str.casefold, used)]
    offered = [*(tag for tag, _ in used.most_common()), *suggested][:_MOST_TAGS]
    return {
        "sleeper": name,
        "tonight": evening,
        "tonights_tags": tagged.get(evening, ()),
        # In order of use, a tag would move from under the finger that tapped it.
        "offered": sorted(offered, key=str.casefold),
    }


@router.get("/trend")
def trend(home: Home, sleeper: str | None = None) -> str:
    version, entries = home.version, home.journal.entries(sleeper)
    name = _latest(entries).sleeper if entries else None
    own = [entry for entry in entries if entry.sleeper == name]
    found = _gathered(home, name) if name else None
    return page(
        home,
        "trend_page.html",
        version,
        tab="trend",
        sleeper=name,
        entries=own[::-1],
        trend=Trend(name, found) if found and found.nights else None,
        link=lambda night: f"/nights/{night.parts[0].key}",
    )


@router.get("/nights/{key}/audit")
def audit(home: Home, key: int, sleeper: str | None = None) -> str:
    version, (found, counts) = home.version, home.journal.audit(key, sleeper=sleeper)
    entry = home.journal.entries(sleeper, key=key)[0]
    loudest = max((s.level_db for s in home.journal[key, entry.sleeper].snores), default=-40)
    estimate = found.estimate(counts) if counts else None
    values = {"entry": entry, "windows": found.windows, "counts": counts, "estimate": estimate}
    return page(home, "audit.html", version, sleeper=entry.sleeper, loudest=loudest, **values)


@router.get("/add")
def add(home: Home) -> str:
    return page(home, "add.html", home.version, tab="add")


@router.get("/more")
def more(home: Home) -> str:
    version, journal = home.version, home.journal
    sizes = {entry.recording or entry.key: entry.kept_bytes for entry in journal.entries()}
    return page(
        home,
        "more.html",
        version,
        tab="more",
        sound_bytes=sum(sizes.values()),
        other_bytes=sum(path.stat().st_size for path in journal.folder.glob("*.sqlite")),
        free_bytes=shutil.disk_usage(journal.folder).free,
        keep_days=int(journal._database.setting(KEEP_DAYS) or 0),
        models={name: journal.model(name).name != "default" for name in journal.sleepers},
        taught={
            subject: job.news
            for (kind, subject), job in home.jobs.ended.copy().items()
            if kind == "teach"
        },
        can_replace_key=not home.key.is_given,
    )
