"""Resynthesising a sound from its outline, or smoothed spectrogram, with or without vibration.

Snoring and breathing clips come from different collections. A pair that differs only in vibration
keeps a model from telling them apart by their microphones.
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter

from snorehmm.core.runtime.arrays import Array
from snorehmm.training.scenes.timing import RATE

HOP = 192
_TAPER = np.sin(np.pi * (np.arange(2 * HOP) + 0.5) / (2 * HOP)).astype(np.float32)
HERTZ = np.fft.rfftfreq(2 * HOP, 1 / RATE)


def transform(samples: Array) -> Array:
    """Half-overlapping spectra, (frames, bins); frame ``i`` is centred on sample ``i * HOP``."""
    padded = np.pad(samples.astype(np.float32), (HOP, 2 * HOP))
    return np.asarray(scipy.fft.rfft(sliding_window_view(padded, 2 * HOP)[::HOP] * _TAPER))


def inverse_transform(spectra: Array, count: int) -> Array:
    frames = scipy.fft.irfft(spectra) * _TAPER
    return np.asarray((frames[:-1, HOP:] + frames[1:, :HOP]).ravel()[:count], np.float32)


def background(samples: Array) -> Array:
    """The power in each bin during the quietest sixth of a clip."""
    power = np.abs(transform(samples)[1:-2]) ** 2
    loudness = uniform_filter(np.log(power + 1e-20).mean(axis=1), 9)
    return np.asarray(power[loudness <= np.percentile(loudness, 16)].mean(axis=0))


def outline(samples: Array, floor: Array, bins: int) -> Array:
    """Power over the `floor`, smoothed over `bins` and over time until no flapping shows."""
    power = np.abs(transform(samples)) ** 2
    smooth = uniform_filter(uniform_filter(power, (11, bins)), (7, bins // 2 + 1))
    return np.asarray(np.maximum(smooth - 1.3 * uniform_filter(floor, bins), 0))


def reshaped(power: Array, seconds: float, pitch: float) -> Array:
    """An outline stretched to `seconds`, with its resonances `pitch` times as high."""
    rows = np.linspace(0, len(power) - 1, max(3, int(seconds * RATE / HOP))).round().astype(int)
    columns = np.minimum(np.arange(len(HERTZ)) / pitch + 0.5, len(HERTZ) - 1).astype(int)
    return np.asarray(power[rows][:, columns])


def as_noise(power: Array, rng: np.random.Generator) -> Array:
    """Smooth noise that follows an outline."""
    count = (len(power) - 1) * HOP
    noise = transform(rng.standard_normal(count, np.float32))[: len(power)]
    return inverse_transform(noise * np.sqrt(power / HOP, dtype=np.float32), count)


def vibrating(
    airflow: Array,
    hertz: float,
    sharpness: float,
    depth: float,
    hum: Array,
    rng: np.random.Generator,
) -> Array:
    """A snore made from a breath: amplitude-modulated to `depth`, plus a `hum` (a gain per bin)."""
    count = len(airflow)

    def wandering(knots: int, spread: float) -> Array:
        return np.interp(
            np.arange(count), np.linspace(0, count, knots), rng.normal(0, spread, knots)
        )

    drift = wandering(4, 0.12) + wandering(2 + count // 500, 0.08 * rng.random() ** 2)
    phase = np.cumsum(hertz * np.exp(drift)) / RATE
    # The flap starts once the flow is strong enough, and may stop before it ends.
    begins, ends = 0.45 * rng.random() ** 2, 1 - 0.3 * rng.random() ** 2
    places = [begins, begins + 0.08, ends - 0.08, ends]
    strength = np.interp(np.linspace(0, 1, count), places, [0, 1, 1, 0])
    opening = np.exp(-sharpness * (phase % 1))
    chopped = airflow * (1 + strength * depth * (opening / opening.std() / 2 - 0.6))
    pulses = np.diff(opening, prepend=0) * strength * np.exp(wandering(8, 0.3))
    thumps = inverse_transform(transform(pulses) * hum, count)
    return np.asarray(chopped + thumps * (airflow.std() * hum.max() / (thumps.std() + 1e-12)))
