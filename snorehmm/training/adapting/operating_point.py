"""Fitting one sleeper's operating point: a lasting shift of the model's `sensitivity`.

A faint snorer's missed snores have little in common but being faint, so examples of them do not
carry over to the next. A shift of the operating point does.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.executors import Dispatcher
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.decoding import scoring
from snorehmm.decoding.decoder import Decoder
from snorehmm.model.parameters import Parameters
from snorehmm.model.verifiers import decision
from snorehmm.model.verifiers.neural import NeuralVerifier
from snorehmm.model.verifiers.protocol import Decoded
from snorehmm.results.evaluation.matching import Tolerance
from snorehmm.results.evaluation.tally import tally
from snorehmm.training.data.pieces import neighbourhoods
from snorehmm.training.data.recordings import Labelled

# In the units of `sensitivity_bias`, where 1 is the step from a sensitivity of 0.5 to one of 1.
_SHIFTS = np.array([0, -0.2, 0.2, -0.4, 0.4, 0.6, 0.8, 1.0])
# A full shift must mend this many errors. One correction alone is then left to the examples.
_COST = 2.5
# People correct what they notice, so a change outside the checked stretches may be right or wrong.
# Each counts as this much of an error.
_UNCHECKED_WEIGHT = 0.1


def shifted(parameters: Parameters, shift: float) -> Parameters:
    """What `sensitivity` would do, made part of the model."""
    weights, verifier = parameters.weights, parameters.verifier
    weights = replace(weights, target_bias=weights.target_bias + scoring.FULL_BIAS * shift)
    if isinstance(verifier, NeuralVerifier):
        threshold = verifier.decision.threshold - decision.FULL_BIAS * shift
        verifier = replace(verifier, decision=replace(verifier.decision, threshold=threshold))
    return replace(parameters, weights=weights, verifier=verifier)


def best_shift(
    parameters: Parameters, checked: Sequence[Labelled], dispatcher: Dispatcher
) -> float:
    """The one with the fewest missed and false events of the target class, less its cost."""
    count = partial(_errors, replace(parameters, few_shot=None))
    errors = sum(dispatcher.each("Fitting the operating point", count, checked))
    return float(_SHIFTS[np.argmin(errors + _COST * np.abs(_SHIFTS))])


def _errors(parameters: Parameters, recording: Labelled) -> Array:
    """For each of `_SHIFTS`. The emissions, which are the slow part, are computed once."""
    layout, verifier, target = parameters.layout, parameters.verifier, parameters.target
    decoders = [Decoder(parameters, verifier is not None) for _ in _SHIFTS]
    decoded: list[list[Any]] = [[] for _ in _SHIFTS]
    with serial_blas:
        for mean, near in neighbourhoods(recording.reader, parameters.features, parameters.detail):
            given = scoring.emissions(parameters, mean, near)
            for shift, decoder, items in zip(_SHIFTS, decoders, decoded, strict=True):
                items += decoder.push(
                    scoring.weighted(parameters, shift, verifier is not None, given)
                )
    for decoder, items in zip(decoders, decoded, strict=True):
        items += decoder.close()
    if verifier is not None:
        sounds = [[item for item in items if isinstance(item, Decoded)] for items in decoded]
        decoded = [
            list(verifier.relabeller(layout, shift)(own, range(len(own))))
            for shift, own in zip(_SHIFTS, sounds, strict=True)
        ]
    seconds = decoded[0][-1].end
    marks = [
        replace(s, label=target if s.label == target else "")
        for s in recording.filled(seconds)
        if s.label
    ]
    errors, elsewhere = np.zeros((2, len(_SHIFTS)))
    for at, items in enumerate(decoded):
        found, extent = [s for s in items if s.label == target], (0, seconds)
        hits, marked, judged, _ = tally(
            marks, found, extent, [target, ""], Tolerance(), True
        ).events[0]
        errors[at], elsewhere[at] = marked + judged - 2 * hits, len(found) - judged
    return np.asarray(errors + _UNCHECKED_WEIGHT * np.abs(elsewhere - elsewhere[0]))
