"""Whose turn it is: each sleeper's snores as a renewal process, with one snore to a breath."""

import math

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import kernel

USUAL_PERIOD, _SHORTEST_PERIOD, _LONGEST_PERIOD = 4.2, 1.8, 9.0
# Shares of the intervals that are one breath, and two. Their logs have this deviation.
_ONE_BREATH, _TWO_BREATHS, _DEVIATION = 0.75, 0.1, 0.22
# The density, per second, of any other interval; and its share of that under half a breath.
_ELSE, _TOO_SOON = 0.005, 0.4
# After so many snores of one sleeper in a row, the other's last snore is forgotten.
_MEMORY = 6


def period(onsets: Array) -> float:
    """Seconds from one breath to the next."""
    gaps = np.diff(onsets)
    gaps = gaps[(gaps > _SHORTEST_PERIOD) & (gaps < _LONGEST_PERIOD)]
    return float(np.median(gaps)) if len(gaps) >= 2 else USUAL_PERIOD


def log_density(intervals: Array, period: float) -> Array:
    """Of the seconds from one of a sleeper's snores to their next."""
    seconds = np.maximum(intervals, 0.01)
    breaths = sum(
        share * np.exp(-0.5 * (np.log(seconds / (count * period)) / _DEVIATION) ** 2)
        for count, share in ((1, _ONE_BREATH), (2, _TWO_BREATHS))
    )
    rest = _ELSE * np.where(seconds < period / 2, _TOO_SOON, 1)
    return np.asarray(np.log(breaths / (seconds * _DEVIATION * math.sqrt(2 * math.pi)) + rest))


def log_likelihood(onsets: Array) -> float:
    """Of one sleeper's snores, at their own period."""
    intervals = np.diff(onsets, prepend=-np.inf)
    return float(log_density(intervals, period(onsets)).sum())


def posteriors(onsets: Array, log_odds: Array, periods: tuple[float, float]) -> Array:
    """The probability that each snore is the second sleeper's, given the `log_odds` of its sound.

    Forward-backward. A state is whose snore it is, and how many of theirs in a row that makes, so
    it tells when each sleeper last snored.
    """
    earlier = np.arange(len(onsets))[:, None] - np.arange(1, _MEMORY + 1)
    intervals = np.where(earlier >= 0, onsets[:, None] - onsets[np.maximum(earlier, 0)], np.inf)
    intervals = np.column_stack([intervals, np.full(len(onsets), np.inf)])
    densities = np.exp(np.stack([log_density(intervals, own) for own in periods], axis=1))
    emissions = np.exp(np.clip(log_odds, -60, 60)[:, None] * [-0.5, 0.5])
    forward, backward = np.zeros((2, len(onsets), 2, _MEMORY))
    _forward_backward(densities * emissions[:, :, None], forward, backward)
    joint = (forward * backward).sum(axis=2)
    return np.asarray(joint[:, 1] / joint.sum(axis=1))


@kernel
def _forward_backward(weights: Array, forward: Array, backward: Array) -> None:
    """`weights[i, who, n]` is for snore i, if the one before it of `who` was snore i - 1 - n."""
    count, _, memory = forward.shape
    for i in range(count):
        total = 0.0
        for who in range(2):
            if i == 0:
                forward[i, who, memory - 1] = weights[i, who, memory]
            for run in range(memory if i else 0):
                forward[i, who, min(run + 1, memory - 1)] += (
                    forward[i - 1, who, run] * weights[i, who, 0]
                )
                forward[i, who, 0] += forward[i - 1, 1 - who, run] * weights[i, who, run + 1]
            for run in range(memory):
                total += forward[i, who, run]
        for who in range(2):
            for run in range(memory):
                forward[i, who, run] /= total
    for i in range(count - 1, -1, -1):
        total = 0.0
        for who in range(2):
            for run in range(memory):
                value = 1.0
                if i < count - 1:
                    value = weights[i + 1, who, 0] * backward[i + 1, who, min(run + 1, memory - 1)]
                    value += weights[i + 1, 1 - who, run + 1] * backward[i + 1, 1 - who, 0]
                backward[i, who, run] = value
                total += value
        for who in range(2):
            for run in range(memory):
                backward[i, who, run] /= total
