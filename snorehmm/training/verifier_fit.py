"""Fitting the verifier on the segments that a model finds in held-out recordings."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from snorehmm.errors import SnoreHMMWarning
from snorehmm.features.settings import Grid
from snorehmm.model.network import kinds_of
from snorehmm.model.parameters import Parameters
from snorehmm.model.verifiers.bouts import Bouts
from snorehmm.model.verifiers.cues import TIME_SHARE, cue_count, cues
from snorehmm.model.verifiers.neural import NeuralVerifier, log_odds
from snorehmm.model.verifiers.protocol import Decoded
from snorehmm.nets.layers import Affine
from snorehmm.runtime.arrays import Array
from snorehmm.runtime.executors import Dispatcher
from snorehmm.runtime.threads import serial_blas
from snorehmm.training.held_out import Trial

_HIDDEN, _PRECISION = 24, 30.0
_FEWEST = 10


def examples(parameters: Parameters, trial: Trial) -> tuple[Array, Array]:
    """For each sound that is mostly labelled: its cues and its true class."""
    names, grid = parameters.network.names, Grid.of(parameters.features)
    items = [item for item in trial.decoded(parameters) if isinstance(item, Decoded)]
    rows, target = [], names.index(parameters.target)
    for index, segment in enumerate(item.segment for item in items):
        frames = trial.truth[grid.frame(segment.start) : grid.frame(segment.end)]
        counts = np.bincount(frames[frames >= 0], minlength=len(names))
        if segment.label != parameters.quiet and counts.sum() > len(frames) / 2:
            rows.append((index, target if counts[target] > counts.sum() / 3 else counts.argmax()))
    kept, truths = np.array(rows, int).reshape(-1, 2).T
    return cues(items, range(len(items)), names, parameters.quiet)[kept], truths


def fit_verifier(
    parameters: Parameters, held_out: Sequence[Trial], dispatcher: Dispatcher
) -> NeuralVerifier | None:
    parts = list(dispatcher.each("Finding sounds", partial(examples, parameters), held_out))
    values, truths = (np.concatenate(column) for column in zip(*parts, strict=True))
    classes = len(parameters.network.names)
    target = parameters.network.names.index(parameters.target)
    is_target = truths == target
    if min(is_target.sum(), (~is_target).sum()) < _FEWEST:
        warnings.warn(
            f"The held-out recordings gave {is_target.sum()} {parameters.target!r} segments and "
            f"{(~is_target).sum()} other sounds. A verifier needs {_FEWEST} of each, so the "
            f"model has none.",
            SnoreHMMWarning,
            stacklevel=2,
        )
        return None
    with serial_blas:
        used = _used_cues(parameters)
        hidden, output = _fitted_layers(values[:, used], truths, classes)
    weights = np.zeros((len(used), _HIDDEN), np.float32)
    weights[used] = hidden.weights
    verifier = NeuralVerifier(Affine(weights, hidden.bias), output, 0.0, 1.0)
    target_log_odds = log_odds(verifier.logits(values), target)
    threshold = _threshold(target_log_odds, is_target)
    surest = target_log_odds >= np.percentile(target_log_odds[is_target], 50)
    reliability = (is_target[surest].sum() + 1) / (surest.sum() + 2)
    bouts = None if parameters.cycle is None else Bouts()
    return replace(verifier, threshold=threshold, reliability=float(reliability), bouts=bouts)


def _used_cues(parameters: Parameters) -> Array:
    """All but the time shares of the kinds of sound.

    How often a sleeper lies under talk is a choice of the scenes, and no evidence about a snore.
    """
    names, kinds = parameters.network.names, kinds_of(parameters.network)
    used = np.ones(cue_count(len(names)), np.bool_)
    used[TIME_SHARE * len(names) :][: len(names)] = [name not in kinds for name in names]
    return used


def _threshold(target_log_odds: Array, is_target: Array) -> float:
    """In log odds. For calibrated probabilities, F1 peaks at a threshold of half its own best.

    That is steadier than the place of the peak itself, since F1 is flat there.
    """
    hits = np.cumsum(is_target[np.argsort(-target_log_odds, kind="stable")])
    probability = np.max(hits / (hits[-1] + np.arange(1, len(hits) + 1)))
    return float(np.log(probability / (1 - probability)))


def _fitted_layers(values: Array, truths: Array, classes: int) -> tuple[Affine, Affine]:
    """The most probable weights under a Gaussian prior.

    scikit-learn's network has no output for a class that is missing from the examples.
    """
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    centre, scale = values.mean(axis=0), values.std(axis=0) + 1e-3
    inputs = np.column_stack([(values - centre) / scale, np.ones(len(values))])
    one_hot, split = np.eye(classes)[truths], inputs.shape[1] * _HIDDEN

    def unpacked(flat: Array) -> tuple[Array, Array]:
        return flat[:split].reshape(-1, _HIDDEN), flat[split:].reshape(-1, classes)

    def cost(flat: Array) -> tuple[float, Array]:
        first, second = unpacked(flat)
        hidden = np.column_stack([np.maximum(inputs @ first, 0), inputs[:, -1]])
        log_probabilities = log_softmax(hidden @ second, axis=1)
        errors = np.exp(log_probabilities) - one_hot
        hidden_errors = (errors @ second[:-1].T) * (hidden[:, :-1] > 0)
        gradient = np.append(inputs.T @ hidden_errors, hidden.T @ errors) + precision * flat
        return float(precision / 2 * flat @ flat - np.sum(log_probabilities * one_hot)), gradient

    precision = min(_PRECISION, len(values) / 200)
    start = np.random.default_rng(0).normal(0, 0.1, split + (_HIDDEN + 1) * classes)
    best = minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": 300})
    first, second = unpacked(best.x)
    weights = first[:-1] / scale[:, None]
    hidden = Affine(weights.astype("f4"), (first[-1] - centre @ weights).astype("f4"))
    return hidden, Affine(second[:-1].astype("f4"), second[-1].astype("f4"))
