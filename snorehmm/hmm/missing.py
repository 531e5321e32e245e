"""Gaussian mixtures on frames with missing values, which are NaN.

A missing value is integrated out. In re-estimation each Gaussian fills it with its own conditional
mean, and adds the conditional covariance: that is exact EM.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.hmm.mixtures import Densities


def _patterns(frames: Array) -> Iterator[tuple[Array, Array]]:
    """Each set of columns that is known, and the rows in which it is."""
    is_known = ~np.isnan(frames)
    if is_known.all():
        yield is_known[0], np.arange(len(frames))
        return
    patterns, numbers = np.unique(is_known, axis=0, return_inverse=True)
    order = np.argsort(numbers.ravel(), kind="stable")
    yield from zip(
        patterns, np.split(order, np.cumsum(np.bincount(numbers.ravel()))[:-1]), strict=True
    )


def scored(densities: Densities, frames: Array) -> tuple[Array, Array]:
    """As `Densities.with_responsibilities`, but `frames` is (frames, dimensions)."""
    whole = densities.mixtures
    scores = np.zeros((len(frames), whole.states))
    responsibilities = np.repeat(whole.weights[:, None], len(frames), axis=1)
    for known, rows in _patterns(frames):
        if known.any():
            marginal = replace(
                whole,
                means=whole.means[:, known],
                covariances=whole.covariances[:, known][:, :, known],
            )
            own = densities if known.all() else Densities(marginal)
            scores[rows], responsibilities[:, rows] = own.with_responsibilities(
                frames[rows][:, known].T
            )
    return scores, responsibilities


def moments(densities: Densities, frames: Array, weights: Array) -> Array:
    """The expected value of `Densities.moments`."""
    mixtures, size = densities.mixtures, frames.shape[1]
    upper = np.triu_indices(size + 1)
    sums = np.zeros((len(weights), len(upper[0])))
    for known, rows in _patterns(frames):
        if known.all():
            sums += densities.moments(frames[rows].T, weights[:, rows])
            continue
        covariances, own = mixtures.covariances, weights[:, rows]
        gains = np.linalg.solve(covariances[:, known][:, :, known], covariances[:, known])
        deviations = frames[rows][:, known] - mixtures.means[:, None, known]
        filled = (mixtures.means - densities.centre)[:, None] + deviations @ gains
        terms = np.concatenate([np.ones((*own.shape, 1)), filled], axis=2)
        squares = (terms * own[:, :, None]).transpose(0, 2, 1) @ terms
        left = covariances - covariances[:, :, known] @ gains
        squares[:, 1:, 1:] += own.sum(axis=1)[:, None, None] * left
        sums += squares[:, *upper]
    return sums
