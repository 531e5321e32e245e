"""A-weighted levels from the spectra that the features need anyway."""

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.features.settings import Grid

_FITTED_BINS, _LOWEST_HERTZ, _TONES = 32, 16.0, 96
# Keeps the fitted weights near the curve's own, so that single frames stay steady.
_RESTRAINT = 0.1


def a_weighting(hertz: Array) -> Array:
    """The power gain of the A-weighting curve (IEC 61672), 1 at 1 kHz."""

    def response(f2: Array | float) -> Array | float:
        poles = (f2 + 20.6**2) ** 2 * (f2 + 107.7**2) * (f2 + 737.9**2) * (f2 + 12194.0**2) ** 2
        return f2**4 / poles

    return np.asarray(response(np.square(hertz, dtype=np.float64)) / response(1e6))


def bin_weights(grid: Grid, taper: Array, emphasis: float) -> Array:
    """Weights that take a pre-emphasised, tapered power spectrum to an A-weighted mean square.

    The taper smears a tone over some 130 Hz. In the bass the curve is so steep that this would
    read several decibels high, so the lowest bins' weights are fitted to give tones their due.
    Some come out negative.
    """

    def wanted(hertz: Array) -> Array:
        delay = np.exp(-2j * np.pi * hertz / grid.rate)
        return np.asarray(a_weighting(hertz) / np.abs(1 - emphasis * delay) ** 2)

    hertz = np.fft.rfftfreq(grid.fft_size, 1 / grid.rate)
    weights, low = wanted(np.maximum(hertz, 1)), slice(min(_FITTED_BINS, len(hertz) // 2))
    tones = np.geomspace(_LOWEST_HERTZ, hertz[low.stop], _TONES)
    waves = taper * np.exp(2j * np.pi * np.outer(tones, np.arange(len(taper))) / grid.rate)
    power = np.abs(np.fft.fft(waves, grid.fft_size)) ** 2 / (grid.fft_size * np.sum(taper**2))
    bins = np.arange(len(hertz))
    spread = (power[:, bins] + power[:, -bins]) / wanted(tones)[:, None]
    scaled = spread[:, low] * wanted(np.maximum(hertz[low], 60))
    normal = scaled.T @ scaled + _RESTRAINT * np.eye(low.stop)
    change = np.linalg.solve(normal, scaled.T @ (1 - spread @ weights))
    weights[low] += change * wanted(np.maximum(hertz[low], 60))
    return np.asarray(2 * weights / np.sum(taper**2))
