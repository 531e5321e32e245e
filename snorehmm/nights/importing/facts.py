"""What a caller, a manifest or a diary says about a night, and how a result takes it on."""

from dataclasses import dataclass, field, replace
from datetime import datetime, time, tzinfo

from snorehmm.core import checks
from snorehmm.core.clock import Moment, in_zone, seconds_at
from snorehmm.core.segments import Details, Timeline
from snorehmm.nights.importing.tags import alike
from snorehmm.results.measures.night import seconds_between


@dataclass(frozen=True)
class Facts:
    """None, or an empty value, says nothing."""

    sleeper: str | None = None
    start_time: datetime | None = None
    lights_off: Moment | None = None
    lights_on: Moment | None = None
    details: Details = field(default_factory=Details)

    def __post_init__(self) -> None:
        if self.sleeper is not None:
            object.__setattr__(self, "sleeper", checks.sleeper_name("sleeper", self.sleeper))
        if self.start_time is not None:
            checks.instance("start_time", self.start_time, datetime)
        for name in ("lights_off", "lights_on"):
            if not isinstance(moment := getattr(self, name), time | datetime | None):
                checks.number(name, moment, 0)

    def over(self, other: "Facts") -> "Facts":
        """These, and the other's where these say nothing."""
        return Facts(
            self.sleeper or other.sleeper,
            self.start_time or other.start_time,
            other.lights_off if self.lights_off is None else self.lights_off,
            other.lights_on if self.lights_on is None else self.lights_on,
            merged(other.details, self.details),
        )

    def but_lights(self, timeline: Timeline, zone: tzinfo | None = None) -> Timeline:
        """`timeline` with all but the lights, which alone can fail to fit it."""
        if self.start_time:
            timeline = timeline.starting(in_zone(self.start_time, zone))
        details = merged(timeline.details, self.details)
        return replace(timeline.owned_by(self.sleeper), details=details)

    def with_lights(self, timeline: Timeline) -> Timeline:
        """Raises ValueError if they hold none of it, or are clock times and it has no date."""
        if self.lights_off is None and self.lights_on is None:
            return timeline
        before = timeline.lights or (None, None)
        off = before[0] if self.lights_off is None else self.lights_off
        on = before[1] if self.lights_on is None else self.lights_on
        first, last = seconds_between(timeline, off, on, names=("lights_off", "lights_on"))
        return replace(timeline, lights=(max(first, timeline.start), min(last, timeline.end)))


def merged(old: Details, new: Details) -> Details:
    """Tags and columns add up. For the rest, `new` wins where it says something."""
    return Details(
        alike([[*old.tags, *new.tags]])[0],
        new.note or old.note,
        old.calibration_db if new.calibration_db is None else new.calibration_db,
        tuple(dict([*old.columns, *new.columns]).items()),
    )


def in_the_evening(moment: time, timeline: Timeline) -> time:
    """People write 11:15 for lights off. It is 23:15, if the recording holds only that."""
    middle = (timeline.start + timeline.end) / 2

    def distance(own: time) -> float:
        return abs(seconds_at("lights_off", own, timeline.start_time, middle) - timeline.start)

    later = moment.replace(hour=(moment.hour + 12) % 24)
    return min(moment, later, key=distance) if 7 <= moment.hour <= 12 else moment
