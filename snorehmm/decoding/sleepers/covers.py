"""Finding where one phone was covered, from the voices alone.

A duvet muffles the snores but may leave the phone's own hiss, so the noise floor need not show it.
The other phone still hears each sleeper as before. So each snore of a stretch is paired with the
snore outside it that sounds most alike in that other phone. If the two phones' level difference
has moved alike in nearly all pairs, a gain moved, and not a sleeper. Levels are in decibels.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.decoding.sleepers import features

# Two snores are of one voice if their timbres and levels are no further apart than this.
_SAME_VOICE = 2.6
# A pair agrees with a move if it moved by so much. A move is `_LEAST_MOVE` in the median pair.
_AGREEING, _LEAST_MOVE = 2.0, 4.0
# Of the snores in a stretch, this many and this share must be paired; of the pairs, so many agree.
_FEWEST_PAIRS, _PAIRED_SHARE, _AGREEING_SHARE = 5, 0.4, 0.85
# Edges are sought by pairing the snores within this reach of each, and the best few are tried.
_REACH, _EDGES_TRIED = 20, 6
_MOST_COVERS = 8


class Cover(NamedTuple):
    """From snore `first` to before `stop`, the phone of `plane` was louder by `decibels`.

    `pairs` are rows of a snore in that stretch, and its like outside it.
    """

    first: int
    stop: int
    plane: int
    decibels: float
    pairs: Array


def covers(spectra: Array, noise: Array) -> list[Cover]:
    """Both are (snores, 2, bands): each snore's mean spectra, and the room's under it."""
    found: list[Cover] = []
    sounds = np.maximum(spectra - noise, 0.5 * noise)
    for _ in range(_MOST_COVERS):
        options = [option for plane in (0, 1) for option in _stretches(sounds, noise, plane)]
        if not options:
            break
        cover = max(options, key=lambda option: option[0])[1]
        sounds[cover.first : cover.stop, cover.plane] /= 10 ** (cover.decibels / 10)
        found.append(cover)
    return found


def _stretches(sounds: Array, noise: Array, plane: int) -> Iterator[tuple[float, Cover]]:
    """The stretches in which the phone of `plane` seems to have another gain, each with a score."""
    from scipy.spatial.distance import cdist

    other, everyone = 1 - plane, np.arange(len(sounds))
    voices = features.timbre((sounds + noise)[:, [other]], noise[:, [other]])
    distances, by_timbre = cdist(voices, voices), cdist(voices[:, 1:], voices[:, 1:])
    levels = 10 * np.log10(sounds[:, other].sum(axis=1))
    by_band = 10 * np.log10(sounds[:, plane] / sounds[:, other])
    differences = (features.band_weights(sounds + noise, noise) * by_band).sum(axis=1)
    for first, stop in combinations(_edges(distances, differences), 2):
        inside, outside = everyone[first:stop], np.delete(everyone, np.s_[first:stop])
        pairs = _paired(distances, inside, outside)
        if len(pairs) < max(_FEWEST_PAIRS, _PAIRED_SHARE * (stop - first)):
            continue
        moves = differences[pairs] @ [1, -1]
        move = float(np.median(moves))
        moves *= np.sign(move)
        if abs(move) < _LEAST_MOVE or np.mean(moves > _AGREEING) < _AGREEING_SHARE:
            continue
        # Pairs were chosen for their level too, so timbre alone must show which phone stayed.
        alike = _paired(by_timbre, inside, outside)
        if abs(np.median(levels[alike] @ [1, -1])) < abs(move) / 2:
            yield _score(moves, distances[*pairs.T]), Cover(first, stop, plane, move, pairs)


def _paired(distances: Array, these: Array, those: Array) -> Array:
    """Rows of one of `these`, and the nearest of `those` if it is of the same voice."""
    if not len(those):
        return np.empty((0, 2), int)
    pairs = np.column_stack([these, those[distances[np.ix_(these, those)].argmin(axis=1)]])
    return np.asarray(pairs[distances[*pairs.T] < _SAME_VOICE])


def _score(moves: Array, distances: Array) -> float:
    """Each pair counts for a move by as much as it moved, and against it if it stayed.

    The more alike its snores are, the more it counts.
    """
    return float(
        np.clip(moves - _AGREEING, -_LEAST_MOVE, 2 * _LEAST_MOVE) @ (1 - distances / _SAME_VOICE)
    )


def _edges(distances: Array, differences: Array) -> list[int]:
    """Both ends, and the places at which the difference moves most among the snores nearby."""
    count, scores = len(differences), np.zeros(len(differences))
    for at in range(1, count):
        before, after = np.arange(max(0, at - _REACH), at), np.arange(at, min(at + _REACH, count))
        pairs = np.vstack([_paired(distances, before, after), _paired(distances, after, before)])
        moves = differences[np.sort(pairs)] @ [1, -1]
        scores[at] = max(_score(sign * moves, distances[*pairs.T]) for sign in (-1, 1))
    is_peak = (scores > np.roll(scores, 1)) & (scores >= np.roll(scores, -1)) & (scores > 0)
    peaks = np.flatnonzero(is_peak)
    return sorted({0, count, *peaks[np.argsort(-scores[peaks])[:_EDGES_TRIED]].tolist()})
