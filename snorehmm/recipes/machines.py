"""Rooms with a machine running. A compressor rattles at a snore's rate, but never stops."""

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.training.scenes import augment
from snorehmm.training.scenes.timing import RATE


def machine(seconds: float, rng: np.random.Generator) -> Array:
    """A motor's pulses over a fan's noise, which they also chop. Both wax and wane a little."""
    count, hertz = int(seconds * RATE), 12 * 12 ** rng.random()

    def wandering(knots_per_second: float, spread: float) -> Array:
        knots = rng.normal(0, spread, 2 + int(seconds * knots_per_second))
        return np.exp(np.interp(np.arange(count), np.linspace(0, count, len(knots)), knots))

    phase = np.cumsum(hertz * wandering(1, 0.01 * rng.random() ** 2)) / RATE
    # Two motors, or one and its echo, are never quite in step, so their harmonics beat.
    sharpness, slip = rng.uniform(2, 30), 1 + rng.uniform(0, 0.6) / hertz
    pulses = np.exp(-sharpness * (phase % 1)) + rng.random() * np.exp(
        -sharpness * (phase * slip % 1)
    )
    pulses = (pulses - pulses.mean()) / pulses.std()
    hum = augment.equalised(np.diff(pulses, prepend=pulses[0]), rng, 7, rng.uniform(-9, -2))
    fan = augment.coloured_noise(count, rng) * (1 + 0.4 * rng.random() ** 2 * pulses)
    hum *= 10 ** rng.uniform(-0.6, 0.6) / hum.std() * wandering(1, 0.25 * rng.random())
    sound = (fan + hum) * wandering(rng.uniform(0.5, 2), 0.1 * rng.random())
    if rng.random() < 0.5:
        sound = augment.reverberant(sound, rng, [])
    return np.asarray(0.01 * sound / sound.std(), np.float32)
