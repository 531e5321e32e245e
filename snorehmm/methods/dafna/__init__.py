"""Dafna, Tarasiuk and Zigel (2013): events in denoised sound, classified by AdaBoost."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from snorehmm.core.container import Arrays
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.stages import Chain, Stage
from snorehmm.core.segments import SILENCE, SNORE
from snorehmm.methods.dafna.boosting import Stumps, fit_stumps, forward_selection, stumps_from
from snorehmm.methods.dafna.events import (
    FRAME_RATE,
    find_events,
    frame_levels,
    histogram_threshold,
    smoothed,
)
from snorehmm.methods.dafna.features import FAMILIES, event_features
from snorehmm.methods.dafna.wiener import Suppressor
from snorehmm.methods.detectors.base import OTHER, RATE, Cases, Detector, Verdicts, snore_or_other
from snorehmm.methods.detectors.minutes import Minute, by_minute

_WEAK_LEARNERS = 300
_VALLEY_REACH, _VALLEY_BIN, _FEWEST_FOR_VALLEY = 1.5, 0.25, 100


def valley_threshold(scores: Array) -> float:
    """The dip near zero between a sleeper's snores and other sounds; zero if none is clear."""
    if len(scores) < _FEWEST_FOR_VALLEY:
        return 0.0
    centres = np.arange(-40, 41) * _VALLEY_BIN
    edges = np.append(centres - _VALLEY_BIN / 2, centres[-1] + _VALLEY_BIN / 2)
    counts = uniform_filter1d(np.histogram(scores, edges)[0].astype(float), 5)
    near = np.flatnonzero(np.abs(centres) <= _VALLEY_REACH)
    lowest = near[np.lexsort((np.abs(centres[near]), counts[near].round(6)))[0]]
    lower_peak = min(counts[:lowest].max(), counts[lowest + 1 :].max())
    is_clear = counts[lowest] < lower_peak / 2 and lower_peak >= 5
    return float(centres[lowest]) if is_clear else 0.0


def _measure(samples: Array) -> tuple[Array, float]:
    levels = frame_levels(samples)
    return levels, histogram_threshold(levels)


def _describe(minutes: Sequence[Minute[tuple[Array, float]]], index: int) -> Cases:
    raw = [minute.measured[1] for minute in minutes]
    near = range(max(0, index - 1), min(len(minutes), index + 2))
    samples = np.concatenate([minutes[i].samples for i in near])
    levels = [minutes[i].measured[0] for i in near]
    thresholds = np.repeat([smoothed(raw, i) for i in near], list(map(len, levels)))
    own = range(len(levels[0]) if index else 0, sum(map(len, levels[: 2 if index else 1])))
    joined = np.concatenate(levels)
    found = [event for event in find_events(samples, joined, thresholds) if event[0] in own]
    rows = [event_features(samples, joined, thresholds[a:b].min(), a, b) for a, b in found]
    spans = minutes[near[0]].start + np.reshape(found, (-1, 2)) / FRAME_RATE
    return Cases(spans, np.array(rows, np.float32).reshape(-1, Dafna._FEATURE_COUNT))


class Dafna(Detector):
    """The decision threshold is set anew for each recording."""

    _KIND, _FEATURE_COUNT, _IS_FRAMEWISE = "dafna", sum(FAMILIES.values()), False

    @classmethod
    def _cases(cls) -> Stage:
        return Chain(Suppressor(RATE), by_minute(RATE, _measure, 3, _describe))

    @classmethod
    def _fitted(cls, features: Array, labels: Array, seed: int) -> Self:
        truth = labels == SNORE
        stumps = fit_stumps(
            features, truth, forward_selection(features, truth), _WEAK_LEARNERS, seed
        )
        return cls(stumps, (SNORE, OTHER, SILENCE))

    def _judged(self, cases: Cases, sensitivity_bias: float) -> Verdicts:
        scores = self._classifier.scores(cases.features)
        scores += self._BIAS
        return snore_or_other(cases.spans, scores - valley_threshold(scores) + 3 * sensitivity_bias)

    @classmethod
    def _classifier_from(cls, arrays: Arrays, classes: int) -> Stumps:
        return stumps_from(arrays, cls._FEATURE_COUNT)


DETECTOR = Dafna
