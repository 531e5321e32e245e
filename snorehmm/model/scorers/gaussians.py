"""The Gaussian mixtures, as an emission scorer."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from snorehmm.core.container import Arrays
from snorehmm.core.runtime.arrays import Array
from snorehmm.features.outliers import outliers
from snorehmm.features.spectra import Detail
from snorehmm.hmm.mixtures import Densities, Mixtures
from snorehmm.model.layout import Layout
from snorehmm.model.network import MOST_GAUSSIANS
from snorehmm.model.scorers.protocol import Chunk

_LEAST_VARIANCE = 1e-60
LARGEST_FEATURE = 1e15
_MOST_DEVIATIONS = 1000.0
# Cepstra are logarithms, so their means and deviations stay within these.
_CEPSTRAL_RANGE = 1e-5, 5e3


class Gaussians(Densities):
    """Each state's log density of a frame's features."""

    kind: ClassVar[str] = "Gaussians"
    detail, halo, stride = Detail.CEPSTRA, 0, 1

    def log_scores(self, chunk: Chunk) -> Array:
        has_own = chunk.neighbours[chunk.position].own.size
        return (self.robust_scores if has_own else self.log_likelihoods)(chunk.features)

    @cached_property
    def plausible_range(self) -> tuple[Array, Array]:
        """Per dimension: the values that are not absurdly far from every Gaussian."""
        means = self.mixtures.means
        reach = _MOST_DEVIATIONS * np.sqrt(np.einsum("gii->gi", self.mixtures.covariances))
        return (means - reach).min(axis=0), (means + reach).max(axis=0)

    def robust_scores(self, observations: Array) -> Array:
        """`log_likelihoods`, but 0 in every state for a frame outside the `plausible_range`.

        Its scores would be so large that rounding swamped those of every later frame.
        """
        is_outlier = outliers(observations.T, self.plausible_range).any(axis=1)
        if not is_outlier.any():
            return self.log_likelihoods(observations)
        scores = self.log_likelihoods(np.where(is_outlier, self.centre[:, None], observations))
        scores[is_outlier] = 0
        return scores

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        mixtures = self.mixtures
        return {}, {
            "gaussians": np.diff(mixtures.bounds),
            "weights": mixtures.weights,
            "means": mixtures.means,
            "covariances": mixtures.covariances,
        }

    @classmethod
    def restored(cls, header: Mapping[str, Any], arrays: Arrays, layout: Layout) -> Self:
        counts = arrays.indices("gaussians", len(layout.units), below=MOST_GAUSSIANS)
        total, size = int(counts.sum()), layout.dimensions
        mixtures = Mixtures(
            arrays.floats("weights", total),
            arrays.floats("means", total, size, most=LARGEST_FEATURE),
            arrays.floats("covariances", total, size, size, most=LARGEST_FEATURE**2),
            np.concatenate([[0], np.cumsum(counts)]),
        )
        check_mixtures(mixtures)
        return cls(mixtures)


def check_cepstra(mixtures: Mixtures, count: int) -> None:
    """Of the first `count` dimensions, which are MFCCs and their differences."""
    least, most = _CEPSTRAL_RANGE
    deviations = np.sqrt(np.einsum("gii->gi", mixtures.covariances)[:, :count])
    is_large = (np.abs(mixtures.means[:, :count]) > most) | (deviations > most)
    if (is_large | (deviations < least)).any():
        raise ValueError("its means or covariances are far outside what MFCCs can be")


def check_mixtures(mixtures: Mixtures) -> None:
    sums = np.bincount(mixtures.owners, mixtures.weights, mixtures.states)
    if (mixtures.weights <= 0).any() or not np.allclose(sums, 1):
        raise ValueError("a state's mixture weights are not probabilities")
    covariances = mixtures.covariances
    deviations = np.sqrt(np.maximum(np.einsum("gii->gi", covariances), _LEAST_VARIANCE))
    correlations = covariances / deviations[:, :, None] / deviations[:, None]
    is_symmetric = np.allclose(correlations, correlations.transpose(0, 2, 1), atol=1e-6)
    if not is_symmetric or np.linalg.eigvalsh(correlations).min() <= 1e-12:
        raise ValueError("a covariance is not symmetric and positive definite")
