"""Sun et al.: normalised sub-band means and deviations, classified frame by frame."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Self

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter
from scipy.special import softmax

from snorehmm.core.container import Arrays
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.stages import Chain, Stage
from snorehmm.core.segments import SNORE
from snorehmm.io.audio.resampling import Resampler
from snorehmm.methods.detectors import base, strangers
from snorehmm.methods.detectors.base import Cases, Detector, Verdicts
from snorehmm.methods.detectors.minutes import Minute, by_minute
from snorehmm.methods.detectors.svm import Svm, fit_svm, svm_from

RATE, WINDOW, STEP = 4_000, 512, 256
_LOWEST, _SUB_BAND_TOPS, _HIGHEST = 50, (300, 550, 800), 2_000
_MEDIAN_FRAMES = 5
_HERTZ = scipy.fft.rfftfreq(WINDOW, 1 / RATE)


def _spectra(frames: Array) -> Array:
    return np.asarray(np.abs(scipy.fft.rfft(frames * np.hamming(WINDOW))) ** 2)


def sub_band_features(power: Array) -> Array:
    """(frames, 6): each sub-band's mean power, then its deviation, over that of 50 to 2,000 Hz."""
    bands = [power[:, (_HERTZ >= _LOWEST) & (top >= _HERTZ)] for top in (*_SUB_BAND_TOPS, _HIGHEST)]
    moments = np.array(
        [[band.mean(axis=1) for band in bands], [band.std(axis=1) for band in bands]]
    )
    return np.asarray((moments[:, :-1] / np.maximum(moments[:, -1:], 1e-30)).reshape(6, -1).T)


def _over_the_room(power: Array) -> Array:
    """Ours. A room's rumble has a snore's ratios, so the spectrum is first divided by the room's.

    Two levels follow the paper's six values: over the room, and under the loudest sound nearby.
    """
    excess = power / strangers.background(power, RATE / STEP)
    level = 10 * np.log10(np.maximum(excess[:, _HERTZ >= _LOWEST].mean(axis=1), 0.5))
    below = strangers.below_loudest(level, RATE / STEP)
    return np.column_stack([sub_band_features(excess), np.minimum(level, 30), below])


def _describe(
    measure: Callable[[Array], Array], minutes: Sequence[Minute[None]], index: int
) -> Cases:
    """The frames that start in this minute, on a grid that runs through the whole night."""
    own, margin = minutes[index], _MEDIAN_FRAMES // 2
    origin = round(own.start * RATE)
    first, stop = -(-origin // STEP), -(-(origin + len(own.samples)) // STEP)
    numbers = np.arange(first, stop)
    samples = np.pad(np.concatenate([m.samples for m in minutes]), (margin * STEP, 2 * WINDOW))
    frames = sliding_window_view(samples, WINDOW)[
        first * STEP - round(minutes[0].start * RATE) :: STEP
    ]
    features = median_filter(
        measure(_spectra(frames[: len(numbers) + 2 * margin])), (_MEDIAN_FRAMES, 1)
    )
    spans = (numbers[:, None] + [0.5, 1.5]) * STEP / RATE
    spans[numbers == 0, 0] = 0
    return Cases(spans, features[margin : margin + len(numbers)].astype(np.float32))


class Sun(Detector):
    """It learns every class in the labels, so inhaling and exhaling can be kept apart."""

    _KIND, _FEATURE_COUNT, _IS_FRAMEWISE = "sun", 8, True
    _measure = staticmethod(_over_the_room)

    @classmethod
    def _cases(cls) -> Stage:
        describe = partial(_describe, cls._measure)
        return Chain(Resampler(base.RATE, RATE), by_minute(RATE, lambda _: None, 1, describe))

    @classmethod
    def _fitted(cls, features: Array, labels: Array, seed: int) -> Self:
        classes = [SNORE, *sorted(set(labels.tolist()) - {SNORE})]
        units = np.array([classes.index(label) for label in labels.tolist()])
        return cls(fit_svm(features, units, len(classes), seed), classes)

    def _judged(self, cases: Cases, sensitivity_bias: float) -> Verdicts:
        margins = self._margins(cases.features)
        margins[:, 0] += sensitivity_bias + self._BIAS / 2
        return Verdicts(
            cases.spans, margins.argmax(axis=1), softmax(2 * margins, axis=1).max(axis=1)
        )

    def _margins(self, features: Array) -> Array:
        """Ours: smoothed, and the snore's own machine decides whether it is one."""
        margins = strangers.smoothed(self._classifier.margins(features), RATE / STEP)
        margins[:, 1:] -= margins[:, 1:].max(axis=1, keepdims=True)
        return margins

    @classmethod
    def _classifier_from(cls, arrays: Arrays, classes: int) -> Svm:
        return svm_from(arrays, cls._FEATURE_COUNT, classes)


DETECTOR = Sun
