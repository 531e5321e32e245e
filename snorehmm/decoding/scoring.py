"""From a chunk of frames and its neighbours to a score for every state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snorehmm.features.spectra import Spectra
from snorehmm.features.vectors import feature_vectors
from snorehmm.model.parameters import Parameters
from snorehmm.model.scorers.protocol import Chunk
from snorehmm.model.verifiers.neural import NeuralVerifier
from snorehmm.runtime.arrays import Array

# Nats per frame that the target class gains at the highest sensitivity.
_FULL_BIAS = 4.0
# The score of every state but the quiet ones in digital silence. It is finite, so that a
# minimum duration can still run on into it.
_NOT_SILENT = -100.0
# The cepstra by which a verifier finds similar sounds.
VERIFIER_CEPSTRA = 6
# Gaussians are overconfident, so a verifier takes their log densities over this as log odds.
_DENSITY_SCALE = 4.0


class Scored(NamedTuple):
    """A chunk's scores, (frames, states), and what is summed over each of its segments.

    `energy` is that of `Spectra`. `evidence` and `cepstra` have columns only for a verifier, and
    `embeddings` only for lessons: they are the lessons' logits, or the embeddings themselves while
    those are fitted.
    """

    scores: Array
    energy: Array
    evidence: Array
    cepstra: Array
    embeddings: Array


class Emissions(NamedTuple):
    """A chunk's features, and the unweighted scores of each of `Parameters.streams`."""

    features: Array
    streams: list[Array]
    live: Array
    energy: Array


def emissions(
    parameters: Parameters, mean: Array | None, neighbourhood: tuple[Sequence[Spectra], int]
) -> Emissions:
    chunks, index = neighbourhood
    chunk = Chunk(chunks, index, feature_vectors(chunks, index, parameters.features, mean))
    streams = [scorer.log_scores(chunk) for scorer, _ in parameters.streams]
    return Emissions(chunk.features, streams, chunks[index].live, chunks[index].energy)


def weighted(
    parameters: Parameters, sensitivity_bias: float, for_verifier: bool, given: Emissions
) -> Scored:
    weights, terms = parameters.weights, []
    for (scorer, weight), stream in zip(parameters.streams, given.streams, strict=True):
        term = np.multiply(weight, stream, dtype=np.float64)
        terms.append(term if scorer.stride == 1 else np.repeat(term, scorer.stride, axis=0))
    scores = terms[0]
    for term in terms[1:]:
        scores += term[: len(scores)]
    evidence = cepstra = np.empty((len(scores), 0))
    if for_verifier:
        verifier = parameters.verifier or NeuralVerifier  # Which is yet to be fitted on this.
        evidence = verifier.evidence(scores, parameters.layout, weights.context or _DENSITY_SCALE)
        cepstra = given.features[1 : 1 + min(VERIFIER_CEPSTRA, parameters.features.cepstra)]
        cepstra = cepstra.T.astype(np.float64, order="C")
    if bias := weights.target_bias + _FULL_BIAS * sensitivity_bias:
        for state in parameters.target_states:
            scores[:, state] += bias  # Three times as fast as adding to many short rows.
    if parameters.quiet is not None and np.count_nonzero(given.live) < len(scores):
        scores[~given.live] = _NOT_SILENT
        scores[~given.live, parameters.states_of(parameters.quiet)] = 0
    return Scored(scores, given.energy, evidence, cepstra, np.empty((len(scores), 0)))


def score_chunk(
    parameters: Parameters,
    sensitivity_bias: float,
    mean: Array | None,
    for_verifier: bool,
    neighbourhood: tuple[Sequence[Spectra], int],
) -> Scored:
    given = emissions(parameters, mean, neighbourhood)
    scored = weighted(parameters, sensitivity_bias, for_verifier, given)
    if for_verifier and parameters.lessons is not None:
        return scored._replace(embeddings=parameters.lessons.logits(*neighbourhood).astype(float))
    return scored
