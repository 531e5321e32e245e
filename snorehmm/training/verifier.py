"""Fitting the verifier on the segments that a model finds in held-out recordings."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from snorehmm.core.errors import SnoreHMMWarning
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.executors import Dispatcher
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.features.convnet.layers import Affine
from snorehmm.features.settings import Grid
from snorehmm.model.network import kinds_of
from snorehmm.model.parameters import Parameters
from snorehmm.model.verifiers.bouts import Bouts
from snorehmm.model.verifiers.decision import Decision, log_odds
from snorehmm.model.verifiers.features import TIME_SHARE, feature_count, verifier_features
from snorehmm.model.verifiers.neural import NeuralVerifier
from snorehmm.model.verifiers.protocol import Decoded
from snorehmm.training.softmax import SoftmaxProblem
from snorehmm.training.tuning.held_out import Trial

_HIDDEN, _PRECISION = 24, 30.0
_FEWEST = 10


def examples(parameters: Parameters, trial: Trial) -> tuple[Array, Array]:
    """For each sound that is mostly labelled: its features and its true class."""
    names, grid = parameters.network.names, Grid.of(parameters.features)
    items = [item for item in trial.decoded(parameters) if isinstance(item, Decoded)]
    rows, target = [], names.index(parameters.target)
    for index, segment in enumerate(item.segment for item in items):
        frames = trial.truth[grid.frame(segment.start) : grid.frame(segment.end)]
        counts = np.bincount(frames[frames >= 0], minlength=len(names))
        if segment.label != parameters.quiet and counts.sum() > len(frames) / 2:
            rows.append((index, target if counts[target] > counts.sum() / 3 else counts.argmax()))
    kept, truths = np.array(rows, int).reshape(-1, 2).T
    return verifier_features(items, range(len(items)), names, parameters.quiet)[kept], truths


def fit_verifier(
    parameters: Parameters, held_out: Sequence[Trial], decision: Decision, dispatcher: Dispatcher
) -> NeuralVerifier | None:
    """The threshold, reliability and bouts of `decision` are set here. The rest is kept."""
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
        used = _used_features(parameters)
        hidden, output = _fitted_layers(values[:, used], truths, classes)
    weights = np.zeros((len(used), _HIDDEN), np.float32)
    weights[used] = hidden.weights
    verifier = NeuralVerifier(Affine(weights, hidden.bias), output, decision)
    target_log_odds = log_odds(verifier.logits(values), target)
    threshold = _threshold(target_log_odds, is_target)
    surest = target_log_odds >= np.percentile(target_log_odds[is_target], 50)
    reliability = (is_target[surest].sum() + 1) / (surest.sum() + 2)
    bouts = None if parameters.cycle is None else Bouts()
    fitted = replace(decision, threshold=threshold, reliability=float(reliability), bouts=bouts)
    return replace(verifier, decision=fitted)


def _used_features(parameters: Parameters) -> Array:
    """Which features are fitted: all but the time shares of the kinds, such as speech.

    How often a sleeper lies under talk is our choice in mixing scenes, and no evidence about a
    snore.
    """
    names, kinds = parameters.network.names, kinds_of(parameters.network)
    used = np.ones(feature_count(len(names)), np.bool_)
    used[TIME_SHARE * len(names) :][: len(names)] = [name not in kinds for name in names]
    return used


def _threshold(target_log_odds: Array, is_target: Array) -> float:
    """The threshold in log odds that maximises F1.

    For calibrated probabilities, the best threshold is half the best F1. That estimate is steadier
    than the place of the peak, where F1 is flat.
    """
    hits = np.cumsum(is_target[np.argsort(-target_log_odds, kind="stable")])
    probability = np.max(hits / (hits[-1] + np.arange(1, len(hits) + 1)))
    return float(np.log(probability / (1 - probability)))


def _fitted_layers(values: Array, truths: Array, classes: int) -> tuple[Affine, Affine]:
    """The hidden and output layers. Standardising the inputs is folded into the first."""
    centre, scale = values.mean(axis=0), values.std(axis=0) + 1e-3
    inputs = np.column_stack([(values - centre) / scale, np.ones(len(values))])
    rng, shapes = np.random.default_rng(0), [(inputs.shape[1], _HIDDEN), (_HIDDEN + 1, classes)]
    problem = SoftmaxProblem(inputs, np.eye(classes)[truths], min(_PRECISION, len(values) / 200))
    first, second = problem.fitted([rng.normal(0, 0.1, shape) for shape in shapes], 300)
    weights = first[:-1] / scale[:, None]
    hidden = Affine(weights.astype("f4"), (first[-1] - centre @ weights).astype("f4"))
    return hidden, Affine(second[:-1].astype("f4"), second[-1].astype("f4"))
