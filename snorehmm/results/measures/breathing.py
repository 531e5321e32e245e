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

import numpy as np

from snorehmm.core.runtime.arrays import Array, runs
from snorehmm.core.segments import Segment
from snorehmm.results.measures.heard import covered
from snorehmm.results.measures.selection import columns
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


def cycles(snores: Sequence[Segment], breaths: Sequence[Segment], unheard: Array) -> list[Breath]:
    marked = sorted(
        [*((s, True) for s in snores), *((s, False) for s in breaths)], key=lambda p: p[0].start
    )
    found: list[Breath] = []
    for run in _spells(marked, unheard):
        sounds, is_snore = zip(*run, strict=True)
        firsts, is_linked = _grouped(sounds, is_snore, _periods(sounds, is_snore))
        for (first, stop), linked in zip(pairwise([*firsts, len(sounds)]), is_linked, strict=True):
            end = sounds[stop].start if linked else max(s.end for s in sounds[first:stop])
            found.append(Breath(sounds[first].start, end, any(is_snore[first:stop])))
    return found


def _spells(
    marked: Sequence[tuple[Segment, bool]], unheard: Array
) -> list[list[tuple[Segment, bool]]]:
    """Splits the sounds into runs with no mute and no long silence inside."""
    spells: list[list[tuple[Segment, bool]]] = []
    stretches = np.searchsorted(unheard[:, 0], [sound.start for sound, _ in marked]).tolist()
    for index, pair in enumerate(marked):
        is_near = index and pair[0].start - marked[index - 1][0].end < _LONGEST_CYCLE
        if not (is_near and stretches[index] == stretches[index - 1]):
            spells.append([])
        spells[-1].append(pair)
    return spells


