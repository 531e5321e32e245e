"""The exact best path, for a whole sequence or as its scores arrive."""

from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import kernel
from snorehmm.hmm.graph import Graph


class Path(NamedTuple):
    """Per frame: the node, and whether a segment begins there."""

    nodes: Array
    entries: Array


class Viterbi:
    """Feed scores (frames, columns); get back the part of the best path that is settled.

    Frames are settled once the best paths into all nodes agree on them, so the result is the
    one that the whole sequence would give. If the paths still disagree after `patience`
    frames, the best so far is taken, which keeps memory bounded.
    """

    def __init__(self, graph: Graph, patience: float = np.inf) -> None:
        self._graph, self._patience = graph, patience
        self._best, self._plan = graph.initial.copy(), _plan(graph)
        # Only a node with several arcs into it needs backpointers. The others share a column of
        # zeros.
        forks = self._plan[-1]
        self._backpointers = np.empty((0, len(forks) + 1), np.uint16)
        place = np.full(len(graph.column), len(forks), np.uint32)
        place[forks] = np.arange(len(forks))
        self._traceback_tables = place, graph.first_arc, graph.source
        self._fed = self._settled = 0

    @property
    def log_probability(self) -> float:
        """Of the best path, were the sequence to end here; -inf if there is none."""
        return float((self._best + self._graph.final).max())

    def push(self, scores: Array) -> Path:
        graph, held = self._graph, len(self._backpointers)
        backpointers = np.zeros((held + len(scores), self._backpointers.shape[1]), np.uint16)
        backpointers[:held] = self._backpointers
        self._backpointers = backpointers
        scores, new = np.ascontiguousarray(scores, np.float64), backpointers[held:]
        if len(scores) and not self._fed:
            self._best += scores[0, graph.column]
            scores, new = scores[1:], new[1:]
        both = np.array([self._best, self._best])
        _advance(
            scores,
            graph.column,
            graph.first_arc,
            graph.source,
            graph.weight,
            *self._plan,
            both,
            new,
        )
        self._best = both[len(scores) % 2]
        self._fed += len(backpointers) - held
        # Prune dominated paths: they can never win, but would delay convergence in a long silence.
        for weaker, stronger in graph.dominated:
            if self._best[weaker] <= self._best[stronger]:
                self._best[weaker] = -np.inf
        alive, seen = np.flatnonzero(self._best > -np.inf), np.zeros(len(self._best), np.int64)
        frames, node = _convergence(backpointers, *self._traceback_tables, alive, seen)
        if len(backpointers) - frames > self._patience:
            frames, node = len(backpointers), int(self._best.argmax())
            self._best[np.arange(len(self._best)) != node] = -np.inf
        return self._settle(frames, node)

    def close(self) -> Path:
        return self._settle(len(self._backpointers), int((self._best + self._graph.final).argmax()))

    def _settle(self, frames: int, node: int) -> Path:
        path = Path(np.empty(frames, np.int64), np.empty(frames, np.bool_))
        is_start = self._settled == 0
        _trace(
            self._backpointers, node, is_start, *self._traceback_tables, self._graph.is_entry, *path
        )
        self._backpointers = self._backpointers[frames:]
        self._settled += frames
        return path


def best_path(graph: Graph, scores: Array) -> tuple[Path, float]:
    """The best path and its log probability. If that is -inf, the path is meaningless."""
    search = Viterbi(graph)
    early = search.push(scores)
    if search.log_probability == -np.inf:
        return early, -np.inf
    late = search.close()
    joined = Path(np.append(early.nodes, late.nodes), np.append(early.entries, late.entries))
    return joined, search.log_probability


def _plan(graph: Graph) -> tuple[Array, Array, Array]:
    """Finds the links: nodes with one arc into them, as minimum durations make most nodes.

    Returns the (first, stop) of each run of links that share a state, the weight of each node's
    first arc, and the nodes that are not links.
    """
    nodes, first_arcs = np.arange(len(graph.column)), graph.first_arc[:-1]
    sources, weights = np.append(graph.source, -2), np.append(graph.weight, 0)
    is_link = (np.diff(graph.first_arc) == 1) & (sources[first_arcs] == nodes - 1)
    edges = np.flatnonzero(np.diff(np.where(is_link, graph.column + 1.0, 0), prepend=0, append=0))
    chains = np.column_stack([edges[:-1], edges[1:]])[is_link[edges[:-1]]]
    return chains.astype(np.uint32), weights[first_arcs], nodes[~is_link].astype(np.uint32)


@kernel
def _advance(
    scores: Array,
    column: Array,
    first_arc: Array,
    source: Array,
    weight: Array,
    chains: Array,
    link_weight: Array,
    forks: Array,
    best: Array,
    backpointers: Array,
) -> None:
    """The Viterbi recursion. The rows of `best` alternate between this frame and the last."""
    for frame in range(len(scores)):
        before, after = np.uint64(frame % 2), np.uint64(1 - frame % 2)
        for chain in range(len(chains)):
            score = scores[frame, column[chains[chain, 0]]]
            for node in range(np.uint64(chains[chain, 0]), np.uint64(chains[chain, 1])):
                best[after, node] = best[before, node - np.uint64(1)] + link_weight[node] + score
        for fork in range(len(forks)):
            node = forks[fork]
            first = first_arc[node]
            top, choice = -np.inf, first
            for arc in range(first, first_arc[node + np.uint32(1)]):
                value = best[before, source[arc]] + weight[arc]
                if value > top:
                    top, choice = value, arc
            best[after, node] = top + scores[frame, column[node]]
            backpointers[frame, fork] = choice - first


@kernel
def _convergence(
    backpointers: Array, place: Array, first_arc: Array, source: Array, alive: Array, seen: Array
) -> tuple[int, int]:
    """How many frames the paths into the `alive` nodes share, and the node of the last."""
    count = len(alive)
    for frame in range(len(backpointers) - 1, 0, -1):
        kept = 0
        for i in range(count):
            node = int(source[first_arc[alive[i]] + backpointers[frame, place[alive[i]]]])
            if seen[node] != frame:
                seen[node], alive[kept] = frame, node
                kept += 1
        count = kept
        if count == 1:
            return frame, alive[0]
    return 0, 0


@kernel
def _trace(
    backpointers: Array,
    node: int,
    is_start: bool,
    place: Array,
    first_arc: Array,
    source: Array,
    is_entry: Array,
    nodes: Array,
    entries: Array,
) -> None:
    for frame in range(len(nodes) - 1, -1, -1):
        nodes[frame] = node
        if is_start and frame == 0:
            entries[frame] = True
        else:
            arc = first_arc[node] + backpointers[frame, place[node]]
            node, entries[frame] = int(source[arc]), is_entry[arc]
