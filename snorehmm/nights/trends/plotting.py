"""Several nights side by side."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from snorehmm.core import checks
from snorehmm.core.clock import night_of
from snorehmm.core.display import date_text
from snorehmm.core.segments import SNORE
from snorehmm.nights.importing.tags import Tags, checked_tags
from snorehmm.results.measures.intensity import Calibration
from snorehmm.results.measures.selection import Names
from snorehmm.results.segmentation import Segmentation
from snorehmm.results.value import timeline_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from snorehmm.results.plots.axes import Where


def named_nights(nights: Mapping[str, Segmentation] | Iterable[Segmentation]) -> list[str]:
    """A name for each night: its key, else its date, else its file, else its number."""
    if isinstance(nights, Mapping):
        return [str(name) for name in nights]
    listed = list(nights)
    days = Counter(night_of(timeline_of(night)) for night in listed)

    def name(number: int, night: Segmentation) -> str:
        if (day := night_of(timeline_of(night))) is None:
            return night.source or f"Night {number}"
        return date_text(day) + f", {night.start_time:%H:%M}" * (days[day] > 1)

    return [name(number, night) for number, night in enumerate(listed, 1)]


def plot_nights(
    nights: Mapping[str, Segmentation] | Sequence[Segmentation],
    *,
    tags: Tags | None = None,
    calibration: Calibration | None = None,
    snore: Names = SNORE,
    ax: Where = None,
) -> tuple[Axes, ...]:
    """Nights side by side, in three panels: snore index, time snoring and mean level.

    Parameters
    ----------
    nights : list of Segmentation, or dict of them by name
    tags : list of str, optional
        For each night a tag, such as "alcohol", or a list of tags, or None.
    snore : str or collection of str
        The classes that count as snores.
    calibration : Calibration, optional
        Give levels in dB(A) SPL, not dBFS.
    ax : Axes or list of Axes, optional
        One to divide, or one per panel; by default a new figure.

    Returns
    -------
    tuple of Axes
        The panels, from the left.

    Raises
    ------
    ValueError
        If there is no night, or not one tag for each.
    """
    from snorehmm.results.plots.trends import plot_trend

    results = list(nights.values() if isinstance(nights, Mapping) else nights)
    for result in results:
        checks.instance("Each night", result, Segmentation)
    summaries = [result.summary(calibration=calibration, snore=snore) for result in results]
    return plot_trend(named_nights(nights), summaries, checked_tags(tags, len(results)), ax)
