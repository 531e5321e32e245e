"""The first pass over the data: a sample of each state's frames, and a model made from it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from snorehmm.core.errors import LabelError, SnoreHMMWarning
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.features.outliers import outliers, plausible_range
from snorehmm.features.settings import FeatureSettings
from snorehmm.hmm.estimation import one_state
from snorehmm.hmm.mixtures import Mixtures
from snorehmm.model.network import Network
from snorehmm.model.topology import allowed_moves, units
from snorehmm.training.data.pieces import UNLABELLED, Example, pieces

_SAMPLE_FRAMES, _SAMPLE_FRAMES_IN_ALL = 20_000, 400_000
_FEWEST_FRAMES = 5
# No direction's variance may fall below this share of the variance of all the data.
VARIANCE_FLOOR, _LEAST_VARIANCE = 0.01, 1e-4


@dataclass
class Survey:
    """A uniform sample of each state's frames.

    It keeps the frames that drew the lowest random keys, so that two samples can be merged exactly.
    """

    keys: list[Array]
    samples: list[Array]
    frames: Array
    energy: Array
    segments: Array
    successions: Array

    @classmethod
    def empty(cls, network: Network, size: int) -> "Survey":
        states, classes = len(units(network)), len(network.names)
        return cls(
            [np.empty(0)] * states,
            [np.empty((0, size), np.float32)] * states,
            np.zeros(states),
            np.zeros(states),
            np.zeros(classes),
            np.zeros((classes, classes)),
        )

    def sample(self, state: int, keys: Array, frames: Array, is_final: bool = False) -> None:
        size = min(_SAMPLE_FRAMES, _SAMPLE_FRAMES_IN_ALL // len(self.keys))
        if len(self.keys[state]) >= size:
            wanted = keys < self.keys[state][size - 1]
            keys, frames = keys[wanted], frames[wanted]
        had = len(self.keys[state])
        keys = np.concatenate([self.keys[state], keys])
        frames = np.concatenate([self.samples[state], frames])
        if is_final or had < size <= len(keys) or len(keys) > 1.5 * size:
            lowest = np.argsort(keys)[:size]
            keys, frames = keys[lowest], frames[lowest]
        self.keys[state], self.samples[state] = keys, frames

    def add(self, other: "Survey") -> None:
        for state, keys in enumerate(other.keys):
            if len(keys):
                self.sample(state, keys, other.samples[state])
        self.frames += other.frames
        self.energy += other.energy
        self.segments += other.segments
        self.successions += other.successions


def survey(
    network: Network, features: FeatureSettings, seed: int, numbered: tuple[int, Example]
) -> Survey:
    number, recording = numbered
    rng, found = np.random.default_rng([seed, number]), Survey.empty(network, features.dimensions)
    with serial_blas:
        for piece in pieces(recording, network, features):
            for state in np.unique(piece.states[piece.states != UNLABELLED]):
                chosen = np.flatnonzero(piece.states == state)
                found.sample(state, rng.random(len(chosen)), piece.features.T[chosen])
                found.frames[state] += len(chosen)
                found.energy[state] += piece.energy[chosen, 1].sum()
            for run in piece.runs:
                np.add.at(found.segments, [window.unit for window in run.windows], 1)
    order = recording.order or [segment.label for segment in recording.filled()]
    for before, after in pairwise(map(network.names.index, order)):
        found.successions[before, after] += 1
    return found


def check_enough(found: Survey, network: Network, recordings: Sequence[Example]) -> None:
    owners = units(network)
    for unit, name in enumerate(network.names):
        frames = found.frames[owners == unit]
        if frames.min() >= _FEWEST_FRAMES:
            continue
        places = [
            place
            for r in recordings
            for label, place in zip(
                r.order or [s.label for s in r.segments], r.places, strict=False
            )
            if label == name
        ]
        if places:
            raise LabelError(
                f"{places[0]}: the class {name!r} has only {frames.sum():.0f} frames in all, and "
                f"each of its {len(frames)} state(s) needs {_FEWEST_FRAMES}. Label more of it, "
                f"or leave it out of the network."
            )
        searched = (
            recordings[0].places[0].split(", line")[0] if recordings[0].places else "the labels"
        )
        more = f" or the {len(recordings) - 1} other(s)" if len(recordings) > 1 else ""
        raise LabelError(
            f"The class {name!r} has no labelled sound in {searched}{more}. Label some, leave it "
            f"out of the network, or give it the unlabelled time with unlabelled={name!r}."
        )


def variance_floor(found: Survey, features: FeatureSettings, share: float) -> Array:
    for state, keys in enumerate(found.keys):
        found.sample(state, keys[:0], found.samples[state][:0], is_final=True)
    samples = np.concatenate(found.samples)
    spread = samples.var(axis=0, dtype=np.float64)
    floor = np.maximum(share * spread, _LEAST_VARIANCE)
    if features.own is not None:
        own = slice(-len(features.own.names), None)
        floor[own] = _own_floor([sample[:, own] for sample in found.samples], share)
    return np.asarray(floor)


def _own_floor(samples: Sequence[Array], share: float) -> list[float]:
    """The variance floor of a user's own features, which may be in any units.

    It ignores outliers, which would raise it until the column said nothing. A flag or a count gets
    at least half its step, or a Gaussian that collapsed onto one value would outweigh every useful
    feature.
    """
    pooled, floors = np.concatenate(samples), []
    is_usual = ~outliers(pooled, plausible_range(samples))
    for column, kept in zip(pooled.T, is_usual.T, strict=True):
        values = column[kept].astype(np.float64)
        steps = np.diff(np.unique(values))
        is_constant = not len(steps)
        floors.append(
            _LEAST_VARIANCE if is_constant else max(share * values.var(), steps.min() ** 2 / 4)
        )
    return floors


def first_mixtures(found: Survey, network: Network, floor: Array, seed: int) -> Mixtures:
    """k-means on each state's sample, with fewer Gaussians where frames are scarce."""
    parts, owners = [], units(network)
    for unit, (name, shape) in enumerate(network.classes.items()):
        is_diagonal = shape.covariance == "diagonal"
        fewest = int(found.frames[owners == unit].min())
        gaussians = min(shape.mixtures, max(1, fewest // (20 if is_diagonal else 3 * len(floor))))
        if gaussians < shape.mixtures:
            warnings.warn(
                f"The class {name!r} has only {fewest} frames per state, so it gets {gaussians} "
                f"Gaussian(s), not {shape.mixtures}. Label more of it, or ask for fewer.",
                SnoreHMMWarning,
                stacklevel=2,
            )
        for state in np.flatnonzero(owners == unit):
            parts.append(one_state(found.samples[state], gaussians, floor, is_diagonal, seed))
    return Mixtures.joined(parts)


def first_moves(found: Survey, network: Network) -> Array:
    """Transition counts, as if each label's frames were shared equally among its states."""
    allowed, visits = allowed_moves(network), found.segments[units(network)]
    states = np.arange(len(visits))
    moves = allowed * visits[:, None]
    moves[states, states] = np.maximum(found.frames - visits, 1)
    return np.asarray(moves)


def quietest(found: Survey, network: Network) -> str:
    owners = units(network)
    power = np.bincount(owners, found.energy) / np.bincount(owners, found.frames)
    return network.names[int(power.argmin())]
