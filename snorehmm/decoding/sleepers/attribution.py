"""Whose each snore is, by models of the two sleepers that are trained on the night itself.

Each sleeper has a Gaussian of timbre and place, and a template of where their power lies. k-means
makes a first guess. Then those and the sleepers' rhythms are re-estimated in turn.
Probabilities and log odds are those of the second sleeper.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.decoding.sleepers import rhythm
from snorehmm.decoding.sleepers.templates import divergences, templates_of

_PASSES, _COMPONENTS_TRIED = 6, 3
# The covariance is shrunk as if so many more snores had this variance, in square decibels.
_PRIOR_SNORES, _PRIOR_VARIANCE = 20.0, 0.6
# Log odds for each unit of the log ratio of squared distances. A ratio, since tails are heavy.
_STEEPNESS = 5.0
# Nats. A snore that is nearer than this to a template is no likelier for it.
_USUAL_DIVERGENCE = 0.02
FEWEST_SNORES = 3


class Gaussians(NamedTuple):
    """`means` is (2, features). `whitening` turns the shared covariance into the identity."""

    means: Array
    whitening: Array

    @classmethod
    def fitted(cls, features: Array, probabilities: Array) -> "Gaussians":
        """Fits both Gaussians. A snore whose probability is near 0.5 gets little weight."""
        weights = np.maximum([1 - 2 * probabilities, 2 * probabilities - 1], 1e-9) ** 2
        means = weights @ features / weights.sum(axis=1, keepdims=True)
        scatter = _PRIOR_SNORES * _PRIOR_VARIANCE * np.eye(features.shape[1])
        for own, mean in zip(weights, means, strict=True):
            scatter += (own * (features - mean).T) @ (features - mean)
        precision = np.linalg.inv(scatter / (weights.sum() + _PRIOR_SNORES))
        return cls(means, np.linalg.cholesky(precision))

    def distances(self, features: Array) -> Array:
        """(snores, 2): squared, by Mahalanobis."""
        return np.asarray(np.square((features[:, None] - self.means) @ self.whitening).sum(axis=2))

    def log_odds(self, features: Array) -> Array:
        first, second = np.log(1 + self.distances(features)).T
        return np.asarray(_STEEPNESS * (first - second))


@dataclass(frozen=True)
class Snores:
    """`prior` is the log odds from anything but the sounds and their rhythm."""

    onsets: Array
    features: Array
    distributions: Array
    prior: Array | float = 0.0

    def decoded(self, log_odds: Array) -> Array:
        """Probabilities, from the log odds of each snore's sound."""
        log_odds = log_odds + self.prior
        first, second = self.onsets[log_odds < 0], self.onsets[log_odds >= 0]
        periods = rhythm.period(first), rhythm.period(second)
        return rhythm.posteriors(self.onsets, log_odds, periods)

    def log_odds(self, guess: Array) -> Array:
        """From the Gaussians and the templates. Of two snores at once, these pick the louder."""
        templates = templates_of(self.distributions, guess >= 0.5)
        first, second = np.log(_USUAL_DIVERGENCE + divergences(self.distributions, templates)).T
        by_features = Gaussians.fitted(self.features, guess).log_odds(self.features)
        return np.asarray(by_features + _STEEPNESS * (first - second))

    def refined(self, guess: Array) -> Array:
        for _ in range(_PASSES):
            if not fewer(guess):
                break
            old = guess
            guess = self.decoded(self.log_odds(old))
            if np.abs(guess - old).max() < 0.05:
                break
        return guess

    def split(self) -> Array:
        """The best division in two, whether or not there are two sleepers."""
        if len(self.onsets) < 2 * FEWEST_SNORES:
            return np.zeros(len(self.onsets))
        # Dividing by the root of the deviation keeps any one feature from deciding.
        points = self.features / np.sqrt(self.features.std(axis=0) + 0.05)
        points = points - points.mean(axis=0)
        directions = np.linalg.eigh(points.T @ points)[1].T[::-1][:_COMPONENTS_TRIED]
        guesses = (values > threshold(values) for values in directions @ points.T)
        is_second, _ = min((_k_means(points, guess) for guess in guesses), key=lambda fit: fit[1])
        return self.refined(is_second.astype(float))


def _k_means(points: Array, is_second: Array) -> tuple[Array, float]:
    """The division, and its summed squared distances."""
    distortion = np.inf
    while fewer(is_second):
        means = np.array([points[~is_second].mean(axis=0), points[is_second].mean(axis=0)])
        distances = np.square(points[:, None] - means).sum(axis=2)
        if (total := float(distances.min(axis=1).sum())) > 0.9999 * distortion - 1e-9:
            break
        is_second, distortion = distances[:, 1] < distances[:, 0], total
    return is_second, distortion


def fewer(probabilities: Array) -> int:
    """The number of snores of the sleeper who has fewer."""
    return int(min(np.sum(probabilities < 0.5), np.sum(probabilities >= 0.5)))


def sides(values: Array, probabilities: Array) -> tuple[Array, Array]:
    """The rows of the first sleeper, and of the second."""
    return values[probabilities < 0.5], values[probabilities >= 0.5]


def threshold(values: Array) -> float:
    """Otsu's threshold: the one that leaves the least variance on its two sides."""
    ordered, counts = np.sort(values), np.arange(1, len(values))
    sums = np.cumsum(ordered - ordered.mean())[:-1]
    at = int(np.argmax(sums**2 / (counts * counts[::-1])))
    return float(ordered[at : at + 2].mean())
