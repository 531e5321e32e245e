"""Drawing states and observations from an HMM."""

from bisect import bisect

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.hmm.graph import Transitions
from snorehmm.hmm.mixtures import Mixtures


def sampled_states(transitions: Transitions, frames: int, rng: np.random.Generator) -> Array:
    cumulative = np.vstack([transitions.within + transitions.entering, transitions.initial]).cumsum(
        axis=1
    )
    rows, states = (cumulative / cumulative[:, -1:]).tolist(), [len(cumulative) - 1]
    for draw in rng.random(frames).tolist():
        states.append(bisect(rows[states[-1]], draw))
    return np.array(states[1:])


def sampled_observations(mixtures: Mixtures, states: Array, rng: np.random.Generator) -> Array:
    """(frames, dimensions)."""
    gaussians = np.empty(len(states), int)
    for state in range(mixtures.states):
        own, frames = np.flatnonzero(mixtures.owners == state), np.flatnonzero(states == state)
        gaussians[frames] = rng.choice(own, len(frames), p=mixtures.weights[own])
    values = rng.standard_normal((len(states), mixtures.means.shape[1]))
    for gaussian, factor in enumerate(np.linalg.cholesky(mixtures.covariances)):
        chosen = gaussians == gaussian
        values[chosen] = mixtures.means[gaussian] + values[chosen] @ factor.T
    return values
