"""Fitting mixtures: a k-means start, maximum-likelihood updates and MAP adaptation."""

from dataclasses import replace

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.hmm.mixtures import Densities, Mixtures

_LEAST_WEIGHT = 1e-6
_START_ITERATIONS = 8


def _unpacked(moments: Array, densities: Densities) -> tuple[Array, Array, Array]:
    """Counts, means and covariances from the sums that `Densities.moments` gives."""
    size = len(densities.centre) + 1
    rows, columns = np.triu_indices(size)
    square = np.empty((len(moments), size, size))
    square[:, rows, columns] = square[:, columns, rows] = moments
    counts = square[:, 0, 0].copy()
    square /= np.maximum(counts, 1e-12)[:, None, None]
    means = square[:, 0, 1:]
    return counts, means + densities.centre, square[:, 1:, 1:] - means[:, :, None] * means[:, None]


def _floored(covariances: Array, floor: Array, diagonal: Array) -> Array:
    """The likeliest covariances that have at least the `floor` variance in every direction."""
    scale = np.sqrt(np.outer(floor, floor))
    keep = np.where(diagonal[:, None, None], np.eye(len(floor)), 1)
    values, vectors = np.linalg.eigh(covariances * keep / scale)
    raised = (vectors * np.maximum(values, 1)[:, None]) @ vectors.transpose(0, 2, 1)
    return np.asarray((raised + raised.transpose(0, 2, 1)) / 2 * scale * keep)


def _normalised(counts: Array, owners: Array) -> Array:
    counts = counts + _LEAST_WEIGHT * np.bincount(owners, counts)[owners] + 1e-12
    return np.asarray(counts / np.bincount(owners, counts)[owners])


def reestimated(densities: Densities, moments: Array, floor: Array, diagonal: Array) -> Mixtures:
    """The maximum-likelihood update. `diagonal` says, per state, to drop correlations."""
    old = densities.mixtures
    counts, means, covariances = _unpacked(moments, densities)
    unseen = counts < 1
    means[unseen], covariances[unseen] = old.means[unseen], old.covariances[unseen]
    covariances = _floored(covariances, floor, diagonal[old.owners])
    return Mixtures(_normalised(counts, old.owners), means, covariances, old.bounds)


def adapted(densities: Densities, moments: Array, relevance: float) -> Mixtures:
    """The MAP update of means and weights; the old ones count as `relevance` frames each."""
    old = densities.mixtures
    counts, means, _ = _unpacked(moments, densities)
    data_weight = (counts / (counts + relevance))[:, None]
    prior = relevance * old.weights * np.diff(old.bounds)[old.owners]
    return replace(
        old,
        weights=_normalised(counts + prior, old.owners),
        means=old.means + data_weight * (means - old.means),
    )


def one_state(frames: Array, gaussians: int, floor: Array, diagonal: bool, seed: int) -> Mixtures:
    """A mixture for `frames` (frames, dimensions): k-means, then a few EM steps."""
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    distinct = len(np.unique(frames, axis=0))  # Constant data has fewer clusters to find.
    # One thread, because the order of OpenMP's sums would change the result.
    with threadpool_limits(1, "openmp"):
        search = KMeans(min(gaussians, distinct), n_init=1, max_iter=30, random_state=seed)
        _, clusters = np.unique(search.fit_predict(frames / np.sqrt(floor)), return_inverse=True)
    count = int(clusters.max()) + 1
    mixtures = Mixtures(
        np.full(count, 1 / count),
        np.tile(frames.mean(axis=0, dtype=np.float64), (count, 1)),
        np.tile(np.diag(frames.var(axis=0) + floor), (count, 1, 1)),
        np.array([0, count]),
    )
    observations = np.ascontiguousarray(frames.T)
    for iteration in range(_START_ITERATIONS + 1):
        densities = Densities(mixtures)
        responsibilities = (
            densities.with_responsibilities(observations)[1]
            if iteration
            else np.eye(count)[:, clusters]
        )
        moments = densities.moments(observations, responsibilities)
        mixtures = reestimated(densities, moments, floor, np.array([diagonal]))
    return mixtures
