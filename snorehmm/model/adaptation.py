"""Moving a model towards one sleeper and room, by maximum a posteriori estimation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from snorehmm.errors import LabelError
from snorehmm.features.floor import over_floor
from snorehmm.hmm import estimation
from snorehmm.hmm.embedded import Statistics
from snorehmm.model.alignment import aligned, recording_statistics
from snorehmm.model.context import STRIDE, ContextNet, Layer
from snorehmm.model.parameters import Parameters
from snorehmm.model.pieces import UNLABELLED, pieces
from snorehmm.model.recordings import Labelled
from snorehmm.support.arrays import Array
from snorehmm.support.threads import serial_blas

_MOST_EXAMPLES = 100_000
# The precision of the prior on the net's last layer, per frame of relevance.
_OUTPUT_PRECISION = 20.0


def adapted(parameters: Parameters, recordings: Sequence[Labelled], relevance: float) -> Parameters:
    recordings = [aligned(parameters, recording) for recording in recordings]
    totals = Statistics.empty(parameters.scorer)
    for recording in recordings:
        totals.add(recording_statistics(parameters, False, recording))
    if not totals.occupancy.any():
        raise LabelError("There is no labelled, or no confidently recognised, sound to adapt to.")
    mixtures, net = (
        estimation.adapted(parameters.scorer, totals.moments, relevance),
        parameters.context,
    )
    if net is not None:
        with serial_blas:
            keep_every = 1 + int(totals.occupancy.sum() / STRIDE / _MOST_EXAMPLES)
            hidden, states = _examples(parameters, net, recordings, keep_every)
            net = replace(net, output=_refitted(net.output, hidden, states, relevance))
    return replace(parameters, mixtures=mixtures, context=net)


def _examples(
    parameters: Parameters, net: ContextNet, recordings: Sequence[Labelled], keep_every: int
) -> tuple[Array, Array]:
    """The inputs of the net's last layer, and their states."""
    hidden, states = [], []
    for recording in recordings:
        for piece in pieces(recording, parameters.network, parameters.features, True):
            for chunks, index, wanted in piece.by_chunk():
                values = net.hidden(over_floor(chunks, index, net.halo), len(wanted))
                kept = np.flatnonzero(wanted[::STRIDE] != UNLABELLED)[::keep_every]
                hidden.append(values[kept])
                states.append(wanted[::STRIDE][kept])
    return np.concatenate(hidden), np.concatenate(states)


def _refitted(layer: Layer, hidden: Array, states: Array, relevance: float) -> Layer:
    """Logistic regression with a Gaussian prior centred on the old weights."""
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    inputs = np.column_stack([hidden, np.ones(len(hidden))])
    old = np.vstack([layer.weights, layer.bias]).astype(np.float64)
    truth, precision = np.eye(old.shape[1])[states], _OUTPUT_PRECISION * relevance

    def cost(flat: Array) -> tuple[float, Array]:
        change = flat.reshape(old.shape)
        logs = log_softmax(inputs @ (old + change), axis=1)
        slope = inputs.T @ (np.exp(logs) - truth) + precision * change
        return float(precision / 2 * flat @ flat - np.sum(logs * truth)), slope.ravel()

    best = minimize(cost, np.zeros(old.size), jac=True, method="L-BFGS-B", options={"maxiter": 60})
    new = (old + best.x.reshape(old.shape)).astype(np.float32)
    return Layer(new[:-1], new[-1])
