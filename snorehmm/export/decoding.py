"""From features to the best path's segments, as `decoding.scoring` and `decoder` do."""

import math
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.decoding import scoring
from snorehmm.export import tracing as t
from snorehmm.export.features import Features
from snorehmm.export.tracing import HUGE, Tensor
from snorehmm.features.settings import Grid
from snorehmm.hmm.graph import Graph
from snorehmm.hmm.mixtures import Densities
from snorehmm.model.parameters import Parameters
from snorehmm.model.scorers.context import WITHIN_CLASS_WEIGHT, ContextNet
from snorehmm.model.verifiers.features import LEAST_LOG_PROBABILITY

# Gaussians score this many frames at a time, which bounds the memory.
_TILE = 256


class Segments(NamedTuple):
    """Each one's seconds, its class's number in `Parameters.names`, and its mean square."""

    start: Tensor
    end: Tensor
    unit: Tensor
    power: Tensor

    @property
    def level(self) -> Tensor:
        return t.log(self.power) * (10 / math.log(10))


class Decoded(NamedTuple):
    """`edges` are the frames between the segments. `scores` are before any bias."""

    segments: Segments
    edges: Tensor
    scores: Tensor

    def means(self, rows: Tensor) -> Tensor:
        """Over each segment."""
        firsts, stops = self.edges[:-1], self.edges[1:]
        return t.sums_between(rows, firsts, stops) / (stops - firsts)[:, None]


def decoded(parameters: Parameters, features: Features, sensitivity_bias: Tensor) -> Decoded:
    weights, units, graph = parameters.weights, parameters.transitions.units, parameters.graph
    scores = _log_densities(parameters.gaussians, features.vectors) * weights.mixtures
    if isinstance(context := parameters.context, ContextNet):
        logits = features.layer(context.net, context.net.architecture.layers[-1].name)
        by_class = _grouped(logits, units)
        below = logits - by_class.max(2)[:, units]
        own = t.log_sum_exp(by_class, 2)[:, units] + WITHIN_CLASS_WEIGHT * below
        scores += features.repeated(own) * weights.context
    states = np.arange(len(units))
    bias = weights.target_bias + scoring.FULL_BIAS * sensitivity_bias
    biased = scores + bias * np.isin(states, parameters.target_states)
    if parameters.quiet is not None:
        is_quiet = np.isin(states, states[parameters.states_of(parameters.quiet)])
        biased = t.where(features.frames.non_silent, biased, scoring.NOT_SILENT * ~is_quiet)

    nodes, is_entry = _best_path(graph, biased)
    edges = t.concatenate([[0], t.nonzero(is_entry) + 1, features.count[None]])
    grid = Grid.of(parameters.features)
    seconds = t.where(edges > 0, edges * grid.step + grid.lead, 0).astype(np.float64) / grid.rate
    energy = t.sums_between(features.frames.energy, edges[:-1], edges[1:])
    power = t.maximum(energy[:, 0], 0) / t.maximum(energy[:, 1], 1)
    classes = t.tensor(units[graph.column], np.int64)[nodes[edges[:-1]]]
    return Decoded(Segments(seconds[:-1], seconds[1:], classes, power), edges, scores)


def class_evidence(parameters: Parameters, scores: Tensor) -> Tensor:
    scale = parameters.weights.context or scoring.DENSITY_SCALE
    logs = t.op("LogSoftmax", _grouped(scores, parameters.layout.units).max(2) / scale, axis=1)
    target = t.exp(logs[:, [parameters.layout.target_unit]])
    return t.concatenate([t.maximum(logs, LEAST_LOG_PROBABILITY), target], 1)


def _table(groups: Array) -> Array:
    """A row for each group, with the places of its members, and then -1."""
    sizes = np.bincount(groups)
    columns = np.arange(sizes.max())
    return np.where(columns < sizes[:, None], (np.cumsum(sizes) - sizes)[:, None] + columns, -1)


def _grouped(rows: Tensor, groups: Array) -> Tensor:
    """(rows, groups, members), where a missing member is as low as can be."""
    return t.pad(rows, [0, 0], [0, 1], -HUGE)[:, _table(groups)]


def _log_densities(densities: Densities, vectors: Tensor) -> Tensor:
    count, size = densities.mixtures.means.shape
    constants, whitening = densities.rows[:, :, 0], densities.rows[:, :, 1:]

    def scored(tile: Tensor) -> list[Tensor]:
        centred = tile.astype(densities.precision) - densities.centre
        if densities.is_diagonal:
            whitened = centred[:, None] * np.einsum("gii->gi", whitening)
        else:
            whitened = (centred @ whitening.reshape(-1, size).T).reshape(-1, count, size)
        whitened += constants
        logs = densities.log_constants - (whitened * whitened).sum(2) / 2
        return [t.log_sum_exp(_grouped(logs, densities.mixtures.owners), 2).astype(np.float32)]

    frames = vectors.length()
    tiles = t.pad(vectors, [0, 0], [-frames % _TILE, 0]).reshape(-1, _TILE, size)
    return t.op("Flatten", t.scan(scored, [], [tiles])[0], axis=2)[:frames]


def _best_path(graph: Graph, scores: Tensor) -> tuple[Tensor, Tensor]:
    """The node of each frame; and for each frame but the first, whether a segment begins there.

    Most nodes have one arc into them. Only the others, the forks, need a maximum and backpointers,
    so the nodes are put in an order that begins with those.
    """
    first_arc = graph.first_arc.astype(int)
    degrees = np.diff(first_arc)
    is_fork = degrees != 1
    is_fork[0] = True  # So that there is one.
    order = np.argsort(~is_fork, kind="stable")
    place, links, columns = np.argsort(order), first_arc[:-1][~is_fork], graph.column[order]
    # The last arc is none: it fills the rows of forks that have fewer than others.
    sources, weights = np.append(place[graph.source], 0), np.append(graph.weight, -HUGE)
    choices = np.arange(max(1, degrees.max()))
    forks = np.where(choices < degrees[is_fork, None], first_arc[:-1][is_fork, None] + choices, -1)

    def forward(_: Tensor, arriving: Tensor, row: Tensor) -> list[Tensor]:
        """Adds a frame's scores, and then takes the arcs out of that frame."""
        best = arriving + row[columns]
        ways = best[sources[forks]] + weights[forks]
        onward = t.concatenate([ways.max(1), best[sources[links]] + weights[links]])
        return [best, onward, ways.argmax(1)]

    def backward(node: Tensor, backpointers: Tensor) -> list[Tensor]:
        arc = t.concatenate([backpointers + forks[:, 0], links])[node]
        return [t.tensor(sources)[arc], node, arc]

    initial = t.tensor(np.maximum(graph.initial[order], -HUGE))
    best, _, backpointers = t.scan(forward, [initial, initial], [scores.astype(np.float64)])
    last = (best + np.maximum(graph.final[order], -HUGE)).argmax()
    # No arc leads into the first frame. The row that stands in for those is never used.
    rows = t.concatenate([backpointers[:1], backpointers[:-1]])
    _, nodes, arcs = t.scan(backward, [last], [rows], backwards=True)
    return t.tensor(order)[nodes], t.tensor(np.append(graph.is_entry, False))[arcs[1:]]
