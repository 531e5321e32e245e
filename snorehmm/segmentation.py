"""The `Segmentation`, and reading one from a label file."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from html import escape
from typing import IO, TYPE_CHECKING, Any, overload

import numpy as np

from snorehmm import checks
from snorehmm.clock import Moment, clock_column
from snorehmm.display import span_text
from snorehmm.errors import LabelError
from snorehmm.files import PathLike, name_of
from snorehmm.labels import files, native
from snorehmm.labels.correcting import corrected
from snorehmm.labels.names import LabelMap, spellings
from snorehmm.measures import episodes, parts
from snorehmm.measures.breathing import Breath
from snorehmm.measures.episodes import Episode, Pause
from snorehmm.measures.intensity import Calibration
from snorehmm.measures.night import Measures, seconds_between, span_seconds
from snorehmm.measures.selection import Names, as_names, has_class, of_class
from snorehmm.measures.summary import Summary, summarise
from snorehmm.measures.windows import Windows
from snorehmm.plots.series import Series, draw_together
from snorehmm.runtime.arrays import Array
from snorehmm.segments import (
    BREATH,
    BUNDLED_CLASSES,
    COLUMNS,
    MOST_HOURS,
    NOT_SLEEPER,
    SILENCE,
    SNORE,
    ClockSource,
    Finding,
    Segment,
    Timeline,
    is_of,
    kinds_in,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from snorehmm.audio.reader import Audio
    from snorehmm.plots.axes import Where
    from snorehmm.plots.traces import Signals

_EPOCH_SECONDS = 30


class Segmentation(Sequence[Segment]):
    """A recording's segments in time order, with its measures and plots. It never changes.

    Get one from `segment` or `read_labels`, or build one from segments of your own.

    Parameters
    ----------
    segments : iterable of Segment
    duration : float, optional
        Length of the recording in seconds; by default, the end of the last segment.
    classes : iterable of str, optional
        Classes that were looked for, besides those that occur.
    start_time : datetime, optional
        When the recording began. Give it a time zone to get clock changes right.

    Examples
    --------
    >>> Segmentation([Segment(1, 2, "snore"), Segment(5, 6, "snore")], duration=60).snore_index
    120.0
    """

    def __init__(
        self,
        segments: Iterable[Segment],
        *,
        duration: float | None = None,
        classes: Iterable[str] = (),
        start_time: datetime | None = None,
    ) -> None:
        given = list(segments)
        for segment in given:
            checks.instance("Each segment", segment, Segment)
        if start_time is not None:
            checks.instance("start_time", start_time, datetime)
        last = float(max((segment.end for segment in given), default=0))
        end = last if duration is None else checks.number("duration", duration, last)
        names = tuple(dict.fromkeys([*classes, *(segment.label for segment in given)]))
        kinds = tuple(kinds_in(given).items())
        horizon = math.inf if duration is None else end
        timeline = Timeline(tuple(sorted(given)), 0.0, end, names, horizon=horizon, kinds=kinds)
        self._timeline = timeline.starting(start_time)

    @property
    def start(self) -> float:
        """Seconds into the recording where this result begins: 0 unless it is a part."""
        return self._timeline.start

    @property
    def end(self) -> float:
        """Seconds into the recording where this result ends."""
        return self._timeline.end

    @property
    def classes(self) -> tuple[str, ...]:
        """The classes that were looked for, or that the label file has."""
        return self._timeline.classes

    @property
    def kinds(self) -> dict[str, str]:
        """The narrower classes that were looked for, such as "cough", each with its label."""
        return dict(self._timeline.kinds)

    @property
    def source(self) -> str | None:
        """The file's name, without its folders."""
        return self._timeline.source

    @property
    def model(self) -> str | None:
        """The name of the model that made this result."""
        return self._timeline.model

    @property
    def sleeper(self) -> str | None:
        """Whose result it is, if `segment_sleepers` made it."""
        return self._timeline.sleeper.name if self._timeline.sleeper else None

    @property
    def start_time(self) -> datetime | None:
        """The clock time of second 0, if known."""
        return self._timeline.start_time

    @property
    def start_time_source(self) -> ClockSource | None:
        """Where `start_time` came from: the "caller", the "file"'s own stamp, or its "name"."""
        return self._timeline.start_time_source

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Reasons to doubt the recording, such as clipping or a cut-off file."""
        return self._timeline.findings

    @property
    def checked(self) -> tuple[tuple[float, float], ...]:
        """The stretches, in seconds, that a person has corrected or confirmed."""
        return self._timeline.checked

    def __len__(self) -> int:
        return len(self._timeline.segments)

    def __iter__(self) -> Iterator[Segment]:
        return iter(self._timeline.segments)

    @overload
    def __getitem__(self, index: int) -> Segment: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Segment]: ...

    def __getitem__(self, index: int | slice) -> Segment | Sequence[Segment]:
        return self._timeline.segments[index]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Segmentation) and self._timeline == other._timeline

    def __hash__(self) -> int:
        return hash(self._timeline)

    def __repr__(self) -> str:
        of = f" of {self.source}" if self.source else ""
        of += f" for {self.sleeper}" if self.sleeper else ""
        snores = f", {len(self.snores):,} snores" if SNORE in self.classes else ""
        return f"<Segmentation{of}: {span_text(self.duration)}, {len(self):,} segments{snores}>"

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

        Raises
        ------
        ValueError
            If the result has no such class.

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

        Returns
        -------
        Series
            One value per epoch.

        Raises
        ------
        ValueError
            If the result has no such class.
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

        Returns
        -------
        Series
            In dB.

        Raises
        ------
        ValueError
            If the result has no such class.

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

        Raises
        ------
        ValueError
            If the result has no such class.

        Examples
        --------
        >>> sounds = [(0, "snore"), (1.5, "breath"), (4, "breath"), (5.5, "breath")]
        >>> night = Segmentation([Segment(t, t + 1, label) for t, label in sounds])
        >>> [(breath.start, breath.snored) for breath in night.breaths()]
        [(0, True), (4, False)]
        """
        return Measures(self._timeline, snore, breath).cycles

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

        Returns
        -------
        Series
            Per minute.

        Raises
        ------
        ValueError
            If the result has no such class.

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

        Returns
        -------
        list of Episode
            In time order.

        Raises
        ------
        ValueError
            If the result has no such class.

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

        Returns
        -------
        ndarray, (intervals,)
            Seconds.

        Raises
        ------
        ValueError
            If the result has no such class.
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
        """Quiet stretches of `min_seconds` to two minutes between snores.

        They are pauses in sound: a microphone cannot tell them from quiet breathing.

        Parameters
        ----------
        snore, breath, silence : str or collection of str
            The classes that play these parts.
        min_seconds : float
            From 1 to 120.

        Returns
        -------
        list of Pause
            In time order. None holds a breath or muted time.

        Raises
        ------
        ValueError
            If the result has no such class.

        Examples
        --------
        >>> night = Segmentation([Segment(t, t + 1, "snore") for t in (0, 4, 8, 30)], duration=60)
        >>> night.pauses()
        [Pause(start=9, end=30)]
        """
        shortest = checks.number("min_seconds", min_seconds, 1, episodes.LONGEST_PAUSE)
        return Measures(self._timeline, snore, breath, silence).pauses(shortest)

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

        Returns
        -------
        DataFrame
            ``start`` in seconds, ``time`` on the clock (NaT if unknown), ``end``,
            ``heard_seconds``, ``snore_count``, ``snore_index``, ``snore_seconds``,
            ``snore_level_db``, ``breathing_rate``, and ``cough_count`` if coughs were looked for.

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
            parts.epoch_columns(night, length, None if stages is None else timeline_of(stages))
        )
        table.insert(1, "time", clock_column(self.start_time, table.start).get("clock", pandas.NaT))
        return table

    def excluding(self, spans: Iterable[tuple[Moment, Moment] | Segment]) -> Segmentation:
        """A result that does not count this time, such as the time awake.

        That time is not heard, and a snore goes with its midpoint.

        Parameters
        ----------
        spans : list of (start, end), or Segmentation
            In seconds or on the clock; or any segments, such as ``stages.filter("awake")``.

        Returns
        -------
        Segmentation
            Of the same duration. A ``.json`` file keeps what is excluded.

        Raises
        ------
        ValueError
            If a span ends before it starts.

        Examples
        --------
        >>> night = Segmentation([Segment(t, t + 1, "snore") for t in (0, 4, 8, 30)], duration=60)
        >>> night.excluding([(0, 20)]).snore_index
        90.0
        """
        whole = self._timeline
        if isinstance(spans, Segmentation):
            spans = parts.on_clock_of(whole, spans._timeline)
        checks.instance("spans", spans, Iterable)
        return wrapped(parts.excluded(whole, [span_seconds(whole, span) for span in spans]))

    def crop(self, start: Moment | None = None, end: Moment | None = None) -> Segmentation:
        """The part between two times, in seconds or on the clock.

        Times still count from the start of the recording. A segment that is cut keeps its level.

        Parameters
        ----------
        start, end : float, datetime.time or datetime.datetime, optional
            Seconds into the recording, or clock times if `start_time` is known.

        Returns
        -------
        Segmentation
            The part.

        Raises
        ------
        ValueError
            If the two hold none of the recording.

        Examples
        --------
        >>> night = Segmentation([Segment(t, t + 1, "snore") for t in (0, 4, 8, 30)], duration=60)
        >>> len(night.crop(3, 10))
        2
        """
        return wrapped(self._timeline.between(*seconds_between(self._timeline, start, end)))

    def filter(self, *labels: Names, min_confidence: float = 0) -> Segmentation:
        """Only the segments of these classes.

        With `min_confidence`, segments known to be less certain are dropped too. Pauses, loudness
        and breathing still know what sounded in the gaps, and a ``.json`` file keeps that.

        Parameters
        ----------
        *labels : str or collection of str
            The labels or kinds to keep; by default all. A label keeps all its kinds.
        min_confidence : float
            From 0 to 1.

        Returns
        -------
        Segmentation
            Of the same duration.

        Raises
        ------
        ValueError
            If the result has no such class.
        """
        least = checks.number("min_confidence", min_confidence, 0, 1)
        names = [name for group in labels for name in as_names(group)] or self.classes
        of_class(self._timeline, names, "filter()")
        kept = self._timeline.keeping(lambda s: is_of(s, names) and not s.confidence < least)
        classes = dict.fromkeys([*self.classes, *(n for n in names if n not in self.kinds)])
        return wrapped(replace(kept, classes=tuple(classes)))

    def relabel(self, start: Moment, end: Moment, label: str) -> Segmentation:
        """A result in which one stretch is one segment of `label`, and counts as `checked`.

        Segments that reach into it are cut, unless under 0.05 s of them would be left; or under
        0.5 s of an event, such as a snore, whose middle it holds. Its level is known if it replaces
        whole segments; otherwise `measured` gives it.

        Events that already have this label are confirmed, and keep their number. So "snore" over
        an episode confirms each of its snores, and "breath" makes a breath of each. Only pieces
        under 0.5 s apart, in a stretch of up to 5 s, are joined.

        Parameters
        ----------
        start, end : float, datetime.time or datetime.datetime
            Seconds into the recording, or clock times if `start_time` is known.
        label : str
            One of `classes` or `kinds`; or "not sleeper", for a partner or the television, which
            leaves the stretch out of the measures.

        Returns
        -------
        Segmentation
            This one is unchanged.

        Raises
        ------
        ValueError
            If the stretch holds none of the recording, or `label` is not one of the classes.

        Examples
        --------
        >>> night = Segmentation([Segment(0, 1, "snore"), Segment(4, 5, "snore")], duration=60)
        >>> mended = night.relabel(4, 5, "other")
        >>> len(mended.snores), mended.checked
        (1, ((4.0, 5.0),))
        """
        whole = self._timeline
        checks.instance("label", label, str)
        known = [
            *self.classes,
            *self.kinds,
            NOT_SLEEPER,
            *(n for n in BUNDLED_CLASSES if has_class(whole, n)),
        ]
        name = spellings([label], None, known)[label] or ""
        if self.model is not None or not name:  # A model's classes are fixed, so this is a slip.
            checks.one_of("label", name, list(dict.fromkeys(known)))
        first, last = seconds_between(whole, start, end, whole.looked_until)
        return wrapped(
            corrected(whole, max(first, whole.start), min(last, whole.looked_until), name)
        )

    def measured(
        self, audio: Audio, *, sample_rate: float | None = None, channel: int | str | None = None
    ) -> Segmentation:
        """The same labels, with levels from the recording, so that every measure works on them.

        Labels from a file also get the recording's length and start time. Their gaps stand in
        for silence.

        Parameters
        ----------
        audio, sample_rate, channel
            As for `segment`.

        Returns
        -------
        Segmentation
            This one is unchanged.

        Raises
        ------
        AudioError
            If the sound cannot be read.
        LabelError
            If the labels run past its end, or this is the result of another recording.

        Examples
        --------
        >>> tone = 0.1 * np.sin(np.arange(160_000))
        >>> marked = Segmentation([Segment(1, 2, "snore")]).measured(tone, sample_rate=16_000)
        >>> round(marked[0].level_db), marked.duration
        (-23, 10.0)
        """
        from snorehmm.audio.reader import Reader
        from snorehmm.measures.levels import with_levels

        return wrapped(with_levels(self._timeline, Reader(audio, sample_rate, channel)))

    def with_start_time(self, start_time: datetime | None) -> Segmentation:
        """The same result, for a recording that began at `start_time`.

        Parameters
        ----------
        start_time : datetime or None
            The clock time of second 0. None forgets it.

        Returns
        -------
        Segmentation
            With the same segments.
        """
        if start_time is not None:
            checks.instance("start_time", start_time, datetime)
        return wrapped(self._timeline.starting(start_time))

    def to_dataframe(self) -> Any:
        """A pandas table with a row per segment, and ``clock`` times if the start is known.

        Returns
        -------
        DataFrame
            The fields of `Segment` as columns.

        Raises
        ------
        ImportError
            If pandas is not installed.
        """
        pandas = checks.optional_module("pandas", "to_dataframe()")
        names = (*COLUMNS[:2], "duration", *COLUMNS[2:])
        table = {name: [getattr(s, name) for s in self] for name in names}
        return pandas.DataFrame(table | clock_column(self.start_time, table["start"]))

    def to_json(self) -> str:
        """All that a ``.json`` file holds, as strict JSON.

        Returns
        -------
        str
            For `from_json`.
        """
        return native.json_text(self._timeline)

    @staticmethod
    def from_json(text: str | bytes) -> Segmentation:
        """The result that `to_json` gave.

        Parameters
        ----------
        text : str or bytes

        Returns
        -------
        Segmentation

        Raises
        ------
        LabelError
            If it is not a result, or is damaged.

        Examples
        --------
        >>> night = Segmentation([Segment(1, 2, "snore")], duration=60)
        >>> Segmentation.from_json(night.to_json()) == night
        True
        """
        return wrapped(files.from_json(text))

    def save(
        self, path: PathLike | IO[Any], *, format: str | None = None, overwrite: bool = False
    ) -> None:
        """Write a label file, whole or not at all. Only ``.json`` keeps everything.

        Parameters
        ----------
        path : path, or open file
            An open file gets JSON. A path's suffix picks the format: ``.json``, ``.txt``
            (Audacity), ``.TextGrid``, ``.csv``, ``.tsv``, ``.lab``, ``.mlf``, ``.rttm``, ``.ann``
            (DCASE), ``.selections.txt`` (Raven) or ``.edf``.
        format : str, optional
            Overrides the suffix: "json", "audacity", "textgrid", "csv", "tsv", "htk", "mlf",
            "rttm", "dcase", "raven" or "edf".
        overwrite : bool
            Whether to replace an existing file.

        Raises
        ------
        FileExistsError
            If the file exists and `overwrite` is false.
        LabelError
            If the format is unknown, or cannot hold one of the labels.
        """
        files.write(self._timeline, path, format, overwrite)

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

        Raises
        ------
        ValueError
            If the result has no such class.
        """
        from snorehmm.plots.axes import panels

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

        Raises
        ------
        ValueError
            If the result has no such class.
        """
        from snorehmm.plots.night import plot_night
        from snorehmm.plots.traces import stage_trace, traces

        whole = self._timeline
        more = {} if stages is None else {"Stage": stage_trace(whole, timeline_of(stages))}
        more |= traces(signals or {}, whole)
        return plot_night(Measures(whole, snore), calibration, more, ax)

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

        Returns
        -------
        Axes
            What was drawn on.

        Raises
        ------
        ValueError
            If the result has no such class.
        """
        from snorehmm.plots.night import plot_intensity

        return plot_intensity(Measures(self._timeline, snore).snores, calibration, ax)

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
        from snorehmm.audio.mono import blocks_to_show
        from snorehmm.audio.reader import Reader
        from snorehmm.measures.identity import warn_of_other_length
        from snorehmm.plots import detail
        from snorehmm.plots.traces import traces

        part = self.crop(start, end)._timeline
        warn_of_other_length(part, Reader(audio, sample_rate, channel))
        blocks = blocks_to_show(
            Reader(audio, sample_rate, channel, part.start, part.end), detail.RATE
        )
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

    def _series(self, spans: Windows, values: Array, name: str, unit: str) -> Series:
        return Series(
            spans.centres, values, name, unit, np.zeros(len(values), bool), self._timeline
        )


def wrapped(timeline: Timeline) -> Segmentation:
    result = Segmentation(())
    result._timeline = timeline
    return result


def timeline_of(result: Segmentation) -> Timeline:
    checks.instance("The result", result, Segmentation)
    return result._timeline


def read_labels(
    path: PathLike | IO[Any],
    *,
    tier: str | int | None = None,
    recording: str | None = None,
    column: str | None = None,
    label_map: LabelMap | None = None,
    encoding: str | None = None,
    duration: float | None = None,
    start_time: datetime | None = None,
) -> Segmentation:
    """Read a label file or a saved result. Unlabelled time stays a gap.

    Parameters
    ----------
    path : path, or open file
        In any format that `Segmentation.save` writes, or subtitles, a sleep study's XML, a watch's
        export or another tool's table. It is recognised by its contents.
    tier : str or int, optional
        For a TextGrid or ELAN table with several tiers: a name, or a number from 1. For Apple
        Health, the device; for Sleep as Android, only its "stages" or "events".
    recording : str, optional
        For a file that labels several recordings.
    column : str, optional
        For a table: the heading of the column with the labels.
    label_map : dict, optional
        Renames classes, such as ``{"Snoring": "snore"}``. None drops a class.
    encoding : str, optional
        For text that is not Unicode or Windows-1252.
    duration : float, optional
        The recording's length in seconds. Most formats do not hold it, and it is then taken
        to be the end of the last label, which makes the snore index too high.
    start_time : datetime, optional
        When the recording began. A table's times of day, and the events of a sleep study that
        states its own start, become seconds from then. It picks the night from a watch's export.

    Returns
    -------
    Segmentation
        Levels are NaN unless the file holds them.

    Raises
    ------
    LabelError
        If the file cannot be read for certain. It names the line and the cause.

    Examples
    --------
    >>> Segmentation([Segment(3.4, 4.6, "snore")]).save("marks.txt")
    >>> read_labels("marks.txt", duration=60).snore_index
    60.0
    """
    if start_time is not None:
        checks.instance("start_time", start_time, datetime)
    if duration is not None:
        checks.number("duration", duration, 0, MOST_HOURS * 3600)
    labels = files.read(
        path, tier, recording, column, encoding, label_map, False, start_time, duration
    )
    if labels.order:
        raise LabelError(
            f"{name_of(path)} gives the order of its labels but no times. "
            f"Use it with train() or align()."
        )
    if duration is None:
        return wrapped(labels.timeline)
    last = max(
        (segment.end for segment in (*labels.timeline.segments, *labels.timeline.set_aside)),
        default=0.0,
    )
    end = checks.number("duration", duration, last, MOST_HOURS * 3600)
    return wrapped(replace(labels.timeline, end=end, horizon=end))
