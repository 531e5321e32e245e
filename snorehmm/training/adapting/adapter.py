"""Fitting the adapter, which corrects a context net's scores in one bedroom.

Refitting the net's own layers on a few corrections would change its scores of all sounds. The
adapter instead keeps some corrected frames as the centres of radial basis functions, so each
changes only the scores of sounds that resemble it.
"""

import warnings
from dataclasses import astuple, replace

import numpy as np

from snorehmm.core.errors import SnoreHMMWarning
from snorehmm.core.runtime.arrays import Array
from snorehmm.model.scorers.context import Adapter, ContextNet, similarity, unit_vectors
from snorehmm.training.softmax import SoftmaxProblem

# The most centres from one adaptation, and from all. The oldest are dropped first.
_MOST_NEW, _MOST_IN_ALL = 256, 16_384
# Lower values generalise further, but also turn everyday sounds into snores.
_SHARPNESS = 4.6
# The precision of the prior on each weight, per frame of relevance.
_PRECISION = 0.04


def with_adapter(net: ContextNet, embeddings: Array, truths: Array, relevance: float) -> ContextNet:
    """The net, with an adapter fitted to `embeddings`. `truths` is the class of each."""
    from scipy.special import log_softmax

    units = net.units
    membership = np.eye(units.max() + 1)[units]
    before = np.log(np.exp(log_softmax(net.logits(embeddings), axis=1)) @ membership + 1e-9)
    wanted, vectors = np.eye(len(membership.T))[truths], unit_vectors(embeddings)
    # Frames that the net gets wrong are the likeliest to become centres.
    errors = 1.05 - np.exp(before[np.arange(len(truths)), truths])
    count = min(_MOST_NEW, len(vectors))
    centres = vectors[
        np.random.default_rng(0).choice(len(vectors), count, False, errors / errors.sum())
    ]
    problem = SoftmaxProblem(
        similarity(vectors, centres, _SHARPNESS), wanted, _PRECISION * relevance, offsets=before
    )
    (weights,) = problem.fitted([np.zeros((count, wanted.shape[1]))], 80)
    new = centres, np.full(count, _SHARPNESS), weights[:, units]
    old = astuple(net.adapter) if net.adapter else [rows[:0] for rows in new]
    if len(old[0]) + count > _MOST_IN_ALL:
        message = (
            "The model's memory of sounds that it had missed is full, so the oldest were "
            "forgotten. To keep them all, adapt the bundled model to every night at once."
        )
        warnings.warn(message, SnoreHMMWarning, stacklevel=2)
    kept = (
        np.concatenate(pair)[-_MOST_IN_ALL:].astype("f4") for pair in zip(old, new, strict=True)
    )
    return replace(net, adapter=Adapter(*kept))
