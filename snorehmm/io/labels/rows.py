"""What every format's reader returns, and the choices that it may need."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import PureWindowsPath
from typing import Any

from snorehmm.core import checks
from snorehmm.core.errors import LabelError, SnoreHMMWarning


@dataclass(frozen=True)
class Row:
    """One label as the file has it. Times are NaN where the file gives only the order."""

    start: float
    end: float
    label: str
    line: int | None = None
    recording: str | None = None
    optional: dict[str, Any] = field(default_factory=dict)

    @property
    def is_timed(self) -> bool:
        return not math.isnan(self.start)


@dataclass(frozen=True)
class Parsed:
    """`may_start_early` is for formats in which a label can come before the recording.

    `classes` are those that the format has, whether or not they occur in this night.
    """

    rows: Sequence[Row]
    start: float = 0.0
    end: float = 0.0
    start_time: datetime | None = None
    may_start_early: bool = False
    classes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Request:
    """The file's name for messages, and the part of it that is wanted.

    `is_guess` says that `recording` is only the audio's name, of use if the file has several.
    """

    name: str
    tier: str | int | None = None
    recording: str | None = None
    column: str | None = None
    is_guess: bool = False
    start_time: datetime | None = None
    duration: float | None = None

    def place(self, line: int | None) -> str:
        return self.name if line is None else f"{self.name}, line {line}"

    def error(self, line: int | None, problem: str) -> LabelError:
        return LabelError(f"{self.place(line)}: {problem}")

    def warn(self, line: int | None, doubt: str) -> None:
        warnings.warn(f"{self.place(line)}: {doubt}", SnoreHMMWarning, stacklevel=2)

    def chosen_tier(self, names: Sequence[str]) -> int:
        """The index of the wanted one of `names`."""
        wanted = self.tier
        if wanted is None and len(names) == 1:
            return 0
        fits = [i for i, name in enumerate(names) if name.casefold() == str(wanted).casefold()]
        fits = fits or [i for i in range(len(names)) if str(i + 1) == str(wanted)]
        if wanted is None or len(fits) != 1:
            problem = f"it has {len(names)} tiers" if wanted is None else f"{len(fits)} tiers match"
            raise self.error(
                None,
                f"{problem}. Choose one with tier= (--tier), by name or by number from 1: "
                f"{checks.quoted(names)}.",
            )
        return fits[0]

    def one_recording(self, rows: Sequence[Row], names: Sequence[str] = ()) -> list[Row]:
        """The rows of the wanted recording, named in full or by its file's stem."""
        known = list(dict.fromkeys([*names, *(r.recording for r in rows if r.recording)]))
        if not known or (len(known) == 1 and (self.recording is None or self.is_guess)):
            return list(rows)
        if self.recording is None:
            raise self.error(
                None,
                f"it labels {len(known)} recordings. Choose one with recording= "
                f"(--recording): {checks.quoted(known)}.",
            )
        stems = {self.recording, PureWindowsPath(self.recording).stem}
        fits = [name for name in known if name == self.recording] or [
            name for name in known if {name, PureWindowsPath(name).stem} & stems
        ]
        if len(fits) != 1:
            raise self.error(
                None,
                f"{len(fits) or 'no'} recordings match {self.recording!r}. "
                f"It has {checks.quoted(known)}.",
            )
        return [row for row in rows if row.recording == fits[0]]
