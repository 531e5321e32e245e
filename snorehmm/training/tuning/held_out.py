"""Held-out recordings, scored once by a model that was not fitted on them, and decoded many times.

Scores of a model's own training data are too good. So its weights, penalty, durations, breathing
cycle and verifier are fitted on these instead.
"""

import math
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from snorehmm.core.errors import InvalidValueError, LabelError, SnoreHMMWarning
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.executors import Dispatcher
from snorehmm.core.runtime.stages import run
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.decoding.decoder import Decoder
from snorehmm.decoding.scoring import VERIFIER_CEPSTRA, Emissions, emissions, weighted
from snorehmm.model.parameters import Parameters
from snorehmm.training.data.pieces import pieces
from snorehmm.training.data.recordings import Labelled
from snorehmm.training.data.subjects import subject_keys

# A verifier needs no more of the features than these: the energy and the first cepstra.
_KEPT_FEATURES = 1 + VERIFIER_CEPSTRA
_FOLDS, _ENOUGH_TRIALS, _ENOUGH_LABELS = 3, 150, 5000


@dataclass(frozen=True)
class Trial:
    """One piece of a recording. `truth` is each frame's class, or negative if that is unknown."""

    chunks: list[Emissions]
    truth: Array
    onsets: Array

    def decoded(self, parameters: Parameters) -> list[Any]:
        """As a verifier would be given it."""
        scored = (weighted(parameters, 0, True, chunk) for chunk in self.chunks)
        return list(run(Decoder(parameters, True), scored))


def is_held_out(recordings: Sequence[Labelled]) -> list[bool]:
    """True for the recordings of every third subject."""
    keys = subject_keys(recordings)
    subjects = list(dict.fromkeys(keys))
    if len(subjects) < 2:
        raise InvalidValueError(
            "verify=True and breathing_cycle=True need at least two subjects or recordings."
        )
    chosen = set(subjects[1::3])
    return [key in chosen for key in keys]


def _folds(recordings: Sequence[Labelled]) -> Iterator[tuple[list[Labelled], list[Labelled]]]:
    """By subject; or else by recording; or else by thirds of the one recording's labels."""
    keys: list[Hashable] = subject_keys(recordings)
    if len(recordings) == 1:
        (whole,) = recordings
        labels, places = whole.filled(), whole.places[:1]
        for fold in range(_FOLDS):
            first, stop = (len(labels) * part // _FOLDS for part in (fold, fold + 1))
            training, testing = (
                replace(whole, segments=tuple(part), places=places * len(part), unlabelled=None)
                for part in (labels[:first] + labels[stop:], labels[first:stop])
            )
            yield [training], [testing]
        return
    keys = keys if len(set(keys)) > 1 else list(range(len(keys)))
    folds = {key: place % _FOLDS for place, key in enumerate(dict.fromkeys(keys))}
    for fold in range(min(_FOLDS, len(folds))):
        pairs = [(r, folds[key] == fold) for r, key in zip(recordings, keys, strict=True)]
        yield [r for r, is_out in pairs if not is_out], [r for r, is_out in pairs if is_out]


def cross_trials(
    recordings: Sequence[Labelled],
    fit: Callable[[Sequence[Labelled]], Parameters],
    dispatcher: Dispatcher,
) -> tuple[Parameters, list[Trial]] | None:
    """Each fold as scored by a model of the others, with the last such model.

    Folds stop once there are enough trials.
    """
    found: list[Trial] = []
    for training, testing in _folds(recordings):
        try:
            with warnings.catch_warnings():  # The whole data's fit has already warned.
                warnings.simplefilter("ignore", SnoreHMMWarning)
                held_out_model = fit(training)
        except LabelError:  # Some class sounds only in this fold.
            continue
        testing = testing[:: -(-len(testing) // _ENOUGH_TRIALS)]
        score = partial(trials, held_out_model, most=-(-_ENOUGH_TRIALS // len(testing)))
        found += chain(*dispatcher.each("Scoring held-out subjects", score, testing))
        labels = sum(np.count_nonzero(np.diff(trial.truth)) for trial in found)
        if len(found) >= _ENOUGH_TRIALS // 2 or labels >= _ENOUGH_LABELS:
            break
    return (held_out_model, found) if found else None


def warn_of_no_tuning(reason: str) -> None:
    message = f"The penalty and minimum durations were not tuned. {reason}"
    warnings.warn(message, SnoreHMMWarning, stacklevel=2)


def trials(parameters: Parameters, recording: Labelled, most: float = math.inf) -> list[Trial]:
    """Of a long recording, at `most` so many of its labelled pieces, evenly spread."""
    found: list[Trial] = []
    stride, units = 1, parameters.transitions.units
    target = parameters.network.names.index(parameters.target)
    with serial_blas:
        every = pieces(recording, parameters.network, parameters.features, parameters.detail)
        for number, piece in enumerate(p for p in every if (p.states >= 0).any()):
            if number % stride:
                continue
            chunks = [emissions(parameters, piece.mean, near) for near in piece.neighbourhoods]
            small = [
                c._replace(
                    features=c.features[:_KEPT_FEATURES].copy(),
                    streams=[c.streams[0].astype("f4"), *c.streams[1:]],
                )
                for c in chunks
            ]
            truth = np.where(piece.states < 0, piece.states, units[np.maximum(piece.states, 0)])
            is_first = np.diff(piece.states, prepend=-1) != 0
            onsets = np.flatnonzero(is_first & (piece.states == np.argmax(units == target)))
            found.append(Trial(small, truth, onsets))
            if len(found) > most:
                found, stride = found[::2], 2 * stride
    return found
