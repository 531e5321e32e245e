"""Putting two recordings of one night on one clock, by the sounds that they share.

Excerpts of the shorter recording are correlated with the longer one, and each peak is a match.
The best chain of matches keeps its offset, but for drift, and jumps where a recorder paused. A few
long excerpts find the offset to within minutes; many short ones then follow it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.decoding.sleepers.features import group_means
from snorehmm.decoding.sleepers.tracks import SLICE_SECONDS, Track
from snorehmm.results.alignment import ClockMap

# Lengths and offsets are in slices.
_BAND_GROUPS, _FLOOR_SLICES = 6, 200
_LONG_EXCERPT, _MOST_LONG_EXCERPTS, _LONG_PEAKS = 750, 32, 30
_SHORT_EXCERPT, _MOST_SHORT_EXCERPTS, _SHORT_PEAKS = 200, 1000, 6
# Short excerpts are sought this far from the offsets that the long ones found: over two minutes.
_REACH = 2000
# Two matches have one offset if they differ by no more than this, and a drift of 1,000 ppm.
_SAME_OFFSET, _MOST_DRIFT = 2.0, 1e-3
# Correlations of onsets: about 0.8 in one room, and under `_CHANCE` on average between nights.
# A chain scores each match's excess over chance, less the cost of each jump.
_CHANCE, _JUMP_COST = 0.35, 0.45
# Recordings share sound if the chain scores this much for each excerpt in which both have some.
_LEAST_MEAN_EXCESS = 0.17
# A few minutes of steady snoring fit another night's by chance. A chain is sure if it has so many
# excerpts to a jump, correlates this well, or leads the next best places by this much.
_CONVINCING_EXCERPTS, _CONVINCING_CORRELATION, _CONVINCING_LEAD = 40, 0.85, 0.08
# A match that agrees with the recordings' clocks to within so many seconds has its score raised.
_HINT_SECONDS, _HINT_GAIN = 120, 1.2
# An excerpt has sound if its onsets have this much energy. One faint snore gives about as much.
_LEAST_ENERGY = 8.0
# So does the noise of some rooms, which the phones do not share. Excerpts are therefore judged only
# if they are clear, or have half the energy of the few loudest.
_CLEAR_ENERGY, _LOUDEST = 40.0, 5
_ROWS_AT_ONCE = 4096


class Match(NamedTuple):
    """`agreement` is the share of the excerpts with sound in both recordings that match."""

    clock: ClockMap
    agreement: float
    is_sure: bool


class _Matches(NamedTuple):
    """In order of `times`, which are the middles of excerpts."""

    times: Array
    offsets: Array
    scores: Array


def aligned(short: Array, long: Array, hint: float | None) -> Match | None:
    """Of two recordings' `onsets`. None if they share no sound. `hint` is their clocks' offset."""
    if short.shape[1] > long.shape[1]:
        found = aligned(long, short, None if hint is None else -hint)
        return found and found._replace(clock=found.clock.inverse())
    anchors = _chained(_anchors(short, long, hint))
    size = min(_SHORT_EXCERPT, short.shape[1])
    hop = max(_SHORT_EXCERPT // 2, short.shape[1] // _MOST_SHORT_EXCERPTS)
    starts = np.arange(0, short.shape[1] - size + 1, hop)
    starts = starts[_energies(short, starts, size) >= _LEAST_ENERGY]
    if not (len(anchors.times) and len(starts)):
        return None
    chain = _chained(_near(anchors, short, long, starts, size))
    if not len(chain.times):
        return None
    clock, jumps = _joined(chain, short, long, size)
    correlations = _correlations_along(clock, short, long, starts, size)
    excess = (correlations - _CHANCE).sum() - _JUMP_COST * jumps
    if excess <= _LEAST_MEAN_EXCESS * len(correlations):
        return None
    is_sure = (
        len(correlations) >= _CONVINCING_EXCERPTS * (jumps + 1)
        or correlations.mean() >= _CONVINCING_CORRELATION
        or _lead(clock, short, long, starts, size) >= _CONVINCING_LEAD
    )
    in_seconds = ClockMap(clock.times * SLICE_SECONDS, clock.offsets * SLICE_SECONDS)
    return Match(in_seconds, float(np.mean(correlations > _CHANCE)), bool(is_sure))


def band_groups(track: Track) -> Array:
    """(groups of bands, slices): the power over the room's."""
    return np.ascontiguousarray(group_means(track.spectra[:, 0] / track.noise[0], _BAND_GROUPS).T)