def _periods(sounds: Sequence[Segment], is_snore: Sequence[bool]) -> list[float]:
    """The breathing period around each sound. Where it is NaN, no cycles are linked."""
    if len(sounds) < 3:
        return [_USUAL_CYCLE] * len(sounds)
    starts, ends, plain, weighted = columns(sounds, "start", "end", "level_db", "level_dba")
    starts, ends = starts - starts[0], ends - starts[0]
    with np.errstate(invalid="ignore"):
        levels = np.nan_to_num(np.column_stack([plain, plain - weighted]), posinf=0, neginf=0)
    steps = (starts // _STEP_SECONDS).astype(int)
    found, snored = np.empty(len(sounds)), np.array(is_snore)
    reaches = [-_ALTERNATION_STEPS, -1, 0, 1, 2, _ALTERNATION_STEPS + 1]
    bounds = np.searchsorted(steps, np.unique(steps)[:, None] + reaches).tolist()
    for earliest, first, own, later, stop, latest in bounds:
        near, wide = slice(first, stop), slice(earliest, latest)
        period = _period(starts[near], ends[near], snored[near], levels[near])
        found[own:later] = _whole_cycle(
            period, starts[wide], ends[wide], snored[wide], levels[wide]
        )
    return list(found.tolist())


def _period(starts: Array, ends: Array, is_snore: Array, levels: Array) -> float:
    """Where the pattern of sound, of snoring, of loudness and of timbre best matches itself."""
    gaps = [b - a for a, b in pairwise(starts[is_snore].tolist()) if b - a < _LONGEST_CYCLE]
    is_snoring = len(gaps) >= 2 and 3 * len(gaps) >= len(starts) - 1
    if is_snoring and median(gaps) > _SHORTEST_CYCLE and _unevenness(gaps) < math.log(_RHYTHM):
        return float(median(gaps))  # Snores mark even an uneven rhythm.

    contrasts = np.clip(
        (levels - [median(column) for column in levels.T.tolist()]) / (6, 4), -1.5, 1.5
    )
    traits = np.column_stack([np.ones(len(starts)), is_snore, contrasts])
    edges = ((np.array([starts, ends]) - starts[0]) * _TICKS_PER_SECOND).round().astype(int)
    longest = int(_LONGEST_CYCLE * _TICKS_PER_SECOND)
    changes = np.zeros((edges.max() + 2, traits.shape[1]))
    np.add.at(changes, edges[0], traits)
    np.add.at(changes, np.maximum(edges[1], edges[0] + 1), -traits)
    pattern = np.cumsum(changes, axis=0)
    size = 1 << (len(pattern) + longest + 1).bit_length()
    power = np.abs(np.fft.rfft(pattern - pattern.mean(axis=0), size, axis=0)) ** 2
    autocorrelation = np.fft.irfft(power.sum(axis=1))[: longest + 2]
    lags = np.arange(int(_SHORTEST_CYCLE * _TICKS_PER_SECOND), longest + 1)
    peaks = lags[
        (autocorrelation[lags] > autocorrelation[lags - 1])
        & (autocorrelation[lags] >= autocorrelation[lags + 1])
    ]
    peaks = peaks[autocorrelation[peaks] > 0.1 * autocorrelation[0]]
    if not len(peaks):
        return _USUAL_CYCLE
    # Multiples of the period match as well, so the first good peak wins.
    heights = autocorrelation[peaks]
    return float(peaks[np.argmax(heights >= 0.75 * heights.max())] / _TICKS_PER_SECOND)


def _whole_cycle(
    period: float, starts: Array, ends: Array, is_snore: Array, levels: Array
) -> float:
    """Twice the `period` if that is only from one sound to the next, and the two are halves.

    NaN if that cannot be told.
    """
    gaps = starts[1:] - starts[:-1]
    is_unbroken = gaps < 1.5 * period
    spacing = float(gaps @ is_unbroken) / (int(np.count_nonzero(is_unbroken)) or 1)
    if period > 1.5 * spacing or 2 * period > _LONGEST_CYCLE:
        return period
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


def _grouped(
    sounds: Sequence[Segment], is_snore: Sequence[bool], periods: Sequence[float]
) -> tuple[list[int], list[bool]]:
    """The sounds that begin cycles, and whether the next cycle follows each at once.

    Of all groupings it is the one whose cycles best keep the period.
    """
    count, starts, ends = len(sounds), [s.start for s in sounds], [s.end for s in sounds]
    costs, choices = [0.0, *[math.inf] * count], [(0, False)] * (count + 1)
    for first in range(count):
        inside, period, start = costs[first], periods[first], starts[first]
        for stop in range(first + 1, min(first + _MOST_SOUNDS_PER_CYCLE, count) + 1):
            if stop > first + 1:
                if not starts[stop - 1] - start <= 0.9 * period:
                    break
                rest = starts[stop - 1] - ends[stop - 2]
                inside += _SNORE_INSIDE * is_snore[stop - 1] + _REST_INSIDE * rest
            cost, is_linked = _BREAK * (stop < count), False
            if stop < count and (length := starts[stop] - start) >= _SHORTEST_CYCLE:
                misfit = 12 * math.log(length / period) ** 2
                if misfit < _BREAK and length <= _LONGEST_CYCLE:
                    cost, is_linked = misfit, True
            elif stop < count:
                cost *= 2
            if inside + cost < costs[stop]:
                costs[stop], choices[stop] = inside + cost, (first, is_linked)
    path, at = [], count
    while at:
        path.append(choices[at])
        at = choices[at][0]
    return [first for first, _ in path[::-1]], [is_linked for _, is_linked in path[::-1]]


def per_minute(
    windows: Windows, found: Sequence[Breath], sounds: Sequence[Segment], heard_seconds: Array
) -> Array:
    """60 over the mean length of each window's cycles; NaN where too few keep a rhythm."""
    linked = [(a.start, a.end, a.snored) for a, b in pairwise(found) if a.end == b.start]
    starts, ends, snored = np.array(linked).reshape(-1, 3).T
    edges = np.column_stack(columns(sounds, "start", "end"))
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
