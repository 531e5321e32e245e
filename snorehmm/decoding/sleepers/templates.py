"""Each sleeper's typical distribution of power over bands and channels.

Power adds, so two snores at once are a mixture of the two templates. Rows of `distributions` are
sounds, and each sums to 1.
"""

import numpy as np

from snorehmm.core.runtime.arrays import Array

_EM_PASSES = 40


def templates_of(distributions: Array, is_second: Array) -> Array:
    """(2, bins). Medians, since either sleeper's snores may hold some of the other's."""
    medians = np.array([np.median(distributions[own], axis=0) for own in (~is_second, is_second)])
    return np.asarray(medians / medians.sum(axis=1, keepdims=True))


def divergences(distributions: Array, templates: Array) -> Array:
    """(sounds, 2): Kullback-Leibler, of each sound from each template."""
    own = (distributions * np.log(distributions)).sum(axis=1, keepdims=True)
    return np.asarray(own - distributions @ np.log(templates).T)


def mixture_weights(distributions: Array, templates: Array) -> Array:
    """(sounds, 2): the most likely share of each sound's power that is each sleeper's."""
    weights = np.full((len(distributions), 2), 0.5)
    for _ in range(_EM_PASSES):
        weights *= distributions / (weights @ templates) @ templates.T
    return weights
