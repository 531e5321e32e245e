"""Breathing cycles and their rate, from the segments alone.

A cycle may sound once or twice, as in and out, so sounds cannot simply be counted. The period at
which the pattern of sounds repeats says how to group them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

# A median in plain Python, which on a few values is many times faster than numpy's.
from statistics import median
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array, runs
from snorehmm.results.measures.heard import covered
from snorehmm.results.measures.selection import Table
from snorehmm.results.measures.windows import Windows

_SHORTEST_CYCLE, _LONGEST_CYCLE, _USUAL_CYCLE = 1.2, 12.0, 4.0
_TICKS_PER_SECOND = 10
# A period is found for each step of this many seconds, from that step and the one on each side.
_STEP_SECONDS = 20.0
# Evenly spaced sounds are halves of breaths if they alternate, at this level of significance. That
# is judged over so many steps on each side.
_SIGNIFICANCE, _ALTERNATION_STEPS = 3e-4, 3
# Differences too small to count: in log interval, log duration, level, timbre and snoring.
_NEGLIGIBLE = np.array([0.01, 0.02, 0.3, 0.3, 0.1])
# Half a breath cannot fill this share of the time. Sounds that do, and are all alike, are halves
# if closer than `_HALF_CYCLE` seconds. Slower ones may be halves or whole breaths.
_BOTH_HALVES_SHARE, _HALF_CYCLE = 0.62, 2.2
_MOST_SOUNDS_PER_CYCLE = 5
# Costs in grouping sounds into cycles: of breaking the chain of cycles, and of placing a snore, or
# a sound after a long rest, anywhere but at a cycle's start.
_BREAK, _SNORE_INSIDE, _REST_INSIDE = 3.0, 1.5, 0.6
# A rate needs cycles that fill this share of the window's heard time, or this many seconds.
_LEAST_SHARE, _ENOUGH_SECONDS, _FEWEST_CYCLES = 0.4, 30.0, 2
# Snores set the period if one gap is typically within this factor of the next.
_RHYTHM = 1.45
# Any sounds can be grouped, so a rate also needs cycles alike in length and in sounding time.
_MOST_UNEVENNESS = 0.42
# Groupings whose costs differ by less than this are equal, so that rounding does not choose.
_TIE = 1e-9
_WINDOWS_AT_ONCE = 64


@dataclass(frozen=True, slots=True)
class Breath:
    """One breathing cycle.

    Attributes
    ----------
    start, end : float
        Seconds. It runs from its first sound to the next cycle's; where no cycle follows at
        once, to the end of its own last sound.
    snored : bool
        Whether it holds a snore.
    """

    start: float
    end: float
    snored: bool

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.end - self.start


class Cycles(NamedTuple):
    """The fields of `Breath`, with a row for each cycle."""

    starts: Array
    ends: Array
    snored: Array

    def breaths(self) -> list[Breath]:
        return list(map(Breath, *(column.tolist() for column in self)))


class _Sounds(NamedTuple):
    """A row for each. `levels` are its level, and that less its A-weighted one, for timbre."""

    starts: Array
    ends: Array
    is_snore: Array
    levels: Array


def cycles(table: Table, is_snore: Array, unheard: Array) -> Cycles:
    """`table` holds the snores and breaths, in order."""
    if not len(table):
        return Cycles(np.empty(0), np.empty(0), np.empty(0, bool))
    starts, ends, plain, weighted = table.starts, table.ends, table.levels, table.weighted_levels
    with np.errstate(invalid="ignore"):
        levels = np.nan_to_num(np.column_stack([plain, plain - weighted]), posinf=0, neginf=0)
    sounds = _Sounds(starts, ends, is_snore, levels)
    # A spell is a run of sounds with no mute and no long silence inside.
    is_apart = starts[1:] - ends[:-1] >= _LONGEST_CYCLE
    spells = np.cumsum([0, *(is_apart | (np.diff(np.searchsorted(unheard[:, 0], starts)) > 0))])
    firsts, is_linked = _grouped(sounds, spells, _periods(sounds, spells))
    stops = np.where(is_linked, np.roll(starts[firsts], -1), np.maximum.reduceat(ends, firsts))
    snored = np.logical_or.reduceat(sounds.is_snore, firsts)
    return Cycles(starts[firsts], stops, snored)


def _periods(sounds: _Sounds, spells: Array) -> Array:
    """The breathing period around each sound. Where it is NaN, no cycles are linked."""
    origins = sounds.starts[np.searchsorted(spells, spells)]
    sounds = sounds._replace(starts=sounds.starts - origins, ends=sounds.ends - origins)
    steps = (sounds.starts // _STEP_SECONDS).astype(int)
    steps += spells * (steps.max() + _ALTERNATION_STEPS + 1)  # No window reaches another spell.
    reaches = [-_ALTERNATION_STEPS, -1, 0, 1, 2, _ALTERNATION_STEPS + 1]
    used = np.unique(steps[np.bincount(spells)[spells] >= 3])
    bounds = np.searchsorted(steps, used[:, None] + reaches)
    found = np.full(len(steps), _USUAL_CYCLE)
    for at in range(0, len(bounds), _WINDOWS_AT_ONCE):
        batch = bounds[at : at + _WINDOWS_AT_ONCE]
        places, is_used = _places(batch[:, 1], batch[:, 4])
        near = _Sounds(*(column[places] for column in sounds))
        periods = _snoring_periods(near, is_used)
        if (rest := np.isnan(periods)).any():
            periods[rest] = _pattern_periods(_Sounds(*(own[rest] for own in near)), is_used[rest])
        spacings = _spacings(sounds.starts, batch[:, 0], batch[:, 5], periods)
        may_be_half = (periods <= 1.5 * spacings) & (2 * periods <= _LONGEST_CYCLE)
        for row in np.flatnonzero(may_be_half):
            around = (column[batch[row, 0] : batch[row, 5]] for column in sounds)
            periods[row] = _whole_cycle(periods[row], spacings[row], *around)
        for period, (own, later) in zip(periods.tolist(), batch[:, 2:4].tolist(), strict=True):
            found[own:later] = period
    return found


def _places(firsts: Array, stops: Array) -> tuple[Array, Array]:
    """A row of indices for each range, filled up with its last; and which of them are in it."""
    places = firsts[:, None] + np.arange((stops - firsts).max())
    return np.minimum(places, stops[:, None] - 1), places < stops[:, None]


def _spacings(starts: Array, firsts: Array, stops: Array, periods: Array) -> Array:
    """In each range of sounds: the mean time from one to the next, where none was missed."""
    places, is_used = _places(firsts, stops)
    gaps = np.diff(starts[places])
    is_unbroken = is_used[:, 1:] & (gaps < 1.5 * periods[:, None])
    return np.asarray((gaps * is_unbroken).sum(axis=1) / np.maximum(is_unbroken.sum(axis=1), 1))


def _medians(values: Array, is_used: Array) -> Array:
    """Of the used values in each row; inf if it has none."""
    ordered = np.sort(np.where(is_used, values, np.inf), axis=1)
    counts, rows = is_used.sum(axis=1), np.arange(len(values))
    return np.asarray((ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2)


def _since_the_last(values: Array, is_used: Array) -> Array:
    """Each used value less the used one before it in its row; NaN for all others."""
    lasts = np.maximum.accumulate(np.where(is_used, np.arange(values.shape[1]), -1), axis=1)
    before = np.pad(lasts[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
    differences = values - np.take_along_axis(values, before, axis=1)
    return np.where(is_used & (before >= 0), differences, np.nan)


def _snoring_periods(near: _Sounds, is_used: Array) -> Array:
    """For each row of sounds: the usual gap between snores, or NaN if they keep no rhythm."""
    gaps = _since_the_last(near.starts, is_used & near.is_snore)
    counts = (is_gap := gaps < _LONGEST_CYCLE).sum(axis=1)
    changes = np.abs(_since_the_last(np.log(np.maximum(gaps, 0.01)), is_gap))
    is_even = _medians(changes, ~np.isnan(changes)) < math.log(_RHYTHM)
    is_snoring, usual = 3 * counts >= is_used.sum(axis=1) - 1, _medians(gaps, is_gap)
    return np.where(is_snoring & is_even & (usual > _SHORTEST_CYCLE), usual, np.nan)


def _pattern_periods(near: _Sounds, is_used: Array) -> Array:
    """For each row: the lag at which its sound, snoring, loudness and timbre best repeat."""
    from scipy.fft import irfft, next_fast_len, rfft

    contrasts = [
        np.clip((own - _medians(own, is_used)[:, None]) / scale, -1.5, 1.5)
        for own, scale in zip(near.levels.transpose(2, 0, 1), (6, 4), strict=True)
    ]
    traits = np.array([is_used, near.is_snore, *contrasts]) * is_used
    ticks = (np.array([near.starts, near.ends]) - near.starts[:, :1]) * _TICKS_PER_SECOND
    onsets, offsets = ticks.round().astype(int)
    lengths, longest = (
        offsets.max(axis=1, keepdims=True) + 2,
        int(_LONGEST_CYCLE * _TICKS_PER_SECOND),
    )
    shape = *traits.shape[:2], int(lengths.max())
    origins = np.arange(0, math.prod(shape), shape[2]).reshape(*shape[:2], 1)
    edges = np.append(origins + onsets, origins + np.maximum(offsets, onsets + 1))
    pattern = (
        np.bincount(edges, np.append(traits, -traits), math.prod(shape)).reshape(shape).cumsum(2)
    )
    pattern -= pattern.sum(axis=2, keepdims=True) / lengths
    pattern *= np.arange(shape[2]) < lengths
    spectra = rfft(pattern, size := next_fast_len(shape[2] + longest + 2, real=True))
    autocorrelation = irfft((spectra.real**2 + spectra.imag**2).sum(axis=0), size)
    lags = np.arange(int(_SHORTEST_CYCLE * _TICKS_PER_SECOND), longest + 1)
    before, heights, after = (autocorrelation[:, lags + shift] for shift in (-1, 0, 1))
    is_peak = (heights > before) & (heights >= after) & (heights > 0.1 * autocorrelation[:, :1])
    # Multiples of the period match as well, so the first good peak wins.
    is_good = is_peak & (heights >= 0.75 * (heights * is_peak).max(axis=1, keepdims=True))
    return np.where(
        is_peak.any(axis=1), lags[is_good.argmax(axis=1)] / _TICKS_PER_SECOND, _USUAL_CYCLE
    )


def _whole_cycle(
    period: float, spacing: float, starts: Array, ends: Array, is_snore: Array, levels: Array
) -> float:
    """For a `period` that is only the `spacing` of the sounds: twice that if they are halves.

    NaN if that cannot be told.
    """
    gaps = starts[1:] - starts[:-1]
    is_unbroken = gaps < 1.5 * period
    logs = np.log(np.maximum([gaps, (ends - starts)[:-1]], 0.01))
    traits = np.column_stack([*logs, levels[:-1], is_snore[:-1]])
    if spacing < _SHORTEST_CYCLE or _alternates([traits[a:b] for a, b in runs(is_unbroken)]):
        return 2 * spacing
    if is_snore.mean() > 0.5 or np.mean(ends - starts) < _BOTH_HALVES_SHARE * spacing:
        return period
    return 2 * spacing if spacing < _HALF_CYCLE else math.nan


def _alternates(stretches: Sequence[Array]) -> bool:
    """Whether any column is high and low in turn: an F-test, on stretches with no sound missed."""
    from scipy.special import fdtrc

    pairs = [rows[: len(rows) // 2 * 2].reshape(-1, 2, rows.shape[1]) for rows in stretches]
    differences = [pair[:, 0] - pair[:, 1] for pair in pairs if len(pair) > 1]
    if (freedom := sum(len(d) - 1 for d in differences)) < 3:
        return False
    between = np.mean([len(d) * d.mean(axis=0) ** 2 for d in differences], axis=0)
    within = sum(len(d) * d.var(axis=0) for d in differences) / freedom
    between[0] /= 2  # One late onset lengthens one interval and shortens the next.
    ratio = (between / (within + 8 * _NEGLIGIBLE**2)).max()
    return bool(fdtrc(len(differences), freedom, ratio) < _SIGNIFICANCE)


def _unevenness(values: Sequence[float]) -> float:
    """The typical change from one to the next, as a log ratio."""
    logs = [math.log(max(value, 0.01)) for value in values]
    return median(abs(b - a) for a, b in pairwise(logs))


def _grouped(sounds: _Sounds, spells: Array, periods: Array) -> tuple[Array, Array]:
    """The sounds that begin cycles, and whether the next cycle follows each at once.

    Of all groupings it is the one whose cycles best keep the period. Arrays here have a row for
    each first sound of a cycle, and a column for each last one.
    """
    starts, ends, is_snore, _ = sounds
    count, periods = len(starts), periods[:, None]
    places = np.arange(count)[:, None] + np.arange(_MOST_SOUNDS_PER_CYCLE + 1)
    is_in_spell = np.append(spells, -1)[np.minimum(places, count)] == spells[:, None]
    places = np.minimum(places, count - 1)
    since, inner = starts[places] - starts[:, None], places[:, 1:-1]
    inside = _SNORE_INSIDE * is_snore[inner] + _REST_INSIDE * (starts[inner] - ends[inner - 1])
    inside[~(is_in_spell & (since <= 0.9 * periods))[:, 1:-1]] = np.inf
    lengths, is_followed = since[:, 1:], is_in_spell[:, 1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        misfits = 12 * np.log(lengths / periods) ** 2
    is_short = lengths < _SHORTEST_CYCLE
    is_linked = is_followed & ~is_short & (misfits < _BREAK) & (lengths <= _LONGEST_CYCLE)
    costs = np.where(is_linked, misfits, _BREAK * is_followed * (1 + is_short))
    costs[:, 1:] += inside.cumsum(axis=1)

    totals, choices = [0.0, *[math.inf] * count], [0] * (count + 1)
    firsts, extras = np.nonzero(costs < np.inf)
    options = firsts.tolist(), (firsts + extras + 1).tolist(), costs[firsts, extras].tolist()
    for first, stop, cost in zip(*options, strict=True):
        if (total := totals[first] + cost) < totals[stop] - _TIE:
            totals[stop], choices[stop] = total, first
    path = [count]
    while path[-1]:
        path.append(choices[path[-1]])
    edges = np.array(path[::-1])
    return edges[:-1], is_linked[edges[:-1], np.diff(edges) - 1]


def per_minute(windows: Windows, found: Cycles, sounds: Table, heard_seconds: Array) -> Array:
    """60 over the mean length of each window's cycles; NaN where too few keep a rhythm."""
    linked = np.flatnonzero(found.ends[:-1] == found.starts[1:])
    starts, ends, snored = (column[linked] for column in found)
    edges = np.column_stack([sounds.starts, sounds.ends])
    edges = edges[np.lexsort(edges.T[::-1])]
    sounding = covered(np.maximum.accumulate(edges.ravel()).reshape(-1, 2), starts, ends)
    bounds = np.searchsorted((starts + ends) / 2, [windows.starts, windows.ends]).T
    rates = np.full(len(heard_seconds), np.nan)
    durations, needs = (
        (ends - starts).tolist(),
        np.minimum(_LEAST_SHARE * heard_seconds, _ENOUGH_SECONDS),
    )
    for row, (first, stop) in enumerate(bounds.tolist()):
        lengths = durations[first:stop]
        if len(lengths) < _FEWEST_CYCLES or sum(lengths) < needs[row]:
            continue
        # Every cycle of a snorer is marked for certain, however uneven they are.
        if (
            2 * np.count_nonzero(snored[first:stop]) > len(lengths)
            or _unevenness(lengths) + _unevenness(sounding[first:stop].tolist()) < _MOST_UNEVENNESS
        ):
            rates[row] = 60 * len(lengths) / sum(lengths)
    return rates
