"""The collection of nights."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from snorehmm.core import checks
from snorehmm.core.clock import Moment, Zone, checked_zone
from snorehmm.core.display import (
    counted,
    date_text,
    figure,
    html_table,
    listed,
    span_text,
    text_table,
)
from snorehmm.core.errors import InvalidTypeError, InvalidValueError, SnoreHMMWarning
from snorehmm.core.files import PathLike
from snorehmm.core.runtime.executors import Progress, progress_bar
from snorehmm.core.segments import SNORE, Timeline
from snorehmm.nights.importing import diary, sources as importing
from snorehmm.nights.importing.dates import plain_date
from snorehmm.nights.importing.sources import Source, Subfolders
from snorehmm.nights.importing.tags import Tags, checked_tags, named_ticks, tag_key, values_of
from snorehmm.nights.trends.comparison import MEASURES, Comparison, compared
from snorehmm.nights.trends.gathering import Gathered, Night, Settings, gathered, warn_of_utc
from snorehmm.results.joining import joined
from snorehmm.results.measures.intensity import Calibration
from snorehmm.results.measures.selection import Names
from snorehmm.results.measures.summary import Summary, figures, further_columns
from snorehmm.results.plots import colours
from snorehmm.results.segmentation import Segmentation, wrapped
from snorehmm.results.value import timeline_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from snorehmm.api.loading import ModelLike
    from snorehmm.results.plots.axes import Where

_Date = date


class Nights(Sequence[Segmentation]):
    """Many nights of one sleeper, in order of time, to tabulate, plot and compare.

    A night belongs to its evening, so one that starts at 00:20 is of the day before. Results of
    one evening are joined, and the newest corrected copy replaces its original. What is left out
    is named in `left_out`, and in a warning. For a journal's nights, see `Journal.nights`.

    Parameters
    ----------
    nights : folder; list of results, files or folders; or dict of results by name
        Recordings that have no result are segmented.
    tags : path, list, dict or pandas Series, optional
        A diary in CSV. Or a tag, a list of tags or None: for each item of the list, or by date.
    lights_off, lights_on, calibration, snore
        As for `Segmentation.summary`. A diary's own lights come first.
    sleeper : str, optional
        Whose nights, if the results are of several.
    subfolders : {"sleepers", "one-sleeper"}, optional
        Whether each subfolder is a sleeper, named after it, or all are one person's. Needed only
        if two subfolders cover the same time, and their results name no sleeper.
    min_hours : float, optional
        A night of which less was heard is left out. By default that is a third of a usual night,
        and at most 3 hours.
    day_first : bool, optional
        Whether 03/04/2026 in the diary is in April. Needed only if no date there shows it.
    time_zone : str or tzinfo, optional
        The sleeper's, such as "Pacific/Auckland", in which evenings are reckoned. By default each
        night keeps the clock of its own stamp.
    model, progress
        As for `segment`.

    Raises
    ------
    LabelError
        If the diary cannot be read for certain.
    ValueError
        If no night is left, or the results may be of several people.

    Examples
    --------
    >>> from snorehmm import Segment
    >>> hour = Segmentation([Segment(1, 2, "snore")], duration=3600)
    >>> Nights([hour.with_start_time(datetime(2026, 3, 29, 0, 20))]).dates
    (datetime.date(2026, 3, 28),)
    """

    def __init__(
        self,
        nights: PathLike | Iterable[Segmentation | PathLike] | Mapping[str, Segmentation],
        *,
        tags: PathLike | Tags | Mapping[Any, Any] | None = None,
        lights_off: Moment | None = None,
        lights_on: Moment | None = None,
        calibration: Calibration | None = None,
        snore: Names = SNORE,
        sleeper: str | None = None,
        subfolders: Subfolders | None = None,
        min_hours: float | None = None,
        day_first: bool | None = None,
        time_zone: Zone | None = None,
        model: ModelLike | None = None,
        progress: Progress = None,
    ) -> None:
        if min_hours is not None:
            checks.number("min_hours", min_hours, 0)
        sources = sources_of(nights, model, subfolders)
        entries = tagged(sources, tags, day_first)
        settings = Settings(
            entries, lights_off, lights_on, calibration, snore, min_hours, checked_zone(time_zone)
        )
        with progress_bar(progress, "Nights", len(sources), "night") as bar:
            by_sleeper = gathered(sources, settings, False, bar.update)
        if sleeper is None and len(by_sleeper) > 1:
            raise InvalidValueError(
                f"These results are of different sleepers: {checks.quoted(by_sleeper)}. Choose one "
                f"with sleeper= (--sleeper), or keep each one's in a folder of their own."
            )
        sleeper = None if sleeper is None else sleeper_among(by_sleeper, sleeper)
        self._found = by_sleeper[sleeper or next(iter(by_sleeper))]
        for source in by_sleeper[None].sources if sleeper and None in by_sleeper else ():
            self._found.leave_out(source.name, "It does not say whose night it is.")
        reasons = [f"{name}: {reason.rstrip('.')}" for name, reason in self.left_out.items()]
        if not self._nights:
            raise InvalidValueError(f"No night is left. {listed(reasons)}.")
        if news := [reason for reason in reasons if not reason.endswith("replaces it")]:
            warnings.warn(f"Left out: {listed(news)}.", SnoreHMMWarning, stacklevel=2)

    @property
    def _nights(self) -> list[Night]:
        return self._found.nights

    @property
    def dates(self) -> tuple[_Date | None, ...]:
        """Each night's evening; None if its start is not known."""
        return tuple(night.date for night in self._nights)

    @property
    def tags(self) -> tuple[tuple[str, ...], ...]:
        """Each night's tags."""
        return tuple(night.tags for night in self._nights)

    @property
    def summaries(self) -> tuple[Summary, ...]:
        """Each night's figures, between its lights."""
        return tuple(night.summary for night in self._nights)

    @property
    def left_out(self) -> dict[str, str]:
        """The files, nights and dates of the diary that do not count, each with the reason."""
        return dict(self._found.left_out)

    def to_dataframe(self) -> Any:
        """A pandas table with a row for each night.

        Returns
        -------
        DataFrame
            ``date`` (of the evening), ``start_time``, ``tags``, ``source``, the figures of
            `Summary`, ``sleeper``, and any further columns of a manifest.

        Raises
        ------
        ImportError
            If pandas is not installed.
        """
        return checks.optional_module("pandas", "to_dataframe()").DataFrame(
            {
                "date": night.date,
                "start_time": night.parts[0].began,
                "tags": night.tags,
                "source": ", ".join(part.name for part in night.parts),
                **figures(night.summary),
                "sleeper": night.parts[0].sleeper,
                **further_columns(night.parts[0].head.details),
            }
            for night in self._nights
        )

    def compare(
        self,
        tag: str | _Date | None = None,
        other: str | None = None,
        *,
        since: _Date | str | None = None,
        measure: str = "snore_index",
    ) -> Comparison:
        """The nights with a tag against those without it, with a 95% interval.

        It allows for nights being skewed, and resembling the night before.

        Parameters
        ----------
        tag : str
            In any case.
        other : str, optional
            Compare with the nights of this tag instead. Those with both are left out.
        since : date, optional
            In place of a tag: the nights from this evening on, against those before.
        measure : str
            A figure of `Summary`, such as "episode_share" or "loudness_over_room".

        Returns
        -------
        Comparison

        Raises
        ------
        ValueError
            If no night has the tag, or the measure is unknown.
        """
        checks.one_of("measure", measure, MEASURES)
        if isinstance(tag, date) and since is None:
            tag, since = None, tag
        if (tag is None) == (since is None) or (since is not None and other is not None):
            raise InvalidValueError("Give a tag, or two, or a date as since= (--since).")
        if since is not None:
            if not self._found.settings.diary:  # With one, the warning has been given.
                warn_of_utc(self._found)
            return by_date(self._nights, _day(since), measure)
        return by_tag(self._nights, self._tag(tag), other and self._tag(other), measure)

    def _tag(self, tag: object) -> str:
        checks.instance("A tag", tag, str)
        known = {tag_key(own): own for night in self._nights for own in night.tags}
        if (key := tag_key(str(tag))) not in known:
            raise InvalidValueError(
                f"No night has the tag {tag!r}. The tags are {checks.quoted(known.values())}."
                f"{checks.did_you_mean(key, known)}"
            )
        return known[key]

    def plot(self, *, ax: Where = None) -> Axes:
        """Snoring by the time of night, with a row for each night that has a date.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes
            What was drawn on.

        Raises
        ------
        ValueError
            If no night has a date.
        """
        from snorehmm.results.plots.trends import plot_by_clock

        if not (dated := [night for night in self._nights if night.date]):
            raise InvalidValueError("No night has a start time. plot_nights() needs none.")
        if undated := [night.name for night in self._nights if not night.date]:
            message = f"Left out, as they have no date: {listed(undated)}."
            warnings.warn(message, SnoreHMMWarning, stacklevel=2)
        rates = np.array([night.by_clock for night in dated])
        return plot_by_clock([n.name for n in dated], rates, [n.tags for n in dated], ax)

    def __len__(self) -> int:
        return len(self._nights)

    @overload
    def __getitem__(self, index: int) -> Segmentation: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Segmentation]: ...

    def __getitem__(self, index: int | slice) -> Segmentation | Sequence[Segmentation]:
        if isinstance(index, slice):
            return [self[at] for at in range(len(self))[index]]
        return wrapped(joined(part.load() for part in self._nights[index].parts))

    def __repr__(self) -> str:
        return f"{counted(len(self), 'night')}\n{text_table(night_rows(self._nights))}"

    def _repr_html_(self) -> str:
        return html_table(night_rows(self._nights))


