"""To and from hmmlearn, which has states but no classes, penalties or durations."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from snorehmm.core import checks
from snorehmm.core.errors import InvalidTypeError, ModelError
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import SILENCE, SNORE
from snorehmm.features.settings import FeatureSettings
from snorehmm.hmm.graph import Transitions
from snorehmm.hmm.mixtures import Mixtures
from snorehmm.model.network import Network, SoundClass
from snorehmm.model.parameters import Parameters
from snorehmm.model.scorers.gaussians import check_mixtures
from snorehmm.model.stored import check_transitions
from snorehmm.model.topology import units


def exported(parameters: Parameters) -> Any:
    hmm = checks.optional_module("hmmlearn.hmm", "to_hmmlearn()")
    (weights, means, covariances), transitions = (
        by_state(parameters.mixtures),
        parameters.transitions,
    )
    model = hmm.GMMHMM(len(means), n_mix=means.shape[1], covariance_type="full", init_params="")
    model.n_features = means.shape[2]
    model.startprob_ = transitions.initial.copy()
    model.transmat_ = transitions.within + transitions.entering
    model.weights_, model.means_, model.covars_ = weights, means, covariances
    return model


def by_state(mixtures: Mixtures) -> tuple[Array, Array, Array]:
    """hmmlearn wants equal mixtures, so smaller ones repeat a Gaussian and share out its weight."""
    counts = np.diff(mixtures.bounds)
    rows = mixtures.bounds[:-1, None] + np.arange(counts.max()) % counts[:, None]
    weights = mixtures.weights / np.bincount(rows.ravel())
    return weights[rows], mixtures.means[rows], mixtures.covariances[rows]


def _gaussians(hmm: Any) -> tuple[Array, Array, Array]:
    """Weights, means and full covariances, each (states, mixtures, ...)."""
    means, covariances = np.array(hmm.means_, float), np.array(hmm.covars_, float)
    if means.ndim == 2:  # A GaussianHMM, which always shows full matrices.
        if hmm.covariance_type == "spherical":
            covariances = covariances[:: len(covariances) // len(means)]
        return np.ones((len(means), 1)), means[:, None], covariances[:, None]
    identity = np.eye(means.shape[2])
    if hmm.covariance_type == "tied":
        covariances = np.repeat(covariances[:, None], means.shape[1], axis=1)
    elif hmm.covariance_type != "full":
        covariances = covariances.reshape(*means.shape[:2], -1, 1) * identity
    return np.array(hmm.weights_, float), means, covariances


def imported(hmm: Any, labels: Sequence[str], features: FeatureSettings) -> Parameters:
    try:
        weights, means, covariances = _gaussians(hmm)
        initial, moves = np.array(hmm.startprob_, float), np.array(hmm.transmat_, float)
    except AttributeError as error:
        raise InvalidTypeError(f"Expected a fitted GMMHMM or GaussianHMM: {error}.") from error
    if means.shape[2] != features.dimensions:
        raise ModelError(
            f"The hmmlearn model has {means.shape[2]} features, but the settings give "
            f"{features.dimensions}. Fit it on extract_features(), and pass the same features=."
        )
    groups = [(name, len(list(group))) for name, group in groupby(labels)]
    if isinstance(labels, str) or len(labels) != len(means) or len(groups) != len(set(labels)):
        raise ModelError(
            f"labels must name the class of each of the {len(means)} states, with a class's "
            f"states side by side, but got {labels!r}."
        )
    covariance: Any = "diagonal" if hmm.covariance_type in ("diag", "spherical") else "full"
    classes = {name: SoundClass(states, weights.shape[1], covariance) for name, states in groups}
    network = Network(classes, entry_penalty=0)
    owners, used = units(network), weights > 0
    continues = owners[:, None] == owners
    for unit in range(len(groups)):
        first, last = np.flatnonzero(owners == unit)[[0, -1]]
        block = moves[first : last + 1, first : last + 1].copy()
        block[-1, 0] = 0
        if last > first and not np.tril(block, -1).any():
            continues[last, first] = False  # In a left-to-right class, this starts a new segment.
    transitions = Transitions(owners, initial, moves * continues, moves * ~continues)
    bounds = np.concatenate([[0], np.cumsum(used.sum(axis=1))])
    mixtures = Mixtures(weights[used], means[used], covariances[used], bounds)
    try:
        if not all(np.isfinite(part).all() for part in (weights, means, covariances, moves)):
            raise ValueError("it has values that are not finite")
        check_mixtures(mixtures)
        check_transitions(transitions)
    except ValueError as error:
        raise ModelError(f"The hmmlearn model cannot be used: {error}.") from error
    target = SNORE if SNORE in classes else labels[0]
    quiet = SILENCE if SILENCE in classes else None
    return Parameters(network, features, mixtures, transitions, target, quiet)
