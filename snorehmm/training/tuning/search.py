"""Coordinate search over a model's settings, and the objective that it maximises."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from snorehmm.core.runtime.arrays import runs
from snorehmm.core.runtime.executors import Dispatcher
from snorehmm.decoding.scoring import weighted
from snorehmm.hmm.viterbi import best_path
from snorehmm.model.parameters import Parameters
from snorehmm.training.tuning.held_out import Trial

MOST_TRIALS = 400
Options = Callable[[Parameters], Iterator[Parameters]]


def searched(
    parameters: Parameters,
    searches: Sequence[Options],
    measure: Callable[[Parameters], float],
    dispatcher: Dispatcher,
    margin: float = 0.0,
) -> Parameters:
    for search in searches:
        options = list(search(parameters))
        values = list(dispatcher.each("Tuning", measure, options))
        values[0] += margin
        parameters = options[int(np.argmax(values))]
    return parameters


def reweighted(parameters: Parameters, **weights: float) -> Parameters:
    return replace(parameters, weights=replace(parameters.weights, **weights))


def objective(
    held_out: Sequence[Trial],
    of_every_class: bool,
    parameters: Parameters,
    miss_weight: float = 1.0,
) -> float:
    """Event F1, plus the mean of the classes' F1 by time.

    The events are the target class's, or else the mean is taken over all but the quiet class.
    A missed event counts as `miss_weight` false ones.
    """
    names = parameters.network.names
    count, target = len(names), names.index(parameters.target)
    sounds = [unit for unit, name in enumerate(names) if name != parameters.quiet or unit == target]
    scored_units = sounds if of_every_class else [target]
    confusion, events = np.zeros((count, count)), np.zeros((len(scored_units), 2))
    for trial in held_out:
        scores = np.concatenate([weighted(parameters, 0, False, c).scores for c in trial.chunks])
        path, _ = best_path(parameters.graph, scores)
        found = parameters.transitions.units[parameters.graph.column][path.nodes]
        known = trial.truth >= 0
        pairs = np.bincount(trial.truth[known] * count + found[known], minlength=count**2)
        confusion += pairs.reshape(count, count)
        edges = np.append(np.flatnonzero(path.entries), len(found))
        middles = (edges[:-1] + edges[1:]) // 2
        for row, unit in enumerate(scored_units):
            onsets = trial.onsets if unit == target else [a for a, _ in runs(trial.truth == unit)]
            own = middles[(found[middles] == unit) & known[middles]]
            # An event is found if it holds the middle of a segment of its class.
            hits = np.searchsorted(onsets, own[trial.truth[own] == unit], "right")
            events[row] += len(set(hits.tolist())), len(own) + miss_weight * len(onsets)
    by_time = 2 * np.diag(confusion) / np.maximum(confusion.sum(axis=0) + confusion.sum(axis=1), 1)
    by_event = (1 + miss_weight) * events[:, 0] / np.maximum(events[:, 1], 1)
    return float(by_event.mean() + by_time.mean())


def thinned(held_out: Sequence[Trial]) -> Sequence[Trial]:
    """At most `MOST_TRIALS`, evenly spread."""
    return held_out[:: -(-len(held_out) // MOST_TRIALS)]
