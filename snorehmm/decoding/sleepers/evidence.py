"""Whether two groups of snores come from two people, or from one who turned over.

Turning changes a snore's timbre and direction too. But one person is never in two places at once,
breathes at one pace, and keeps much of their power in the same bands.
"""

from itertools import pairwise

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Segment
from snorehmm.decoding.sleepers import features, rhythm
from snorehmm.decoding.sleepers.attribution import FEWEST_SNORES, Gaussians, Snores, fewer, sides
from snorehmm.decoding.sleepers.templates import templates_of
from snorehmm.decoding.sleepers.tracks import Track

# Snores are cut into pieces, since two that overlap are found as one.
_PIECE_SECONDS, _REACH_SECONDS = 0.7, 8.0
# The clearest alternations are averaged: this share of the rarer group, or `FEWEST_SNORES`.
_ALTERNATING_SHARE, _MOST_PIECES = 0.05, 1500
# The least product of alternation and the distance between the groups' mean features.
_TWO_SOURCES = 0.4
# One sleeper who turns over moves the mean features by less than this: in place, and in timbre.
_OTHER_SIDE, OTHER_VOICE = 4.5, 5.0
# Nats by which two rhythms must beat one: in all, and for each snore of the rarer group.
_TWO_RHYTHMS, _PER_SNORE = 6.0, 0.02
# Another voice has this share of the snores, and a template this far away in total variation.
_LEAST_SHARE, _OTHER_TEMPLATE = 0.1, 0.6
# Two sounds that keep so steady a phase are the halves of one breath.
_LOCKED = 0.85
# A partner's breath under some snores makes a group too, but moves less of their power than this.
_LEAST_MOVED = 0.3


def are_two(track: Track, sounds: list[Segment], snores: Snores, probabilities: Array) -> bool:
    """`sounds` are the segments of `snores`."""
    if (rarer := fewer(probabilities)) < FEWEST_SNORES:
        return False
    if _power_moved(track, sounds, probabilities) < _LEAST_MOVED:
        return False
    first, second = sides(snores.features, probabilities)
    difference = second.mean(axis=0) - first.mean(axis=0)
    templates = templates_of(snores.distributions, probabilities >= 0.5)
    is_other_voice = (
        rarer > _LEAST_SHARE * len(sounds)
        and np.linalg.norm(difference[1 : features.CEPSTRA]) > OTHER_VOICE
        and np.abs(templates[0] - templates[1]).sum() / 2 > _OTHER_TEMPLATE
    )
    if track.spectra.shape[1] > 1:
        # A soft snorer who is masked whenever both snore never seems to alternate.
        gaussians = Gaussians.fitted(snores.features, probabilities)
        alternation = _alternation(track, sounds, gaussians, rarer)
        return bool(
            is_other_voice
            or alternation * np.linalg.norm(difference[1:]) > _TWO_SOURCES
            or np.linalg.norm(difference[features.CEPSTRA :]) > _OTHER_SIDE
        )
    onsets = sides(snores.onsets, probabilities)
    gain = sum(map(rhythm.log_likelihood, onsets)) - rhythm.log_likelihood(snores.onsets)
    is_apart = is_other_voice or gain > _TWO_RHYTHMS + _PER_SNORE * rarer
    return bool(is_apart and _phase_locking(*sorted(onsets, key=len)) < _LOCKED)


def _power_moved(track: Track, sounds: list[Segment], probabilities: Array) -> float:
    """The L1 distance between the groups' typical spectra, each scaled to a power of 1."""
    spectra = track.means(sounds)
    shares = spectra / (spectra[:, :2].sum(axis=(1, 2), keepdims=True) + 1e-30)
    first, second = (np.median(side, axis=0) for side in sides(shares, probabilities))
    return float(np.abs(first - second).sum())


def _alternation(track: Track, sounds: list[Segment], gaussians: Gaussians, rarer: int) -> float:
    """How clearly a sound of one group lies, in another place, between two of the other group."""
    pieces, owners = [], []
    for number, sound in enumerate(sounds):
        edges = np.linspace(
            sound.start, sound.end, max(1, round(sound.duration / _PIECE_SECONDS)) + 1
        )
        pieces += [Segment(start, end, "") for start, end in pairwise(edges.tolist())]
        owners += [number] * (len(edges) - 1)
    spectra, times = track.means(pieces), np.array([piece.start for piece in pieces])
    is_second = gaussians.log_odds(features.of_sounds(spectra, track.noise)) > 0
    marks, weights = features.signatures(spectra, track.noise)
    firsts, stops = np.searchsorted(times, [times - _REACH_SECONDS, times + _REACH_SECONDS])
    flanked = []
    for at, (first, stop) in enumerate(zip(firsts, stops, strict=True)):
        others = first + np.flatnonzero(is_second[first:stop] != is_second[at])
        if len(others) and others[0] < at < others[-1]:
            flanked.append((at, others[others < at, None], others[others > at]))
    stride, clarity = 1 + len(flanked) // _MOST_PIECES, np.zeros(len(sounds))
    for at, before, after in flanked[::stride]:
        shared = np.minimum(np.minimum(weights[before], weights[after]), weights[at])
        to_before, to_after, across = (
            np.sqrt(
                (shared * np.square(marks[a] - marks[b]).sum(axis=-2)).sum(-1)
                / (1 + shared.sum(-1))
            )
            for a, b in ((at, before), (at, after), (before, after))
        )
        margin = (np.minimum(to_before, to_after) - 1.5 * across).max()
        clarity[owners[at]] = max(clarity[owners[at]], margin)
    count = max(FEWEST_SNORES, round(_ALTERNATING_SHARE * rarer / stride))
    return float(np.sort(clarity)[-count:].mean())


def _phase_locking(rare: Array, common: Array) -> float:
    """From 0 to 1: how steadily the rarer onsets keep one place in the breaths of the others."""
    period = rhythm.period(common)
    since = rare - np.append(-np.inf, common)[np.searchsorted(common, rare)]
    phases = np.exp(2j * np.pi * since[since < 1.5 * period] / period)
    return float(abs(phases.sum()) / len(rare))
