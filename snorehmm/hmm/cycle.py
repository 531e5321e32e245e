"""The breathing cycle, as a grammar over the states that a graph already has."""

from itertools import pairwise

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.hmm.graph import Arc, Graph, graph_of


def with_cycle(
    graph: Graph,
    units: Array,
    inhale: int,
    quiet: int,
    least_quiet: int,
    rest_frames: int,
    penalty: float,
) -> Graph:
    """The graph, with a cost for a second `inhale` segment in one breath.

    The quiet after `inhale` is either a short turn, from which another `inhale` costs `penalty`, or
    a rest of at least `rest_frames`, after which any unit is free. Both last at least `least_quiet`
    frames. `units` gives each node's unit.
    """
    first_quiet, last_quiet = np.flatnonzero(units == quiet)[[0, -1]].tolist()
    turn = range(len(units), len(units) + least_quiet)
    rest = range(turn.stop, turn.stop + max(rest_frames, least_quiet - 1))
    old = zip(graph.source, graph.target, graph.weight, graph.is_entry, strict=True)
    arcs: list[Arc] = []
    for source, target, weight, is_entry in old:
        cost = penalty if is_entry and units[target] == inhale else 0
        if units[source] != inhale or not is_entry:
            arcs.append((source, target, weight, is_entry))
        elif target == first_quiet:
            arcs += [(source, turn[0], weight, True), (source, rest[0], weight, True)]
        else:
            arcs.append((source, target, weight - cost, True))
        if source == last_quiet and is_entry:
            arcs.append((turn[-1], target, weight - cost, True))
        elif source == target == last_quiet:
            chain = [*pairwise([*turn, turn[-1]]), *pairwise([*rest, last_quiet])]
            arcs += [(a, b, weight, False) for a, b in chain]
    added = len(turn) + len(rest)
    return graph_of(
        np.append(graph.column, [graph.column[last_quiet]] * added),
        np.append(graph.initial, [-np.inf] * added),
        np.append(graph.final, [0] * added),
        arcs,
    )._replace(dominated=((turn[-1], last_quiet),))
