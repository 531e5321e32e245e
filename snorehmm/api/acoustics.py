"""A table of each snore's sound."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from snorehmm.core import checks
from snorehmm.core.segments import Segment
from snorehmm.io.audio.reader import Audio, Reader
from snorehmm.results.measures.acoustics import NAMES, described
from snorehmm.results.measures.intensity import Calibration, offset_of


def acoustics(
    audio: Audio,
    segments: Iterable[Segment],
    *,
    sample_rate: float | None = None,
    channel: int | str | None = None,
    calibration: Calibration | None = None,
) -> Any:
    """The pitch, spectrum and level of each segment, from one pass over the recording.

    Parameters
    ----------
    audio, sample_rate, channel
        As for `segment`.
    segments : iterable of Segment
        Such as ``night.snores``.
    calibration : Calibration, optional
        Give the three levels in dB SPL, not dBFS.

    Returns
    -------
    DataFrame
        A row for each segment, in the order given: ``start``, ``end``, ``label``; ``pitch_hz``
        (20 to 500; NaN for noise) and ``harmonicity_db``; ``peak_hz``, ``centroid_hz``, and the
        share of power in each band, from ``share_0_150`` to ``share_2000_8000``; the formants
        ``f1_hz`` to ``f3_hz``; ``level_db``, ``level_dba`` and the largest sample, ``peak_db``.

    Raises
    ------
    AudioError
        If the sound cannot be read, or ends before a segment.
    ImportError
        If pandas is not installed.

    Examples
    --------
    >>> pulses = np.arange(16_000) % 200 == 0
    >>> table = acoustics(0.1 * pulses, [Segment(0, 1, "snore")], sample_rate=16_000)
    >>> round(table.pitch_hz[0])
    80
    """
    pandas, offset = checks.optional_module("pandas", "acoustics()"), offset_of(calibration)
    checks.instance("segments", segments, Iterable)
    wanted = list(segments)
    for segment in wanted:
        checks.instance("Each segment", segment, Segment)
    values = np.empty((len(wanted), len(NAMES)))
    for index, row, _ in described(Reader(audio, sample_rate, channel), wanted):
        values[index] = row
    values[:, -3:] += offset or 0
    places = {name: [getattr(s, name) for s in wanted] for name in ("start", "end", "label")}
    return pandas.DataFrame(places | dict(zip(NAMES, values.T, strict=True)))
