"""Triangular filters, evenly spaced in mels."""

import numpy as np

from snorehmm.core.runtime.arrays import Array


def mel_filters(
    count: int, fft_size: int, rate: float, band: tuple[float, float] | None = None
) -> Array:
    """(filters, bins) over `band`, in hertz; by default, up to half the rate.

    Each corner is rounded down to a bin, as in python_speech_features, whose filters the bundled
    weights were fitted on. Importing that package would load scipy's FFT into every process.
    """
    first, last = 2595 * np.log10(1 + np.divide(band or (0, rate / 2), 700))
    hertz = 700 * (10 ** (np.linspace(first, last, count + 2) / 2595) - 1)
    corners = np.floor((fft_size + 1) * hertz / rate)[:, None]
    low, peak, high = corners[:-2], corners[1:-1], corners[2:]
    bins = np.arange(fft_size // 2 + 1)
    rising = (bins - low) / np.maximum(peak - low, 1)
    falling = (high - bins) / np.maximum(high - peak, 1)
    return np.asarray(np.maximum(np.where(bins < peak, rising, falling), 0))
