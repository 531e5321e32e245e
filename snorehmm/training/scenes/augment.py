"""Ways to make a clip sound as if another room or microphone had taken it."""

import numpy as np
import scipy.fft
import soxr
from scipy.signal import oaconvolve

from snorehmm.core.runtime.arrays import Array
from snorehmm.training.scenes.timing import RATE

_EQUALISER_HERTZ = np.array([30, 80, 180, 400, 900, 2000, 4000, 8000])
_RESONANCES = 28


def at_speed(samples: Array, speed: float) -> Array:
    """Played faster or slower, which moves pitch and formants too."""
    return np.asarray(soxr.resample(samples, RATE * speed, RATE, quality="LQ"))


def equalised(
    samples: Array, rng: np.random.Generator, spread_db: float, tilt_db: float, ripple_db: float = 0
) -> Array:
    """Through a random filter: smooth, but for `ripple_db`. `tilt_db` is the change per octave."""
    size = scipy.fft.next_fast_len(len(samples), real=True)
    knots = np.log2(_EQUALISER_HERTZ)
    gains = rng.normal(0, spread_db, len(knots)) + tilt_db * (knots - knots.mean())
    if rng.random() < 0.3:  # Phones cut the bass.
        gains[:3] -= rng.uniform(0, 1) * np.array([40, 24, 8])
    bins = size // 2 + 1
    octaves = np.log2(np.linspace(1, RATE / 2, 1024))
    curve = np.interp(octaves, knots, gains)
    if ripple_db:
        fine = np.linspace(knots[1], knots[-1], _RESONANCES)
        curve += np.interp(octaves, fine, rng.normal(0, ripple_db, _RESONANCES))
    response = np.repeat((10 ** (curve / 20)).astype(np.float32), -(-bins // 1024))[:bins]
    return np.asarray(scipy.fft.irfft(scipy.fft.rfft(samples, size) * response, size))[
        : len(samples)
    ]


def reverberant(samples: Array, rng: np.random.Generator, impulses: list[Array]) -> Array:
    """In a measured room, or in one made of decaying noise."""
    if impulses and rng.random() < 0.4:
        impulse = impulses[rng.integers(len(impulses))]
        impulse = impulse[np.argmax(np.abs(impulse)) :][: RATE // 2]
    else:
        length = int(rng.uniform(0.1, 0.6) * RATE)
        impulse = rng.standard_normal(length) * np.exp(-6.9 * np.arange(length) / length)
        impulse[0] = np.linalg.norm(impulse) * 10 ** rng.uniform(-0.6, 0.4)
    return np.asarray(oaconvolve(samples, impulse.astype(np.float32)))[: len(samples)]


def coloured_noise(count: int, rng: np.random.Generator) -> Array:
    """Noise of unit RMS with a random spectrum, sometimes with mains hum or a fan's tones."""
    noise = equalised(rng.standard_normal(count, np.float32), rng, 4, rng.uniform(-7, 0))
    noise /= max(float(noise.std()), 1e-12)
    if rng.random() < 0.25:
        phase = 2 * np.pi * rng.choice([50, 60, 100, 120]) * np.arange(RATE) / RATE
        hum = sum(rng.uniform(0, 1) ** 2 * np.sin(k * phase) for k in range(1, 5))
        noise += np.resize(np.asarray(hum, np.float32), count)
    if rng.random() < 0.35:
        noise += _tones(noise, rng)
    return np.asarray(noise / max(float(noise.std()), 1e-12))


def _tones(noise: Array, rng: np.random.Generator) -> Array:
    """A motor's harmonics and some whines, over `noise`. Each swells and fades on its own.

    Such a swell lasts as long as a faint snore, and is as voiced.
    """
    size = scipy.fft.next_fast_len(len(noise), real=True)
    harmonics = 22 * 6 ** rng.random() * np.arange(1, rng.integers(4, 45))
    hertz = np.append(harmonics, 100 * 35 ** rng.random(rng.integers(6)))
    gains = 10 ** (rng.normal(rng.uniform(2, 16), 7, len(hertz)) / 20)
    spectrum, lines = scipy.fft.rfft(noise, size), np.zeros(size // 2 + 1, np.complex64)
    width = 1 + int(rng.uniform(0.3, 1.5) * size / RATE)
    for first, gain in zip((hertz * size / RATE).astype(int), gains, strict=True):
        lines[first : first + width] += gain * spectrum[first : first + width]
        lines[first] *= 1 + 2 * rng.random() ** 2 * width**0.5  # The steady part.
    return np.asarray(scipy.fft.irfft(lines, size)[: len(noise)])


def faded(samples: Array, seconds: float) -> Array:
    """With both ends ramped, so that a cut makes no click."""
    length = min(int(seconds * RATE), len(samples) // 2)
    ramp = np.linspace(0, 1, length, dtype=np.float32)
    out = samples.copy()
    out[:length] *= ramp
    out[len(out) - length :] *= ramp[::-1]
    return out


def peak_level(samples: Array) -> float:
    """The RMS of the loudest 50 ms stretches."""
    size = min(len(samples), RATE // 20)
    blocks = samples[: len(samples) // size * size].reshape(-1, size)
    return max(float(np.percentile(blocks.std(axis=1), 98)), 1e-9)
