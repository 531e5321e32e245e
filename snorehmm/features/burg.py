"""All-pole models by Burg's method, and the peaks of their spectra."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.fft

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import summing_kernel

# The smartphone paper's settings for formants.
RATE, ORDER = 8_000, 40
_SPECTRUM_SIZE = 4096


class Formants(NamedTuple):
    """The first three peaks of a spectrum; NaN where there are fewer.

    Attributes
    ----------
    frequencies : ndarray, (..., 3)
        In Hz.
    magnitudes : ndarray, (..., 3)
        Power spectral density at each, in full scale squared per Hz.
    """

    frequencies: Array
    magnitudes: Array


def burg(samples: Array, order: int) -> tuple[Array, float]:
    """The polynomial (1, a1, a2, ...) that whitens `samples`, and the power that is left."""
    forward = np.asarray(samples, np.float64) - np.mean(samples, dtype=np.float64)
    reflections = np.zeros(min(order, len(forward) - 1))
    polynomial, power = np.eye(1, order + 1)[0], float(forward @ forward) / len(forward)
    _lattice(forward, forward.copy(), reflections, polynomial)
    return polynomial, power * float(np.prod(1 - reflections**2))


@summing_kernel
def _lattice(forward: Array, backward: Array, reflections: Array, polynomial: Array) -> None:
    """Each stage chooses the reflection that leaves the least forward and backward error."""
    for stage in range(1, len(reflections) + 1):
        ahead, cross, size = forward[stage:], 0.0, 0.0
        for n in range(len(ahead)):
            cross += ahead[n] * backward[n]
            size += ahead[n] * ahead[n] + backward[n] * backward[n]
        reflection = reflections[stage - 1] = -2 * cross / max(size, 1e-300)
        for n in range(len(ahead)):
            a, b = ahead[n], backward[n]
            ahead[n], backward[n] = a + reflection * b, b + reflection * a
        for n in range(stage // 2 + 1):
            a, b = polynomial[n], polynomial[stage - n]
            polynomial[n], polynomial[stage - n] = a + reflection * b, b + reflection * a


def first_peaks(polynomial: Array, power: float, rate: int) -> Formants:
    response = np.maximum(np.abs(scipy.fft.rfft(polynomial, _SPECTRUM_SIZE)) ** 2, 1e-30)
    density = 2 * power / rate / response
    peaks = np.flatnonzero((density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:]))[:3] + 1
    missing = np.full(3 - len(peaks), np.nan)
    return Formants(
        np.append(peaks * rate / _SPECTRUM_SIZE, missing), np.append(density[peaks], missing)
    )
