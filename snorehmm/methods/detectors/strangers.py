"""What we add to the published detectors, so that they hold on strangers' recordings.

Each paper had one recorder at one distance, so a spectrum or a level meant the same all night.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from snorehmm.core.runtime.arrays import Array

_NEARBY_SECONDS, _DEEPEST_DB = 8.0, 30.0
_SMOOTHING_SECONDS = 0.5


def background(power: Array, rate: float) -> Array:
    """Each column's level in the quietest tenth of the sound. `rate` is rows per second."""
    non_silent = power[power.reshape(len(power), -1).any(axis=1)]
    if not len(non_silent):
        return np.ones(power.shape[1:])
    smooth = uniform_filter1d(non_silent, max(1, round(0.3 * rate)), axis=0)
    floor = np.percentile(smooth[:: max(1, round(0.1 * rate))], 10, axis=0)
    return np.asarray(np.maximum(floor, max(1e-5 * floor.max(), 1e-9 * smooth.mean())))


def below_loudest(decibels: Array, rate: float) -> Array:
    """How far each level is below the loudest sound nearby, which is usually a snore."""
    sustained = uniform_filter1d(decibels, max(1, round(0.3 * rate)))
    loudest = maximum_filter1d(sustained, round(_NEARBY_SECONDS * rate))
    return np.asarray(np.clip(loudest - decibels, -_DEEPEST_DB, _DEEPEST_DB))


def smoothed(margins: Array, rate: float) -> Array:
    """A moving mean, so that one doubtful frame neither makes a snore nor splits one."""
    return np.asarray(uniform_filter1d(margins, round(_SMOOTHING_SECONDS * rate) | 1, axis=0))
