"""Finding sound events by their energy, after Dafna et al. (2013)."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import correlate1d, gaussian_filter1d

from snorehmm.core.runtime.arrays import Array, runs
from snorehmm.methods.detectors.base import RATE

STEP = 240  # 60 ms frames at 75% overlap.
FRAME_RATE = RATE / STEP
MUTED_DB = -200.0
_SLOPE_FRAMES, _MOST_WIDENING = 10, 30
_MERGE_GAP, _COMPARED, _SIMILAR = 0.2, RATE // 10, 0.8
_SHORTEST, _LONGEST = 0.2, 3.5
_LONGEST_CORE, _RAISE_DB = 3.0, 6.0


def frame_levels(samples: Array) -> Array:
    """The level, in dB, of the 60 ms around each 15 ms step."""
    steps = np.pad(samples, (0, -len(samples) % STEP)).reshape(-1, STEP)
    power = correlate1d(np.mean(np.square(steps, dtype=np.float64), axis=1), np.ones(4) / 4)
    return np.asarray(10 * np.log10(np.maximum(power, 10 ** (MUTED_DB / 10))))


def histogram_threshold(levels: Array) -> float:
    """The level above the histogram's peak at which it has fallen to a tenth; NaN if muted."""
    non_silent = levels[levels > MUTED_DB]
    if not len(non_silent):
        return np.nan
    edges = np.arange(non_silent.min() - 3, non_silent.max() + 6, 0.5)
    counts = gaussian_filter1d(np.histogram(non_silent, edges)[0].astype(float), 2)
    # The background's peak is sought in the quieter half: a short clip may be mostly snore.
    peak = int(counts[: np.searchsorted(edges, np.median(non_silent))].argmax())
    fallen = peak + int(np.argmax(counts[peak:] <= counts[peak] / 10))
    return float(min(edges[fallen], edges[peak] + 15))


def smoothed(thresholds: Sequence[float], index: int) -> float:
    """The median of five minutes' thresholds."""
    known = [value for value in thresholds[max(0, index - 2) : index + 3] if not np.isnan(value)]
    return float(np.median(known)) if known else np.inf


def find_events(samples: Array, levels: Array, thresholds: Array) -> list[tuple[int, int]]:
    """(first, stop) frames of the events that pass the fragmentation and duration tests."""
    slopes = correlate1d(levels, np.arange(_SLOPE_FRAMES) - (_SLOPE_FRAMES - 1) / 2, mode="nearest")
    cores = _cores(levels - thresholds)
    merged: list[tuple[int, int]] = []
    for number, (first, stop) in enumerate(cores):
        earliest = max(first - _MOST_WIDENING, merged[-1][1] if merged else 0)
        following = cores[number + 1][0] if number + 1 < len(cores) else len(levels)
        latest = min(stop + _MOST_WIDENING, following)
        # Each edge moves out while the ten frames beyond it still slope away from the event.
        while first > earliest and slopes[max(0, first - _SLOPE_FRAMES // 2)] > 0:
            first -= 1
        while stop < latest and slopes[min(len(levels) - 1, stop + _SLOPE_FRAMES // 2)] < 0:
            stop += 1
        is_near = merged and (first - merged[-1][1]) / FRAME_RATE < _MERGE_GAP
        fits = is_near and (stop - merged[-1][0]) / FRAME_RATE <= _LONGEST
        if fits and _alike(samples, cores[number - 1][1] * STEP, cores[number][0] * STEP):
            first = merged.pop()[0]
        merged.append((first, stop))
    return [(a, b) for a, b in merged if _SHORTEST <= (b - a) / FRAME_RATE <= _LONGEST]


def _cores(excess: Array) -> list[tuple[int, int]]:
    """Runs over the threshold. It rises within a run too long to be one event.

    Otherwise any background that lasts under a minute would hide every snore above it.
    """
    cores = []
    for first, stop in runs(excess > 0):
        if stop - first > _LONGEST_CORE * FRAME_RATE:
            cores += [(first + a, first + b) for a, b in _cores(excess[first:stop] - _RAISE_DB)]
        elif stop - first > 4:
            cores.append((first, stop))
    return cores


def _alike(samples: Array, end: int, start: int) -> bool:
    """Whether the spectra of the 100 ms before `end` and after `start` point the same way."""
    before, after = (
        np.abs(np.fft.rfft(part * np.hanning(len(part)), _COMPARED))[1:].reshape(50, -1).sum(axis=1)
        for part in (samples[max(0, end - _COMPARED) : end], samples[start : start + _COMPARED])
    )
    return bool(before @ after > _SIMILAR * np.linalg.norm(before) * np.linalg.norm(after))
