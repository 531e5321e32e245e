"""Which night a moment belongs to, and whether to listen then. Moments are POSIX timestamps."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo


@dataclass(frozen=True)
class Schedule:
    """Without a `zone`, the system gives each moment's offset."""

    split: time = time(12)
    hours: tuple[time, time] | None = None
    zone: tzinfo | None = None

    def clock(self, moment: float) -> datetime:
        found = datetime.fromtimestamp(moment, self.zone)
        return found if self.zone else found.astimezone()

    def night(self, moment: float) -> date:
        """The day on which it began."""
        now = self.clock(moment)
        return now.date() - timedelta(days=now.time() < self.split)

    def night_start(self, moment: float) -> float:
        return datetime.combine(self.night(moment), self.split, self.zone).timestamp()

    def is_on(self, moment: float) -> bool:
        if self.hours is None:
            return True
        (start, end), now = self.hours, self.clock(moment).time()
        return start <= now < end if start < end else not end <= now < start

    def next_change(self, moment: float) -> float:
        """When next a night begins, or listening starts or stops."""
        today = self.clock(moment).date()
        changes = (
            datetime.combine(today + timedelta(days), edge, self.zone).timestamp()
            for days in (0, 1, 2)
            for edge in (self.split, *(self.hours or ()))
        )
        return min(change for change in changes if change > moment)
