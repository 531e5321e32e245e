"""Putting two recordings of one night on one clock, by the sounds that they share.

Excerpts of the shorter are correlated with all of the longer. The line along which they match best
gives the offset and the drift, and the matches near that line then follow any wander.
"""

from typing import NamedTuple

import numpy as np

from snorehmm.runtime.arrays import Array
from snorehmm.sleepers.tracks import SLICE_SECONDS, Track

_GROUPS = 6  # Of bands.
_EXCERPT_SLICES, _SHORTEST_EXCERPT_SLICES, _MOST_EXCERPTS = 750, 200, 32
# Lines are tried through this many of the highest peaks, at every drift up to 1,000 ppm.
_MOST_PEAKS, _MOST_DRIFT = 1000, 1e-3
# Matches this many slices from a line lie on it. A recorder that drops sound strays further.
_ON_LINE, _MOST_WANDER = 2, 40
# Correlations of onsets: about 0.8 in one room, and under `_CHANCE` on average between nights.
_CHANCE, _LEAST_EXCESS = 0.35, 0.2
# A line that agrees with the recordings' clocks to within so many seconds has its support raised.
_HINT_SECONDS, _HINT_GAIN = 120, 1.2


class ClockMap(NamedTuple):
    """At each of the first recording's `times`, what to add to get the second's, in seconds."""

    times: Array
    offsets: Array

    def __call__(self, seconds: Array | float) -> Array:
        return np.asarray(seconds + np.interp(seconds, self.times, self.offsets))

    def inverse(self) -> "ClockMap":
        return ClockMap(self.times + self.offsets, -self.offsets)


