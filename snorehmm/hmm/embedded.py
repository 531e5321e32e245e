"""Embedded re-estimation: statistics from sequences whose order of units is known."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.hmm import missing
from snorehmm.hmm.graph import Sequenced, Transitions, free_graph, sequence_graph
from snorehmm.hmm.mixtures import Densities
from snorehmm.hmm.posteriors import forward_backward
from snorehmm.hmm.viterbi import best_path


class Window(NamedTuple):
    """A unit, and the frames ``start:stop`` that it must lie within."""

    unit: int
    start: int
    stop: int


@dataclass(frozen=True)
class Run:
    """Units that together fill the frames from the first window's start to the last's stop."""

    windows: Sequence[Window]
    open_start: bool = False
    open_end: bool = False

    @property
    def frames(self) -> slice:
        return slice(self.windows[0].start, self.windows[-1].stop)


@dataclass
class Statistics:
    """Sufficient statistics. `moves` counts transitions, (states, states + 1): the last exits."""

    moments: Array
    moves: Array
    occupancy: Array
    log_likelihood: float = 0.0

    @classmethod
    def empty(cls, densities: Densities) -> "Statistics":
        states, (gaussians, size) = densities.mixtures.states, densities.mixtures.means.shape
        terms = (size + 1) * (size + 2) // 2
        return cls(np.zeros((gaussians, terms)), np.zeros((states, states + 1)), np.zeros(states))

    def add(self, other: "Statistics") -> None:
        self.moments += other.moments
        self.moves += other.moves
        self.occupancy += other.occupancy
        self.log_likelihood += other.log_likelihood


def constrained(transitions: Transitions, run: Run, scores: Array) -> tuple[Sequenced, Array]:
    """The run's graph, and its nodes' scores: -inf outside their windows."""
    units = [window.unit for window in run.windows]
    chain = sequence_graph(transitions, units, run.open_start, run.open_end)
    origin = run.frames.start
    allowed = np.full((run.frames.stop - origin, len(chain.states)), -np.inf)
    for node, (state, place) in enumerate(zip(chain.states, chain.places, strict=True)):
        _, start, stop = run.windows[place]
        allowed[start - origin : stop - origin, node] = scores[start:stop, state]
    return chain, allowed


def statistics(
    densities: Densities,
    transitions: Transitions,
    observations: Array,
    runs: Sequence[Run],
    all_paths: bool,
) -> Statistics:
    """Baum-Welch statistics if `all_paths`, else those of the best path."""
    totals, has_gaps = Statistics.empty(densities), np.isnan(observations).any()
    scores, responsibilities = (
        missing.scored(densities, observations.T)
        if has_gaps
        else densities.with_responsibilities(observations)
    )
    occupied = np.zeros(scores.shape[::-1])
    for run in runs:
        chain, allowed = constrained(transitions, run, scores)
        nodes, (sources, targets, entries, uses), log_likelihood = (
            _all_paths(chain, allowed) if all_paths else _one_path(chain, allowed)
        )
        if log_likelihood == -np.inf:  # Only imported topologies can leave no way through.
            continue
        totals.log_likelihood += log_likelihood
        for node, state in enumerate(chain.states):
            occupied[state, run.frames] += nodes[:, node]
        columns = np.where(entries, -1, chain.states[targets])
        np.add.at(totals.moves, (chain.states[sources], columns), uses)
        if not run.open_end:
            np.add.at(totals.moves[:, -1], chain.states, nodes[-1])
    totals.occupancy = occupied.sum(axis=1)
    weights = responsibilities * occupied[densities.mixtures.owners]
    totals.moments = (
        missing.moments(densities, observations.T, weights)
        if has_gaps
        else densities.moments(observations, weights)
    )
    return totals


def free_statistics(
    densities: Densities, transitions: Transitions, frames: Array, all_paths: bool
) -> tuple[Statistics, Array]:
    """Of unlabelled `frames`, (frames, dimensions); and how often each unit followed each."""
    totals, units = Statistics.empty(densities), transitions.units
    scores, responsibilities = missing.scored(densities, frames)
    free = Sequenced(free_graph(transitions), np.arange(len(units)), units)
    nodes, (sources, targets, entries, uses), totals.log_likelihood = (
        _all_paths(free, scores) if all_paths else _one_path(free, scores)
    )
    np.add.at(totals.moves, (sources, np.where(entries, -1, targets.astype(int))), uses)
    successions = np.zeros((units[-1] + 1,) * 2)
    np.add.at(successions, (units[sources], units[targets]), uses * entries)
    totals.occupancy = nodes.sum(axis=0, dtype=np.float64)
    totals.moments = missing.moments(
        densities, frames, responsibilities * nodes.T[densities.mixtures.owners]
    )
    return totals, successions


_Moves = tuple[Array, Array, Array, Array]


def _all_paths(chain: Sequenced, scores: Array) -> tuple[Array, _Moves, float]:
    graph = chain.graph
    nodes, uses, log_likelihood, _ = forward_backward(graph, scores)
    return nodes, (graph.source, graph.target, graph.is_entry, uses), log_likelihood


def _one_path(chain: Sequenced, scores: Array) -> tuple[Array, _Moves, float]:
    (path, entries), log_probability = best_path(chain.graph, scores)
    nodes = np.zeros(scores.shape, np.float32)
    nodes[np.arange(len(path)), path] = 1
    return nodes, (path[:-1], path[1:], entries[1:], np.ones(len(path[1:]))), log_probability
