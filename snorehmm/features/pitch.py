"""Pitch and harmonicity from the autocorrelation of frames, after Boersma (1993)."""

import math
from functools import cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from snorehmm.core.runtime.arrays import Array

RATE, LOWEST_HERTZ, HIGHEST_HERTZ = 8_000, 20, 500
_SHORTEST = RATE // HIGHEST_HERTZ
# A frame holds three periods of the lowest pitch.
_FRAME, _HOP, _FFT_SIZE = 1280, 640, 2048
# Above this, a snore's pulses are too irregular in shape to repeat.
_TOP_HERTZ = 1500
# Multiples of a period match as well as the period, so each octave down costs this much.
_OCTAVE_COST, _ENVELOPE_OCTAVE_COST = 0.03, 0.1
# A frame is voiced if its normalised autocorrelation peaks this high.
_VOICED, _CLEARLY_VOICED = 0.45, 0.9
# The envelope is taken at this fraction of the rate. It counts if this share of its power varies.
_THINNING, _LEAST_MODULATION = 4, 0.05
# A sound has a pitch if frames with this share of its energy agree on it, within the ratio below.
_LEAST_SHARE, _AGREEING_RATIO = 0.3, 1.15


@cache
def _window(size: int) -> tuple[Array, Array]:
    """A Hann window, and its own normalised autocorrelation."""
    window = np.hanning(size + 2)[1:-1]
    own = scipy.fft.irfft(np.abs(scipy.fft.rfft(window, _FFT_SIZE)) ** 2)
    return window.astype(np.float32), (own / own[0]).astype(np.float32)


def frame_pitches(samples: Array) -> Array:
    """(frames, 4): each one's pitch, highest autocorrelation, energy, and whether it is voiced."""
    size = min(_FRAME, len(samples) // 32 * 32)
    longest = min(RATE // LOWEST_HERTZ + 8, size // 3)
    if longest < _SHORTEST + 3:
        return np.empty((0, 4))
    window, of_window = _window(size)
    frames = sliding_window_view(samples, size)[::_HOP]
    bins = scipy.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * window, _FFT_SIZE)
    bins = bins[:, : _TOP_HERTZ * _FFT_SIZE // RATE]
    hertz, heights, energies = _best_peaks(bins, of_window, longest, _OCTAVE_COST)
    # Uneven pulses repeat less well than the formant that rings after each. The envelope has only
    # the pulses, so it overrules a much higher pitch, or a weaker one.
    envelopes = np.abs(scipy.fft.ifft(bins, _FFT_SIZE // _THINNING))[:, : size // _THINNING]
    thinned = window[::_THINNING]
    ripples = envelopes - envelopes.sum(axis=1, keepdims=True) / thinned.sum() * thinned
    slow = _best_peaks(
        scipy.fft.rfft(ripples, _FFT_SIZE // _THINNING), of_window, longest, _ENVELOPE_OCTAVE_COST
    )
    is_deep = np.square(ripples).sum(axis=1) > _LEAST_MODULATION * np.square(envelopes).sum(axis=1)
    is_pulsed = is_deep & (slow[1] >= _VOICED) & ((hertz > 1.5 * slow[0]) | (heights < slow[1]))
    is_pulsed &= heights < _CLEARLY_VOICED
    return np.column_stack(
        [np.where(is_pulsed, slow[0], hertz), heights, energies, is_pulsed | (heights >= _VOICED)]
    )


def _best_peaks(
    bins: Array, of_window: Array, longest: int, octave_cost: float
) -> tuple[Array, Array, Array]:
    """From each frame's spectrum: the best frequency, its autocorrelation, and the energy."""
    sums = scipy.fft.irfft(bins.real**2 + bins.imag**2, _FFT_SIZE)[:, : longest + 1]
    values = sums / np.maximum(sums[:, :1], 1e-30) / of_window[: longest + 1]
    before, middle, after = (values[:, _SHORTEST + n : longest + n] for n in (-1, 0, 1))
    # A ripple on the slope of a rumble is no period, so the curve must first have fallen.
    has_fallen = np.minimum.accumulate(values, axis=1)[:, _SHORTEST:longest] < middle - _VOICED
    is_peak = (middle > before) & (middle >= after) & has_fallen
    # A parabola through three values places each peak between samples.
    shifts = (before - after) * is_peak / np.where(is_peak, 2 * (before + after) - 4 * middle, 1)
    heights, lags = (
        np.minimum(middle - (before - after) * shifts / 4, 1) * is_peak,
        np.arange(_SHORTEST, longest),
    )
    scores = np.where(is_peak, heights - octave_cost * np.log2(lags), -np.inf)
    best = np.arange(len(bins)), scores.argmax(axis=1)
    return RATE / (lags[best[1]] + shifts[best]), heights[best], sums[:, 0]


def pitch_of(frames: Array) -> tuple[float, float]:
    """A sound's pitch in Hz, or NaN for noise; and its harmonics-to-noise ratio in dB."""
    hertz, heights, energies, is_voiced = frames.T
    if not (total := energies.sum()) > 0:
        return math.nan, math.nan
    periodic = min(max(float(heights @ energies / total), 0.01), 0.999)
    harmonicity = 10 * math.log10(periodic / (1 - periodic))
    order = np.flatnonzero(is_voiced)
    if not len(order):
        return math.nan, harmonicity
    order = order[np.argsort(hertz[order])]
    hertz, passed = hertz[order], np.append(0, np.cumsum(energies[order]))
    # The pitch is the weighted median of the largest group of frames that agree.
    stops = np.searchsorted(hertz, hertz * _AGREEING_RATIO**2)
    first = int((passed[stops] - passed[:-1]).argmax())
    low, high = passed[first], passed[stops[first]]
    if high - low < _LEAST_SHARE * total:
        return math.nan, harmonicity
    return float(hertz[np.searchsorted(passed, (low + high) / 2) - 1]), harmonicity
