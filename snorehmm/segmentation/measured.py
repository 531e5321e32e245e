"""The measures of a `Segmentation`."""

from dataclasses import replace

import numpy as np

from snorehmm.errors import InvalidValueError
from snorehmm.measures import episodes, windows
from snorehmm.measures.episodes import Episode, Pause
from snorehmm.measures.intensity import Calibration
from snorehmm.measures.selection import Names, as_names, has_class, of_class
from snorehmm.measures.summary import Summary, per_hour, summarise
from snorehmm.measures.windows import Windows
from snorehmm.segmentation.series import Series
from snorehmm.segments import BREATH, SILENCE, SNORE, Segment, Timeline, by_midpoint, cropped
from snorehmm.support import checks
from snorehmm.support.arrays import Array
from snorehmm.support.clock import Moment, seconds_at

_EPOCH_SECONDS = 30


class Measured:
    """Each measure takes the name, or names, of the classes that it counts."""

    _timeline: Timeline

    @property
    def duration(self) -> float:
        """Seconds covered."""
        return self._timeline.end - self._timeline.start

    @property
    def snores(self) -> list[Segment]:
        """The segments labelled "snore"."""
        return of_class(self._timeline, SNORE, "filter() or the snore= option of a measure")

    @property
    def snore_index(self) -> float:
        """Snores per hour of recording. For hours of sleep, see `summary`."""
        return per_hour(len(self.snores), self.duration)

    def snoring_frequency(
        self, window: float = 60, step: float = 30, *, snore: Names = SNORE
    ) -> Series:
        """Snores per minute, in windows of `window` seconds every `step` seconds.

        A snore counts where its midpoint is. A short last window is divided by its own length.
        """
        spans = self._windows(window, step)
        values = windows.per_minute(spans, self._snores(snore))
        return self._series(spans, values, "snoring frequency", "per minute")

    def running_index(self, *, snore: Names = SNORE) -> Series:
        """The snore index, per hour, of each 30 s epoch."""
        spans = self._windows(_EPOCH_SECONDS, _EPOCH_SECONDS)
        values = 60 * windows.per_minute(spans, self._snores(snore))
        return self._series(spans, values, "running snore index", "per hour")

    def relative_loudness(
        self,
        window: float = 60,
        step: float = 30,
        *,
        snore: Names = SNORE,
        breath: Names = BREATH,
        silence: Names = SILENCE,
    ) -> Series:
        """The level of each window's snores over that of its breaths, in dB.

        A window without snores is NaN. Where no breath is audible, breathing is no louder than
        the background, so the window's silence stands in and ``estimated`` is set.
        """
        spans = self._windows(window, step)
        snores, breaths = self._snores(snore), of_class(self._timeline, breath, "breath=")
        values, estimated = windows.relative_level(spans, snores, breaths, self._quiet(silence))
        series = self._series(spans, values, "relative loudness", "dB")
        return replace(series, estimated=estimated)

    def episodes(
        self,
        *,
        snore: Names = SNORE,
        max_gap_seconds: float = episodes.LONGEST_GAP,
        min_snores: int = episodes.FEWEST_SNORES,
    ) -> list[Episode]:
        """Runs of at least `min_snores` snores with gaps of up to `max_gap_seconds`."""
        return episodes.episodes(
            self._snores(snore),
            checks.number("max_gap_seconds", max_gap_seconds, 0),
            checks.whole_number("min_snores", min_snores, 1),
        )

    def intervals(self, *, snore: Names = SNORE) -> Array:
        """Seconds from the start of each snore to the start of the next in its episode."""
        return np.array(episodes.intervals(self.episodes(snore=snore)), float)

    def pauses(
        self, *, snore: Names = SNORE, silence: Names = SILENCE, min_seconds: float = 10
    ) -> list[Pause]:
        """Quiet stretches of `min_seconds` to two minutes between snores.

        They are pauses in sound: a microphone cannot tell them from quiet breathing.
        """
        snores, quiet = self._snores(snore), self._quiet(silence)
        excluded = {*as_names(snore), *as_names(silence)}
        sounds = [s for s in self._timeline.segments if s.label not in excluded]
        shortest = checks.number("min_seconds", min_seconds, 1, episodes.LONGEST_PAUSE)
        return episodes.pauses(snores, sounds, quiet, shortest)

    def summary(
        self,
        *,
        lights_off: Moment | None = None,
        lights_on: Moment | None = None,
        calibration: Calibration | None = None,
        snore: Names = SNORE,
        breath: Names = BREATH,
        silence: Names = SILENCE,
    ) -> Summary:
        """The night's figures.

        Parameters
        ----------
        lights_off, lights_on : float, datetime.time or datetime.datetime, optional
            Measure only between these, so that the index is per hour of sleep. Numbers are
            seconds into the recording; clock times need a known `start_time`.
        calibration : Calibration, optional
            Give levels in dB(A) SPL, not dBFS.
        snore, breath, silence : str or collection of str
            The classes that play these parts.
        """
        start, end = self._range(lights_off, lights_on, ("lights_off", "lights_on"))
        part = Measured()
        part._timeline = by_midpoint(self._timeline, start, end)
        loudness = np.empty(0)
        if breath != BREATH or has_class(self._timeline, BREATH):
            loudness = part.relative_loudness(snore=snore, breath=breath, silence=silence).values
        return summarise(
            part._snores(snore),
            end - start,
            "recording" if lights_off is None and lights_on is None else "sleep",
            part.pauses(snore=snore, silence=silence),
            loudness,
            calibration,
            [finding.message for finding in self._timeline.findings],
        )

    def _range(
        self, start: Moment | None, end: Moment | None, names: tuple[str, str] = ("start", "end")
    ) -> tuple[float, float]:
        """The seconds that lie both between two moments and within the recording."""
        whole = self._timeline
        if start is None and end is None:
            return whole.start, whole.end
        middle = (whole.start + whole.end) / 2
        first = (
            whole.start if start is None else seconds_at(names[0], start, whole.start_time, middle)
        )
        last = whole.end if end is None else seconds_at(names[1], end, whole.start_time, middle)
        if max(first, whole.start) >= min(last, whole.end):
            raise InvalidValueError(
                f"{names[0]} ({first:g} s) to {names[1]} ({last:g} s) holds none of the "
                f"recording, which runs from {whole.start:g} to {whole.end:g} s."
            )
        return max(first, whole.start), min(last, whole.end)

    def _cropped(self, start: Moment | None, end: Moment | None) -> Timeline:
        first, last = self._range(start, end)
        segments = tuple(cropped(self._timeline.segments, first, last))
        return replace(self._timeline, segments=segments, start=first, end=last)

    def _snores(self, names: Names) -> list[Segment]:
        return of_class(self._timeline, names, "snore=")

    def _quiet(self, names: Names) -> list[Segment]:
        if names == SILENCE and not has_class(self._timeline, SILENCE):
            return []
        return of_class(self._timeline, names, "silence=")

    def _windows(self, window: float, step: float) -> Windows:
        return Windows.over(self._timeline.start, self._timeline.end, window, step)

    def _series(self, spans: Windows, values: Array, name: str, unit: str) -> Series:
        return Series(
            spans.centres, values, name, unit, np.zeros(len(values), bool), self._timeline
        )
