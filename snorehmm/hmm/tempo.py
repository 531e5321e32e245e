"""Durations that follow a recording's own tempo, as a graph that any search can walk.

There is a copy of the network for each of a few tempi. In it a state is a chain of nodes and then a
loop, so its duration is a fixed part plus a geometric one. A path may change to a neighbouring
tempo when a segment ends. So the tempo is found with the path, and needs no pass of its own.
"""

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.hmm.graph import Arc, Graph, Transitions, graph_of, log

_CHANGE_NATS = 30.0


def tempo_graph(
    transitions: Transitions,
    penalties: Array,
    minimum_durations: Array,
    frames: Array,
    rigidity: float,
) -> Graph:
    """`frames` is (tempi, units): each unit's mean duration, or 0 to leave it as it is.

    `rigidity` is the fixed share of a duration.
    """
    units, count = transitions.units, len(transitions.units)
    stays = np.minimum(np.diag(transitions.within), 1 - 1e-9)
    lengths = 1 / (1 - stays)
    means = np.maximum(frames[:, units] * lengths / np.bincount(units, lengths)[units], 1.05)
    fixed = np.clip(np.minimum(rigidity * means + 0.3, means - 0.04).astype(int), 1, None)
    is_timed = frames[:, units] > 0
    copies = np.where(is_timed, fixed, np.maximum(minimum_durations, 1))
    loops = np.where(is_timed, 1 - 1 / (means - fixed + 1), stays)
    last = np.cumsum(copies).reshape(copies.shape) - 1
    first = last - copies + 1
    within = log((transitions.within - np.diag(np.diag(transitions.within))) * lengths[:, None])
    entering = log(transitions.entering * lengths[:, None]) - penalties[units]

    arcs: list[Arc] = []
    for tempo, a in np.ndindex(copies.shape):
        end, leaving = last[tempo, a], float(log(1 - loops[tempo, a]))
        step = 0.0 if is_timed[tempo, a] else float(log(stays[a]))
        arcs += [(node, node + 1, step, False) for node in range(first[tempo, a], end)]
        arcs.append((end, end, float(log(loops[tempo, a])), False))
        arcs += [
            (end, first[tempo, b], leaving + within[a, b], False)
            for b in np.flatnonzero(within[a] > -np.inf)
        ]
        for other in range(max(tempo - 1, 0), min(tempo + 2, len(copies))):
            weights = leaving + entering[a] - _CHANGE_NATS * (other != tempo)
            arcs += [
                (end, first[other, b], weights[b], True) for b in np.flatnonzero(weights > -np.inf)
            ]
    states = np.repeat(np.tile(np.arange(count), len(copies)), copies.ravel())
    return graph_of(states, log(transitions.initial)[states], np.zeros(len(states)), arcs)
