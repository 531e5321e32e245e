"""The methods of `Segmentation` that draw. matplotlib is imported only when one is called."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from snorehmm.core.clock import Moment
from snorehmm.core.segments import (
    BREATH,
    SNORE,
)
from snorehmm.results.measures.intensity import Calibration, calibration_of
from snorehmm.results.measures.night import Measures, seconds_between
from snorehmm.results.measures.selection import Names, has_class
from snorehmm.results.measuring import Measurable
from snorehmm.results.plots.series import draw_together
from snorehmm.results.value import timeline_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from snorehmm.io.audio.reader import Audio
    from snorehmm.results.plots.axes import Where
    from snorehmm.results.plots.traces import Signals
    from snorehmm.results.segmentation import Segmentation


class Plottable(Measurable):
    def plot(
        self,
        window: float = 60,
        step: float = 30,
        *,
        snore: Names = SNORE,
        breath: Names = BREATH,
        ax: Where = None,
    ) -> tuple[Axes, ...]:
        """Relative loudness above snoring frequency; only the latter without a breath class.

        Parameters
        ----------
        window, step : float
            Each window's length, and the time from one to the next, in seconds.
        snore, breath : str or collection of str
            The classes that play these parts.
        ax : Axes or list of Axes, optional
            One to divide, or one per panel; by default a new figure.

        Returns
        -------
        tuple of Axes
            The panels, from the top.
        """
        from snorehmm.results.plots.axes import panels

        curves = [self.snoring_frequency(window, step, snore=snore)]
        if breath != BREATH or has_class(self._timeline, BREATH):
            curves.insert(0, self.relative_loudness(window, step, snore=snore, breath=breath))
        return draw_together(curves, panels(ax, [1.8] * len(curves)))

    def plot_night(
        self,
        *,
        snore: Names = SNORE,
        calibration: Calibration | None = None,
        signals: Signals | None = None,
        stages: Segmentation | None = None,
        ax: Where = None,
    ) -> tuple[Axes, ...]:
        """Three panels: the classes, snores and breaths per minute, and each snore's level.

        Parameters
        ----------
        snore : str or collection of str
            The classes that count as snores.
        calibration : Calibration, optional
            Give levels in dB(A) SPL, not dBFS.
        signals : dict, optional
            A further panel for each, as for `plot_detail`.
        stages : Segmentation, optional
            A further panel of these labels, such as sleep stages; as for `summary_by`.
        ax : Axes or list of Axes, optional
            One to divide, or one per panel; by default a new figure.

        Returns
        -------
        tuple of Axes
            The panels, from the top.
        """
        from snorehmm.results.plots.night import plot_night
        from snorehmm.results.plots.traces import stage_trace, traces

        whole = self._timeline
        more = {} if stages is None else {"Stage": stage_trace(whole, timeline_of(stages))}
        more |= traces(signals or {}, whole)
        return plot_night(Measures(whole, snore), calibration_of(whole, calibration), more, ax)

    def plot_intensity(
        self, *, snore: Names = SNORE, calibration: Calibration | None = None, ax: Where = None
    ) -> Axes:
        """A histogram of the snores' levels.

        Parameters
        ----------
        snore : str or collection of str
            The classes that count as snores.
        calibration : Calibration, optional
            Give levels in dB(A) SPL, not dBFS.
        ax : Axes, optional
            Where to draw; by default a new figure.
        """
        from snorehmm.results.plots.night import plot_intensity

        calibration = calibration_of(self._timeline, calibration)
        return plot_intensity(Measures(self._timeline, snore).snores, calibration, ax)

    def plot_acoustics(
        self,
        audio: Audio,
        *,
        sample_rate: float | None = None,
        channel: int | str | None = None,
        snore: Names = SNORE,
        ax: Where = None,
    ) -> tuple[Axes, ...]:
        """Each snore's pitch, above the snores' mean spectrum, over the night.

        Parameters
        ----------
        audio, sample_rate, channel
            The recording, as given to `segment`.
        snore : str or collection of str
            The classes that count as snores.
        ax : Axes or list of Axes, optional
            One to divide, or one per panel; by default a new figure.

        Returns
        -------
        tuple of Axes
            The panels, from the top.
        """
        from snorehmm.io.audio.reader import Reader
        from snorehmm.results.measures.identity import warn_of_other_length
        from snorehmm.results.plots.acoustics import plot_acoustics

        whole, reader = self._timeline, Reader(audio, sample_rate, channel)
        warn_of_other_length(whole, reader)
        return plot_acoustics(whole, Measures(whole, snore).snores, reader, ax)

    def plot_detail(
        self,
        audio: Audio,
        start: Moment | None = None,
        end: Moment | None = None,
        *,
        sample_rate: float | None = None,
        channel: int | str | None = None,
        signals: Signals | None = None,
        ax: Where = None,
    ) -> tuple[Axes, ...]:
        """Classes, waveform and spectrogram from `start` to `end`.

        Parameters
        ----------
        audio, sample_rate, channel
            The recording, as given to `segment`. Results hold no sound, so it is read again.
        start, end : float, datetime.time or datetime.datetime, optional
        signals : dict, optional
            A further panel for each: ``{"Airflow": (values, rate)}`` for an array that starts
            with the recording, ``{"Pulse": "study.edf"}`` for the EDF channel of that name, or a
            pandas Series of numbers or labels, indexed by timestamps or seconds.
        ax : Axes or list of Axes, optional
            One to divide, or one per panel; by default a new figure.

        Returns
        -------
        tuple of Axes
            The panels, from the top.

        Raises
        ------
        AudioError
            If the sound cannot be read.
        """
        from snorehmm.io.audio.mono import blocks_to_show
        from snorehmm.io.audio.reader import Reader
        from snorehmm.results.measures.identity import warn_of_other_length
        from snorehmm.results.plots import detail
        from snorehmm.results.plots.traces import traces

        part = self._timeline.between(*seconds_between(self._timeline, start, end))
        warn_of_other_length(part, Reader(audio, sample_rate, channel))
        blocks = blocks_to_show(
            Reader(audio, sample_rate, channel, part.start, part.end), detail.RATE
        )
        return detail.plot_detail(part, blocks, traces(signals or {}, part), ax)

    def _repr_html_(self) -> str:
        from snorehmm.results.plots.axes import time_axis
        from snorehmm.results.plots.inline import drawn, image_tag
        from snorehmm.results.plots.strip import draw_strip

        def strip_only(axes: list[Axes]) -> None:
            draw_strip(axes[0], self._timeline)
            time_axis(axes, self._timeline.start, self._timeline.end, self._timeline.start_time)

        title = f"<p><b>{escape(repr(self).strip('<>'))}</b></p>"
        if not has_class(self._timeline, SNORE):
            return title + image_tag(drawn(strip_only, (0.5,), 9), "Classes over time")
        figure = drawn(lambda axes: self.plot_night(ax=axes), (0.5, 1, 1), 9)
        return title + image_tag(figure, "Snoring over time") + self.summary()._repr_html_()