def aligned(first: Track, second: Track, hint: float | None) -> ClockMap | None:
    """None if they share no sound. `hint` is the offset by their clocks."""
    if len(first.spectra) > len(second.spectra):
        found = aligned(second, first, None if hint is None else -hint)
        return found and found.inverse()
    short, long = _onsets(first), _onsets(second)
    size = min(max(short.shape[1] // 6, _SHORTEST_EXCERPT_SLICES), _EXCERPT_SLICES, short.shape[1])
    starts = np.arange(0, short.shape[1] - size + 1, size)
    activity = np.array([np.square(short[:, at : at + size]).sum() for at in starts])
    strata = np.array_split(np.arange(len(starts)), min(len(starts), _MOST_EXCERPTS))
    chosen = np.array([stratum[activity[stratum].argmax()] for stratum in strata])
    line = _best_line(short, long, starts[chosen], size, activity[chosen], hint)
    if line is None:
        return None
    return _followed(short, long, starts, size, *line)


def _onsets(track: Track) -> Array:
    """(groups, slices): the change of level, which neither gain nor colour alters."""
    ratios = (track.spectra[:, 0] / track.noise[0]).reshape(len(track.spectra), _GROUPS, -1)
    levels = np.log(2 + ratios.mean(axis=2)).T
    changes = np.zeros_like(levels, order="C")
    changes[:, 1:-1] = levels[:, 2:] - levels[:, :-2]
    return np.asarray(np.clip(changes, -2, 2))


class _Search:
    """Normalised cross-correlation of excerpts of one `size` with a whole recording."""

    def __init__(self, whole: Array, size: int) -> None:
        from scipy.fft import next_fast_len, rfft

        # An excerpt may hang over either end by half its length.
        self._margin = size // 2
        padded = np.pad(whole, ((0, 0), (self._margin, self._margin + size % 2)))
        self._length = next_fast_len(padded.shape[1], real=True)
        self._transform = rfft(padded, self._length)
        running = np.append(0, np.cumsum(np.square(padded).sum(axis=0), dtype=np.float64))
        self._norms = np.sqrt(np.maximum(running[size:] - running[:-size], 1e-2))

    def correlations(self, excerpt: Array) -> Array:
        from scipy.fft import irfft, rfft

        cross = (self._transform * rfft(excerpt, self._length).conj()).sum(axis=0)
        products = irfft(cross, self._length)[: len(self._norms)]
        return np.asarray(products / self._norms / max(float(np.linalg.norm(excerpt)), 0.1))


def _best_line(
    short: Array, long: Array, starts: Array, size: int, activity: Array, hint: float | None
) -> tuple[float, float] | None:
    """The offset at slice 0, and the drift. A line's support is its correlations over chance."""
    from scipy.ndimage import maximum_filter1d

    search, middles, peaks = _Search(long, size), starts + size // 2, []
    # Column i is for an excerpt whose middle is at slice i. The last is for any place outside.
    curves = np.full((len(starts), long.shape[1] + 2), np.nan, np.float32)
    for row, at in enumerate(starts):
        exact = search.correlations(short[:, at : at + size])
        curves[row, :-1] = near = maximum_filter1d(exact, 2 * _ON_LINE + 1)
        places = np.flatnonzero((exact == near) & (exact > _CHANCE))
        peaks += [(exact[place], middles[row], place - middles[row]) for place in places]
    steps = int(_MOST_DRIFT * short.shape[1] / _ON_LINE)
    drifts = np.array(sorted(np.arange(-steps, steps + 1), key=abs)) * _ON_LINE / short.shape[1]
    best, most = None, 0.0
    for _, time, offset in sorted(peaks, reverse=True)[:_MOST_PEAKS]:
        places = np.rint(middles + offset + drifts[:, None] * (middles - time)).astype(int)
        along = curves[np.arange(len(starts)), np.clip(places, -1, curves.shape[1] - 1)]
        support = np.fmax(along - _CHANCE, 0).sum(axis=1)
        row = int(support.argmax())
        is_hinted = hint is not None and abs(offset * SLICE_SECONDS - hint) < _HINT_SECONDS
        score = support[row] * (_HINT_GAIN if is_hinted else 1)
        is_shared = np.nansum((along[row] - _CHANCE) * activity) > 0
        if is_shared and support[row] >= _LEAST_EXCESS and score > most:
            best, most = (offset - drifts[row] * time, drifts[row]), score
    return best


def _followed(
    short: Array, long: Array, starts: Array, size: int, intercept: float, drift: float
) -> ClockMap:
    """Every excerpt's own offset near the line. One that matches nothing takes its neighbours'."""
    from scipy.ndimage import median_filter

    times, residuals = [], []
    for at in starts.tolist():
        expected = intercept + drift * (at + size / 2)
        first = at + round(expected) - _MOST_WANDER
        if first < 0 or first + size + 2 * _MOST_WANDER > long.shape[1]:
            continue
        near = long[:, first : first + size + 2 * _MOST_WANDER]
        correlations = _Search(near, size).correlations(short[:, at : at + size])[size // 2 :]
        peak = 1 + int(correlations[1 : 2 * _MOST_WANDER].argmax())
        before, top, after = correlations[peak - 1 : peak + 2]
        if top > max(_CHANCE, before, after):
            fraction = (before - after) / (2 * (before - 2 * top + after))
            times.append(at + size / 2)
            residuals.append(first + peak + fraction - at - expected)
    steady = median_filter(residuals, 5, mode="mirror") if times else np.zeros(1)
    knots = np.array([0, *times, short.shape[1]])
    offsets = intercept + drift * knots + np.interp(knots, times or [0], steady)
    return ClockMap(knots * SLICE_SECONDS, offsets * SLICE_SECONDS)


def with_other_phone(own: Track, other: Track, clock: ClockMap | None) -> Track:
    """`own`, with the other's power at the same moments as a second plane."""
    spectra = np.pad(own.spectra, ((0, 0), (0, 1), (0, 0)))
    if clock is None:
        return Track(own.timeline, spectra)
    middles = (np.arange(len(own.spectra)) + 0.5) * SLICE_SECONDS
    places = clock(middles) / SLICE_SECONDS - 0.5
    inside = np.flatnonzero((places > -0.5) & (places < len(other.spectra) - 0.5))
    before = np.clip(np.floor(places[inside]).astype(int), 0, len(other.spectra) - 1)
    after = np.minimum(before + 1, len(other.spectra) - 1)
    share = np.clip(places[inside] - before, 0, 1).astype(np.float32)[:, None]
    spectra[inside, 1] = (1 - share) * other.spectra[before, 0] + share * other.spectra[after, 0]
    return Track(own.timeline, spectra)
