"""Labelled recordings, checked against the classes that they are to teach."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from snorehmm.core import checks
from snorehmm.core.errors import InvalidTypeError, InvalidValueError, LabelError, SnoreHMMWarning
from snorehmm.core.files import PathLike, printable
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import NOT_SLEEPER, Segment, Timeline, with_gaps_filled
from snorehmm.io.audio.reader import Audio, Reader
from snorehmm.io.labels import files
from snorehmm.io.labels.moments import StartTimeNeededError
from snorehmm.io.labels.names import LabelMap, spellings
from snorehmm.results.measures import identity
from snorehmm.results.segmentation import Segmentation
from snorehmm.results.value import timeline_of

# Label tools round their times; disagreements this small are not faults.
_OVERLAP_SLACK, _END_SLACK = 0.005, 0.1


@dataclass(frozen=True, eq=False)
class Recording:
    """Audio with its labels, for training, adapting or cross-validating.

    A plain ``(audio, labels)`` pair is accepted wherever a Recording is.

    Attributes
    ----------
    audio, sample_rate, channel
        As for `segment`.
    labels : path, Segmentation or list
        A label file; segments or ``(start, end, label)`` tuples; or class names in the order
        that they sound, without times.
    subject : str or int, optional
        Who was recorded. Cross-validation keeps a subject's recordings together.
    columns : (array, float), optional
        As for `segment`.
    """

    audio: Audio
    labels: PathLike | Iterable[Segment | tuple[float, float, str]] | Iterable[str]
    _: KW_ONLY
    sample_rate: float | None = None
    channel: int | str | None = None
    subject: str | int | None = None
    columns: tuple[ArrayLike, float] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.labels, str | os.PathLike | Sequence):
            checks.instance("labels", self.labels, Iterable)
            # The labels are read more than once, so an iterator is copied.
            object.__setattr__(self, "labels", tuple(self.labels))


Recordings: TypeAlias = Iterable[Recording | tuple[Any, Any]]


@dataclass(frozen=True)
class Labelled:
    """A recording whose labels are known classes: timed `segments`, or else an `order`.

    `places` say where each label came from. `unlabelled` is the class of the gaps, if any.
    A segment whose label is empty is left out even then. If the segments are a person's
    corrections of a model's `result`, nothing is known of the gaps.
    """

    reader: Reader
    segments: tuple[Segment, ...]
    places: tuple[str, ...]
    order: tuple[str, ...] = ()
    unlabelled: str | None = None
    subject: str | int | None = None
    result: Timeline | None = None

    @property
    def is_checked(self) -> bool:
        return self.result is not None

    def check_length(self, seconds: float) -> None:
        """Refuse labels that lie beyond the `seconds` of audio that there turned out to be."""
        end = self.reader.start + seconds
        for segment, place in zip(self.segments, self.places, strict=False):
            if segment.end > end + _END_SLACK:
                raise LabelError(
                    f"{place}: {segment.label!r} runs to {segment.end:g} s, but "
                    f"{self.reader.name} ends at {end:g} s. Do the labels belong to this "
                    f"recording, and are their times in seconds?"
                )

    def filled(self, end: float | None = None) -> list[Segment]:
        """The segments, with the gaps up to `end`, or to the last, given the `unlabelled` class."""
        end = max((s.end for s in self.segments), default=0.0) if end is None else end
        segments = with_gaps_filled(self.segments, self.reader.start, end, self.unlabelled)
        return [segment for segment in segments if segment.label]


def seconds_by_label(segments: Sequence[Segment], spans: Array, names: Sequence[str]) -> Array:
    """(spans, names): the seconds of each (start, end) row that each class covers.

    The segments must be in order, and must not overlap.
    """
    seconds = np.zeros((len(spans), len(names)))
    for column, name in enumerate(names):
        edges = np.array([(s.start, s.end) for s in segments if s.label == name])
        if len(edges) and len(spans):
            running = np.repeat(np.append(0, np.cumsum(np.diff(edges))), 2)[1:-1]
            seconds[:, column] = np.diff(np.interp(spans, edges.ravel(), running))[:, 0]
    return seconds


def is_labels(value: object) -> bool:
    """Whether the second of a pair is labels, and not the next file of a night."""
    if isinstance(value, str | os.PathLike):
        return files.has_label_suffix(value)
    return isinstance(value, Sequence)


def as_recordings(items: Recordings | Recording) -> list[Recording]:
    if isinstance(items, Recording):
        return [items]
    checks.instance("recordings", items, Iterable)
    found = []
    for item in items:
        if isinstance(item, tuple | list) and len(item) == 2:
            item = Recording(*item)
        if not isinstance(item, Recording):
            raise InvalidTypeError(
                f"Expected a list of (audio, labels) pairs or Recordings, not {item!r:.60}."
            )
        found.append(item)
    if not found:
        raise InvalidValueError("At least one labelled recording is needed.")
    return found


def as_given(recording: Recording) -> Labelled:
    """With its labels read, but not yet checked against any classes."""
    reader = Reader(
        recording.audio, recording.sample_rate, recording.channel, columns=recording.columns
    )
    return replace(_with_labels(recording.labels, reader), subject=recording.subject)


def _with_labels(labels: Any, reader: Reader) -> Labelled:
    if isinstance(labels, str | os.PathLike):
        read = partial(files.read, labels, recording=reader.source, is_guess=True)
        try:
            file = read()
        except StartTimeNeededError:
            file = read(start_time=reader.stated_start())
        identity.check_length(file.timeline, reader)
        if file.timeline.is_corrected:
            return _checked_part(file.timeline, reader, printable(labels))
        return Labelled(reader, file.timeline.segments, file.places, file.order)
    if isinstance(labels, Segmentation):
        identity.check_length(timeline_of(labels), reader)
        if timeline_of(labels).is_corrected:
            return _checked_part(timeline_of(labels), reader, "The corrected result")
    items: list[Any] = list(labels)
    owner = getattr(labels, "source", None) or reader.source or "the audio"
    places = [f"Label {number} of {owner}" for number in range(1, len(items) + 1)]
    if all(isinstance(item, str) for item in items):
        return Labelled(reader, (), tuple(places), tuple(items))
    placed = []
    for item, place in zip(items, places, strict=True):
        try:
            segment = item if isinstance(item, Segment) else Segment(*item)
            checks.instance("Its class", segment.label, str)
        except (TypeError, ValueError) as error:
            raise LabelError(
                f"{place} must be (start, end, label), not {item!r}. {error}"
            ) from None
        placed.append((segment, place))
    placed.sort()
    return Labelled(reader, tuple(s for s, _ in placed), tuple(place for _, place in placed))


def _checked_part(timeline: Timeline, reader: Reader, name: str) -> Labelled:
    """Only the checked segments. Training on the rest would reinforce the model's mistakes."""
    if timeline.source and reader.source and Path(timeline.source).stem != Path(reader.source).stem:
        message = f"{name} is of {timeline.source}, but was given with {reader.source}."
        warnings.warn(message, SnoreHMMWarning, stacklevel=2)
    segments = timeline.checked_segments
    places = tuple(f"{name}, at {s.start:g} s" for s in segments)
    return Labelled(reader, tuple(segments), places, result=timeline)


