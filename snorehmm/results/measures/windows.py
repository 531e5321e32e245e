"""Measures over sliding windows."""

import math
from dataclasses import dataclass

import numpy as np

from snorehmm.core import checks
from snorehmm.core.errors import InvalidValueError
from snorehmm.core.runtime.arrays import Array
from snorehmm.results.measures.heard import covered
from snorehmm.results.measures.selection import Table

_MOST_WINDOWS = 10_000_000


@dataclass(frozen=True)
class Windows:
    starts: Array
    ends: Array

    @classmethod
    def over(cls, start: float, end: float, window: float, step: float) -> "Windows":
        """Windows from `start` until one reaches `end`; that one may be shorter."""
        window, step = checks.number("window", window, 0.01), checks.number("step", step, 0.01)
        count = 1 + max(0, math.ceil((end - start - window) / step - 1e-9))
        if count > _MOST_WINDOWS:
            raise InvalidValueError(f"step={step:g} gives {count:,} windows. Use a longer step.")
        starts = start + step * np.arange(count)
        starts = starts[starts < end]
        return cls(starts, np.minimum(starts + window, end))

    @property
    def centres(self) -> Array:
        return np.asarray((self.starts + self.ends) / 2)

    def heard_seconds(self, unheard: Array) -> Array:
        return np.asarray(self.ends - self.starts - covered(unheard, self.starts, self.ends))

    def sums(self, times: Array, values: Array) -> Array:
        """Per window, the sum of the `values` whose times it holds."""
        order = np.argsort(times)
        ends = np.where(self.ends == self.ends[-1:], np.nextafter(self.ends, np.inf), self.ends)
        bounds = np.searchsorted(times[order], [self.starts, ends])
        # Summed window by window: a running total would swamp quiet windows after loud ones.
        sums = np.add.reduceat(np.append(values[order], 0.0), bounds.T.ravel())[::2]
        return np.where(bounds[0] < bounds[1], sums, 0.0)


def per_minute(windows: Windows, snores: Table, unheard: Array) -> Array:
    """Per minute that was heard; NaN where none was."""
    seconds = windows.heard_seconds(unheard)
    return np.asarray(
        60
        * windows.sums(snores.midpoints, np.ones(len(snores)))
        / np.where(seconds > 1e-6, seconds, np.nan)
    )


def mean_level(windows: Windows, sounds: Table) -> Array:
    """The level, in dB, of each window's sounds played end to end. NaN without any."""
    heard = sounds[np.isfinite(sounds.levels)]
    return _mean_level(windows, heard.starts, heard.ends, heard.levels)


def background_level(windows: Windows, silences: Table) -> Array:
    """Like `mean_level`, but a long silence counts in every window that it reaches."""
    heard = silences[np.isfinite(silences.levels)]
    starts, ends, levels = heard.starts, heard.ends, heard.levels
    edges = np.union1d(windows.starts, windows.ends)
    firsts = np.searchsorted(edges, starts, "right")
    counts = 1 + np.maximum(np.searchsorted(edges, ends) - firsts, 0)
    # Each silence is cut at the edges within it. Part n ends at the nth of them.
    owners = np.repeat(np.arange(len(starts)), counts)
    at = firsts[owners] + np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    bounds = np.concatenate([[-np.inf], edges, [np.inf]])
    parts = np.maximum(starts[owners], bounds[at]), np.minimum(ends[owners], bounds[at + 1])
    return _mean_level(windows, *parts, levels[owners])


def _mean_level(windows: Windows, starts: Array, ends: Array, levels: Array) -> Array:
    middles, seconds = (starts + ends) / 2, ends - starts
    energy = windows.sums(middles, seconds * 10 ** (levels / 10))
    with np.errstate(invalid="ignore"):
        return np.asarray(10 * np.log10(energy / windows.sums(middles, seconds)))


def relative_level(
    windows: Windows, snores: Table, breaths: Table, background: Table
) -> tuple[Array, Array]:
    """Snores over breaths in dB, and where the background stood in for inaudible breaths."""
    reference = mean_level(windows, breaths)
    is_inaudible = np.isnan(reference)
    reference[is_inaudible] = background_level(windows, background)[is_inaudible]
    values = mean_level(windows, snores) - reference
    return values, is_inaudible & ~np.isnan(values)
