"""Whether some sound is the recording that a result was made from."""

import math
import warnings
from collections.abc import Sequence
from pathlib import PureWindowsPath

import numpy as np

from snorehmm.core.errors import LabelError, SnoreHMMWarning
from snorehmm.core.segments import Segment, Timeline
from snorehmm.io.audio.reader import Reader

# Codecs pad, so a converted copy is a little longer or shorter.
_LENGTH_SLACK = 0.5
# Levels are compared if so many are known, and they vary by so many decibels.
_FEWEST_LEVELS, _LEAST_SPREAD, _LEAST_CORRELATION = 10, 3.0, 0.5


def _recording_seconds(timeline: Timeline, reader: Reader) -> float | None:
    """The recording's length, if known. An old result does not say whether it is only a part."""
    if timeline.recording_seconds is not None:
        return timeline.recording_seconds if timeline.recording_seconds < math.inf else None
    stems = {PureWindowsPath(name).stem for name in (timeline.source, reader.source) if name}
    return timeline.end if timeline.model and not timeline.start and len(stems) == 2 else None


def check_length(timeline: Timeline, reader: Reader, seconds: float | None = None) -> None:
    """`seconds` is the sound's length, if that has been counted already."""
    if (own := _recording_seconds(timeline, reader)) is None:
        return
    if seconds is None:
        seconds = reader.stated_seconds()
        if seconds is None or abs(seconds - own) > _LENGTH_SLACK:  # A header may only guess.
            seconds = sum(len(block.samples) / block.rate for block in reader.blocks())
    if abs(seconds - own) > _LENGTH_SLACK:
        raise LabelError(
            f"The result is of {timeline.source or 'a recording'}, which lasts {own:,.1f} s, but "
            f"{reader.name} lasts {seconds:,.1f} s. Give the recording that it was made from."
        )


def warn_of_other_length(timeline: Timeline, reader: Reader) -> None:
    """For sound that is only shown or played."""
    try:
        check_length(timeline, reader)
    except LabelError as error:
        warnings.warn(str(error), SnoreHMMWarning, stacklevel=3)


def level_difference(known: Sequence[Segment], measured: Sequence[Segment], name: str) -> float:
    """The typical difference in dB between the same segments' levels; NaN if none are known.

    Nights of one recorder often have one length. But another channel or gain still rises and falls
    with the result's levels, and another night does not, so that is refused.
    """
    pairs = np.reshape(
        [(a.level_db, b.level_db) for a, b in zip(known, measured, strict=True)], (-1, 2)
    )
    old, new = pairs[np.isfinite(pairs).all(axis=1)].T
    is_telling = len(old) >= _FEWEST_LEVELS and old.std() >= _LEAST_SPREAD
    if is_telling and not (new.std() > 0 and np.corrcoef(old, new)[0, 1] >= _LEAST_CORRELATION):
        raise LabelError(
            f"{name} is not loud and quiet where the result says that its recording was. Give the "
            f"recording, and the channel, that the result was made from."
        )
    return float(np.median(np.abs(new - old))) if len(old) else math.nan
