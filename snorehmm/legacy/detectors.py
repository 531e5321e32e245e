"""The detectors of model format 1, which were fitted on the papers' features alone."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import binary_closing, minimum_filter1d, uniform_filter1d

from snorehmm.core.runtime.arrays import Array, runs
from snorehmm.methods import formant, snorebox, sun
from snorehmm.methods.dafna import Dafna
from snorehmm.methods.detectors.base import Cases, Detector
from snorehmm.methods.detectors.minutes import Minute
from snorehmm.methods.formant import PIECE

_AVERAGED_PIECES, _FACTOR = 15, 6
_BACKGROUND_PIECES, _BRIDGED_PIECES = 300, 2


class DafnaV1(Dafna):
    _REVISION, _BIAS = 1, 0


class SunV1(sun.Sun):
    """No levels, and no smoothing of the frames' margins."""

    _REVISION, _BIAS, _FEATURE_COUNT, _measure = 1, 0, 6, staticmethod(sun.sub_band_features)

    def _margins(self, features: Array) -> Array:
        return np.asarray(self._classifier.margins(features))


def _deviations(samples: Array) -> Array:
    return np.asarray(samples[: len(samples) // PIECE * PIECE].reshape(-1, PIECE).std(axis=1))


def interest_regions(samples: Array) -> list[tuple[int, int]]:
    """Runs of 0.1 s pieces whose deviation is six times the quietest 15-piece mean nearby."""
    deviations = _deviations(samples)
    if not deviations.any():
        return []
    means = uniform_filter1d(deviations, _AVERAGED_PIECES)
    means[minimum_filter1d(deviations, _AVERAGED_PIECES) == 0] = np.inf  # Muted, not quiet.
    spikes = deviations > _FACTOR * minimum_filter1d(means, _BACKGROUND_PIECES)
    return runs(spikes | binary_closing(spikes, np.ones(_BRIDGED_PIECES + 1)))


class FormantV1(formant.Formant):
    """The paper's own regions, and no levels."""

    _REVISION, _BIAS, _FEATURE_COUNT = 1, 0, 7

    @staticmethod
    def _regions(samples: Array) -> list[tuple[int, int, list[float]]]:
        return [(first, stop, []) for first, stop in interest_regions(samples)]


def _describe_seconds(minutes: Sequence[Minute[None]], index: int) -> Cases:
    rows = snorebox.in_parts(minutes[index].samples, snorebox.PARTS)
    power = np.mean(np.square(rows, dtype=np.float64), axis=1)
    background = np.percentile(power[power > 0], 10) if power.any() else 1.0
    energy = 10 * np.log10(np.maximum(power / background, 0.1))
    return snorebox.cases_of(minutes[index].start, rows, [energy], snorebox.PARTS)


class SnoreboxV1(snorebox.Snorebox):
    """Three features, and one decision for each whole second."""

    _REVISION, _BIAS = 1, 0
    _VALUES, _FEATURE_COUNT, _described = 3, 3 * snorebox.PARTS, staticmethod(_describe_seconds)

    def _smoothed(self, margins: Array) -> Array:
        return margins


REVISION_1: dict[str, type[Detector]] = {
    detector._KIND: detector for detector in (DafnaV1, SunV1, FormantV1, SnoreboxV1)
}
