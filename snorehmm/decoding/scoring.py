"""From a chunk of frames and its neighbours to a score for every state."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.features.encoder import Encoder
from snorehmm.features.spectra import Spectra
from snorehmm.features.vectors import feature_vectors
from snorehmm.model.parameters import Parameters
from snorehmm.model.scorers.context import ContextNet
from snorehmm.model.scorers.protocol import Chunk
from snorehmm.model.verifiers.neural import NeuralVerifier

# Nats per frame that the target class gains at the highest sensitivity.
FULL_BIAS = 4.0
# The score of every state but the quiet ones in digital silence. It is finite, so that a
# minimum duration can still run on into it.
NOT_SILENT = -100.0
# The cepstra by which a verifier finds similar sounds.
VERIFIER_CEPSTRA = 6
# Gaussians are overconfident, so a verifier divides their log densities by this.
DENSITY_SCALE = 4.0


class Scored(NamedTuple):
    """A chunk's scores, (frames, states), and what is summed over each of its segments.

    `energy` is that of `Spectra`. `evidence` and `cepstra` have columns only for a verifier, and
    `embeddings` only for a few-shot classifier: they are its logits or, while it is being fitted,
    the embeddings themselves.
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
    non_silent: Array
    energy: Array


def emissions(
    parameters: Parameters,
    mean: Array | None,
    neighbourhood: tuple[Sequence[Spectra], int],
    activations: Mapping[str, Array] | None = None,
) -> Emissions:
    chunks, index = neighbourhood
    chunk = Chunk(
        chunks, index, feature_vectors(chunks, index, parameters.features, mean), activations
    )
    streams = [scorer.log_scores(chunk) for scorer, _ in parameters.streams]
    return Emissions(chunk.features, streams, chunks[index].non_silent, chunks[index].energy)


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
        # While a verifier is being fitted, the model has none, but its evidence is needed.
        verifier = parameters.verifier or NeuralVerifier
        evidence = verifier.evidence(scores, parameters.layout, weights.context or DENSITY_SCALE)
        cepstra = given.features[1 : 1 + min(VERIFIER_CEPSTRA, parameters.features.cepstra)]
        cepstra = cepstra.T.astype(np.float64, order="C")
    if bias := weights.target_bias + FULL_BIAS * sensitivity_bias:
        for state in parameters.target_states:
            scores[:, state] += bias  # Three times as fast as adding to many short rows.
    if parameters.quiet is not None and np.count_nonzero(given.non_silent) < len(scores):
        scores[~given.non_silent] = NOT_SILENT
        scores[~given.non_silent, parameters.states_of(parameters.quiet)] = 0
    return Scored(scores, given.energy, evidence, cepstra, np.empty((len(scores), 0)))


def score_chunk(
    parameters: Parameters,
    sensitivity_bias: float,
    mean: Array | None,
    for_verifier: bool,
    neighbourhood: tuple[Sequence[Spectra], int],
    encoder: Encoder | None = None,
) -> Scored:
    """`encoder` gives the embeddings. By default it is that of the few-shot classifier, if any."""
    if encoder is None and for_verifier and parameters.few_shot:
        encoder = parameters.few_shot.logits
    context, activations = parameters.context, None
    # A subclass has other inputs, so its activations would not be the encoder's.
    if encoder and type(context) is ContextNet and context.net.digest == encoder.net.digest:
        activations = context.activations(*neighbourhood, also=encoder.layers)
    given = emissions(parameters, mean, neighbourhood, activations)
    scored = weighted(parameters, sensitivity_bias, for_verifier, given)
    if encoder is None:
        return scored
    return scored._replace(embeddings=encoder(*neighbourhood, activations).astype(float))
