"""From live sound to lines and saved nights.

A run is one unbroken stretch of sound, through one `Stream`. A night may have several.
"""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from snorehmm.api.stream import Stream
from snorehmm.core.errors import InvalidValueError, SnoreHMMError, SnoreHMMWarning
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import MOST_HOURS, Finding, Segment, Timeline
from snorehmm.decoding.method import Method
from snorehmm.io.audio import live
from snorehmm.io.audio.live import Item, Lost, Notice, Sound
from snorehmm.io.audio.source import silence
from snorehmm.nights.bedside.clips import ClipKeeper
from snorehmm.nights.bedside.keeping import JournalNight, NightFile, night_file
from snorehmm.nights.bedside.schedule import Schedule
from snorehmm.nights.journal.journal import Journal
from snorehmm.results.value import timeline_of

_SAVE_SECONDS, _LAST_TRIES = 30, 10
# Sound that is piped in faster than it happened would otherwise be little but saving.
_MOST_TIME_SAVING = 0.1
# Silence stands in for a loss of up to this long. After a longer one, a new run begins.
_LONGEST_FILLED = 60.0
_LEAST_STEP = 2.0
# A device may begin with zeros, so they are not reported before this.
_PATIENCE_SECONDS = 8.0
_ZEROS = "The microphone may be muted, or this program may lack permission to use it."


@dataclass(frozen=True)
class Plan:
    """Results go to a `folder`, which may be a `journal`'s; or to a `file`, or nowhere.

    `clip_bytes` is 0 to keep no sound.
    """

    model: Method
    sensitivity: float = 0.5
    delay: float = 3
    schedule: Schedule = field(default_factory=Schedule)
    folder: Path | None = None
    file: NightFile | None = None
    episodes: bool = False
    clip_bytes: float = 0
    channel: int | None = None
    sleeper: str | None = None
    journal: Journal | None = None

    def stream(self, rate: float) -> Stream:
        options: dict[str, Any] = {"sensitivity": self.sensitivity, "episodes": self.episodes}
        return Stream(sample_rate=rate, model=self.model, delay=self.delay, **options)


@dataclass
class _Run:
    """`began` is a timestamp. `origin` is what lines add to the stream's own seconds."""

    stream: Stream
    began: float
    file: NightFile | None
    origin: float = 0.0
    clips: ClipKeeper | None = None
    frames: int = 0
    lost: float = 0.0
    saved: float = 0.0
    told: set[str] = field(default_factory=set)


def clock_offset() -> float:
    return time.time() - live.steady_time()


