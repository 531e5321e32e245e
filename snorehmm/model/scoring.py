"""From a chunk of frames and its neighbours to a score for every state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snorehmm.features.floor import over_floor
from snorehmm.features.spectra import Spectra
from snorehmm.features.vectors import feature_vectors
from snorehmm.model.context import STRIDE
from snorehmm.model.parameters import Parameters
from snorehmm.support.arrays import Array

# Nats per frame that the target class gains at the highest sensitivity.
_FULL_LEANING = 4.0
# Finite, so that a minimum duration can still run on into digital silence.
_NOT_SILENT = -100.0
# How much the net's opinion of the place within a class counts, beside that of the class.
_PLACE_WEIGHT = 0.5
_LIKENESS_CEPSTRA = 6


class Scored(NamedTuple):
    """Scores (frames, states), and the values to sum over each segment.

    Those are the energy of `Spectra`; then, for a verifier, the evidence and some MFCCs.
    """

    scores: Array
    summed: Array


def score_chunk(
    parameters: Parameters,
    leaning: float,
    mean: Array | None,
    for_verifier: bool,
    neighbourhood: tuple[Sequence[Spectra], int],
) -> Scored:
    chunks, index = neighbourhood
    chunk, weights, net = chunks[index], parameters.weights, parameters.context
    features = feature_vectors(chunks, index, parameters.features, mean)
    scores = parameters.scorer.log_likelihoods(features)
    if net is not None:
        logits = net.logits(over_floor(chunks, index, net.halo), len(scores))
        opinion = weights.context * _state_scores(logits, parameters.transitions.units)
        scores *= weights.mixtures
        scores += np.repeat(opinion, STRIDE, axis=0)[: len(scores)]
    target, summed = parameters.states_of(parameters.target), chunk.energy
    if for_verifier:
        cepstra = features[1 : 1 + min(_LIKENESS_CEPSTRA, parameters.features.cepstra)]
        summed = np.column_stack([summed, _evidence(scores, target), *cepstra])
    if bias := weights.target_bias + _FULL_LEANING * leaning:
        scores[:, target] += bias
    if parameters.quiet is not None and not chunk.live.all():
        scores[~chunk.live] = _NOT_SILENT
        scores[~chunk.live, parameters.states_of(parameters.quiet)] = 0
    return Scored(scores, summed)


def _evidence(scores: Array, target: slice) -> Array:
    """The target class's lead over its best rival, limited so that no frame decides alone."""
    by_state = scores.T.copy()
    own = by_state[target].max(axis=0)
    by_state[target] = -np.inf
    return np.asarray(np.clip((own - by_state.max(axis=0)) / 2, -3, 6))


def _state_scores(logits: Array, units: Array) -> Array:
    """Each class's likeliest state gets the log probability of the whole class.

    Otherwise doubt about the place within a snore would count against it being a snore.
    """
    firsts = np.flatnonzero(np.diff(units, prepend=-1))
    logits = np.ascontiguousarray(logits.T)
    peaks = np.maximum.reduceat(logits, firsts)[units]
    below = logits - peaks
    classes = peaks + np.log(np.add.reduceat(np.exp(below), firsts))[units]
    return np.asarray((classes + _PLACE_WEIGHT * below).T, np.float64)