def onsets(power: Array) -> Array:
    """The change of level in each row of `power`, which neither gain nor colour alters."""
    from scipy.ndimage import minimum_filter1d, uniform_filter1d

    # The floor is local, since the gain may change. Digital silence says nothing about it.
    smooth = uniform_filter1d(power, 3)
    smooth[:, minimum_filter1d(power.sum(axis=0), 5) == 0] = np.inf
    levels = np.log(3 + power / np.maximum(minimum_filter1d(smooth, _FLOOR_SLICES), 1e-3))
    changes = np.zeros_like(levels)
    changes[:, 1:-1] = levels[:, 2:] - levels[:, :-2]
    return np.asarray(np.clip(changes, -2, 2))


def _energies(changes: Array, starts: Array, size: int) -> Array:
    running = np.append(0, np.cumsum(np.square(changes).sum(axis=0), dtype=np.float64))
    return np.asarray(running[starts + size] - running[starts])


class _Search:
    """Normalised cross-correlation of excerpts of one `size` with a whole recording."""

    def __init__(self, whole: Array, size: int) -> None:
        from scipy.fft import next_fast_len, rfft

        # An excerpt may hang over either end by half its length.
        padded = np.pad(whole, ((0, 0), (size // 2, size - size // 2)))
        self._length = next_fast_len(padded.shape[1], real=True)
        self._transform = rfft(padded, self._length)
        energies = _energies(padded, np.arange(whole.shape[1] + 1), size)
        self._norms = np.sqrt(np.maximum(energies, _LEAST_ENERGY))

    def peaks(self, excerpt: Array, most: int, expected: Array | None = None) -> Array:
        """(2, peaks): where the excerpt's middle fits best, and the excess over chance there.

        Steady snoring has many peaks, so one at an `expected` place is kept with the `most` best.
        """
        from scipy.fft import irfft, rfft

        cross = (self._transform * rfft(excerpt, self._length).conj()).sum(axis=0)
        products = irfft(cross, self._length)[: len(self._norms)]
        curve = products / self._norms / max(float(np.linalg.norm(excerpt)), 0.1)
        middle = curve[1:-1]
        places = np.flatnonzero((middle > np.maximum(curve[:-2], _CHANCE)) & (middle >= curve[2:]))
        places = places[np.argsort(-middle[places], kind="stable")]
        is_kept = np.arange(len(places)) < most
        if expected is not None:
            is_kept |= (np.abs(places[:, None] + 1 - expected) <= _SAME_OFFSET).any(axis=1)
        places = places[is_kept]
        before, top, after = curve[places], curve[places + 1], curve[places + 2]
        fractions = (before - after) / (2 * (before - 2 * top + after))
        return np.array([places + 1 + fractions, top - (before - after) * fractions / 4 - _CHANCE])


def _matches(middles: Array, peaks: list[Array]) -> _Matches:
    times = np.repeat(middles, [own.shape[1] for own in peaks]).astype(float)
    places, scores = np.concatenate(peaks, axis=1)
    return _Matches(times, places - times, scores)


def _anchors(short: Array, long: Array, hint: float | None) -> _Matches:
    """Matches of a few long excerpts, spread over the night, with all of the other recording."""
    size = min(max(short.shape[1] // 12, _SHORT_EXCERPT), _LONG_EXCERPT, short.shape[1])
    starts = np.arange(0, short.shape[1] - size + 1, size)
    energies = _energies(short, starts, size)
    strata = np.array_split(np.arange(len(starts)), min(len(starts), _MOST_LONG_EXCERPTS))
    chosen = starts[[stratum[energies[stratum].argmax()] for stratum in strata]]
    search = _Search(long, size)
    peaks = [search.peaks(short[:, at : at + size], _LONG_PEAKS) for at in chosen]
    found = _matches(chosen + size // 2, peaks)
    if hint is not None:
        found.scores[np.abs(found.offsets * SLICE_SECONDS - hint) < _HINT_SECONDS] *= _HINT_GAIN
    return found


def _near(anchors: _Matches, short: Array, long: Array, starts: Array, size: int) -> _Matches:
    """Matches of short excerpts, near the offsets of the anchors on either side of each."""
    peaks, middles = [], starts + size // 2
    for group in np.split(middles, 1 + np.flatnonzero(np.diff(middles // _REACH))):
        before, after = np.searchsorted(anchors.times, group[[0, -1]])
        offsets = anchors.offsets[max(before - 1, 0) : after + 1]
        edges = group[0] + offsets.min() - _REACH, group[-1] + offsets.max() + _REACH
        first, stop = np.clip(edges, 0, long.shape[1]).astype(int)
        search = _Search(long[:, first:stop], size)
        for middle in group:
            excerpt = short[:, middle - size // 2 :][:, :size]
            found = search.peaks(excerpt, _SHORT_PEAKS, middle + offsets - first)
            peaks.append(found + np.array([[first], [0]]))
    return _matches(middles, peaks)


def _is_jump(times: Array, offsets: Array) -> Array:
    """From the differences of two matches."""
    return np.asarray(np.abs(offsets) > _SAME_OFFSET + _MOST_DRIFT * times)


def _chained(matches: _Matches) -> _Matches:
    """The best chain, by dynamic programming. Time runs forward in both recordings."""
    times, offsets, scores = matches
    totals, previous = scores.copy(), np.full(len(times), -1)
    for first, stop in pairwise([*(1 + np.flatnonzero(np.diff(times))), len(times)]):
        later, moved = times[first] - times[:first], offsets[first:stop, None] - offsets[:first]
        options = totals[:first] - _JUMP_COST * _is_jump(later, moved)
        options[later + moved <= 0] = -np.inf
        best = options.max(axis=1)
        totals[first:stop] += np.maximum(best, 0)
        previous[first:stop] = np.where(best > 0, options.argmax(axis=1), -1)
    chain = [int(totals.argmax())] if len(times) else []
    while chain and previous[chain[-1]] >= 0:
        chain.append(previous[chain[-1]])
    return _Matches(*(column[chain[::-1]] for column in matches))


def _joined(chain: _Matches, short: Array, long: Array, size: int) -> tuple[ClockMap, int]:
    """A map in slices, and its number of jumps. Each jump is placed where the onsets fit best."""
    from scipy.ndimage import median_filter

    jumps = 1 + np.flatnonzero(_is_jump(np.diff(chain.times), np.diff(chain.offsets)))
    pieces = list(zip(np.split(chain.times, jumps), np.split(chain.offsets, jumps), strict=True))
    # The drift is the same all night. Where no piece is long, it is shrunk towards none.
    centred = np.concatenate([(t - t.mean(), o - o.mean()) for t, o in pieces], axis=1)
    drift = centred[0] @ centred[1] / (centred[0] @ centred[0] + _LONG_EXCERPT**2)
    maps = [ClockMap(t, median_filter(o - drift * t, 5, mode="mirror")) for t, o in pieces]

    def offsets(piece: ClockMap, times: Array) -> Array:
        return np.asarray(np.interp(times, *piece) + drift * times)

    knots, start = [], 0.0
    for piece, following in zip(maps, [*maps[1:], None], strict=True):
        end, resumed = float(short.shape[1]), 0.0
        if following is not None:
            last, first = piece.times[-1:], following.times[:1]
            missed = max(0, round((offsets(piece, last) - offsets(following, last))[0]))
            cuts = np.arange(max(start + 1, last[0] - size), max(start + 2, first[0] + size))
            old = _products(short, long, cuts, offsets(piece, cuts))
            new = _products(short, long, cuts + missed, offsets(following, cuts + missed))
            fits = np.cumsum(old - new)
            # Through a silence every cut fits alike, so the middle one is taken.
            end = float(np.median(cuts[fits > fits.max() - _LEAST_ENERGY / 8]).round())
            resumed = end + missed + 1
        times = np.array([start, *piece.times[(start < piece.times) & (piece.times < end)], end])
        knots.append((times, offsets(piece, times)))
        start = resumed
    return ClockMap(*np.concatenate(knots, axis=1)), len(jumps)


def _products(short: Array, long: Array, times: Array, offsets: Array) -> Array:
    """How well the onsets agree at each of `times`; 0 outside either recording."""
    own, other = np.rint(times).astype(int), np.rint(times + offsets).astype(int)
    # The first and last slices have no onset.
    return np.asarray((short.take(own, 1, mode="clip") * long.take(other, 1, mode="clip")).sum(0))


def _correlations_along(
    clock: ClockMap, short: Array, long: Array, starts: Array, size: int
) -> Array:
    """For each excerpt in which both recordings have sound."""
    moved = np.empty(short.shape[::-1], long.dtype)
    is_shared = _resample(long.T, clock(np.arange(short.shape[1])), moved)
    own, other = short * is_shared, moved.T
    energies = np.array([_energies(side, starts, size) for side in (own, other)])
    running = np.append(0, np.cumsum((own * other).sum(axis=0), dtype=np.float64))
    least = energies.min(axis=0)
    both = least >= np.clip(np.sort(least)[-_LOUDEST:][0] / 2, _LEAST_ENERGY, _CLEAR_ENERGY)
    products = running[starts + size] - running[starts]
    return np.asarray(products[both] / np.sqrt(energies.prod(axis=0)[both]))


def _lead(clock: ClockMap, short: Array, long: Array, starts: Array, size: int) -> float:
    """By how much excerpts fit better along `clock` than at the best other place nearby."""
    leads = []
    for start in starts[:: 1 + len(starts) // _MOST_LONG_EXCERPTS]:
        place = float(clock(start + size // 2))
        first = int(np.clip(place - _REACH, 0, long.shape[1] - 1))
        search = _Search(long[:, first : first + 2 * _REACH], size)
        places, excess = search.peaks(short[:, start : start + size], _SHORT_PEAKS)
        is_own = np.abs(first + places - place) < 2 * _SAME_OFFSET
        leads += [excess[is_own].max() - excess[~is_own].max(initial=0)] if is_own.any() else []
    return float(np.mean(leads)) if leads else 0.0


def _resample(rows: Array, places: Array, out: Array) -> Array:
    """Fills `out` with `rows` at fractional `places`, and says which were recorded.

    The others are zero.
    """
    is_running = np.diff(places, append=np.inf) > 0.5
    is_inside = (places > -0.5) & (places < len(rows) - 0.5) & is_running
    before = np.clip(np.floor(places).astype(int), 0, len(rows) - 1)
    after = np.minimum(before + 1, len(rows) - 1)
    share = np.clip(places - before, 0, 1).astype(np.float32)[:, None]
    for at in range(0, len(places), _ROWS_AT_ONCE):
        part = slice(at, at + _ROWS_AT_ONCE)
        out[part] = rows[before[part]] * (1 - share[part]) + rows[after[part]] * share[part]
    out[~is_inside] = 0
    return np.asarray(is_inside)


def with_other_phone(own: Track, other: Track, clock: ClockMap | None) -> Track:
    """`own`, with the other's power at the same moments as a second plane."""
    spectra = np.pad(own.spectra, ((0, 0), (0, 1), (0, 0)))
    if clock is not None:
        middles = (np.arange(len(own.spectra)) + 0.5) * SLICE_SECONDS
        _resample(other.spectra[:, 0], clock(middles) / SLICE_SECONDS - 0.5, spectra[:, 1])
    return Track(own.timeline, spectra)
