"""What the routes share."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from snorehmm import Journal, JournalEntry
from snorehmm.app.guard import Key
from snorehmm.app.jobs import Job, Jobs

DEMO = "Demo"


@dataclass(frozen=True)
class Household:
    journal: Journal
    key: Key
    jobs: Jobs
    most_bytes: float

    @property
    def people(self) -> list[str]:
        """The sleepers, without the demo's."""
        return [name for name in self.journal.sleepers if name != DEMO]

    def error_of(self, entry: JournalEntry) -> str | None:
        """Why its last analysis failed, unless another is under way."""
        if Job("analyse", str(entry.key)) in self.jobs.queue:
            return None
        job = self.jobs.ended.get(("analyse", str(entry.key)))
        return entry.error or (job.news.get("error") if job else None)

    @property
    def version(self) -> str:
        """Changes whenever a page would."""
        return f"{self.journal.revision}.{self.jobs.changes}"


async def _of(request: Request) -> Household:
    found: Household = request.app.state.household
    return found


Home = Annotated[Household, Depends(_of)]