def sleeper_among(names: Iterable[str | None], wanted: str) -> str:
    """`wanted` as the results spell it."""
    checks.instance("sleeper", wanted, str)
    known = {tag_key(name): name for name in names if name}
    checks.one_of("sleeper", found := known.get(tag_key(wanted), wanted), known.values())
    return found


def sources_of(
    nights: Any, model: ModelLike | None = None, subfolders: Subfolders | None = None
) -> list[Source]:
    """`model` is for the recordings among them."""
    return importing.sources_of(nights, partial(_segmented, model), subfolders)


def _segmented(model: ModelLike | None, path: Path) -> Timeline:
    from snorehmm.api.segmenting import segment

    return timeline_of(segment(path, model=model, progress=False))


def tagged(sources: Sequence[Source], tags: Any, day_first: bool | None) -> diary.Diary | None:
    """Tags by date are returned. A list's are given to the sources."""
    if isinstance(tags, str | os.PathLike):
        return diary.read_diary(tags, day_first)
    if hasattr(tags, "columns"):
        raise InvalidTypeError("Give one column of the table, as in table.set_index('date').tags.")
    if hasattr(tags, "items"):
        keys, names = list(tags.keys()), [source.name for source in sources]
        if keys and all(key in names for key in keys):
            by_name = dict(zip(keys, named_ticks(tags, values_of(tags)), strict=True))
            tags = [by_name.get(name) for name in names]
        elif isinstance(tags, Mapping) or not all(isinstance(k, int | np.integer) for k in keys):
            return diary.by_date(tags)
    for source, own in zip(sources, checked_tags(tags, len(sources)), strict=True):
        source.tags = own
    return None


