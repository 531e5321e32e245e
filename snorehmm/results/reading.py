"""Reading a `Segmentation` from a label file."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime
from typing import IO, Any

from snorehmm.core import checks
from snorehmm.core.errors import LabelError
from snorehmm.core.files import PathLike, name_of
from snorehmm.core.segments import (
    MOST_HOURS,
)
from snorehmm.io.labels import files
from snorehmm.io.labels.names import LabelMap
from snorehmm.results.segmentation import Segmentation, wrapped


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
    sleeper: str | None = None,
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
    sleeper : str, optional
        For the file of corrections that a couple's report downloads.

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
        path, tier, recording, column, encoding, label_map, False, start_time, duration, sleeper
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