class Listener:
    """`say` is given each line. `offset_of` turns `steady_time` into the clock on the wall."""

    def __init__(
        self,
        plan: Plan,
        rate: float,
        say: Callable[[dict[str, Any]], object],
        offset_of: Callable[[], float] = clock_offset,
    ) -> None:
        self._plan, self._rate, self._say, self._offset_of = plan, rate, say, offset_of
        self._offset, self._channels = offset_of(), 1
        self._run: _Run | None = None
        # The timestamp of the next sample, and of the next change of schedule.
        self._now = self._change = math.nan
        self._seconds = self._next_save = 0.0
        self._unsaved: list[NightFile] = []
        self._is_failing = False

    def warm_up(self) -> None:
        """Compiling must not hold up sound."""
        rehearsal = self._plan.stream(self._rate)
        rehearsal.feed(np.random.default_rng(0).normal(0, 0.01, round(3 * self._rate)))
        rehearsal.close()

    def take(self, item: Item) -> None:
        self._follow_clock()
        if math.isnan(self._now) and isinstance(item, Sound | Lost):
            began = item.began if isinstance(item, Sound) else None
            self._now = self._offset + (live.steady_time() if began is None else began)
        if isinstance(item, Notice):
            self._notice(*item)
            self._save()
        elif isinstance(item, Lost):
            self._lose(item)
        elif item is not None:
            # A sound card's clock drifts, so each run begins by the computer's.
            if item.began is not None and self._run is None:
                self._now = max(self._now, self._offset + item.began)
            channel = self._plan.channel
            self._hear(item.samples if channel is None else item.samples[:, channel, None])
        run = self._run
        is_due = run.frames / self._rate - run.saved >= _SAVE_SECONDS if run else self._unsaved
        if is_due and time.monotonic() >= self._next_save:
            self._save()

    def close(self) -> None:
        self._end_run()
        for _ in range(_LAST_TRIES * bool(self._unsaved)):
            time.sleep(0.3)
            if self._save():
                return
        for file in self._unsaved:
            self._notice("save_failed", f"The night was saved as {file.rescue()} instead.")

    def _follow_clock(self) -> None:
        step = (offset := self._offset_of()) - self._offset
        self._offset = offset
        if abs(step) < _LEAST_STEP or math.isnan(self._now):
            return
        schedule, run = self._plan.schedule, self._run
        # The new clock is taken to be the right one, as after a start without a network.
        if self._plan.folder and schedule.night(self._now + step) != schedule.night(self._now):
            self._end_run()
        elif run:
            earliest = schedule.night_start(self._now) if self._plan.folder else -math.inf
            run.began = max(run.began + step, earliest)
        self._now, self._change = self._now + step, math.nan
        self._notice(
            "clock_step", f"The computer's clock was set by {step:+,.0f} s. No sound was lost."
        )

    def _lose(self, lost: Lost) -> None:
        if self._run or self._plan.schedule.is_on(self._now):
            self._line("lost", None, **lost._asdict())
        if lost.seconds > _LONGEST_FILLED:
            self._end_run()
            self._now, self._seconds = self._now + lost.seconds, self._seconds + lost.seconds
            return
        for block in silence(lost.seconds, self._rate, self._channels):
            self._hear(block.samples)
            if self._run:
                self._run.lost += len(block.samples) / self._rate

    def _hear(self, samples: Array) -> None:
        self._channels, schedule = samples.shape[1], self._plan.schedule
        while len(samples):
            if not self._now < self._change:
                # One file takes in every night, so only set hours break its run.
                is_split = self._now >= self._change and not self._plan.file
                if is_split or not schedule.is_on(self._now):
                    self._end_run()
                self._change = schedule.next_change(self._now)
            count = max(1, math.ceil((self._change - self._now) * self._rate))
            part, samples = samples[:count], samples[count:]
            if self._run or schedule.is_on(self._now):
                self._feed(self._run or self._begin_run(), part)
            self._now += len(part) / self._rate
            self._seconds += len(part) / self._rate

    def _begin_run(self) -> _Run:
        plan, file = self._plan, self._plan.file
        self._run = run = _Run(plan.stream(self._rate), self._now, None, self._seconds)
        if plan.folder:
            night = plan.schedule.night(self._now)
            unsaved = [own for own in self._unsaved if own.path.name.startswith(str(night))]
            if unsaved:
                file = unsaved[0]
            elif plan.journal:
                since = plan.schedule.night_start(self._now)
                file = JournalNight(plan.journal, night, self._timeline(run), since)
            else:
                file = night_file(plan.folder, night, self._timeline(run))
        run.file = file
        if file:
            run.origin = file.offset(self._timeline(run))
            if plan.clip_bytes:
                run.clips = ClipKeeper(
                    file.path, file.earlier, run.origin, self._rate, plan.clip_bytes
                )
        return run

    def _feed(self, run: _Run, samples: Array) -> None:
        before, run.frames = run.frames // self._rate, run.frames + len(samples)
        if run.file and run.origin + run.frames / self._rate > 3600 * MOST_HOURS - 60:
            raise InvalidValueError(f"One file holds at most {MOST_HOURS} hours. Give -o a folder.")
        final = run.stream.feed(samples)
        self._tell(run, final, run.frames // self._rate > before >= _PATIENCE_SECONDS)
        if run.clips:
            try:
                run.clips.take(samples, final, run.stream._pending)
            except OSError as error:
                if "clips" not in run.told:
                    run.told.add("clips")
                    self._notice("save_failed", f"Cannot keep a clip: {error.strerror}.")

    def _end_run(self) -> None:
        if run := self._run:
            try:
                self._tell(run, run.stream.close(), True)
            finally:
                self._run = None
                if run.file:
                    run.file.earlier = run.file.whole(self._timeline(run))
                    self._unsaved = list(dict.fromkeys([*self._unsaved, run.file]))
                    self._save()

    def _tell(self, run: _Run, segments: list[Segment], looks_for_faults: bool) -> None:
        for segment in segments:
            values = asdict(segment) | {"end": segment.end + run.origin}
            self._line("segment", values.pop("start"), **values)
        for event in run.stream.events() if self._plan.episodes else ():
            self._line(**asdict(event))
        for finding in run.stream.findings if looks_for_faults else ():
            if finding.code not in run.told:
                run.told.add(finding.code)
                self._line("finding", None, **asdict(finding))
                if finding.code == "digital_silence" and not run.lost:
                    warnings.warn(f"{finding.message} {_ZEROS}", SnoreHMMWarning, stacklevel=2)

    def _notice(self, code: str, message: str, moment: float | None = None) -> None:
        later = (
            0.0 if moment is None or math.isnan(self._now) else self._offset + moment - self._now
        )
        self._line("finding", None, max(later, 0.0), code=code, message=message)
        warnings.warn(message, SnoreHMMWarning, stacklevel=2)

    def _line(self, event: str, start: float | None, later: float = 0, **values: Any) -> None:
        """`start` is in the run's seconds; None is `later` seconds after the sound so far."""
        run, moment = self._run, self._now
        if run is None:
            start, moment = (
                self._seconds,
                self._offset + live.steady_time() if math.isnan(moment) else moment,
            )
        else:
            own = run.frames / self._rate if start is None else start
            start, moment = run.origin + own, run.began + own
        clock = self._plan.schedule.clock(moment + later).isoformat(timespec="milliseconds")
        self._say({"event": event, "time": clock, "start": start + later, **values})

    def _timeline(self, run: _Run) -> Timeline:
        timeline = timeline_of(run.stream.result).starting(self._plan.schedule.clock(run.began))
        timeline = timeline.owned_by(self._plan.sleeper)
        gaps = Finding("gaps", f"{run.lost:,.1f} s of sound were lost, and read as silence.")
        return replace(timeline, findings=(*timeline.findings, gaps)) if run.lost else timeline

    def _save(self) -> bool:
        """A failure is told once. What was not saved is tried again."""
        run, began, failure = self._run, time.monotonic(), None
        for file in dict.fromkeys([*self._unsaved, *([run.file] if run and run.file else [])]):
            try:
                file.save(self._timeline(run) if run and file is run.file else None)
                self._unsaved = [own for own in self._unsaved if own is not file]
            except (OSError, SnoreHMMError) as error:
                failure = error
        if run:
            run.saved = run.frames / self._rate
        self._next_save = (
            began + (time.monotonic() - began) / _MOST_TIME_SAVING + 5 * bool(failure and not run)
        )
        if failure and not self._is_failing:
            self._notice("save_failed", f"{failure} Still listening, and trying again.")
        self._is_failing = failure is not None
        return failure is None
