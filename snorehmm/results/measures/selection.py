"""Picking a class's segments by name, and reading their numbers as columns."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import TypeAlias

import numpy as np

from snorehmm.core import checks
from snorehmm.core.errors import InvalidValueError
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import BUNDLED_CLASSES, NOT_SLEEPER, PAUSE, Segment, Timeline

Names: TypeAlias = str | Collection[str]


def as_names(names: Names) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def has_class(timeline: Timeline, name: str) -> bool:
    """A label file that uses only our usual names may simply have had no snore in it."""
    usual = timeline.model is None and {name, *timeline.classes} <= {
        *BUNDLED_CLASSES,
        NOT_SLEEPER,
        PAUSE,
    }
    return usual or name in timeline.classes or name in dict(timeline.kinds)


def known_names(timeline: Timeline, names: Names, option: str) -> tuple[str, ...]:
    """`names` are labels or kinds. `option` is the argument that names them, for the error."""
    wanted, known = as_names(names), [*timeline.classes, *dict(timeline.kinds)]
    for name in wanted:
        if not has_class(timeline, name):
            raise InvalidValueError(
                f"This result has no class {name!r}; its classes are "
                f"{checks.quoted(known)}. Name the class to use with {option}."
                f"{checks.did_you_mean(str(name), known)}"
            )
    return wanted


def of_class(timeline: Timeline, names: Names, option: str) -> list[Segment]:
    wanted = known_names(timeline, names, option)
    return [s for s in timeline.segments if s.label in wanted or s.kind in wanted]


def columns(segments: Sequence[Segment], *names: str) -> list[Array]:
    return [np.fromiter(map(attrgetter(name), segments), float, len(segments)) for name in names]


def midpoints(segments: Sequence[Segment]) -> Array:
    """A segment counts in whichever window holds its midpoint."""
    return np.array([(s.start + s.end) / 2 for s in segments], float)


@dataclass(frozen=True)
class Table:
    """Segments and their fields as arrays, so that a night's measures read each segment once."""

    segments: Array
    starts: Array
    ends: Array
    levels: Array
    weighted_levels: Array
    confidences: Array

    @classmethod
    def of(cls, segments: Sequence[Segment]) -> "Table":
        numbers = columns(segments, "start", "end", "level_db", "level_dba", "confidence")
        return cls(np.fromiter(segments, object, len(segments)), *numbers)

    def __len__(self) -> int:
        return len(self.segments)

    def __getitem__(self, rows: Array) -> "Table":
        return Table(*(column[rows] for column in vars(self).values()))

    @property
    def midpoints(self) -> Array:
        return np.asarray((self.starts + self.ends) / 2)
