"""Transition probabilities, and the sparse graphs that the recursions walk."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Transitions:
    """How states follow one another. Each row of ``within + entering`` sums to one.

    Attributes
    ----------
    units : (states,)
        The unit of each state; a unit's states are consecutive.
    initial : (states,)
    within : (states, states)
        Moves that continue a segment.
    entering : (states, states)
        Moves that end one segment and begin another, perhaps of the same unit.
    """

    units: Array
    initial: Array
    within: Array
    entering: Array

    def states_of(self, unit: int) -> list[int]:
        return [int(state) for state in np.flatnonzero(self.units == unit)]


class Graph(NamedTuple):
    """Nodes and arcs; the arcs into node ``n`` are ``first_arc[n]:first_arc[n + 1]``.

    `column` is the column of the score matrix that each node emits. Weights are logs.
    In each `dominated` pair, whatever may follow the first node may follow the second as cheaply.
    """

    column: Array
    initial: Array
    final: Array
    first_arc: Array
    source: Array
    target: Array
    weight: Array
    is_entry: Array
    dominated: tuple[tuple[int, int], ...] = ()


Arc = tuple[int, int, float, bool]


def log(probabilities: Array | float) -> Array:
    """The logarithm, with -inf for zero and no warning."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(probabilities))


def graph_of(column: Array, initial: Array, final: Array, arcs: list[Arc]) -> Graph:
    arcs = sorted((arc for arc in arcs if arc[2] > -np.inf), key=lambda arc: arc[1])
    # Unsigned, so that compiled indexing needs no test for negative indices.
    source, target = (np.array([arc[i] for arc in arcs], np.uint32) for i in (0, 1))
    return Graph(
        column.astype(np.uint32),
        initial.astype(np.float64),
        final.astype(np.float64),
        np.searchsorted(target, np.arange(len(column) + 1)).astype(np.uint32),
        source,
        target,
        np.array([arc[2] for arc in arcs], np.float64),
        np.array([arc[3] for arc in arcs], np.bool_),
    )


def free_graph(
    transitions: Transitions, penalties: Array | None = None, minimum_durations: Array | None = None
) -> Graph:
    """Any allowed order of units. A path may begin and end anywhere.

    `penalties` (per unit, in nats) are paid for each segment. A state that must last
    `minimum_durations` becomes that many nodes in a row.
    """
    count = len(transitions.units)
    penalty = np.zeros(count) if penalties is None else penalties[transitions.units]
    copies = np.ones(count, int) if minimum_durations is None else np.maximum(minimum_durations, 1)
    last = np.cumsum(copies) - 1
    first = last - copies + 1
    within, entering = log(transitions.within), log(transitions.entering) - penalty

    arcs: list[Arc] = []
    for a in range(count):
        arcs += [(node, node + 1, within[a, a], False) for node in range(first[a], last[a])]
        for b in range(count):
            arcs.append((last[a], last[a] if a == b else first[b], within[a, b], False))
            arcs.append((last[a], first[b], entering[a, b], True))
    states = np.repeat(np.arange(count), copies)
    initial = (log(transitions.initial) - penalty)[states]
    return graph_of(states, initial, np.zeros(len(states)), arcs)


@dataclass(frozen=True)
class Sequenced:
    """A graph for a known order of units, with each node's state and place in the order."""

    graph: Graph
    states: Array
    places: Array


def sequence_graph(
    transitions: Transitions, units: Sequence[int], open_start: bool, open_end: bool
) -> Sequenced:
    """The given `units` in order. At an open edge, the path may be part-way through its unit."""
    members = [transitions.states_of(unit) for unit in units]
    states = np.concatenate(members)
    places = np.repeat(np.arange(len(units)), [len(group) for group in members])
    within, leaving = log(transitions.within), log(transitions.entering.sum(axis=1))

    arcs: list[Arc] = []
    offset = 0
    for group in members:
        following = offset + len(group)
        for i, a in enumerate(group):
            arcs += [(offset + i, offset + j, within[a, b], False) for j, b in enumerate(group)]
            if following < len(states):
                arcs.append((offset + i, following, leaving[a], True))
        offset = following
    nodes = np.arange(len(states))
    initial = np.where(places == 0 if open_start else nodes == 0, 0.0, -np.inf)
    final = np.where(places == len(units) - 1, 0.0 if open_end else leaving[states], -np.inf)
    return Sequenced(graph_of(nodes, initial, final, arcs), states, places)