def _day(given: object) -> date:
    if isinstance(given, date):
        return given.date() if isinstance(given, datetime) else given
    if (day := plain_date(str(given))) is None:
        raise InvalidValueError(f"since must be a date such as 2026-03-28, but got {given!r}.")
    return day


def by_tag(nights: Sequence[Night], tag: str, other: str | None, measure: str) -> Comparison:
    if tag == other:
        raise InvalidValueError(f"Give two different tags, not {tag!r} twice.")
    palette = colours.tag_colours(["", *(own for night in nights for own in night.tags)])
    sides = [
        None if other and (tag in n.tags) == (other in n.tags) else tag in n.tags for n in nights
    ]
    both = [night.name for night in nights if {tag, other} <= {*night.tags}]
    notes = [f"Left out, as they have both tags: {listed(both)}."] * bool(both)
    names = f"with “{tag}”", f"with “{other}”" if other else "without it"
    return compared(
        nights,
        sides,
        names,
        (palette[tag], palette[other or ""]),
        measure,
        [tag, other or ""],
        notes,
    )


def by_date(nights: Sequence[Night], day: date, measure: str) -> Comparison:
    sides = [night.date >= day if night.date else None for night in nights]
    undated = [night.name for night in nights if not night.date]
    notes = [f"Left out, as they have no date: {listed(undated)}."] * bool(undated)
    names = f"from {date_text(day)} on", "before"
    return compared(nights, sides, names, (colours.SNORE, colours.UNTAGGED), measure, (), notes)


def night_rows(nights: Sequence[Night]) -> list[tuple[str, ...]]:
    rows = [
        (
            night.name,
            ", ".join(night.tags),
            span_text(night.summary.heard_seconds),
            span_text(night.summary.episode_seconds),
            figure(night.summary.snore_index, 0),
            figure(night.summary.loudness_over_room, 0, " dB"),
        )
        for night in nights
    ]
    header, has_tags = (
        ("Night", "Tags", "Heard", "Snoring", "Per hour", "Over room"),
        any(r[1] for r in rows),
    )
    return [row if has_tags else (row[0], *row[2:]) for row in (header, *rows)]


def found_by(nights: Nights) -> Gathered:
    return nights._found
