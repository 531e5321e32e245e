"""Fitting on arrays of which some, or all, have no labels: Baum-Welch over every path."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from snorehmm.core.errors import InvalidValueError
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.executors import Dispatcher
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.features.settings import FeatureSettings
from snorehmm.hmm.embedded import Statistics, free_statistics
from snorehmm.hmm.estimation import one_state
from snorehmm.hmm.mixtures import Mixtures
from snorehmm.model.network import Network, successions
from snorehmm.model.parameters import Parameters
from snorehmm.model.topology import allowed_moves, connected
from snorehmm.training.data.pieces import Frames
from snorehmm.training.hmm.alignment import recording_statistics
from snorehmm.training.hmm.history import History
from snorehmm.training.hmm.reestimation import history_of, updated

_MOST_FRAMES, _STAYS = 50_000, 9


def variance_floor(arrays: Sequence[Array], share: float) -> Array:
    return np.asarray(
        np.maximum(share * np.nanvar(np.concatenate(arrays), axis=0, dtype=np.float64), 1e-12)
    )


def clustered_start(
    arrays: Sequence[Array], network: Network, features: FeatureSettings, floor: Array, seed: int
) -> Parameters:
    """k-means gives each class its frames, and then each of its states."""
    from sklearn.cluster import KMeans

    def divided(frames: Array, count: int) -> list[Array]:
        if len(np.unique(frames, axis=0)) < count:
            raise InvalidValueError(
                f"There are too few different frames for {count} classes or states."
            )
        clusters = KMeans(count, n_init=4, random_state=seed).fit_predict(frames / np.sqrt(floor))
        return [frames[clusters == cluster] for cluster in dict.fromkeys(clusters.tolist())]

    every = np.concatenate(arrays)
    groups = divided(every[:: -(-len(every) // _MOST_FRAMES)], len(network.names))
    states = [
        one_state(own, shape.mixtures, floor, shape.covariance == "diagonal", seed)
        for shape, frames in zip(network.classes.values(), groups, strict=True)
        for own in divided(frames, shape.states)
    ]
    moves = allowed_moves(network) * (1 + _STAYS * np.eye(len(states), len(states) + 1))
    transitions = connected(network, moves, successions(network))
    return Parameters(network, features, Mixtures.joined(states), transitions, network.names[0])


def refitted(
    parameters: Parameters,
    labelled: Sequence[Frames],
    unlabelled: Sequence[Array],
    passes: int,
    all_paths: bool,
    floor: Array,
    dispatcher: Dispatcher,
) -> tuple[Parameters, History]:
    """The odds between classes are re-estimated only if no sequence has labels."""
    owners, likelihoods = parameters.transitions.units, []
    is_of_class = np.eye(len(parameters.network.names))[owners]
    follows = is_of_class.T @ parameters.transitions.entering @ is_of_class
    follows = _normalised(follows, successions(parameters.network))
    frames = np.zeros(len(owners))
    for _ in range(passes):
        totals, seen = Statistics.empty(parameters.gaussians), np.zeros(follows.shape)
        for part in dispatcher.each(
            "", partial(recording_statistics, parameters, all_paths), labelled
        ):
            totals.add(part)
        for part, own in dispatcher.each(
            "", partial(_statistics, parameters, all_paths), unlabelled
        ):
            totals.add(part)
            seen += own
        follows = follows if labelled else _normalised(seen + 1e-9 * follows, follows)
        parameters, frames = updated(parameters, totals, floor, follows), totals.occupancy
        likelihoods.append(float(totals.log_likelihood / frames.sum()))
    return parameters, history_of(parameters, likelihoods, frames)


def _normalised(counts: Array, otherwise: Array) -> Array:
    counts = np.where(counts.any(axis=1, keepdims=True), counts, otherwise)
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))


def _statistics(parameters: Parameters, all_paths: bool, frames: Array) -> tuple[Statistics, Array]:
    with serial_blas:
        return free_statistics(parameters.gaussians, parameters.transitions, frames, all_paths)


def free_parameters(parameters: Parameters) -> int:
    """Weights, means and covariances, and the transitions that are possible."""
    mixtures, transitions = parameters.mixtures, parameters.transitions
    size, shapes = mixtures.means.shape[1], list(parameters.network.classes.values())
    is_full = np.array([shape.covariance == "full" for shape in shapes])[transitions.units]
    each = 1 + size + np.where(is_full, size * (size + 1) // 2, size)
    moves = np.count_nonzero(transitions.within + transitions.entering)
    return int(each @ np.diff(mixtures.bounds) + moves - 2 * mixtures.states)
