"""Fitting the GMM-HMMs: a k-means start, then embedded re-estimation, file by file."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.executors import Dispatcher
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.core.segments import SILENCE
from snorehmm.features.settings import FeatureSettings
from snorehmm.hmm.embedded import Statistics
from snorehmm.hmm.estimation import reestimated
from snorehmm.model.network import Network, SoundClass, successions
from snorehmm.model.parameters import Parameters
from snorehmm.model.topology import allowed_moves, connected, units
from snorehmm.training.data.pieces import Example
from snorehmm.training.data.recordings import Labelled
from snorehmm.training.hmm import start
from snorehmm.training.hmm.alignment import aligned, recording_statistics
from snorehmm.training.hmm.history import History

# Keeps a move possible that the data never showed, at a negligible cost in likelihood.
_MOVE_PRIOR = 1e-3
_FLAT_START_PASSES = 12


def fit_hmm(
    recordings: Sequence[Example],
    network: Network,
    features: FeatureSettings,
    passes: int,
    all_paths: bool,
    seed: int,
    dispatcher: Dispatcher,
    floor_share: float = start.VARIANCE_FLOOR,
) -> tuple[Parameters, History]:
    found = start.Survey.empty(network, features.dimensions)
    survey = partial(start.survey, network, features, seed)
    for part in dispatcher.each("Reading", survey, list(enumerate(recordings))):
        found.add(part)
    start.check_enough(found, network, recordings)
    floor = start.variance_floor(found, features, floor_share)
    follows = successions(network, found.successions)
    with serial_blas:
        mixtures = start.first_mixtures(found, network, floor, seed)
    transitions = connected(network, start.first_moves(found, network), follows)
    quiet = SILENCE if SILENCE in network.names else start.quietest(found, network)
    parameters = Parameters(network, features, mixtures, transitions, network.names[0], quiet)

    likelihoods, frames = [], found.frames
    for number in range(1, passes + 1):
        totals = Statistics.empty(parameters.gaussians)
        gather = partial(recording_statistics, parameters, all_paths)
        for part in dispatcher.each(f"Pass {number} of {passes}", gather, recordings):
            totals.add(part)
        parameters, frames = updated(parameters, totals, floor, follows), totals.occupancy
        likelihoods.append(float(totals.log_likelihood / frames.sum()))
    return parameters, history_of(parameters, likelihoods, frames)


def history_of(parameters: Parameters, likelihoods: Sequence[float], frames: Array) -> History:
    names = parameters.network.names
    return History(
        tuple(likelihoods), {n: tuple(frames[parameters.states_of(n)].tolist()) for n in names}
    )


def updated(parameters: Parameters, totals: Statistics, floor: Array, follows: Array) -> Parameters:
    network = parameters.network
    is_diagonal = np.array([shape.covariance == "diagonal" for shape in network.classes.values()])
    with serial_blas:
        mixtures = reestimated(
            parameters.gaussians, totals.moments, floor, is_diagonal[units(network)]
        )
    moves = (totals.moves + _MOVE_PRIOR) * allowed_moves(network)
    return replace(parameters, mixtures=mixtures, transitions=connected(network, moves, follows))


def with_times(
    recordings: Sequence[Labelled],
    network: Network,
    features: FeatureSettings,
    seed: int,
    dispatcher: Dispatcher,
) -> Sequence[Labelled]:
    """Time the labels that have only an order, by a flat start.

    One diagonal Gaussian per state cannot overfit the first, uniform alignment.
    """
    if not any(recording.order for recording in recordings):
        return recordings
    simple = Network(
        {
            name: SoundClass(shape.states, 1, "diagonal", shape.skips)
            for name, shape in network.classes.items()
        }
    )
    parameters, _ = fit_hmm(
        recordings, simple, features, _FLAT_START_PASSES, True, seed, dispatcher
    )
    return list(dispatcher.each("Aligning", partial(aligned, parameters), recordings))
