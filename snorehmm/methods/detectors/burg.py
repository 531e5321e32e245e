"""All-pole models by Burg's method, and the peaks of their spectra."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.fft

from snorehmm.core.runtime.arrays import Array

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
    forward = backward = np.asarray(samples, np.float64) - np.mean(samples, dtype=np.float64)
    polynomial, power = np.eye(order + 1)[0], float(forward @ forward) / len(forward)
    for stage in range(1, min(order + 1, len(samples))):
        forward, backward = forward[1:], backward[:-1]
        size = max(float(forward @ forward + backward @ backward), 1e-300)
        reflection = -2 * float(forward @ backward) / size
        forward, backward = forward + reflection * backward, backward + reflection * forward
        polynomial[: stage + 1] += reflection * polynomial[stage::-1]
        power *= 1 - reflection**2
    return polynomial, power


def first_peaks(polynomial: Array, power: float, rate: int) -> Formants:
    response = np.maximum(np.abs(scipy.fft.rfft(polynomial, _SPECTRUM_SIZE)) ** 2, 1e-30)
    density = 2 * power / rate / response
    peaks = np.flatnonzero((density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:]))[:3] + 1
    missing = np.full(3 - len(peaks), np.nan)
    return Formants(
        np.append(peaks * rate / _SPECTRUM_SIZE, missing), np.append(density[peaks], missing)
    )
