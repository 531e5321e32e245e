"""Forward-backward: exact for a whole sequence, and with a fixed lag for a stream."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import kernel
from snorehmm.hmm.graph import Graph


class Posteriors(NamedTuple):
    """Node probabilities (frames, nodes), predicted uses of each arc, and the log likelihood.

    `forward` is the log probability of each node and of all frames up to it, less a constant.
    """

    nodes: Array
    arcs: Array
    log_likelihood: float
    forward: Array


def forward_backward(graph: Graph, scores: Array) -> Posteriors:
    """In logs throughout, so that scores of -inf and forced paths are safe."""
    emissions = np.ascontiguousarray(scores[:, graph.column], np.float64)
    forward, backward = np.full(emissions.shape, -np.inf), np.full(emissions.shape, -np.inf)
    forward[0], backward[-1] = graph.initial + emissions[0], graph.final
    _log_forward(emissions, graph.source, graph.target, graph.weight, forward)
    total = float(np.logaddexp.reduce(forward[-1] + graph.final))
    arcs = np.zeros(len(graph.source))
    if total == -np.inf:
        return Posteriors(np.zeros(emissions.shape), arcs, total, forward)
    forward -= total
    _log_backward(emissions, graph.source, graph.target, graph.weight, forward, backward, arcs)
    return Posteriors(np.exp(forward + backward), arcs, total, forward)


def in_blocks(graph: Graph, blocks: Iterable[Array], lag: int) -> Iterator[Array]:
    """Node probabilities, given all earlier frames and at least `lag` later ones.

    Unlike `Smoother` it works in logs, so peaked scores do not underflow. They must be finite.
    """
    held = None
    for block in blocks:
        held = block if held is None else np.concatenate([held, block])
        if len(held) >= 2 * lag:
            found = forward_backward(graph, held)
            yield found.nodes[:-lag]
            held = held[-lag:]
            graph = graph._replace(initial=found.forward[-lag] - held[0, graph.column])
    if held is not None:
        yield forward_backward(graph, held).nodes


def log_likelihood(graph: Graph, blocks: Iterable[Array]) -> float:
    """Of all the blocks' frames, over all paths. There must be at least one frame."""
    last = None
    for block in blocks:
        emissions = np.ascontiguousarray(block[:, graph.column], np.float64)
        first = graph.initial + emissions[0] if last is None else last
        emissions = emissions if last is None else np.vstack([emissions[:1], emissions])
        forward = np.full(emissions.shape, -np.inf)
        forward[0] = first
        _log_forward(emissions, graph.source, graph.target, graph.weight, forward)
        last = forward[-1]
    return float(np.logaddexp.reduce(last + graph.final))


class Smoother:
    """Feed scores; get node probabilities for frames that have `lag` frames after them."""

    def __init__(self, graph: Graph, lag: int) -> None:
        self._column, self._lag = graph.column, lag
        self._transitions = np.zeros((len(graph.column),) * 2)
        np.add.at(
            self._transitions, (graph.source, graph.target), np.exp(np.maximum(graph.weight, -99))
        )
        self._predicted = np.exp(graph.initial - graph.initial.max())
        self._forward = np.empty((0, len(graph.column)))
        self._emissions = self._forward.astype(np.float32)

    def push(self, scores: Array) -> Array:
        relative = np.empty((len(scores), len(self._column)), np.float32)
        _below_peak(scores, self._column, relative)
        emissions = np.exp(relative, out=relative)
        forward = np.empty(emissions.shape)
        _scaled_forward(emissions, self._transitions, self._predicted, forward)
        self._emissions = np.concatenate([self._emissions, emissions])
        self._forward = np.concatenate([self._forward, forward])
        return self._release(max(0, len(self._forward) - self._lag))

    def close(self) -> Array:
        return self._release(len(self._forward))

    def _release(self, frames: int) -> Array:
        smoothed = np.empty_like(self._forward)
        backward, ahead = np.ones((2, len(self._transitions)))
        _scaled_backward(
            self._emissions, self._transitions, self._forward, backward, ahead, smoothed
        )
        self._emissions, self._forward = self._emissions[frames:], self._forward[frames:]
        return smoothed[:frames]


@kernel
def _log_add(a: float, b: float) -> float:
    high, low = max(a, b), min(a, b)
    return high + math.log1p(math.exp(low - high)) if low > high - 40 else high


@kernel
def _log_forward(emissions: Array, source: Array, target: Array, weight: Array, out: Array) -> None:
    for frame in range(1, len(emissions)):
        for arc in range(len(source)):
            node = target[arc]
            step = out[frame - 1, source[arc]] + weight[arc] + emissions[frame, node]
            out[frame, node] = _log_add(out[frame, node], step)


@kernel
def _log_backward(
    emissions: Array,
    source: Array,
    target: Array,
    weight: Array,
    forward: Array,
    out: Array,
    uses: Array,
) -> None:
    for frame in range(len(emissions) - 2, -1, -1):
        for arc in range(len(source)):
            node, following = source[arc], target[arc]
            step = weight[arc] + emissions[frame + 1, following] + out[frame + 1, following]
            out[frame, node] = _log_add(out[frame, node], step)
            if forward[frame, node] + step > -40:
                uses[arc] += math.exp(forward[frame, node] + step)


@kernel
def _below_peak(scores: Array, column: Array, out: Array) -> None:
    for frame in range(len(scores)):
        peak = -np.inf
        for node in range(len(column)):
            peak = max(peak, scores[frame, column[node]])
        for node in range(len(column)):
            out[frame, node] = max(scores[frame, column[node]] - peak, -60.0)


# Scaled values are kept above this, clear of denormal numbers and of dividing by zero.
_TINY = 1e-100


@kernel
def _scaled_forward(emissions: Array, transitions: Array, predicted: Array, out: Array) -> None:
    count = len(predicted)
    for frame in range(len(emissions)):
        total = 0.0
        for node in range(count):
            out[frame, node] = predicted[node] * emissions[frame, node]
            total += out[frame, node]
        scale = 1 / total
        for node in range(count):
            arriving = 0.0
            for before in range(count):
                arriving += out[frame, before] * transitions[before, node]
            predicted[node] = max(arriving * scale, _TINY)


@kernel
def _scaled_backward(
    emissions: Array, transitions: Array, forward: Array, backward: Array, ahead: Array, out: Array
) -> None:
    count = len(transitions)
    for frame in range(len(emissions) - 1, -1, -1):
        total = size = 0.0
        for node in range(count):
            ahead[node] = backward[node] * emissions[frame, node]
            total += forward[frame, node] * backward[node]
            size += ahead[node]
        share, scale = 1 / total, 1 / size
        for node in range(count):
            out[frame, node] = forward[frame, node] * backward[node] * share
            leaving = 0.0
            for following in range(count):
                leaving += transitions[node, following] * ahead[following]
            backward[node] = max(leaving * scale, _TINY)
