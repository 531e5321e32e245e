"""What a report says, whatever its format."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from snorehmm.core.clock import clock_at, start_text
from snorehmm.core.display import counted, elapsed_text, figure, span_text
from snorehmm.core.segments import Segment, Timeline
from snorehmm.results.measures import intensity
from snorehmm.results.measures.episodes import Episode
from snorehmm.results.measures.intensity import Calibration
from snorehmm.results.measures.night import Measures
from snorehmm.results.measures.pauses import Pause
from snorehmm.results.measures.selection import Names
from snorehmm.results.measures.summary import Summary, basis_text
from snorehmm.results.segmentation import Segmentation
from snorehmm.results.value import timeline_of

NOTICE = (
    "This report measures sound and diagnoses nothing. It misses some snores, and takes some "
    "noises, or a partner's snores, for the sleeper's. A quiet pause is only a gap in the "
    "sound. If you are worried about your breathing at night, see a doctor."
)
LEVELS_NOTE = (
    "dBFS is loudness on the recorder's own scale, where 0 is the most it can take. It compares "
    "only between nights with the same recorder in the same place."
)
EPISODE_NOTE = (
    "An episode is three or more snores with gaps of up to 10 s. Time snoring is the length of the "
    "episodes, gaps and all; summed snore time counts only the snores themselves."
)
PAUSE_NOTE = "A quiet pause is 10 s to 2 min of quiet in the middle of snoring."
# An event with less confidence than this is called uncertain.
DOUBTFUL = 0.75
# From this many dB over the room. Each 10 dB sounds about twice as loud.
_LOUDNESS_WORDS = ((35, "very loud"), (25, "loud"), (15, "moderate"), (-math.inf, "soft"))
Table = list[tuple[str, ...]]


@dataclass(frozen=True)
class Section:
    """One result in a report. `result` is `whole`, cut to the time that `summary` covers."""

    name: str
    tags: tuple[str, ...]
    whole: Timeline
    result: Segmentation
    summary: Summary
    calibration: Calibration | None
    snore: Names

    @property
    def tag(self) -> str:
        return ", ".join(self.tags)

    @cached_property
    def episodes(self) -> list[Episode]:
        return self.result.episodes(snore=self.snore)

    @cached_property
    def pauses(self) -> list[Pause]:
        return self.result.pauses(snore=self.snore)

    @property
    def corrections(self) -> str:
        if not self.whole.checked:
            return ""
        seconds = span_text(sum(end - start for start, end in self.whole.checked))
        places = counted(len(self.whole.checked), "place")
        return (
            f"This result was corrected: a person checked or changed {seconds} of it, in {places}."
        )

    @cached_property
    def room_level(self) -> float:
        return Measures(timeline_of(self.result), self.snore).room_level

    def loudness_of(self, snore: Segment) -> str:
        (level,) = intensity.levels([snore], self.calibration)
        if self.calibration or math.isnan(self.room_level):
            return figure(level, 0, f" {self.summary.intensity_unit}")
        return figure(level - self.room_level, 0, " dB over the room")

    def when(self, seconds: float) -> str:
        began = self.result.start_time
        return f"{clock_at(began, seconds):%H:%M:%S}" if began else f"{elapsed_text(seconds)} in"

    @property
    def subtitle(self) -> str:
        began = self.result.start_time
        parts = (
            start_text(timeline_of(self.result)) or "Times count from the start of the recording",
            f"measured from {self.when(self.result.start)}" if began and self.result.start else "",
            span_text(self.summary.duration),
            self.tag,
            self.result.model and f"model: {self.result.model}",
        )
        return " · ".join(filter(None, parts))

    @property
    def headline(self) -> str:
        s = self.summary
        over = f"{span_text(s.duration)} {basis_text(s)}"
        if math.isnan(s.snore_index):
            return f"Nothing could be heard in {over}, so there are no figures."
        if s.heard_seconds < 0.99 * s.duration:
            over += f", of which {span_text(s.heard_seconds)} could be heard"
        if not s.snore_count:
            return f"No snores were found in {over}."
        count = f"{s.snore_count:,} snores" if s.snore_count > 1 else "one snore"
        if not self.episodes:
            said = [f"There was no sustained snoring in {over}, only {count}."]
        else:
            said = [
                f"Snoring went on for {span_text(s.episode_seconds)} in {over}, with {count}.",
                self._when_text(),
            ]
        return " ".join([*said, self._loudness_text()]).strip()

    def _when_text(self) -> str:
        began, longest = self.result.start_time, max(self.episodes, key=lambda e: e.duration)
        stretch = (
            f"longest stretch began {'at ' * bool(began)}{self.when(longest.start)} "
            f"and lasted {span_text(longest.duration)}."
        )
        if self.summary.duration < 2 * 3600:
            return f"The {stretch}"
        ((hour, count),) = Counter(
            clock_at(began, snore.start).hour if began else int(snore.start // 3600)
            for snore in self.result.filter(self.snore)
        ).most_common(1)
        most = (
            f"{hour:02}:00 to {(hour + 1) % 24:02}:00"
            if began
            else f"hour {hour + 1} of the recording"
        )
        share = count / self.summary.snore_count
        return f"The busiest hour was {most}, with {share:.0%} of the snores. The {stretch}"

    def _loudness_text(self) -> str:
        s = self.summary
        figures = " and ".join(
            f"{abs(level):.0f} dB {'over' if level >= 0 else 'under'} {reference}"
            for level, reference in (
                (s.loudness_over_room, "the quiet room"),
                (s.relative_loudness, "plain breathing"),
            )
            if math.isfinite(level)
        )
        if self.calibration and math.isfinite(s.mean_intensity):
            figures = f"{s.mean_intensity:.0f} {s.intensity_unit}, {figures}".rstrip(", ")
        word = next((f"{w}: " for db, w in _LOUDNESS_WORDS if s.loudness_over_room >= db), "")
        return figures and f"A typical snore was {word}{figures}."

    @property
    def key_figures(self) -> list[tuple[str, str, str]]:
        """Value, words, and the name under which the page renews it after a correction."""
        s = self.summary
        tiles = [
            (span_text(s.episode_seconds), "of snoring, gaps included", "snoring"),
            (figure(100 * s.episode_share, 0, "%"), "of the time", "share"),
            (f"{s.snore_count:,}", "snore" + "s" * (s.snore_count != 1), "count"),
            (figure(s.snore_index, 0), "snores per hour", "index"),
            (figure(s.loudness_over_room, 0, " dB"), "louder than the room", ""),
            (figure(100 * s.snored_share, 0, "%"), "of breaths heard were snored", ""),
            (figure(s.breathing_rate, 0), "breaths per minute", ""),
            (f"{s.pause_count:,}", "quiet pause" if s.pause_count == 1 else "quiet pauses", ""),
        ]
        return [(value, words, live) for value, words, live in tiles if live or value != "n/a"]

    def episode_rows(self) -> Table:
        return [
            (self.when(e.start), span_text(e.duration), f"{len(e.snores):,}") for e in self.episodes
        ]

    def pause_rows(self) -> Table:
        return [(self.when(pause.start), span_text(pause.duration)) for pause in self.pauses]


def longest(spans: Sequence[Episode | Pause], count: int) -> list[int]:
    """The indices of the longest, in time order."""
    return sorted(sorted(range(len(spans)), key=lambda i: -spans[i].duration)[:count])
