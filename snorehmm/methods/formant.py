"""Interest regions and their formants, as published for smartphones. The classifier is ours."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Self

import numpy as np
import scipy.fft
from scipy.ndimage import binary_closing, grey_opening, uniform_filter1d

from snorehmm.core import checks
from snorehmm.core.container import Arrays
from snorehmm.core.runtime.arrays import Array, runs
from snorehmm.core.runtime.stages import Chain, Stage
from snorehmm.core.segments import SILENCE, SNORE, Segment
from snorehmm.features.burg import ORDER, RATE, Formants, burg, first_peaks
from snorehmm.io.audio.mono import excerpts
from snorehmm.io.audio.reader import Audio, Reader
from snorehmm.io.audio.resampling import Resampler
from snorehmm.methods.detectors import base, strangers
from snorehmm.methods.detectors.base import OTHER, Cases, Detector, Verdicts, snore_or_other
from snorehmm.methods.detectors.minutes import Minute, by_minute
from snorehmm.methods.detectors.svm import Svm, fit_svm, svm_from

PIECE = 800
_LONGEST_ANALYSED = 30.0
_BAND_EDGES = np.geomspace(60, 3900, 17).astype(int) * PIECE // RATE
_LEAST_DB, _SHARE_OF_LOUDEST = 3.5, 0.4


def _levels_over_the_room(samples: Array) -> Array:
    """Ours: each piece's level in dB, with every band counted against the room's own."""
    pieces = samples[: len(samples) // PIECE * PIECE].reshape(-1, PIECE)
    power = np.abs(scipy.fft.rfft(pieces * np.hanning(PIECE).astype(np.float32))) ** 2
    bands = np.add.reduceat(power, _BAND_EDGES, axis=1)[:, :-1].astype(np.float64)
    excess = bands / strangers.background(bands, RATE / PIECE)
    level = 10 * np.log10(np.maximum(excess.mean(axis=1), 0.5))
    # What holds steady for 8 s is the room too, such as a fan that has come on.
    return np.asarray(level - np.maximum(grey_opening(uniform_filter1d(level, 5), 80), 0))


def _regions_over_the_room(samples: Array) -> list[tuple[int, int, list[float]]]:
    """Ours. Six times the room is 16 dB, which many a snore never reaches, and loud breathing does.

    The threshold lies part of the way up to the loudest sound nearby, and both levels are kept.
    """
    if len(samples) < PIECE:
        return []
    level = _levels_over_the_room(samples)
    below = strangers.below_loudest(level, RATE / PIECE)
    spikes = level > np.maximum(_LEAST_DB, _SHARE_OF_LOUDEST * (level + below))
    return [
        (a, b, [min(level[a:b].mean(), 30), below[a:b].mean()])
        for a, b in runs(spikes | binary_closing(spikes, np.ones(2)))
        if b - a > 1
    ]


def formants(
    audio: Audio,
    segments: Iterable[Segment],
    *,
    sample_rate: float | None = None,
    channel: int | str | None = None,
) -> Formants:
    """The first three peaks of each segment's order-40 Burg spectrum at 8 kHz.

    Parameters
    ----------
    audio, sample_rate, channel
        As for `segment`.
    segments : iterable of Segment
        Such as ``night.snores``. Of a long one, the first 30 s are used.

    Returns
    -------
    Formants
        ``frequencies`` and ``magnitudes``, each (segments, 3).

    Raises
    ------
    AudioError
        If the sound cannot be read, or ends before a segment.
    """
    wanted = list(segments)
    for segment in wanted:
        checks.instance("Each segment", segment, Segment)
    spans = [(s.start, min(s.end, s.start + _LONGEST_ANALYSED)) for s in wanted]
    found = np.full((2, len(wanted), 3), np.nan)
    for index, samples in excerpts(Reader(audio, sample_rate, channel), RATE, spans):
        if len(samples):
            found[:, index] = first_peaks(*burg(samples, ORDER), RATE)
    return Formants(*found)


def _describe(kind: type[Formant], minutes: Sequence[Minute[None]], index: int) -> Cases:
    samples, own = np.concatenate([minute.samples for minute in minutes]), minutes[index]
    offset = round((own.start - minutes[0].start) * RATE)
    spans, rows = [], []
    for first, stop, levels in kind._regions(samples):
        if offset <= first * PIECE < offset + len(own.samples):
            region = samples[first * PIECE : stop * PIECE]
            hertz, densities = first_peaks(*burg(region, ORDER), RATE)
            shares = np.nan_to_num(densities / max(float(region.var()), 1e-30)) + 1e-9
            logs = np.log([*np.nan_to_num(hertz, nan=RATE / 2), *shares, len(region) / RATE])
            rows.append([*logs, *levels])
            spans.append(minutes[0].start + np.array([first, stop]) * PIECE / RATE)
    return Cases(
        np.reshape(spans, (-1, 2)), np.array(rows, np.float32).reshape(-1, kind._FEATURE_COUNT)
    )


class Formant(Detector):
    """An SVM on each region's three formants, their shares of its power, its length and level."""

    _KIND, _FEATURE_COUNT, _IS_FRAMEWISE = "formant", 9, False
    _regions = staticmethod(_regions_over_the_room)

    @classmethod
    def _cases(cls) -> Stage:
        describe = partial(_describe, cls)
        return Chain(Resampler(base.RATE, RATE), by_minute(RATE, lambda _: None, 1, describe))

    @classmethod
    def _fitted(cls, features: Array, labels: Array, seed: int) -> Self:
        return cls(
            fit_svm(features, (labels != SNORE).astype(int), 1, seed), (SNORE, OTHER, SILENCE)
        )

    def _judged(self, cases: Cases, sensitivity_bias: float) -> Verdicts:
        margins = self._classifier.margins(cases.features)[:, 0]
        return snore_or_other(cases.spans, 2 * (margins + sensitivity_bias) + self._BIAS)

    @classmethod
    def _classifier_from(cls, arrays: Arrays, classes: int) -> Svm:
        return svm_from(arrays, cls._FEATURE_COUNT, 1)


DETECTOR = Formant
