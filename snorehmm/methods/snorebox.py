"""SnoreBox (2020): energy, entropy and the largest Lyapunov exponent, judged by an SVM."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.signal import butter, sosfilt
from scipy.special import entr

from snorehmm.core.container import Arrays
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.stages import Chain, Stage
from snorehmm.core.segments import SNORE
from snorehmm.io.audio.resampling import Resampler
from snorehmm.methods.detectors import base, strangers
from snorehmm.methods.detectors.base import OTHER, Cases, Detector, Verdicts, snore_or_other
from snorehmm.methods.detectors.lyapunov import largest_exponents
from snorehmm.methods.detectors.minutes import Minute, by_minute
from snorehmm.methods.detectors.svm import Svm, fit_svm, svm_from

RATE, PARTS = 8_000, 50
_LEVELS, _TENTH = 16, PARTS // 10
# The paper filters out the room's noise too, but the band that it gives lies above what it records.
_NO_RUMBLE = butter(2, 100, "highpass", fs=RATE, output="sos")


def amplitude_entropy(rows: Array) -> Array:
    """Shannon entropy, in bits, of each row's samples over 16 levels between its extremes."""
    low, span = rows.min(axis=1, keepdims=True), np.ptp(rows, axis=1, keepdims=True)
    levels = np.minimum((rows - low) / np.maximum(span, 1e-20) * _LEVELS, _LEVELS - 1).astype(int)
    cells = levels + _LEVELS * np.arange(len(rows))[:, None]
    counts = np.bincount(cells.ravel(), minlength=_LEVELS * len(rows)).reshape(-1, _LEVELS)
    return np.asarray(entr(counts / rows.shape[1]).sum(axis=1) / np.log(2))


def in_parts(samples: Array, parts: int) -> Array:
    """A row for each fiftieth of a second, filled up to a multiple of `parts` rows."""
    size = RATE // PARTS
    return np.pad(samples, (0, -len(samples) % (parts * size))).reshape(-1, size)


def cases_of(start: float, rows: Array, energies: Sequence[Array], parts: int) -> Cases:
    """Each holds the features of so many `parts`."""
    exponents = largest_exponents(rows, dimensions=3, lag=2, exclude=10, steps=4)
    features = np.column_stack([*energies, amplitude_entropy(rows), exponents]).astype(np.float32)
    count = len(rows) // parts
    spans = start + (np.arange(count)[:, None] + np.array([0.0, 1])) * parts / PARTS
    return Cases(spans, features.reshape(count, -1))


def _describe(minutes: Sequence[Minute[None]], index: int) -> Cases:
    """Ours: energy over the room's, as well as under the loudest; and tenths, not seconds."""
    rows = in_parts(sosfilt(_NO_RUMBLE, minutes[index].samples), _TENTH)
    power = np.mean(np.square(rows), axis=1)
    energy = 10 * np.log10(np.maximum(power / strangers.background(power, PARTS), 0.1))
    energies = np.minimum(energy, 30), strangers.below_loudest(energy, PARTS)
    return cases_of(minutes[index].start, rows, energies, _TENTH)


class Snorebox(Detector):
    """The machine judges each fiftieth of a second, and the mean margin around it decides."""

    _KIND, _IS_FRAMEWISE = "snorebox", True
    _VALUES, _FEATURE_COUNT, _described = 4, 4 * _TENTH, staticmethod(_describe)

    @classmethod
    def _cases(cls) -> Stage:
        return Chain(Resampler(base.RATE, RATE), by_minute(RATE, lambda _: None, 0, cls._described))

    @classmethod
    def _fitted(cls, features: Array, labels: Array, seed: int) -> Self:
        units = np.repeat(labels != SNORE, cls._FEATURE_COUNT // cls._VALUES).astype(int)
        return cls(fit_svm(features.reshape(-1, cls._VALUES), units, 1, seed), (SNORE, OTHER))

    def _judged(self, cases: Cases, sensitivity_bias: float) -> Verdicts:
        margins = self._classifier.margins(cases.features.reshape(-1, self._VALUES))
        means = self._smoothed(margins.reshape(len(cases.spans), -1).mean(axis=1))
        return snore_or_other(cases.spans, 2 * (means + sensitivity_bias) + self._BIAS)

    def _smoothed(self, margins: Array) -> Array:
        return strangers.smoothed(margins, PARTS / _TENTH)

    @classmethod
    def _classifier_from(cls, arrays: Arrays, classes: int) -> Svm:
        return svm_from(arrays, cls._VALUES, 1)


DETECTOR = Snorebox
