"""Fitting the settings of decoding on held-out recordings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from snorehmm.decoding.decoder import Decoder
from snorehmm.decoding.scoring import weighted
from snorehmm.features.settings import Grid
from snorehmm.hmm.viterbi import best_path
from snorehmm.model.network import with_timing
from snorehmm.model.parameters import Cycle, Parameters, Tempo, log_odds
from snorehmm.runtime.arrays import Array, runs
from snorehmm.runtime.executors import Dispatcher
from snorehmm.runtime.stages import run
from snorehmm.training.held_out import Trial
from snorehmm.training.recordings import Labelled
from snorehmm.training.tempi import durations_by_tempo

_MOST_TRIALS = 400
_CONTEXT_WEIGHTS, _MIXTURE_WEIGHTS = (1.0, 2.0, 3.0), (0.02, 0.05, 0.1, 0.2)
# The target class's bias, in the net's log odds.
_TARGET_BIASES = (0.0, 0.5, 1.0, 1.5, 2.0, 2.5)
# A verifier can drop a false event but never sees a missed one, so before it a miss counts more.
_MISS_WEIGHT = 4.0
# Few breaths hold a candidate for a second snore, so the objective barely tells cycles apart.
# The first stays unless another beats it by the margin.
_RESTS, _PENALTIES, _CYCLE_MARGIN = (1.0, 0.6), (60.0, 15.0, 30.0, 120.0, 240.0), 0.005
_ENTRY_PENALTIES = (0.0, 5.0, 10.0, 20.0, 40.0, 80.0, 160.0, 320.0, 640.0)
_MINIMUM_SECONDS = (0.0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.8)
_MOST_MINIMUM_SECONDS = 0.8
_TEMPERATURES = (0.01, 0.03, 0.1, 0.3)
_RIGIDITIES, _TEMPO_WEIGHTS, _TEMPO_MARGIN = (0.7, 0.9), (0.1, 0.2, 0.4), 0.02

Options = Callable[[Parameters], Iterator[Parameters]]


def tuned(
    parameters: Parameters,
    held_out: Sequence[Trial],
    with_cycle: bool,
    for_verifier: bool,
    dispatcher: Dispatcher,
) -> Parameters:
    """One setting after another takes its best value, the others staying as they are."""
    miss_weight = _MISS_WEIGHT if for_verifier else 1.0
    measure = partial(objective, held_out[:_MOST_TRIALS], False, miss_weight=miss_weight)
    if parameters.context is not None:
        searches = [_target_biases, _context_weights, _mixture_weights]
        parameters = _searched(parameters, searches, measure, dispatcher)
    return _searched(parameters, [_cycles] * with_cycle, measure, dispatcher, _CYCLE_MARGIN)


def with_timing_tuned(
    parameters: Parameters, held_out: Sequence[Trial], dispatcher: Dispatcher
) -> Parameters:
    """With the entry penalty and minimum durations that find every class's events best."""
    if not held_out:
        return parameters
    held_out = held_out[:: -(-len(held_out) // _MOST_TRIALS)]
    durations = [
        partial(_durations, name, _lengths(held_out, unit, parameters))
        for unit, name in enumerate(parameters.network.names)
    ]
    searches: list[Options] = [_penalties, *durations, _penalties]
    return _searched(parameters, searches, partial(objective, held_out, True), dispatcher)


def best_objective(
    parameters: Parameters, held_out: Sequence[Trial], dispatcher: Dispatcher
) -> float:
    """Over a few entry penalties, since each shape of network wants its own."""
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
                yield _reweighted(own, mixtures=weight)

    measure = partial(objective, held_out[:: -(-len(held_out) // _MOST_TRIALS)], True)
    return _searched(parameters, [tempi], measure, dispatcher, _TEMPO_MARGIN)


def calibrated(
    parameters: Parameters, held_out: Sequence[Trial], dispatcher: Dispatcher
) -> Parameters:
    """With the temperature, and Platt's scaling after it, that predict right segments best."""
    options = [
        _reweighted(parameters, temperature=t / parameters.weights.mixtures) for t in _TEMPERATURES
    ]
    fit = partial(_platt, held_out[:: -(-len(held_out) // _MOST_TRIALS)])
    fits = list(dispatcher.each("Calibrating", fit, options))
    best = int(np.argmin([loss for loss, *_ in fits]))
    return _reweighted(
        options[best], confidence_slope=fits[best][1], confidence_shift=fits[best][2]
    )


def _platt(held_out: Sequence[Trial], parameters: Parameters) -> tuple[float, float, float]:
    """The log loss, slope and shift."""
    from scipy.optimize import minimize

    grid, names, rows = Grid.of(parameters.features), parameters.network.names, []
    for trial in held_out:
        scored = (weighted(parameters, 0, False, chunk) for chunk in trial.chunks)
        for s in run(Decoder(parameters, False), scored):
            middle = min(grid.frame((s.start + s.end) / 2), len(trial.truth) - 1)
            if (truth := trial.truth[middle]) >= 0:
                rows.append((log_odds(s.confidence), names[truth] == s.label))
    odds, is_right = np.reshape(rows, (-1, 2)).T
    # Platt's targets, so that a few segments which are all right do not give certainty.
    targets = np.where(is_right, 1 - 1 / (is_right.sum() + 2), 1 / (len(rows) - is_right.sum() + 2))

    def loss(scaling: Array) -> float:
        logits = scaling[0] * odds + scaling[1]
        return float((np.logaddexp(0, logits) - targets * logits).sum() + (scaling[0] - 1) ** 2)

    found = minimize(loss, [1, 0], bounds=[(0.1, 10), (-20, 20)])
    return float(found.fun), round(float(found.x[0]), 3), round(float(found.x[1]), 3)


def _searched(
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


def _penalties(parameters: Parameters) -> Iterator[Parameters]:
    """The present value comes first, and so wins a tie."""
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


def _reweighted(parameters: Parameters, **weights: float) -> Parameters:
    return replace(parameters, weights=replace(parameters.weights, **weights))


def _target_biases(parameters: Parameters) -> Iterator[Parameters]:
    for bias in _TARGET_BIASES:
        yield _reweighted(parameters, target_bias=bias * parameters.weights.context)


def _context_weights(parameters: Parameters) -> Iterator[Parameters]:
    bias = parameters.weights.target_bias / parameters.weights.context
    for weight in _CONTEXT_WEIGHTS:
        yield _reweighted(parameters, context=weight, target_bias=bias * weight)


def _mixture_weights(parameters: Parameters) -> Iterator[Parameters]:
    for weight in _MIXTURE_WEIGHTS:
        yield _reweighted(parameters, mixtures=weight)


def _cycles(parameters: Parameters) -> Iterator[Parameters]:
    for rest in _RESTS:
        for penalty in _PENALTIES:
            yield replace(parameters, cycle=Cycle(rest, penalty))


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
