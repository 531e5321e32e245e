"""Gaussian mixtures for all states, scored together."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import aligned_empty, kernel
from snorehmm.core.runtime.simd import (
    WIDE_LANES,
    any_below,
    exponential,
    filled_wide,
    larger,
    load_wide,
    logarithm,
    padded,
    store,
)

# Frames at once: few enough to stay in cache.
_TILE = 96
# Rows of a Cholesky factor whose sums fill the registers.
_ROWS = 4
# A Gaussian this many nats below another of its state adds no more to the score than rounding does.
_NEGLIGIBLE = 12.0
# Keeps exponentials clear of denormal numbers.
_LOWEST = -60
# If a whitened value sums terms larger than this, float32 loses too much to cancellation.
_LARGEST_SINGLE_PRECISION = 300


@dataclass(frozen=True, eq=False)
class Mixtures:
    """The Gaussians of every state; state ``s`` owns rows ``bounds[s]:bounds[s + 1]``."""

    weights: Array
    means: Array
    covariances: Array
    bounds: Array

    @property
    def states(self) -> int:
        return len(self.bounds) - 1

    @property
    def owners(self) -> Array:
        """The state of each Gaussian."""
        return np.repeat(np.arange(self.states), np.diff(self.bounds))

    @classmethod
    def joined(cls, parts: "list[Mixtures]") -> "Mixtures":
        """The states of all `parts`, in order."""
        sizes = np.concatenate([np.diff(part.bounds) for part in parts])
        return cls(
            np.concatenate([part.weights for part in parts]),
            np.concatenate([part.means for part in parts]),
            np.concatenate([part.covariances for part in parts]),
            np.concatenate([[0], np.cumsum(sizes)]),
        )


class Densities:
    """Log densities, from Mahalanobis distances by each Gaussian's Cholesky factor.

    Observations are always (dimensions, frames).
    """

    def __init__(self, mixtures: Mixtures) -> None:
        self.mixtures, self._owners = mixtures, mixtures.owners
        self.centre = mixtures.means.mean(axis=0).astype(np.float32)
        means = mixtures.means - self.centre
        size = means.shape[1]
        factors = np.linalg.cholesky(mixtures.covariances)
        whitening = np.tril(np.linalg.inv(factors))
        # Each row gives one whitened value: its constant, then a weight per dimension.
        self.rows = np.dstack([-np.einsum("gij,gj->gi", whitening, means), whitening])
        log_volume = np.log(2 * np.pi * np.einsum("gii->gi", factors) ** 2).sum(axis=1)
        self.log_constants = np.log(mixtures.weights) - log_volume / 2

        reach = np.sqrt((means**2 + np.einsum("gii->gi", mixtures.covariances)).max(axis=0))
        is_precise = (np.abs(whitening) @ reach).max() < _LARGEST_SINGLE_PRECISION
        self.precision = np.float32 if is_precise else np.float64
        self.is_diagonal = not (mixtures.covariances * (1 - np.eye(size))).any()
        if self.is_diagonal:
            terms = np.hstack([self.rows[:, :, 0], np.einsum("gii->gi", whitening)])
        else:
            rows, columns = zip(*_reading_order(size), strict=True)
            terms = self.rows[:, rows, columns]
        self._weights = np.ascontiguousarray(
            np.column_stack([self.log_constants, terms]), np.float32
        )

    def log_likelihoods(self, observations: Array) -> Array:
        """Each state's log density, as (frames, states)."""
        return self._evaluate(observations, _NEGLIGIBLE)[0]

    def with_responsibilities(self, observations: Array) -> tuple[Array, Array]:
        """`log_likelihoods`, and the posteriors within each state, as (Gaussians, frames)."""
        scores, relative, totals = self._evaluate(observations, np.inf)
        return scores, relative / totals[self._owners]

    def moments(self, observations: Array, weights: Array) -> Array:
        """Sums, under `weights` (Gaussians, frames), of each centred frame's quadratic terms.

        The terms of x are the upper triangle of the outer product of (1, x) with itself.
        """
        weights = weights.astype(self.precision)
        weights[weights < 1e-20] = 0  # Denormal numbers are slow.
        observations = self._centred(observations)
        count = (len(observations) + 1) * (len(observations) + 2) // 2
        sums, space = np.zeros((len(weights), count)), np.empty(count * _TILE, self.precision)
        for first in range(0, observations.shape[1], _TILE):
            part = weights[:, first : first + _TILE]
            terms = space[: count * part.shape[1]].reshape(count, -1)
            _quadratic_terms(observations, first, terms)
            sums += part @ terms.T
        return sums

    def _centred(self, observations: Array) -> Array:
        """The frames less their centre, in float64, so that a large offset costs no precision."""
        kind = np.result_type(observations, self.precision)
        centred = np.subtract(observations, self.centre[:, None], dtype=kind)
        return np.ascontiguousarray(centred, self.precision)

    def _evaluate(self, observations: Array, margin: float) -> tuple[Array, Array, Array]:
        frames, relative = observations.shape[1], self._by_gaussian(observations, margin)
        if self.precision is np.float64:
            firsts = self.mixtures.bounds[:-1]
            peaks = np.maximum.reduceat(relative, firsts)
            relative = np.exp(np.maximum(relative - peaks[self._owners], _LOWEST))
            totals = np.add.reduceat(relative, firsts)
            logs = peaks + np.log(totals)
        else:
            logs, totals = np.empty((2, self.mixtures.states, relative.shape[1]), np.float32)
            _sum_by_state(relative, self.mixtures.bounds, logs, totals)
        scores = np.ascontiguousarray(logs[:, :frames].T, np.float64)
        return scores, relative[:, :frames], totals[:, :frames]

    def _by_gaussian(self, observations: Array, margin: float) -> Array:
        """Weighted log densities, as (Gaussians, frames), padded to whole vectors.

        A Gaussian is abandoned once it lies `margin` below another of its state, and then has only
        an upper bound.
        """
        if self.precision is np.float64:
            centred = self._centred(observations)
            distances = [np.square(r[:, 1:] @ centred + r[:, :1]).sum(axis=0) for r in self.rows]
            return np.asarray(self.log_constants[:, None] - np.array(distances) / 2)
        centre = self.centre
        if observations.dtype != np.float32 or not observations.flags.carray:
            observations, centre = self._centred(observations), 0 * centre
        out = aligned_empty(len(self._weights), padded(observations.shape[1]))
        if self.is_diagonal:
            out[:] = 0
            _diagonal_log_densities(observations, centre, self._weights, out)
            return out
        space = aligned_empty(len(centre) + 2, _TILE)
        model = centre, self._weights, self._owners
        _log_densities(observations, *model, margin, space[2:].ravel(), space[0], space[1], out)
        return out


