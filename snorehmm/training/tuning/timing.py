"""Choosing the entry penalty, minimum durations and tempo on held-out recordings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from snorehmm.core.runtime.arrays import Array, runs
from snorehmm.core.runtime.executors import Dispatcher
from snorehmm.features.settings import Grid
from snorehmm.model.network import with_timing
from snorehmm.model.parameters import Parameters, Tempo
from snorehmm.training.data.recordings import Labelled
from snorehmm.training.tuning.held_out import Trial
from snorehmm.training.tuning.search import Options, objective, reweighted, searched, thinned
from snorehmm.training.tuning.tempi import durations_by_tempo

_ENTRY_PENALTIES = (0.0, 5.0, 10.0, 20.0, 40.0, 80.0, 160.0, 320.0, 640.0)
_MINIMUM_SECONDS = (0.0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.8)
_MOST_MINIMUM_SECONDS = 0.8
_RIGIDITIES, _TEMPO_WEIGHTS, _TEMPO_MARGIN = (0.7, 0.9), (0.1, 0.2, 0.4), 0.02


def with_timing_tuned(
    parameters: Parameters, held_out: Sequence[Trial], dispatcher: Dispatcher
) -> Parameters:
    """With the entry penalty and minimum durations that find every class's events best."""
    if not held_out:
        return parameters
    held_out = thinned(held_out)
    durations = [
        partial(_durations, name, _lengths(held_out, unit, parameters))
        for unit, name in enumerate(parameters.network.names)
    ]
    searches: list[Options] = [_penalties, *durations, _penalties]
    return searched(parameters, searches, partial(objective, held_out, True), dispatcher)


def best_objective(
    parameters: Parameters, held_out: Sequence[Trial], dispatcher: Dispatcher
) -> float:
    """The best objective over a few entry penalties, since each topology needs its own."""
    options = [
        replace(parameters, network=with_timing(parameters.network, penalty, {}))
        for penalty in _ENTRY_PENALTIES[::2]
    ]
    return float(max(dispatcher.each("Tuning", partial(objective, held_out, True), options)))


def with_tempo(
    parameters: Parameters,
    recordings: Sequence[Labelled],
    held_out: Sequence[Trial],
    dispatcher: Dispatcher,
) -> Parameters:
    """With durations that follow a tempo, if the labels keep one and it gains."""

    def tempi(parameters: Parameters) -> Iterator[Parameters]:
        yield parameters
        rate = Grid.of(parameters.features).frames_per_second
        for seconds in durations_by_tempo(recordings, parameters.network.names, rate):
            for rigidity, weight in product(_RIGIDITIES, _TEMPO_WEIGHTS):
                # Frames overlap, so at full weight their scores would drown any duration.
                network = with_timing(
                    parameters.network, parameters.network.entry_penalty * weight, {}
                )
                own = replace(parameters, network=network, tempo=Tempo(seconds, rigidity))
                yield reweighted(own, mixtures=weight)

    measure = partial(objective, thinned(held_out), True)
    return searched(parameters, [tempi], measure, dispatcher, _TEMPO_MARGIN)


def _penalties(parameters: Parameters) -> Iterator[Parameters]:
    """The model with each entry penalty. The present one comes first, and so wins a tie."""
    for penalty in dict.fromkeys([parameters.network.entry_penalty, *_ENTRY_PENALTIES]):
        yield replace(parameters, network=with_timing(parameters.network, penalty, {}))


def _durations(name: str, lengths: Array, parameters: Parameters) -> Iterator[Parameters]:
    network = parameters.network
    fitting = [seconds for seconds in _MINIMUM_SECONDS if seconds <= np.median(lengths)]
    # Sounds far briefer or longer than a snore have only their own labels to go by.
    shortest = min(float(np.percentile(lengths, 5)), _MOST_MINIMUM_SECONDS)
    fitting = sorted([*fitting, *(float(f"{share * shortest:.2g}") for share in (0.5, 0.75, 1))])
    for seconds in dict.fromkeys([network.classes[name].min_seconds, *fitting]):
        yield replace(
            parameters, network=with_timing(network, network.entry_penalty, {name: seconds})
        )


def _lengths(held_out: Sequence[Trial], unit: int, parameters: Parameters) -> Array:
    frames = [stop - start for trial in held_out for start, stop in runs(trial.truth == unit)]
    return np.asarray(np.divide(frames or [0], Grid.of(parameters.features).frames_per_second))
