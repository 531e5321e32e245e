"""What became of each night of a batch."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, overload

from snorehmm.core import checks
from snorehmm.core.display import figure, html_table, span_text, text_table
from snorehmm.core.files import printable
from snorehmm.core.segments import SNORE, Timeline
from snorehmm.results.measures.summary import Summary, figures, further_columns
from snorehmm.results.segmentation import Segmentation, wrapped


@dataclass(frozen=True)
class Outcome:
    """One night of a batch.

    Attributes
    ----------
    path : Path
    name : str
        The path from the folder that all the nights share.
    error : str or None
        Why it could not be segmented.
    summary : Summary or None
        None after an error, or if the model has no class "snore".
    saved : Path or None
        The result's file, if there was an output folder.
    resumed : bool
        Whether an earlier run had already finished it.
    sleeper : str or None
    start_time : datetime or None
    key : int or None
        The night's, if the output was a journal.
    """

    path: Path
    name: str
    error: str | None = None
    summary: Summary | None = field(default=None, repr=False)
    saved: Path | None = None
    resumed: bool = False
    sleeper: str | None = None
    start_time: datetime | None = field(default=None, repr=False)
    key: int | None = None
    _columns: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    _load: Callable[[], Segmentation] | None = field(default=None, repr=False, compare=False)

    @property
    def result(self) -> Segmentation | None:
        """None after an error. A saved result is read again each time, to spare memory."""
        return self._load() if self._load and self.error is None else None


def outcome_of(
    path: Path, name: str, timeline: Timeline, load: Callable[[], Segmentation], error: str | None
) -> Outcome:
    result, columns = wrapped(timeline), tuple(further_columns(timeline.details).items())
    summary = result.summary() if SNORE in result.classes and not error else None
    began = result.start_time
    return Outcome(
        path, name, error, summary, None, False, result.sleeper, began, None, columns, load
    )


class Batch(Sequence[Outcome]):
    """The `Outcome` of each night, in the order given."""

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        self._outcomes = tuple(outcomes)

    @property
    def failures(self) -> list[Outcome]:
        """The nights that gave an error."""
        return [outcome for outcome in self if outcome.error is not None]

    def to_dataframe(self) -> Any:
        """A pandas table with each night's summary or error.

        Returns
        -------
        DataFrame
            A row per night: its file, the fields of `Summary`, any error, its sleeper and start,
            and any further columns of the manifest.

        Raises
        ------
        ImportError
            If pandas is not installed.
        """
        return checks.optional_module("pandas", "to_dataframe()").DataFrame(records(self))

    def __len__(self) -> int:
        return len(self._outcomes)

    @overload
    def __getitem__(self, index: int) -> Outcome: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Outcome]: ...

    def __getitem__(self, index: int | slice) -> Outcome | Sequence[Outcome]:
        return self._outcomes[index]

    def __repr__(self) -> str:
        return text_table(self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._rows())

    def _rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [("night", "length", "snores", "per hour", "dBFS", "status")]
        for outcome in self:
            name, s = printable(outcome.name), outcome.summary
            if s is None:
                rows.append((name, "", "", "", "", "failed" if outcome.error else "ok"))
                continue
            cells = f"{s.snore_count:,}", figure(s.snore_index, 0), figure(s.mean_intensity)
            rows.append((name, span_text(s.duration), *cells, "doubtful" if s.warnings else "ok"))
        return rows


def records(batch: Batch) -> list[dict[str, Any]]:
    return [
        {
            "file": printable(outcome.name),
            **figures(outcome.summary),
            "error": outcome.error or "",
            "sleeper": outcome.sleeper or "",
            "start_time": outcome.start_time.isoformat(" ") if outcome.start_time else "",
            **dict(outcome._columns),
        }
        for outcome in batch
    ]