@kernel
def _diagonal_log_densities(observations: Array, centre: Array, weights: Array, out: Array) -> None:
    """A row of `weights` is the log constant, each dimension's shift, and each one's scale."""
    size, frames = observations.shape
    for gaussian in range(len(weights)):
        for i in range(size):
            middle, shift, scale = (
                centre[i],
                weights[gaussian, 1 + i],
                weights[gaussian, 1 + size + i],
            )
            for frame in range(frames):
                whitened = shift + (observations[i, frame] - middle) * scale
                out[gaussian, frame] += whitened * whitened
        for frame in range(frames):
            out[gaussian, frame] = weights[gaussian, 0] - out[gaussian, frame] * 0.5


def _reading_order(size: int) -> Iterator[tuple[int, int]]:
    """The (row, column) of each weight, as `_log_densities` takes them.

    The first rows go singly, so that the rest can go `_ROWS` at a time.
    """
    for row in range(singles := size % _ROWS):
        yield from ((row, column) for column in range(row + 2))
    for first in range(singles, size, _ROWS):
        for column in range(first + _ROWS + 1):
            yield from ((row, column) for row in range(max(first, column - 1), first + _ROWS))


@kernel
def _log_densities(
    observations: Array,
    centre: Array,
    weights: Array,
    owners: Array,
    margin: float,
    tile: Array,
    best: Array,
    limit: Array,
    out: Array,
) -> None:
    size, frames = observations.shape
    singles = size % _ROWS
    for first in range(0, frames, _TILE):
        count = min(_TILE, frames - first)
        # Each wide vector of frames has its dimensions side by side, as they will be read.
        for i in range(size):
            for frame in range(0, count, WIDE_LANES):
                place = frame * size + i * WIDE_LANES
                if frame + WIDE_LANES <= count:
                    store(tile, place, load_wide(observations, (i, first + frame)) - centre[i])
                else:
                    store(tile, place, filled_wide(0))
                    for lane in range(count - frame):
                        tile[place + lane] = observations[i, first + frame + lane] - centre[i]
        for gaussian in range(len(weights)):
            # The squares are summed in `out`, which leaves every register free for the products.
            squares, unread = out[gaussian, first:], weights[gaussian, 1:]
            peak = weights[gaussian, 0]
            begins_state = gaussian == 0 or owners[gaussian - 1] != owners[gaussian]
            for frame in range(0, count, WIDE_LANES):
                store(squares, frame, filled_wide(0))
                if begins_state:
                    store(best, frame, filled_wide(-np.inf))
                # The sum only grows, so past this the Gaussian no longer counts.
                store(limit, frame, 2 * (peak + margin - load_wide(best, frame)))
            for i in range(singles):
                for frame in range(0, count, WIDE_LANES):
                    p, place = filled_wide(unread[0]), frame * size
                    for j in range(i + 1):
                        p += load_wide(tile, place + j * WIDE_LANES) * unread[j + 1]
                    store(squares, frame, load_wide(squares, frame) + p * p)
                unread = unread[i + 2 :]
            for i in range(singles, size, _ROWS):
                tip = unread[_ROWS * (i + 2) :]
                for frame in range(0, count, WIDE_LANES):
                    if not any_below(load_wide(squares, frame), load_wide(limit, frame)):
                        continue
                    p, q = filled_wide(unread[0]), filled_wide(unread[1])
                    r, s = filled_wide(unread[2]), filled_wide(unread[3])
                    for j in range(i + 1):
                        value, at = load_wide(tile, frame * size + j * WIDE_LANES), _ROWS * (j + 1)
                        p += value * unread[np.uint64(at)]
                        q += value * unread[np.uint64(at + 1)]
                        r += value * unread[np.uint64(at + 2)]
                        s += value * unread[np.uint64(at + 3)]
                    total = load_wide(squares, frame) + p * p
                    # The Cholesky factor is triangular, so each of these rows is one longer than
                    # the last.
                    place = frame * size + (i + 1) * WIDE_LANES
                    value = load_wide(tile, place)
                    q, r, s = q + value * tip[0], r + value * tip[1], s + value * tip[2]
                    value = load_wide(tile, place + WIDE_LANES)
                    r, s = r + value * tip[3], s + value * tip[4]
                    s += load_wide(tile, place + 2 * WIDE_LANES) * tip[5]
                    store(squares, frame, total + q * q + r * r + s * s)
                unread = tip[6:]
            for frame in range(0, count, WIDE_LANES):
                density = peak - load_wide(squares, frame) * 0.5
                store(squares, frame, density)
                store(best, frame, larger(density, load_wide(best, frame)))


