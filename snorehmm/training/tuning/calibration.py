"""Calibrating the segments' confidences on held-out recordings."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.executors import Dispatcher
from snorehmm.core.runtime.stages import run
from snorehmm.decoding.decoder import Decoder
from snorehmm.decoding.scoring import weighted
from snorehmm.features.settings import Grid
from snorehmm.model.parameters import Parameters, log_odds
from snorehmm.training.tuning.held_out import Trial
from snorehmm.training.tuning.search import reweighted, thinned

_TEMPERATURES = (0.01, 0.03, 0.1, 0.3)


def calibrated(
    parameters: Parameters, held_out: Sequence[Trial], dispatcher: Dispatcher
) -> Parameters:
    """With the temperature, and Platt's scaling after it, that predict right segments best."""
    options = [
        reweighted(parameters, temperature=t / parameters.weights.mixtures) for t in _TEMPERATURES
    ]
    fit = partial(_platt, thinned(held_out))
    fits = list(dispatcher.each("Calibrating", fit, options))
    best = int(np.argmin([loss for loss, *_ in fits]))
    return reweighted(options[best], confidence_slope=fits[best][1], confidence_shift=fits[best][2])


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
