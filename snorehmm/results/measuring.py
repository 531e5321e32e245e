"""The methods of `Segmentation` that measure. The arithmetic is in ``measures/``."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from snorehmm.core import checks
from snorehmm.core.clock import Moment, clock_column
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import (
    BREATH,
    SILENCE,
    SNORE,
)
from snorehmm.results.audit import Audit
from snorehmm.results.measures import episodes, parts
from snorehmm.results.measures.breathing import Breath
from snorehmm.results.measures.episodes import Episode
from snorehmm.results.measures.intensity import Calibration
from snorehmm.results.measures.night import Measures
from snorehmm.results.measures.pauses import LONGEST_PAUSE, Pause
from snorehmm.results.measures.selection import Names
from snorehmm.results.measures.summary import Summary, summarise
from snorehmm.results.measures.windows import Windows
from snorehmm.results.plots.series import Series
from snorehmm.results.value import Result, timeline_of

if TYPE_CHECKING:
    from snorehmm.results.segmentation import Segmentation

_EPOCH_SECONDS = 30


class Measurable(Result):
    @property
    def snore_index(self) -> float:
        """Snores per hour that was heard; NaN if none was. `summary` can leave out time awake."""
        return Measures(self._timeline).snore_index

    def snoring_frequency(
        self, window: float = 60, step: float = 30, *, snore: Names = SNORE
    ) -> Series:
        """Snores per minute, in windows of `window` seconds every `step` seconds.

        A snore counts where its midpoint is. Each window is divided by the time heard in it.

        Parameters
        ----------
        window, step : float
            Each window's length, and the time from one to the next, in seconds.
        snore : str or collection of str
            The classes that count as snores.

        Returns
        -------
        Series
            NaN in a window of which nothing was heard.

        Examples
        --------
        >>> night = Segmentation([Segment(t, t + 1, "snore") for t in (0, 4, 8, 30)], duration=60)
        >>> night.snoring_frequency(30, 30).values.tolist()
        [6.0, 2.0]
        """
        night = Measures(self._timeline, snore)
        spans = night.windows(window, step)
        return self._series(spans, night.frequency(spans), "snoring frequency", "per minute")

    def running_index(self, *, snore: Names = SNORE) -> Series:
        """The snore index, per hour, of each 30 s epoch.

        Parameters
        ----------
        snore : str or collection of str
            The classes that count as snores.
        """
        epochs = self.snoring_frequency(_EPOCH_SECONDS, _EPOCH_SECONDS, snore=snore)
        return replace(
            epochs, values=60 * epochs.values, name="running snore index", unit="per hour"
        )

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

        Parameters
        ----------
        window, step : float
            Each window's length, and the time from one to the next, in seconds.
        snore, breath, silence : str or collection of str
            The classes that play these parts.

        Examples
        --------
        >>> night = Segmentation([Segment(0, 1, "snore", -30), Segment(2, 3, "breath", -50)])
        >>> night.relative_loudness().values.round(1).tolist()
        [20.0]
        """
        night = Measures(self._timeline, snore, breath, silence)
        spans = night.windows(window, step)
        values, estimated = night.loudness(spans)
        return replace(self._series(spans, values, "relative loudness", "dB"), estimated=estimated)

    def breaths(self, *, snore: Names = SNORE, breath: Names = BREATH) -> list[Breath]:
        """The breathing cycles that were heard, snored or not.

        Parameters
        ----------
        snore, breath : str or collection of str
            The classes that play these parts.

        Returns
        -------
        list of Breath
            In time order. An inhalation and its exhalation are one.

        Examples
        --------
        >>> sounds = [(0, "snore"), (1.5, "breath"), (4, "breath"), (5.5, "breath")]
        >>> night = Segmentation([Segment(t, t + 1, label) for t, label in sounds])
        >>> [(breath.start, breath.snored) for breath in night.breaths()]
        [(0.0, True), (4.0, False)]
        """
        return Measures(self._timeline, snore, breath).cycles.breaths()

    def breathing_rate(
        self, window: float = 60, step: float = 30, *, snore: Names = SNORE, breath: Names = BREATH
    ) -> Series:
        """Breathing cycles per minute; NaN in a window where no steady breathing is heard.

        Parameters
        ----------
        window, step : float
            Each window's length, and the time from one to the next, in seconds.
        snore, breath : str or collection of str
            The classes that play these parts.

        Examples
        --------
        >>> night = Segmentation([Segment(t, t + 1, "breath") for t in range(0, 60, 4)])
        >>> night.breathing_rate().values.tolist()
        [15.0]
        """
        night = Measures(self._timeline, snore, breath)
        spans = night.windows(window, step)
        return self._series(spans, night.breathing_rate(spans), "breathing rate", "per minute")

    def episodes(
        self,
        *,
        snore: Names = SNORE,
        max_gap_seconds: float = episodes.LONGEST_GAP,
        min_snores: int = episodes.FEWEST_SNORES,
    ) -> list[Episode]:
        """Runs of at least `min_snores` snores with gaps of up to `max_gap_seconds`.

        Parameters
        ----------
        snore : str or collection of str
            The classes that count as snores.
        max_gap_seconds : float
            From one snore's end to the next one's start.
        min_snores : int
            Shorter runs are left out.

        Examples
        --------
        >>> night = Segmentation([Segment(t, t + 1, "snore") for t in (0, 4, 8, 30)], duration=60)
        >>> night.episodes()
        [Episode(start=0.00, end=9.00, 3 snores)]
        """
        return episodes.episodes(
            Measures(self._timeline, snore).snores,
            checks.number("max_gap_seconds", max_gap_seconds, 0),
            checks.whole_number("min_snores", min_snores, 1),
        )

    def intervals(self, *, snore: Names = SNORE) -> Array:
        """Seconds from the start of each snore to the start of the next in its episode.

        Parameters
        ----------
        snore : str or collection of str
            The classes that count as snores.
        """
        return np.array(episodes.intervals(self.episodes(snore=snore)), float)

    def pauses(
        self,
        *,
        snore: Names = SNORE,
        silence: Names = SILENCE,
        min_seconds: float = 10,
        breath: Names = BREATH,
    ) -> list[Pause]:
        """Stops of `min_seconds` to two minutes in audible breathing or snoring.

        Breathing that fades under the room's noise is no pause. A pause is still only a gap in
        sound, and not an apnoea.

        Parameters
        ----------
        snore, breath, silence : str or collection of str
            The classes that play these parts.
        min_seconds : float
            From 1 to 120.

        Returns
        -------
        list of Pause
            In time order. None holds an audible breath or muted time.

        Examples
        --------
        >>> night = Segmentation([Segment(t, t + 1, "snore") for t in (0, 4, 8, 30)], duration=60)
        >>> night.pauses()
        [Pause(start=9.0, end=30.0)]
        """
        shortest = checks.number("min_seconds", min_seconds, 1, LONGEST_PAUSE)
        return Measures(self._timeline, snore, breath, silence).pauses(shortest)

    def audit(self, count: int = 40, *, seed: int = 0, snore: Names = SNORE) -> Audit:
        """Half-minutes to listen to, from which the night's true count of snores is estimated.

        Parameters
        ----------
        count : int
            How many. A night with fewer gives all that it has.
        seed : int
            Another seed draws other windows.
        snore : str or collection of str
            The classes that count as snores.

        Returns
        -------
        Audit

        Raises
        ------
        ValueError
            If not one half-minute was heard without a break.

        Examples
        --------
        >>> night = Segmentation([Segment(t, t + 1, "snore") for t in (0, 4, 8, 40)], duration=60)
        >>> audit = night.audit()
        >>> audit.estimate([4 if start == 0 else 1 for start, end in audit.windows]).count
        5.0
        """
        night = Measures(self._timeline, snore).lights_out(None, None)
        return Audit(
            night, checks.whole_number("count", count, 1), checks.whole_number("seed", seed)
        )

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
            Measure only between these, so that the index leaves out time awake. Numbers are
            seconds into the recording; clock times need a known `start_time`.
        calibration : Calibration, optional
            Give levels in dB(A) SPL, not dBFS.
        snore, breath, silence : str or collection of str
            The classes that play these parts.

        Returns
        -------
        Summary
            It prints as a table.

        Raises
        ------
        ValueError
            If the result has no such class, or the two moments hold none of it.

        Examples
        --------
        >>> night = Segmentation([Segment(t, t + 1, "snore") for t in (0, 4, 8, 30)], duration=60)
        >>> night.summary(lights_on=20).snore_index
        540.0
        """
        night = Measures(self._timeline, snore, breath, silence).lights_out(lights_off, lights_on)
        return summarise(
            night, "recording" if night.timeline is self._timeline else "sleep", calibration
        )

    def summary_by(
        self,
        stages: Segmentation,
        *,
        calibration: Calibration | None = None,
        snore: Names = SNORE,
        breath: Names = BREATH,
        silence: Names = SILENCE,
    ) -> dict[str, Summary]:
        """The figures for each label of `stages`. Every snore counts once, by its midpoint.

        Parameters
        ----------
        stages : Segmentation
            Such as sleep stages or positions. It is aligned by the clock if both starts are
            known. Where its segments overlap, the later one counts.
        calibration, snore, breath, silence
            As for `summary`.

        Returns
        -------
        dict of Summary
            Time that `stages` does not cover is under "unlabelled".

        Raises
        ------
        LabelError
            If `stages` covers none of the night.

        Examples
        --------
        >>> night = Segmentation([Segment(t, t + 1, "snore") for t in (0, 4, 8, 30)], duration=60)
        >>> stages = Segmentation([Segment(0, 20, "light"), Segment(20, 60, "deep")])
        >>> {label: part.snore_index for label, part in night.summary_by(stages).items()}
        {'light': 540.0, 'deep': 90.0}
        """
        found = {}
        for label, (part, seconds) in parts.by_stage(self._timeline, timeline_of(stages)).items():
            summary = summarise(Measures(part, snore, breath, silence), "part", calibration)
            found[label] = replace(summary, duration=seconds)
        return found

    def epochs(
        self,
        seconds: float = 30,
        *,
        stages: Segmentation | None = None,
        snore: Names = SNORE,
        breath: Names = BREATH,
        calibration: Calibration | None = None,
    ) -> Any:
        """A pandas table with a row for each epoch. Every snore counts once, by its midpoint.

        Parameters
        ----------
        seconds : float
            Each epoch's length. The last may be shorter.
        stages : Segmentation, optional
            As for `summary_by`. It adds ``stage``, the label at each epoch's middle.
        snore, breath : str or collection of str
            The classes that play these parts.
        calibration : Calibration, optional
            Give the two levels in dB SPL, not dBFS.

        Returns
        -------
        DataFrame
            ``start`` in seconds, ``time`` on the clock (NaT if unknown), ``end``,
            ``heard_seconds``, ``snore_count``, ``snore_index``, ``snore_seconds``,
            ``snore_level_db``, ``breathing_rate``, ``snore_laeq``, ``followed_seconds``,
            ``pause_count``, ``pause_seconds``, and ``cough_count`` if coughs were looked for.

        Raises
        ------
        ImportError
            If pandas is not installed.
        """
        pandas, night = (
            checks.optional_module("pandas", "epochs()"),
            Measures(self._timeline, snore, breath),
        )
        length = checks.number("seconds", seconds, 0.01)
        table = pandas.DataFrame(
            parts.epoch_columns(
                night, length, None if stages is None else timeline_of(stages), calibration
            )
        )
        table.insert(1, "time", clock_column(self.start_time, table.start).get("clock", pandas.NaT))
        return table

    def _series(self, spans: Windows, values: Array, name: str, unit: str) -> Series:
        return Series(
            spans.centres, values, name, unit, np.zeros(len(values), bool), self._timeline
        )
