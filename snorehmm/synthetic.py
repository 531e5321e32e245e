"""A made-up night, for the demo, tests and benchmarks. It says nothing about accuracy."""

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import BREATH, SNORE, Segment

RATE = 16_000
_ROOM_RMS = 1e-3


def _shaped(source: Array, resonances: list[tuple[float, float, float]], floor: float) -> Array:
    """Through (hertz, width, gain) resonances, at unit RMS."""
    hertz = np.fft.rfftfreq(len(source), 1 / RATE)
    peaks = sum(gain / (1 + ((hertz - centre) / width) ** 2) for centre, width, gain in resonances)
    sound = np.fft.irfft(np.fft.rfft(source) * (peaks + floor / (1 + hertz / 2000)), len(source))
    return np.asarray(sound / sound.std())


def _swell(count: int, *levels: float) -> Array:
    places = [0, 0.1, 0.35, 0.65, 0.9, 1]
    return np.asarray(np.interp(np.linspace(0, 1, count), places, [0, *levels, 0]))


def _snore(count: int, rng: np.random.Generator) -> Array:
    """The soft palate flaps some 40 times a second, chopping the airflow into bursts."""
    wander = np.interp(np.arange(count), np.linspace(0, count, 30), rng.normal(0, 3.5, 30))
    phase = np.cumsum(rng.uniform(38, 47) + wander) / RATE % 1
    flaps = 30.0 * (np.diff(phase, prepend=0) < 0)
    source = flaps + rng.standard_normal(count) * (0.07 + np.exp(-13 * phase))
    throat = [(205.0, 32.0, 0.65), (1400.0, 100.0, 0.33), (5400.0, 280.0, 0.15)]
    return np.asarray(_shaped(source, throat, 0.01) * _swell(count, 0.18, 0.15, 0.5, 1))


def _breath(count: int, rng: np.random.Generator) -> Array:
    airway = [(110.0, 150.0, 3.0), (1900.0, 580.0, 0.14), (2400.0, 620.0, 0.46)]
    sound = _shaped(rng.standard_normal(count), airway, 0.03)
    return np.asarray(sound * _swell(count, 1, 0.65, 0.4, 0.27))


def night(seconds: float, seed: int = 0) -> tuple[Array, list[Segment]]:
    """Samples at `RATE`, and the sounds put into them: spells of snoring and of quiet breathing."""
    rng = np.random.default_rng(seed)
    samples = _ROOM_RMS * _shaped(
        rng.standard_normal(int(seconds * RATE)), [(60.0, 150.0, 1.0)], 0.15
    )
    made, at = [], 1.0
    while at < seconds - 4:
        is_snoring = at % 150 < 100
        loudness = 35 * 2 ** (np.sin(at / 25) + rng.normal(0, 0.2))
        inhale = (SNORE, _snore, loudness) if is_snoring else (BREATH, _breath, 2.0)
        for label, sound, gain in (inhale, (BREATH, _breath, 3.0)):
            first, count = int(at * RATE), 320 * int(rng.integers(50, 70))
            samples[first : first + count] += _ROOM_RMS * gain * sound(count, rng)
            made.append(Segment(first / RATE, (first + count) / RATE, label))
            at += count / RATE + 0.35
        at += rng.uniform(0.9, 1.4)
    return samples.astype(np.float32), made