def class_names(recordings: Iterable[Labelled], label_map: LabelMap | None) -> list[str]:
    """The classes that occur in the labels."""
    labels: list[str] = []
    for given in recordings:
        labels += given.order or [s.label for s in given.segments if s.duration]
    return [
        name
        for name in dict.fromkeys(spellings(labels, label_map).values())
        if name and name != NOT_SLEEPER
    ]


def are_marks(recordings: Iterable[Labelled]) -> bool:
    """Whether the labels pick out events and skip the time between, as most people's do."""
    touching = [
        after.start - before.end < _END_SLACK
        for recording in recordings
        if not recording.is_checked
        for before, after in pairwise(s for s in recording.segments if s.duration)
    ]
    return 2 * sum(touching) < len(touching)


def labelled(
    given: Labelled,
    classes: Sequence[str],
    unlabelled: str | None = None,
    label_map: LabelMap | None = None,
) -> Labelled:
    """With its labels checked against `classes`. The audio is not opened yet."""
    if unlabelled is not None:
        checks.one_of("unlabelled", unlabelled, classes)
    as_classes = (replace(s, label=s.kind) if s.kind in classes else s for s in given.segments)
    given = replace(given, segments=tuple(as_classes))
    labels = given.order or [segment.label for segment in given.segments]
    names = spellings(labels, label_map, classes)

    def known(label: str, place: str) -> str:
        name = None if label == NOT_SLEEPER and label not in classes else names[label]
        if name is not None and name not in classes:
            raise LabelError(
                f"{place}: {name!r} is not one of the classes, {checks.quoted(classes)}."
                f"{checks.did_you_mean(name.lower(), classes)} Correct it, or use label_map= to "
                f"rename it or, with None, to leave it out."
            )
        return name or ""

    given = replace(given, unlabelled=None if given.is_checked else unlabelled)
    if given.order:
        order = [known(*pair) for pair in zip(given.order, given.places, strict=True)]
        return replace(given, order=tuple(filter(None, order)))
    pairs = [
        (replace(segment, label=known(segment.label, place)), place)
        for segment, place in zip(given.segments, given.places, strict=True)
        if segment.duration  # A point marks a moment, and holds no frames.
    ]
    _check_overlaps([pair for pair in pairs if pair[0].label])
    return replace(given, segments=tuple(s for s, _ in pairs), places=tuple(p for _, p in pairs))


def _check_overlaps(pairs: Sequence[tuple[Segment, str]]) -> None:
    for (before, earlier), (segment, place) in pairwise(pairs):
        if segment.start < before.end - _OVERLAP_SLACK:
            raise LabelError(
                f"{place}: {segment.label!r} starts at {segment.start:g} s and overlaps "
                f"{before.label!r} ({earlier}), which ends at {before.end:g} s. A moment can "
                f"have only one class: shorten one, or leave one class out with label_map=."
            )
