"""A network's classes as numbered states and the moves between them."""

from __future__ import annotations

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.hmm.graph import Transitions
from snorehmm.model.network import Network


def units(network: Network) -> Array:
    """The class number of each state."""
    return np.repeat(np.arange(len(network.names)), [s.states for s in network.classes.values()])


def shortest_paths(network: Network) -> list[int]:
    """Per class, the shortest path through its states."""
    return [shape._shortest_path for shape in network.classes.values()]


def minimum_durations(network: Network, frames_per_second: float) -> Array:
    """Per state: each class's minimum duration, spread over the states that cannot be skipped."""
    least = []
    for shape in network.classes.values():
        frames = np.ones(shape.states, int)
        needed = int(np.ceil(shape.min_seconds * frames_per_second - 1e-9)) - shape._shortest_path
        certain = sorted({0, shape.states - 1}) if shape.skips else range(shape.states)
        np.add.at(frames, np.resize(np.array(certain), max(0, needed)), 1)
        least.append(frames)
    return np.concatenate(least)


def allowed_moves(network: Network) -> Array:
    """(states, states + 1): which moves inside a class exist. The last column is leaving it."""
    count = len(units(network))
    allowed, first = np.zeros((count, count + 1), bool), 0
    for shape in network.classes.values():
        stop = first + shape.states
        for state in range(first, stop):
            allowed[state, state : min(stop, state + 2 + shape.skips)] = True
        allowed[stop - 1, -1] = True
        first = stop
    return allowed


def connected(network: Network, moves: Array, follows: Array) -> Transitions:
    """The transitions, from move counts (as in `allowed_moves`) and the odds of `successions`."""
    owner = units(network)
    moves = moves / moves.sum(axis=1, keepdims=True)
    entering = np.zeros((len(owner), len(owner)))
    entering[:, np.searchsorted(owner, np.arange(len(follows)))] = moves[:, -1:] * follows[owner]
    return Transitions(owner, np.full(len(owner), 1 / len(owner)), moves[:, :-1].copy(), entering)
