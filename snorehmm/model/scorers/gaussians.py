"""The Gaussian mixtures, as an emission scorer."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from snorehmm.features.spectra import Detail
from snorehmm.hmm.mixtures import Densities, Mixtures
from snorehmm.model.container import Arrays
from snorehmm.model.layout import Layout
from snorehmm.model.network import MOST_GAUSSIANS
from snorehmm.model.scorers.protocol import Chunk
from snorehmm.runtime.arrays import Array

_LEAST_VARIANCE = 1e-60


class Gaussians(Densities):
    """Each state's log density of a frame's features."""

    kind: ClassVar[str] = "Gaussians"
    detail, halo, stride = Detail.CEPSTRA, 0, 1

    def log_scores(self, chunk: Chunk) -> Array:
        return self.log_likelihoods(chunk.features)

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
            arrays.floats("means", total, size),
            arrays.floats("covariances", total, size, size),
            np.concatenate([[0], np.cumsum(counts)]),
        )
        check_mixtures(mixtures)
        return cls(mixtures)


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
