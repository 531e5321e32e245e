"""The plots of a `Segmentation`. Matplotlib is imported on first use."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from snorehmm.measures.intensity import Calibration
from snorehmm.measures.selection import Names, has_class
from snorehmm.segmentation.measured import Measured
from snorehmm.segmentation.series import draw_together
from snorehmm.segments import BREATH, SNORE
from snorehmm.support.clock import Moment

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from snorehmm.audio.reader import Audio
    from snorehmm.plots.axes import Where
    from snorehmm.segmentation.traces import Signals


class Plotted(Measured):
    """Each plot takes ``ax=``: one Axes, or one per panel. It returns the axes it drew on."""

    def plot(
        self,
        window: float = 60,
        step: float = 30,
        *,
        snore: Names = SNORE,
        breath: Names = BREATH,
        ax: Where = None,
    ) -> tuple[Axes, ...]:
        """Relative loudness above snoring frequency; only the latter without a breath class."""
        from snorehmm.plots.axes import panels

        curves = [self.snoring_frequency(window, step, snore=snore)]
        if breath != BREATH or has_class(self._timeline, BREATH):
            curves.insert(0, self.relative_loudness(window, step, snore=snore, breath=breath))
        return draw_together(curves, panels(ax, [1.8] * len(curves)))

    def plot_night(
        self, *, snore: Names = SNORE, calibration: Calibration | None = None, ax: Where = None
    ) -> tuple[Axes, ...]:
        """Three panels: the classes, snores per minute with pauses, and each snore's level."""
        from snorehmm.plots.night import plot_night

        pauses = self.pauses(snore=snore)
        return plot_night(self._timeline, self._snores(snore), pauses, calibration, ax)

    def plot_intensity(
        self, *, snore: Names = SNORE, calibration: Calibration | None = None, ax: Where = None
    ) -> Axes:
        """A histogram of the snores' levels."""
        from snorehmm.plots.night import plot_intensity

        return plot_intensity(self._snores(snore), calibration, ax)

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
            with the recording, or ``{"Pulse": "study.edf"}`` for the EDF channel of that name.
        """
        from snorehmm.audio.mono import mono_blocks
        from snorehmm.audio.reader import Reader
        from snorehmm.plots import detail
        from snorehmm.segmentation.traces import traces

        part = self._cropped(start, end)
        blocks = mono_blocks(Reader(audio, sample_rate, channel, part.start, part.end), detail.RATE)
        return detail.plot_detail(part, blocks, traces(signals or {}, part), ax)

    def _repr_html_(self) -> str:
        from snorehmm.plots.axes import time_axis
        from snorehmm.plots.inline import drawn, image_tag
        from snorehmm.plots.strip import draw_strip

        def strip_only(axes: list[Axes]) -> None:
            draw_strip(axes[0], self._timeline)
            time_axis(axes, self._timeline.start, self._timeline.end, self._timeline.start_time)

        title = f"<p><b>{escape(repr(self).strip('<>'))}</b></p>"
        if not has_class(self._timeline, SNORE):
            return title + image_tag(drawn(strip_only, (0.5,), 9), "Classes over time")
        figure = drawn(lambda axes: self.plot_night(ax=axes), (0.5, 1, 1), 9)
        return title + image_tag(figure, "Snoring over time") + self.summary()._repr_html_()
