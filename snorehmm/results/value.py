"""What a `Segmentation` holds: its segments, and the facts of their recording."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import overload

from snorehmm.core.display import span_text
from snorehmm.core.errors import InvalidTypeError
from snorehmm.core.segments import (
    SNORE,
    ClockSource,
    Finding,
    Provenance,
    Segment,
    Timeline,
)
from snorehmm.results.measures.selection import of_class


class Result(Sequence[Segment]):
    """The read-only part of `Segmentation`, which its measures and plots build on."""

    _timeline: Timeline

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
        """Whose result it is, if that was said."""
        return self._timeline.owner

    @property
    def provenance(self) -> Provenance | None:
        """How it was made. None for a person's labels, and for results of format 1 and 2."""
        return self._timeline.provenance

    @property
    def start_time(self) -> datetime | None:
        """The clock time of second 0, if known."""
        return self._timeline.start_time

    @property
    def start_time_source(self) -> ClockSource | None:
        """Where `start_time` came from: "caller", "file" (its own stamp), "name" or "metadata"."""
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
        return isinstance(other, Result) and self._timeline == other._timeline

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


def timeline_of(result: Result) -> Timeline:
    if not isinstance(result, Result):
        raise InvalidTypeError(f"The result must be a Segmentation, not {type(result).__name__}.")
    return result._timeline
