"""Synthetic spectral envelopes of breaths, for the kinds of breathing that no clip holds.

The clips' breaths are loud, close and through the mouth. Asleep, most go through the nose: a faint
swell of hiss with a few narrow resonances, often audible in one direction only.
"""

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.training.scenes.resynthesis import HERTZ, HOP
from snorehmm.training.scenes.timing import RATE


def hiss(rng: np.random.Generator) -> Array:
    """A recorder's own noise, as power per bin: from white to somewhat duller than pink."""
    return np.asarray((1 + HERTZ / rng.uniform(50, 1000)) ** -rng.uniform(0, 1.5))


def passage(rng: np.random.Generator) -> Array:
    """The power that an airway passes in each bin; about 1 where it passes most."""
    low = 350 * 14 ** rng.random()
    high = low * 2.5 * 8 ** rng.random()
    band = 1 / (1 + (low / (HERTZ + 1)) ** 4) / (1 + (HERTZ / high) ** 4)
    centres = rng.uniform(low, min(high, RATE / 2), (rng.integers(2, 8), 1))
    widths = np.maximum(centres / rng.uniform(8, 60, centres.shape), 30)
    peaks = rng.uniform(0, 3, centres.shape) ** 2 / (1 + ((HERTZ - centres) / widths) ** 2)
    power = band * (1 + peaks.sum(axis=0))
    return np.asarray(power / np.percentile(power, 92))


def puff(rng: np.random.Generator) -> Array:
    """Air that blows on the microphone or the pillow: all bass, yet no snore. Its RMS is 1."""
    power = 1 / (1 + (HERTZ / (120 * 5 ** rng.random())) ** rng.uniform(2.5, 6))
    return np.asarray(HOP * power / power.mean())


def swell(seconds: float, rise: float, fall: float) -> Array:
    """(frames, 1), peaking at 1: later for a greater `rise`, sooner for a greater `fall`."""
    place = np.linspace(0, 1, int(seconds * RATE / HOP))[:, None]
    power = place**rise * (1 - place) ** fall
    return np.asarray(power / power.max())
