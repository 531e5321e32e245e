"""What the pages' buttons do. These routes are the app's own, and may change in any release."""

from datetime import date, datetime, time, timedelta
from typing import Any

import soundfile
from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, Field

from snorehmm import synthetic
from snorehmm.app.household import DEMO, Home
from snorehmm.app.jobs import KEEP_DAYS
from snorehmm.app.uploads import incoming
from snorehmm.core.clock import checked_zone, in_zone

router = APIRouter(include_in_schema=False)
_DEMO_SECONDS = 900


@router.get("/state")
def state(home: Home) -> dict[str, Any]:
    """Every open page asks for this each second or two."""
    jobs = [{"kind": job.kind, "subject": job.subject, **job.news} for job in home.jobs.queue]
    return {"version": home.version, "jobs": jobs}


class Correction(BaseModel):
    stretches: list[tuple[str, float, float, str]] = Field(max_length=10_000)


@router.post("/nights/{key}/correct")
def correct(home: Home, key: int, given: Correction) -> None:
    home.journal.relabel_each(key, given.stretches)


class Step(BaseModel):
    """`corrections` is how many the page knows of."""

    is_undo: bool
    corrections: int


@router.post("/nights/{key}/step")
def step(home: Home, key: int, given: Step) -> None:
    if home.journal.entries(key=key)[0].corrections != given.corrections:
        raise HTTPException(409, "This night was just corrected elsewhere. Look again first.")
    if not (home.journal.undo if given.is_undo else home.journal.redo)(key):
        raise HTTPException(409, "There is nothing to go back to.")


class Tagging(BaseModel):
    """Of a night, or of an evening. One tag is switched, so two devices do not undo each other."""

    sleeper: str
    tag: str = Field(min_length=1, max_length=100)
    is_on: bool = True
    key: int | None = None
    evening: date | None = None


@router.post("/tag")
def tag(home: Home, given: Tagging) -> None:
    def switched(tags: tuple[str, ...]) -> list[str]:
        return [*tags, given.tag] if given.is_on else [own for own in tags if own != given.tag]

    journal, name = home.journal, given.sleeper
    if given.key is not None:
        (entry,) = journal.entries(name, key=given.key)
        journal.edit(given.key, sleeper=name, tags=switched(entry.tags))
    elif given.evening:
        tagged = journal.tags(name) if name in journal.sleepers else {}
        journal.tag(given.evening, switched(tagged.get(given.evening, ())), sleeper=name)


class Edit(BaseModel):
    """What is left out stays. An empty field is null, which takes its value away."""

    sleeper: str
    owner: str | None = None
    start_time: datetime | None = None
    time_zone: str | None = None
    note: str | None = Field(None, max_length=10_000)
    lights_off: time | None = None
    lights_on: time | None = None


@router.post("/nights/{key}/edit")
def edit(home: Home, key: int, given: Edit) -> None:
    changes = given.model_dump(exclude_unset=True, exclude={"time_zone"})
    if given.start_time:
        changes["start_time"] = in_zone(given.start_time, checked_zone(given.time_zone))
    if "note" in changes:
        changes["note"] = given.note or ""
    home.journal.edit(key, **changes)


@router.post("/nights/{key}/analyse")
def analyse(home: Home, key: int) -> None:
    home.jobs.add("analyse", home.journal.entries(key=key)[0].key)


@router.post("/nights/{key}/cancel")
def cancel(home: Home, key: int) -> None:
    """A night that was never analysed goes altogether."""
    home.jobs.cancel("analyse", key)
    if not home.journal.entries(key=key)[0].is_analysed:
        del home.journal[key]


@router.post("/nights/{key}/delete")
def delete(home: Home, key: int) -> None:
    home.jobs.cancel("analyse", key)
    del home.journal[key]


@router.post("/nights/{key}/delete-sound")
def delete_sound(home: Home, key: int) -> None:
    home.journal.delete_sound(key)


class Count(BaseModel):
    """For the window `number`, from 0. Without a `count`, that window is to be counted again."""

    sleeper: str
    number: int = Field(ge=0)
    count: int | None = None


@router.post("/nights/{key}/count")
def count(home: Home, key: int, given: Count) -> None:
    counts = home.journal.audit(key, sleeper=given.sleeper)[1]
    if given.number > len(counts) or (given.count is not None and given.number < len(counts)):
        raise HTTPException(409, "That half-minute was just counted elsewhere.")
    counts = counts[: given.number] + ([] if given.count is None else [given.count])
    home.journal.audit(key, counts, sleeper=given.sleeper)


class Who(BaseModel):
    sleeper: str


@router.post("/teach")
def teach(home: Home, given: Who) -> None:
    home.jobs.add("teach", given.sleeper)


@router.post("/teach/cancel")
def cancel_teaching(home: Home, given: Who) -> None:
    home.jobs.cancel("teach", given.sleeper)


@router.post("/unteach")
def unteach(home: Home, given: Who) -> None:
    home.jobs.ended.pop(("teach", given.sleeper), None)
    home.journal.unteach(given.sleeper)


@router.post("/analyse-all")
def analyse_all(home: Home, given: Who) -> None:
    """Those that another model made, so that the trend compares like with like."""
    digest = home.journal.model(given.sleeper)._provenance(0.5).model_digest
    for entry in home.journal.entries(given.sleeper):
        is_other = not entry.provenance or entry.provenance.model_digest != digest
        if is_other and entry.recording and len(home.journal.entries(key=entry.key)) == 1:
            home.jobs.add("analyse", entry.key)


class Name(Who):
    name: str


@router.post("/rename")
def rename(home: Home, given: Name) -> None:
    home.journal.rename(given.sleeper, given.name)


class Age(BaseModel):
    days: int = Field(ge=0, le=36_500)


@router.post("/keep-sound")
def keep_sound(home: Home, given: Age) -> None:
    home.journal._database.set(KEEP_DAYS, given.days)
    home.jobs.delete_old_sound()


@router.post("/new-key")
def new_key(home: Home, request: Request, response: Response) -> dict[str, str]:
    """This browser stays in. Every other needs the new link."""
    home.key.replace()
    home.key.set_cookie(request, response)
    return {
        "said": f"The new link, for your other devices: {request.base_url}?key={home.key.value}"
    }


@router.post("/demo")
def demo(home: Home) -> dict[str, str]:
    began = datetime.combine(date.today() - timedelta(1), time(23))
    with incoming(home.journal.folder) as folder:
        soundfile.write(
            path := folder / "synthetic.wav", synthetic.night(_DEMO_SECONDS)[0], synthetic.RATE
        )
        note = "A computer made this sound. It shows how the app works, not how accurate it is."
        key = home.journal.add(
            path, sleeper=DEMO, start_time=began, note=note, keep="move", analyse=False
        )
    if not home.journal.entries(key=key)[0].is_analysed:
        home.jobs.add("analyse", key)
    return {"goes": f"/nights/{key}"}
