"""The `Segmentation`: making one, editing it and saving it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import IO, TYPE_CHECKING, Any

from snorehmm.core import checks
from snorehmm.core.clock import Moment, clock_column
from snorehmm.core.display import span_text
from snorehmm.core.errors import SnoreHMMWarning
from snorehmm.core.files import PathLike
from snorehmm.core.segments import (
    BUNDLED_CLASSES,
    COLUMNS,
    NOT_SLEEPER,
    SNORE,
    Segment,
    Timeline,
    is_of,
    kinds_in,
)
from snorehmm.io.labels import files, native
from snorehmm.io.labels.correcting import LONGEST_SNORE, Patch, correction, patched
from snorehmm.io.labels.names import spellings
from snorehmm.results.alignment import Alignment
from snorehmm.results.measures import parts
from snorehmm.results.measures.intensity import Calibration, calibration_of, offset_of
from snorehmm.results.measures.night import Measures, seconds_between, span_seconds
from snorehmm.results.measures.selection import Names, as_names, has_class, of_class
from snorehmm.results.plotting import Plottable

if TYPE_CHECKING:
    from snorehmm.io.audio.reader import Audio


class Segmentation(Plottable):
    """A recording's segments in time order, with its measures and plots. It never changes.

    Get one from `segment` or `read_labels`, or build one from segments of your own. A measure
    or plot raises ValueError if it is asked for a class that the result does not have.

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
        under 0.5 s apart, in a stretch of up to 5 s, are joined. Making a snore of over 10 s gives
        a warning.

        Parameters
        ----------
        start, end : float, datetime.time or datetime.datetime
            Seconds into the recording, or clock times if `start_time` is known.
        label : str
            One of `classes` or `kinds`; or "not sleeper", for a partner or the television, which
            leaves the stretch out of the measures.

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
        return wrapped(patched(self._timeline, [self._correction(start, end, label)]))

    def _correction(self, start: Moment, end: Moment, label: str) -> Patch:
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
        patch = correction(whole, max(first, whole.start), min(last, whole.looked_until), name)
        seconds = max(s.duration for s in patch.segments)
        if patch.segments[0].label == SNORE and seconds > LONGEST_SNORE:
            warnings.warn(
                f"This makes one snore of {span_text(seconds)}, and it counts as one. A stretch "
                f"called 'snore' confirms the snores in it, but cannot find missed ones.",
                SnoreHMMWarning,
                stacklevel=3,
            )
        return patch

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
        from snorehmm.io.audio.reader import Reader
        from snorehmm.results.measures.levels import with_levels

        return wrapped(with_levels(self._timeline, Reader(audio, sample_rate, channel)))

    def with_start_time(self, start_time: datetime | None) -> Segmentation:
        """The same result, for a recording that began at `start_time`.

        Parameters
        ----------
        start_time : datetime or None
            The clock time of second 0. None forgets it.
        """
        if start_time is not None:
            checks.instance("start_time", start_time, datetime)
        return wrapped(self._timeline.starting(start_time))

    def with_pauses(self, *, snore: Names = SNORE) -> Segmentation:
        """The same result with each of its `pauses` as a segment, to export or tabulate.

        They are labelled "pause", and overlap the silence that they lie in.

        Parameters
        ----------
        snore : str or collection of str
            The classes that count as snores.
        """
        return wrapped(parts.with_pauses(Measures(self._timeline, snore)))

    def aligned(self, fit: Alignment) -> Segmentation:
        """The same result on the clock of the reference that `align` was given.

        Times count from the reference's start, and what came before that is cut off.

        Parameters
        ----------
        fit : Alignment
            Of this result's recording, as the first, with the reference.

        Raises
        ------
        ValueError
            If `fit` is of a recording of another length.
        """
        checks.instance("fit", fit, Alignment)
        return wrapped(fit._applied(self._timeline))

    def to_dataframe(self, *, calibration: Calibration | None = None) -> Any:
        """A pandas table with a row per segment, and ``clock`` times if the start is known.

        Parameters
        ----------
        calibration : Calibration, optional
            Give the two levels in dB SPL, not dBFS.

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
        offset = offset_of(calibration_of(self._timeline, calibration)) or 0
        table |= {
            name: [level + offset for level in table[name]] for name in ("level_db", "level_dba")
        }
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


def wrapped(timeline: Timeline) -> Segmentation:
    result = Segmentation(())
    result._timeline = timeline
    return result