@kernel
def _quadratic_terms(observations: Array, first: int, out: Array) -> None:
    size, width = len(observations), out.shape[1]
    for frame in range(width):
        out[0, frame] = 1
    for i in range(size):
        source, target = observations[i, first:], out[1 + i]
        for frame in range(width):
            target[frame] = source[frame]
    row = size + 1
    for i in range(1, size + 1):
        left = out[i]
        for j in range(i, size + 1):
            right, target = out[j], out[row]
            for frame in range(width):
                target[frame] = left[frame] * right[frame]
            row += 1


@kernel
def _sum_by_state(scores: Array, bounds: Array, logs: Array, totals: Array) -> None:
    """Each log density becomes a density, relative to the highest of its state."""
    for state in range(len(logs)):
        for frame in range(0, scores.shape[1], WIDE_LANES):
            peak, total = load_wide(scores, (bounds[state], frame)), filled_wide(0)
            for gaussian in range(bounds[state] + 1, bounds[state + 1]):
                peak = larger(peak, load_wide(scores, (gaussian, frame)))
            for gaussian in range(bounds[state], bounds[state + 1]):
                density = exponential(larger(load_wide(scores, (gaussian, frame)) - peak, _LOWEST))
                store(scores, (gaussian, frame), density)
                total += density
            store(logs, (state, frame), peak + logarithm(total))
            store(totals, (state, frame), total)
