"""From a chunk of frames and its neighbours to a score for every state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snorehmm.decoding.context import state_logits
from snorehmm.decoding.judge import class_evidence
from snorehmm.decoding.judge_v1 import target_lead
from snorehmm.features.floor import over_floor
from snorehmm.features.spectra import Spectra
from snorehmm.features.vectors import feature_vectors
from snorehmm.model.context import STRIDE
from snorehmm.model.parameters import Parameters
from snorehmm.model.verifier import VerifierV1
from snorehmm.runtime.arrays import Array

# Nats per frame that the target class gains at the highest sensitivity.
_FULL_BIAS = 4.0
# Finite, so that a minimum duration can still run on into digital silence.
_NOT_SILENT = -100.0
# How much the net's opinion of the place within a class counts, beside that of the class.
_PLACE_WEIGHT = 0.5
_LIKENESS_CEPSTRA = 6
# Gaussians are far too sure of one frame; their scores are divided by this for a verifier.
_DENSITY_SCALE = 4.0


class Scored(NamedTuple):
    """A chunk's scores, (frames, states), and what is summed over each of its segments.

    `energy` is that of `Spectra`. `evidence` and `cepstra` have columns only for a verifier.
    """

    scores: Array
    energy: Array
    evidence: Array
    cepstra: Array


class Streams(NamedTuple):
    """A chunk's features, and the Gaussians' and any net's scores before they are weighted."""

    features: Array
    densities: Array
    opinions: Array | None
    live: Array
    energy: Array


def streams(
    parameters: Parameters, mean: Array | None, neighbourhood: tuple[Sequence[Spectra], int]
) -> Streams:
    chunks, index = neighbourhood
    chunk, net, opinions = chunks[index], parameters.context, None
    features = feature_vectors(chunks, index, parameters.features, mean)
    if net is not None:
        logits = state_logits(net, over_floor(chunks, index, net.halo), len(chunk.live))
        opinions = _state_scores(logits, parameters.transitions.units)
    densities = parameters.scorer.log_likelihoods(features)
    return Streams(features, densities, opinions, chunk.live, chunk.energy)


def weighted(
    parameters: Parameters, sensitivity_bias: float, for_verifier: bool, given: Streams
) -> Scored:
    weights = parameters.weights
    scores = np.multiply(weights.mixtures, given.densities, dtype=np.float64)
    if given.opinions is not None:
        scores += np.repeat(weights.context * given.opinions, STRIDE, axis=0)[: len(scores)]
    evidence = cepstra = np.empty((len(scores), 0))
    if for_verifier:
        evidence = _evidence(parameters, scores)
        cepstra = given.features[1 : 1 + min(_LIKENESS_CEPSTRA, parameters.features.cepstra)]
        cepstra = cepstra.T.astype(np.float64, order="C")
    if bias := weights.target_bias + _FULL_BIAS * sensitivity_bias:
        for column in scores.T[parameters.states_of(parameters.target)]:
            column += bias  # Thrice as quick as adding to many short rows.
    if parameters.quiet is not None and np.count_nonzero(given.live) < len(scores):
        scores[~given.live] = _NOT_SILENT
        scores[~given.live, parameters.states_of(parameters.quiet)] = 0
    return Scored(scores, given.energy, evidence, cepstra)


def score_chunk(
    parameters: Parameters,
    sensitivity_bias: float,
    mean: Array | None,
    for_verifier: bool,
    neighbourhood: tuple[Sequence[Spectra], int],
) -> Scored:
    return weighted(
        parameters, sensitivity_bias, for_verifier, streams(parameters, mean, neighbourhood)
    )


def _evidence(parameters: Parameters, scores: Array) -> Array:
    """(frames, values), as the model's kind of verifier wants them."""
    names, units = parameters.network.names, parameters.transitions.units
    if isinstance(parameters.verifier, VerifierV1):
        by_class = np.array([scores[:, parameters.states_of(name)].max(axis=1) for name in names])
        return target_lead(by_class, names.index(parameters.target)).T
    scale = parameters.weights.context or _DENSITY_SCALE
    return class_evidence(scores, units, scale, names.index(parameters.target))


def _state_scores(logits: Array, units: Array) -> Array:
    """Each class's likeliest state gets the log probability of the whole class.

    Otherwise doubt about the place within a snore would count against it being a snore.
    """
    firsts = units.searchsorted(np.arange(units[-1] + 1))
    logits = np.ascontiguousarray(logits.T)
    peaks = np.maximum.reduceat(logits, firsts)[units]
    below = logits - peaks
    classes = peaks + np.log(np.add.reduceat(np.exp(below), firsts))[units]
    return np.asarray((classes + _PLACE_WEIGHT * below).T, np.float64)
