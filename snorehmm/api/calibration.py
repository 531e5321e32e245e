"""Deriving a calibration from a recorded tone."""

from __future__ import annotations

import numpy as np

from snorehmm.core import checks
from snorehmm.core.errors import AudioError
from snorehmm.core.runtime.stages import Blocks, Chain, run
from snorehmm.core.segments import decibels
from snorehmm.io.audio.conditioning import Conditioner
from snorehmm.io.audio.reader import Audio, Reader
from snorehmm.results.measures.intensity import Calibration

_RATE, _PIECE = 16_000, 1_600
_STEADY_DB, _FEWEST_PIECES = 1.0, 5


def calibrate(
    audio: Audio,
    level_db: float = 94.0,
    *,
    sample_rate: float | None = None,
    channel: int | str | None = None,
) -> Calibration:
    """The calibration of a microphone, from its recording of a steady tone of known level.

    Parameters
    ----------
    audio, sample_rate, channel
        As for `segment`. Record the tone at the night's gain, with automatic gain off. It must
        fill at least a third of the recording.
    level_db : float
        The tone's unweighted sound pressure level at the microphone. At 1 kHz, that equals a
        meter's dB(A).

    Returns
    -------
    Calibration
        For `Segmentation.summary` and the plots.

    Raises
    ------
    AudioError
        If there is no steady tone, or it is clipped.

    Examples
    --------
    >>> tone = 0.1 * np.sin(2 * np.pi * 1_000 * np.arange(32_000) / 16_000)
    >>> round(calibrate(tone, 94, sample_rate=16_000).offset_db, 1)
    117.0
    """
    level_db = checks.number("level_db", level_db, 0, 160)
    reader = Reader(audio, sample_rate, channel)
    conditioner = Conditioner(_RATE, reader.name)
    pieces = run(Chain(conditioner, Blocks(_PIECE)), reader.blocks())
    levels = np.array([max(decibels(float(piece.var())), -200) for piece in pieces] or [-200])
    if {"clipping", "over_full_scale"} & {finding.code for finding in conditioner.findings()}:
        raise AudioError(f"The tone in {reader.name} is clipped. Record a quieter one.")
    steady = levels[np.abs(levels - np.percentile(levels, 80)) <= _STEADY_DB]
    if len(steady) < max(_FEWEST_PIECES, len(levels) / 3) or steady.max() <= -120:
        raise AudioError(
            f"{reader.name} holds no steady tone. It must last half a second, and fill a third "
            f"of the recording."
        )
    return Calibration(level_db - float(np.median(steady)))
