"""What tells one sleeper's sound from another's: timbre, level, nearness and direction."""

from functools import lru_cache

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.decoding.sleepers.tracks import BANDS

CEPSTRA, _GROUPS = 14, 8
_DECIBELS = 10 / np.log(10)
# Level and place change whenever a sleeper turns, so they count for less than timbre.
_LEVEL_WEIGHT, _PLACE_WEIGHT = 0.3, 0.2
# A band counts for nearness, and for a signature, once it is this many times the room's noise.
_CLEAR, _VERY_CLEAR = 4.0, 10.0


@lru_cache
def _cosines() -> Array:
    return np.cos(np.outer(np.arange(BANDS) + 0.5, np.arange(CEPSTRA)) * np.pi / BANDS) / BANDS


def group_means(values: Array, groups: int) -> Array:
    """Of neighbouring bands. `mean` is several times slower over so short an axis."""
    size = BANDS // groups
    return np.asarray(sum(values[..., band::size] for band in range(size)) / size)


def timbre(spectra: Array, noise: Array) -> Array:
    """(..., `CEPSTRA`) of the recording's own sound, in about decibels. The first is its level.

    The cube root of power, unlike its log, is hardly moved by the bands that lie in the noise.
    """
    planes = 2 if spectra.shape[-2] == 4 else 1
    floor = noise[..., :planes, :].mean(axis=-2)
    power = np.maximum(spectra[..., :planes, :].mean(axis=-2) - floor, 0.3 * floor)
    loudness = np.cbrt(power)
    cepstra = 3 * _DECIBELS * loudness / loudness.mean(axis=-1, keepdims=True) @ _cosines()
    cepstra[..., 0] = _LEVEL_WEIGHT * _DECIBELS * np.log(power.sum(axis=-1))
    return np.asarray(cepstra)


def place(spectra: Array, noise: Array) -> Array:
    """For groups of bands: the two planes' difference in dB; in stereo, their coherence too.

    Mono sound has no columns.
    """
    if spectra.shape[-2] == 1:
        return np.empty((*spectra.shape[:-2], 0))
    scale = np.array([*noise[:2], *[np.sqrt(noise[0] * noise[1])] * (len(noise) - 2)])
    first, second, *cross = np.moveaxis(group_means(spectra / scale, _GROUPS), -2, 0)
    first, second = first + 1, second + 1
    # Ten times coherence varies about as much as decibels do.
    coherence = [10 * part / np.sqrt(first * second) for part in cross]
    return np.concatenate([_DECIBELS * np.log(second / first), *coherence], axis=-1)


def of_sounds(spectra: Array, noise: Array) -> Array:
    """Timbre, then place."""
    return np.concatenate([timbre(spectra, noise), _PLACE_WEIGHT * place(spectra, noise)], axis=-1)


def signatures(spectra: Array, noise: Array) -> tuple[Array, Array]:
    """Each band's spatial covariance, (sounds, 1 or 3, bands), and its weight from 0 to 1.

    The room's echoes make it a mark of the place that a sound came from, whatever its timbre.
    """
    floor = noise[:2] if len(noise) == 2 else noise[:2].mean(axis=0)
    first, second, *cross = np.moveaxis((spectra - noise) / floor, 1, 0)
    total = np.maximum(first + second, 1)
    parts = np.stack([second - first, *(2 * part for part in cross)], axis=1)
    return parts / total[:, None], (total / (total + 2 * _VERY_CLEAR)) ** 2


def nearness(spectra: Array, noise: Array) -> Array:
    """Decibels by which a sound is louder in the other phone, each over its own room noise."""
    ratios = np.maximum(spectra / noise - 1, 0.5)
    differences = _DECIBELS * np.log(ratios[..., 1, :] / ratios[..., 0, :])
    return np.asarray((band_weights(spectra, noise) * differences).sum(axis=-1))


def band_weights(spectra: Array, noise: Array) -> Array:
    """Each band's share in `nearness`. A band counts by how far it stands out of the noise."""
    weights = 1 / (1 + _CLEAR / np.maximum(spectra / noise - 1, 0.5).mean(axis=-2)) ** 2
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def distribution(spectra: Array, noise: Array) -> Array:
    """(sounds, the bands of each channel): the shares of each sound's power, less the room's."""
    power = np.maximum(spectra - noise, 0.1 * noise)[:, :2].astype(np.float64)
    if len(noise) == 2:  # Phones differ in gain.
        power /= noise.sum(axis=1, keepdims=True)
    power = power.reshape(len(power), min(2, len(noise)) * BANDS)
    return np.asarray(power / power.sum(axis=1, keepdims=True))
