"""Choosing the weights of the score streams, and the breathing cycle, on held-out recordings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from snorehmm.core.runtime.executors import Dispatcher
from snorehmm.model.parameters import Cycle, Parameters
from snorehmm.training.tuning.held_out import Trial
from snorehmm.training.tuning.search import MOST_TRIALS, objective, reweighted, searched

_CONTEXT_WEIGHTS, _MIXTURE_WEIGHTS = (1.0, 2.0, 3.0), (0.02, 0.05, 0.1, 0.2)
# The target class's bias, in the net's log odds.
_TARGET_BIASES = (0.0, 0.5, 1.0, 1.5, 2.0, 2.5)
# A verifier can drop a false event but never sees a missed one, so before it a miss counts more.
_MISS_WEIGHT = 4.0
# Few breaths hold a candidate for a second snore, so the objective barely tells cycles apart.
# The first stays unless another beats it by the margin.
_RESTS, _PENALTIES, _CYCLE_MARGIN = (1.0, 0.6), (60.0, 15.0, 30.0, 120.0, 240.0), 0.005


def tuned(
    parameters: Parameters,
    held_out: Sequence[Trial],
    with_cycle: bool,
    for_verifier: bool,
    dispatcher: Dispatcher,
) -> Parameters:
    """One setting after another takes its best value, the others staying as they are."""
    miss_weight = _MISS_WEIGHT if for_verifier else 1.0
    measure = partial(objective, held_out[:MOST_TRIALS], False, miss_weight=miss_weight)
    if parameters.context is not None:
        searches = [_target_biases, _context_weights, _mixture_weights]
        parameters = searched(parameters, searches, measure, dispatcher)
    return searched(parameters, [_cycles] * with_cycle, measure, dispatcher, _CYCLE_MARGIN)


def _target_biases(parameters: Parameters) -> Iterator[Parameters]:
    for bias in _TARGET_BIASES:
        yield reweighted(parameters, target_bias=bias * parameters.weights.context)


def _context_weights(parameters: Parameters) -> Iterator[Parameters]:
    bias = parameters.weights.target_bias / parameters.weights.context
    for weight in _CONTEXT_WEIGHTS:
        yield reweighted(parameters, context=weight, target_bias=bias * weight)


def _mixture_weights(parameters: Parameters) -> Iterator[Parameters]:
    for weight in _MIXTURE_WEIGHTS:
        yield reweighted(parameters, mixtures=weight)


def _cycles(parameters: Parameters) -> Iterator[Parameters]:
    for rest in _RESTS:
        for penalty in _PENALTIES:
            yield replace(parameters, cycle=Cycle(rest, penalty))
