"""Teaching a context net one bedroom, without unteaching it every other.

Refitting its layers on a few corrections would move its scores of all sounds. Instead it keeps
some of the corrected moments, and each votes only on sounds that are like it.
"""

import warnings
from dataclasses import astuple, replace

import numpy as np

from snorehmm.errors import SnoreHMMWarning
from snorehmm.model.scorers.context import ContextNet, Memory, similarity, unit_vectors
from snorehmm.runtime.arrays import Array

# Moments kept from one adaptation, and from all; the oldest go first.
_MOST_NEW, _MOST_IN_ALL = 256, 16_384
# Lower teaches more from each correction, but also turns everyday sounds into snores.
_SHARPNESS = 4.6
# The precision of the prior on each vote, per frame of relevance.
_PRECISION = 0.04


def remembering(net: ContextNet, embeddings: Array, truths: Array, relevance: float) -> ContextNet:
    """`truths` is the class of each embedding."""
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    units = net.units
    membership = np.eye(units.max() + 1)[units]
    before = np.log(np.exp(log_softmax(net.logits(embeddings), axis=1)) @ membership + 1e-9)
    wanted, vectors = np.eye(len(membership.T))[truths], unit_vectors(embeddings)
    # Mistakes are the most worth remembering.
    errors = 1.05 - np.exp(before[np.arange(len(truths)), truths])
    count = min(_MOST_NEW, len(vectors))
    sounds = vectors[
        np.random.default_rng(0).choice(len(vectors), count, False, errors / errors.sum())
    ]
    inputs, precision = similarity(vectors, sounds, _SHARPNESS), _PRECISION * relevance

    def cost(flat: Array) -> tuple[float, Array]:
        logs = log_softmax(before + inputs @ flat.reshape(count, -1), axis=1)
        gradient = (inputs.T @ (np.exp(logs) - wanted)).ravel() + precision * flat
        return float(precision / 2 * flat @ flat - np.sum(logs * wanted)), gradient

    start = np.zeros(count * wanted.shape[1])
    best = minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": 80})
    new = sounds, np.full(count, _SHARPNESS), best.x.reshape(count, -1)[:, units]
    old = astuple(net.memory) if net.memory else [rows[:0] for rows in new]
    if len(old[0]) + count > _MOST_IN_ALL:
        message = (
            "The model's memory of sounds that it had missed is full, so the oldest were "
            "forgotten. To keep them all, adapt the bundled model to every night at once."
        )
        warnings.warn(message, SnoreHMMWarning, stacklevel=2)
    kept = (
        np.concatenate(pair)[-_MOST_IN_ALL:].astype("f4") for pair in zip(old, new, strict=True)
    )
    return replace(net, memory=Memory(*kept))
