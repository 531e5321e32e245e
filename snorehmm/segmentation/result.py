"""The `Segmentation`, and reading one from a label file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, overload

from snorehmm.errors import LabelError
from snorehmm.labels import files
from snorehmm.labels.names import LabelMap
from snorehmm.measures.selection import Names, as_names, of_class
from snorehmm.segmentation.plotted import Plotted
from snorehmm.segments import SNORE, Finding, Segment, Timeline
from snorehmm.support import checks
from snorehmm.support.clock import Moment, clock_at
from snorehmm.support.display import span_text
from snorehmm.support.files import PathLike, printable


class Segmentation(Plotted, Sequence[Segment]):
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
        self._timeline = Timeline(tuple(sorted(given)), 0.0, end, names, start_time=start_time)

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
    def source(self) -> str | None:
        """The file's name, without its folders."""
        return self._timeline.source

    @property
    def model(self) -> str | None:
        """The name of the model that made this result."""
        return self._timeline.model

    @property
    def start_time(self) -> datetime | None:
        """The clock time of second 0, if known."""
        return self._timeline.start_time

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Reasons to doubt the recording, such as clipping or a cut-off file."""
        return self._timeline.findings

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
        snores = f", {len(self.snores):,} snores" if SNORE in self.classes else ""
        return f"<Segmentation{of}: {span_text(self.duration)}, {len(self):,} segments{snores}>"

    def crop(self, start: Moment | None = None, end: Moment | None = None) -> Segmentation:
        """The part between two times, in seconds or on the clock.

        Times still count from the start of the recording. A segment that is cut keeps its level.
        """
        return wrapped(self._cropped(start, end))

    def filter(self, *labels: Names, min_confidence: float = 0) -> Segmentation:
        """Only the segments of these classes; the rest of the time becomes gaps.

        With `min_confidence`, segments known to be less certain are dropped too.
        """
        least = checks.number("min_confidence", min_confidence, 0, 1)
        names = [name for group in labels for name in as_names(group)] or self.classes
        chosen = of_class(self._timeline, names, "filter()")
        segments = tuple(s for s in chosen if not s.confidence < least)
        classes = tuple(dict.fromkeys([*self.classes, *names]))
        return wrapped(replace(self._timeline, segments=segments, classes=classes))

    def with_start_time(self, start_time: datetime | None) -> Segmentation:
        """The same result, for a recording that began at `start_time`."""
        if start_time is not None:
            checks.instance("start_time", start_time, datetime)
        return wrapped(replace(self._timeline, start_time=start_time))

    def to_dataframe(self) -> Any:
        """A pandas table with a row per segment, and ``clock`` times if the start is known."""
        pandas = checks.optional_module("pandas", "to_dataframe()")
        names = ("start", "end", "duration", "label", "level_db", "confidence", "level_dba")
        table = pandas.DataFrame({name: [getattr(s, name) for s in self] for name in names})
        if self.start_time is not None:
            table["clock"] = [clock_at(self.start_time, segment.start) for segment in self]
        return table

    def save(self, path: PathLike, *, format: str | None = None, overwrite: bool = False) -> None:
        """Write a label file, whole or not at all. Only ``.json`` keeps everything.

        Parameters
        ----------
        path : path
            Its suffix picks the format: ``.json``, ``.txt`` (Audacity), ``.TextGrid``, ``.csv``,
            ``.tsv``, ``.lab``, ``.mlf``, ``.rttm``, ``.ann`` (DCASE), ``.selections.txt``
            (Raven) or ``.edf``.
        format : str, optional
            Overrides the suffix: "json", "audacity", "textgrid", "csv", "tsv", "htk", "mlf",
            "rttm", "dcase", "raven" or "edf".
        overwrite : bool
            Whether to replace an existing file.
        """
        files.write(self._timeline, path, format, overwrite)


def wrapped(timeline: Timeline) -> Segmentation:
    result = Segmentation(())
    result._timeline = timeline
    return result


def timeline_of(result: Segmentation) -> Timeline:
    checks.instance("The result", result, Segmentation)
    return result._timeline


def read_labels(
    path: PathLike,
    *,
    tier: str | int | None = None,
    recording: str | None = None,
    column: str | None = None,
    label_map: LabelMap | None = None,
    encoding: str | None = None,
    duration: float | None = None,
) -> Segmentation:
    """Read a label file or a saved result. Unlabelled time stays a gap.

    Parameters
    ----------
    path : path
        In any format that `Segmentation.save` writes; it is recognised by its contents.
    tier : str or int, optional
        For a TextGrid with several tiers: a name, or a number from 1.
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
    """
    labels = files.read(path, tier, recording, column, encoding, label_map)
    if labels.order:
        raise LabelError(
            f"{printable(path)} gives the order of its labels but no times. "
            f"Use it with train() or align()."
        )
    if duration is None:
        return wrapped(labels.timeline)
    last = max((segment.end for segment in labels.timeline.segments), default=0.0)
    return wrapped(replace(labels.timeline, end=checks.number("duration", duration, last)))
