"""What a report says of one sleeper's night, whatever its format."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from statistics import median

from snorehmm.core.clock import clock_at, start_text
from snorehmm.core.display import counted, elapsed_text, figure, span_text
from snorehmm.core.segments import Segment, Timeline
from snorehmm.nights.trends.gathering import Night
from snorehmm.pages.clips import Sample
from snorehmm.results.measures import episodes, intensity
from snorehmm.results.measures.episodes import Episode
from snorehmm.results.measures.intensity import Calibration
from snorehmm.results.measures.night import Measures
from snorehmm.results.measures.pauses import Pause
from snorehmm.results.measures.summary import Summary, basis_text, summary_rows

NOTICE = (
    "This report measures sound and diagnoses nothing. It misses some snores, and takes some "
    "noises, or a partner's snores, for the sleeper's. If you are worried about your breathing at "
    "night, see a doctor."
)
LEVELS_NOTE = (
    "dBFS is loudness on the recorder's own scale, where 0 is the most it can take. It compares "
    "only between nights with the same recorder in the same place."
)
EPISODE_NOTE = (
    "An episode is three or more snores with gaps of up to 10 s. Time snoring is the length of the "
    "episodes, gaps and all; summed snore time counts only the snores themselves."
)
PAUSE_NOTE = (
    "A pause is 10 seconds to 2 minutes in which the sound of breathing stopped. A microphone "
    "cannot tell that from very quiet breathing."
)
# The one scale of loudness. Each word after the first begins at so many dB over the quiet room,
# and each 10 dB sounds about twice as loud.
LOUDNESS_WORDS, LOUDNESS_EDGES = ("soft", "moderate", "loud", "very loud"), (15, 25, 35)
# A night is like the usual if it is within this ratio of it. The usual is of so many nights.
USUAL_RATIO, _USUAL_NIGHTS = 1.33, 30
Table = list[tuple[str, ...]]


def usual_index(nights: Sequence[Night], evening: date | None, own: Night | None) -> float | None:
    """The median snores per hour of the nearest other nights: earlier ones, if there are enough."""
    others = [night for night in nights if night is not own]
    earlier = [night for night in others if evening and night.date and night.date < evening]
    chosen = earlier[-_USUAL_NIGHTS:] if len(earlier) >= 3 else others[:_USUAL_NIGHTS]
    return median(night.summary.snore_index for night in chosen) if chosen else None


def plain_span(seconds: float) -> str:
    """In whole seconds, or without them from a minute on."""
    if seconds < 59.5:
        return f"{max(round(seconds), int(seconds > 0))} s"
    return f"{round(seconds / 60)} min" if seconds < 3570 else span_text(max(seconds, 3600))


def against_usual(index: float, usual: float) -> str:
    if abs(index - usual) < 5 or usual / USUAL_RATIO <= index <= usual * USUAL_RATIO:
        return "close to"
    return "less than" if index < usual else "more than"


@dataclass(frozen=True)
class Section:
    """One result in a report. `lit` is `whole`, cut to the time that `summary` covers.

    scripts/words.js repeats `key_figure` and `sentence`, for a page that was corrected.
    """

    name: str
    tags: tuple[str, ...]
    whole: Timeline
    lit: Measures
    summary: Summary
    calibration: Calibration | None
    usual: float | None = None
    clips: Sequence[Sample] = ()

    @property
    def sleeper(self) -> str | None:
        """None where it is the reader."""
        return None if self.whole.owner == "me" else self.whole.owner

    @cached_property
    def episodes(self) -> list[Episode]:
        return episodes.episodes(self.lit.snores)

    @cached_property
    def pauses(self) -> list[Pause]:
        return self.lit.pauses()

    @property
    def key_figure(self) -> tuple[str, str]:
        """A value and its words; nothing for a night without snores."""
        s = self.summary
        if s.episode_count:
            return plain_span(s.episode_seconds), "of snoring"
        return (
            (f"{s.snore_count:,}", "snore" + "s" * (s.snore_count > 1))
            if s.snore_count
            else ("", "")
        )

    @property
    def loudness(self) -> str:
        """That of the typical snore; nothing if it is not known."""
        level = self.summary.loudness_over_room
        return "" if math.isnan(level) else LOUDNESS_WORDS[bisect_right(LOUDNESS_EDGES, level)]

    @property
    def sentence(self) -> str:
        s, whose = self.summary, "the" if self.sleeper else "your"
        if math.isnan(s.snore_index):
            return "Nothing could be heard in this recording."
        usual = f"{whose} usual {self.usual:,.0f}" if self.usual is not None else ""
        if not s.snore_count:
            against = usual and f", against {usual} an hour"
            return f"No snores were heard in {plain_span(s.heard_seconds)}{against}."
        share = (
            f"for {max(1, round(100 * s.episode_share))}% of the time"
            if s.episode_count
            else "only now and then"
        )
        rate = f"{max(1, s.snore_index):,.0f} {self.loudness and f'mostly {self.loudness} '}snore"
        rate += "s" * (round(s.snore_index) > 1) + " an hour"
        compared = (
            f", {against_usual(s.snore_index, self.usual)} {usual}"
            if self.usual is not None
            else ""
        )
        return f"{self.sleeper or 'You'} snored {share}: {rate}{compared}."

    @property
    def corrections(self) -> str:
        if not self.whole.checked:
            return ""
        seconds = span_text(sum(end - start for start, end in self.whole.checked))
        places = counted(len(self.whole.checked), "place")
        return (
            f"This result was corrected: a person checked or changed {seconds} of it, in {places}."
        )

    def loudness_of(self, snore: Segment) -> str:
        (level,) = intensity.levels([snore], self.calibration)
        if self.calibration or math.isnan(self.lit.room_level):
            return figure(level, 0, f" {self.summary.intensity_unit}")
        return figure(level - self.lit.room_level, 0, " dB over the room")

    def when(self, seconds: float) -> str:
        began = self.whole.start_time
        return f"{clock_at(began, seconds):%H:%M:%S}" if began else f"{elapsed_text(seconds)} in"

    @property
    def hours(self) -> str:
        part, began = self.lit.timeline, self.whole.start_time
        if began is None:
            return f"{plain_span(self.summary.duration)} recorded"
        return " to ".join(f"{clock_at(began, edge):%H:%M}" for edge in (part.start, part.end))

    @property
    def subtitle(self) -> str:
        part, made = self.lit.timeline, self.whole.provenance
        parts = (
            start_text(part) or "Times count from the start of the recording",
            f"measured from {self.when(part.start)}" if part.start_time and part.start else "",
            span_text(self.summary.duration),
            ", ".join(self.tags),
            part.model and f"model: {part.model}",
            made and f"sensitivity: {made.sensitivity:g}",
        )
        return " · ".join(str(own) for own in parts if own)

    @property
    def account(self) -> str:
        """A few sentences on how long, when and how loud."""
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
        began, longest = self.whole.start_time, max(self.episodes, key=lambda e: e.duration)
        episode = (
            f"longest episode began {'at ' * bool(began)}{self.when(longest.start)} "
            f"and lasted {span_text(longest.duration)}."
        )
        if self.summary.duration < 2 * 3600:
            return f"The {episode}"
        ((hour, count),) = Counter(
            clock_at(began, snore.start).hour if began else int(snore.start // 3600)
            for snore in self.lit.snores
        ).most_common(1)
        most = (
            f"{hour:02}:00 to {(hour + 1) % 24:02}:00"
            if began
            else f"hour {hour + 1} of the recording"
        )
        share = count / self.summary.snore_count
        return f"The busiest hour was {most}, with {share:.0%} of the snores. The {episode}"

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
        return figures and f"A typical snore was {self.loudness and f'{self.loudness}: '}{figures}."

    @property
    def figure_rows(self) -> list[tuple[str, str]]:
        return [row for row in summary_rows(self.summary) if row[0] != "Warning"]

    def episode_rows(self) -> Table:
        return [
            (self.when(e.start), span_text(e.duration), f"{len(e.snores):,}") for e in self.episodes
        ]

    def pause_rows(self) -> Table:
        return [
            (
                self.when(p.start),
                span_text(p.duration),
                "" if math.isnan(p.recovery_db) else f"{p.recovery_db:+z.0f} dB",
            )
            for p in self.pauses
        ]


def longest(spans: Sequence[Episode | Pause], count: int) -> list[int]:
    """The indices of the longest, in time order."""
    return sorted(sorted(range(len(spans)), key=lambda i: -spans[i].duration)[:count])
