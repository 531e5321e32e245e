"""Undoing steps in a phone's gain, as when a duvet falls over it.

A step in one phone's noise floor suggests a step in its gain, but may be a hum that began beside
it. The snores decide. Each is louder in its sleeper's phone, by about the same margin all night, so
their level differences lie on either side of a midpoint that moves only when a gain does. Viterbi
decoding finds that midpoint's path. Levels, differences and gains here are in decibels.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Segment
from snorehmm.decoding.sleepers import features
from snorehmm.decoding.sleepers.attribution import FEWEST_SNORES
from snorehmm.decoding.sleepers.tracks import SLICE_SECONDS, Track, noise_of
from snorehmm.hmm.graph import Arc, graph_of
from snorehmm.hmm.viterbi import best_path

# The floor is followed in blocks of slices. A step must explain this many quiet blocks better.
_BLOCK_SLICES, _FLOOR_STEP_COST = 6, 8.0
# Steps of the two floors within so many slices are one event.
_SAME_EVENT = 40
# A floor that moves by less than `_STILL` stays put. A step under `_LEAST_STEP` does no harm.
_STILL, _LEAST_STEP = 1.5, 3.0
_MOST_SNORES = 2000
# Half the distance between the two sleepers' level differences is one of these.
_MARGINS = np.array([1.5, 3, 4.5, 6, 8, 10, 13])
# A sleeper's own movements explain a snore this far from its usual difference, and so much more.
_TOLERANCE, _DEVIATION = 1.0, 2.0
# Costs in nats: of a snore far from both sleepers', and of one between them, as two at once are.
_OUTLIER_COST, _BETWEEN_COST = 3.0, 1.5
# Where one floor steps: of a midpoint that stays, and of one that moves by another amount.
_STAYING_COST, _OTHER_SIZE_COST = 1.0, 8.0
# Elsewhere: of a midpoint that follows the floors, and of one that moves without them.
_FOLLOWING_COST, _UNEXPLAINED_COST = 8.0, 14.0


class Step(NamedTuple):
    """The phone of `plane` became louder by `decibels`. `is_in_noise` if its noise did too."""

    seconds: float
    plane: int
    decibels: float
    is_in_noise: bool


class Levelled(NamedTuple):
    """`consistency` is the share of the snores whose level differences were accounted for."""

    track: Track
    steps: list[Step]
    consistency: float


def levelled(track: Track, snores: list[Segment]) -> Levelled:
    """A track of two phones, as if each had kept one gain. Both recorded all of `snores`."""
    if len(snores) < FEWEST_SNORES:
        return Levelled(track, [], 1.0)
    edges = _floor_edges(track)
    noises = _noises(track, edges)
    snores = snores[:: 1 + len(snores) // _MOST_SNORES]
    middles = track.edges(snores).sum(axis=0) // 2
    spectra, under = track.means(snores), noises[np.searchsorted(edges, middles, "right") - 1]
    weights = features.band_weights(spectra, under).mean(axis=0)
    floors_by_band = 10 * np.log10(noises)
    floors = floors_by_band @ weights

    # Each piece begins with an item that is no snore, so a step without snores is decoded too.
    order = np.argsort(np.append(edges[:-1], middles), kind="stable")
    places, is_snore = np.append(edges[:-1], middles)[order], order >= len(noises)
    pieces = np.cumsum(~is_snore) - 1
    differences = np.full(len(order), np.nan)
    differences[is_snore] = features.nearness(spectra, under)
    differences += np.diff(floors)[pieces, 0]
    timbres = np.array(
        [features.timbre(s[:1], n[:1])[1:] for s, n in zip(spectra, under, strict=True)]
    )
    switching = np.full(len(order), np.nan)
    switching[is_snore] = _switching_probabilities(timbres)
    floor_steps = np.diff(floors[pieces], axis=0, prepend=floors[:1])
    midpoints, sides = _decoded(differences, switching, floor_steps)

    moves = np.diff(midpoints, prepend=midpoints[0])
    changes = np.flatnonzero(np.abs(moves) >= _LEAST_STEP)
    runs = np.split(np.arange(len(snores)), np.cumsum(is_snore, dtype=int)[changes - 1].tolist())
    levels = 10 * np.log10(np.maximum(spectra - under, under).sum(axis=2))
    steps, gains, unexplained = [], [], 0
    for at, (before, after) in zip(changes.tolist(), pairwise(runs), strict=True):
        # Rows: the gain of the sound, and of the noise. Then planes and bands.
        gain, place = np.zeros((2, *noises.shape[1:])), places[at]
        if is_in_noise := bool(abs(np.diff(floor_steps[at])[0]) >= _LEAST_STEP):
            plane = int(np.abs(floor_steps[at]).argmax())
            is_moved = np.abs(floor_steps[at, :, None]) >= _STILL
            gain += is_moved * (floors_by_band[pieces[at]] - floors_by_band[pieces[at] - 1])
        elif _moves_both(timbres, sides[is_snore], before, after):
            shifts = np.median(levels[after], axis=0) - np.median(levels[before], axis=0)
            plane, place = int(np.abs(shifts).argmax()), (places[at - 1] + place) // 2
        else:
            unexplained += min(len(before), len(after))
            continue
        if abs(rest := moves[at] - np.diff(gain[0] @ weights)[0]) >= _STILL:
            gain[0, plane] += rest if plane else -rest
        size = float(gain[0, plane] @ weights)
        steps.append(Step(float(place * SLICE_SECONDS), plane, size, is_in_noise))
        gains.append((place, gain))
    consistency = max(0.0, 1 - unexplained / len(snores))
    return Levelled(_undone(track, gains, edges, noises) if gains else track, steps, consistency)


def _floor_edges(track: Track) -> Array:
    """The slices at which either phone's noise floor steps, between 0 and the end."""
    edges, end = [0], len(track.spectra)
    for step in sorted(at for plane in (0, 1) for at in _floor_steps(track.spectra[:, plane])):
        if edges[-1] + _SAME_EVENT < step < end - _SAME_EVENT:
            edges.append(step)
    return np.array([*edges, end])


def _floor_steps(spectra: Array) -> list[int]:
    """Viterbi over the floor's level. Sound may lie far above the floor, but not below it."""
    blocks = spectra[: len(spectra) // _BLOCK_SLICES * _BLOCK_SLICES]
    levels = 10 * np.log10(blocks + 1e-30).mean(axis=1).reshape(-1, _BLOCK_SLICES).min(axis=1)
    is_recorded: Array = levels > -250
    if not is_recorded.any():
        return []
    floors = np.arange(
        *np.percentile(levels[is_recorded], [0.1, 99]) + np.array([0, 1]), dtype="f4"
    )
    above = levels[:, None] - floors
    scores = (np.exp(-0.5 * np.minimum(above**2, 50)) - np.clip(-above - 2, 0, 3)) * is_recorded[
        :, None
    ]
    hub = len(floors)  # Every step passes through this node, which spares an arc for each pair.
    arcs: list[Arc] = [(n, n, 0.0, False) for n in range(hub)]
    arcs += [(n, hub, -_FLOOR_STEP_COST, False) for n in range(hub)]
    arcs += [(hub, n, 0.0, False) for n in range(hub)]
    graph = graph_of(np.arange(hub + 1), np.zeros(hub + 1), np.zeros(hub + 1), arcs)
    path, _ = best_path(graph, np.pad(scores, ((0, 0), (0, 1))))
    return list((_BLOCK_SLICES * np.flatnonzero(path.nodes == hub) + _BLOCK_SLICES // 2).tolist())


def _noises(track: Track, edges: Array) -> Array:
    """(pieces, planes, bands). A phone that was off for a piece keeps the noise that it had."""
    noises = [track.noise]
    for first, stop in pairwise(edges):
        # Near an edge, a few slices may belong to the piece beside it.
        margin = min(_SAME_EVENT, (stop - first) // 4)
        part = track.spectra[first + margin : stop - margin : 1 + (stop - first) // 30_000]
        own = np.concatenate([noise_of(part[:, :1]), noise_of(part[:, 1:])])
        noises.append(np.where(np.asarray(part.any(axis=(0, 2)))[:, None], own, noises[-1]))
    return np.array(noises[1:])


def _switching_probabilities(timbres: Array) -> Array:
    """That a snore is not by the sleeper of the one before it. It rises with their distance."""
    distances = np.square(np.diff(timbres, axis=0, prepend=timbres[:1])).sum(axis=1)
    ratios = distances / (np.median(distances) + 1e-9)
    return np.asarray(np.clip(ratios / (ratios + 8), 0.05, 0.7))


def _decoded(differences: Array, switching: Array, floor_steps: Array) -> tuple[Array, Array]:
    """Each item's midpoint, and its side of that. Both inputs are NaN for an item that is no snore.

    The costs have axes for the item, the margin, the side and the midpoint.
    """
    reach = _MARGINS[-1] + np.abs(floor_steps).max()
    grid = np.arange(np.nanmin(differences) - reach, np.nanmax(differences) + reach)
    shifts = np.rint(np.diff(floor_steps)[:, 0]).astype(int)
    shifts[np.abs(np.diff(floor_steps)[:, 0]) < _LEAST_STEP] = 0
    is_one_phone = (shifts != 0) & (np.abs(floor_steps).min(axis=1) < _STILL)
    expected = (np.array([-1, 1]) * _MARGINS[:, None])[:, :, None] + grid

    def arriving(at: int, before: Array) -> list[Array]:
        """The least cost of each state, if the midpoint stays, follows the floors, or jumps."""
        staying, following, jumping = (
            (_STAYING_COST, 0, _OTHER_SIZE_COST)
            if is_one_phone[at]
            else (0, _FOLLOWING_COST, _UNEXPLAINED_COST)
        )
        followed = np.roll(before, shifts[at], -1) + following if shifts[at] else before + np.inf
        return [before + staying, followed, before.min(axis=-1, keepdims=True) + jumping]

    def switched(at: int, before: Array) -> tuple[Array, Array]:
        """The costs if the side stays, and if it changes."""
        if np.isnan(switching[at]):
            return before, before + np.inf
        return before - np.log1p(-switching[at]), before[..., ::-1, :] - np.log(switching[at])

    costs = np.zeros((len(differences) + 1, *expected.shape), np.float32)
    for at, difference in enumerate(differences):
        stays, follows, jumps = arriving(at, np.minimum(*switched(at, costs[at])))
        costs[at + 1] = np.minimum(np.minimum(stays, follows), jumps)
        if not np.isnan(difference):
            misfit = np.maximum(np.abs(difference - expected) - _TOLERANCE, 0) / _DEVIATION
            is_between = np.abs(difference - grid) < _MARGINS[:, None, None]
            limit = np.where(is_between, _BETWEEN_COST, _OUTLIER_COST)
            costs[at + 1] += np.minimum(misfit**2 / 2, limit)

    margin, side, index = map(int, np.unravel_index(costs[-1].argmin(), expected.shape))
    path = []
    for at in reversed(range(len(differences))):
        path.append((index, side))
        kept, changed = switched(at, costs[at, margin])
        before = np.minimum(kept, changed)[side]
        stays, follows, jumps = arriving(at, before)
        sources = index, (index - shifts[at]) % len(grid), int(before.argmin())
        index = sources[np.argmin([stays[index], follows[index], jumps[0]])]
        side ^= int(changed[side, index] < kept[side, index])
    indices, sides = np.array(path[::-1]).T
    return grid[indices], sides


def _moves_both(timbres: Array, sides: Array, before: Array, after: Array) -> bool:
    """Whether the same two voices lie on the same sides before and after a move of the midpoint.

    Without that, or a step in the noise, the move may be a sleeper who turned or began to snore.
    """
    contrasts = []
    for run in (before, after):
        first, second = (timbres[run[sides[run] == side]] for side in (0, 1))
        if min(len(first), len(second)) < FEWEST_SNORES:
            return False
        contrasts.append(np.median(second, axis=0) - np.median(first, axis=0))
    return bool(contrasts[0] @ contrasts[1] > 0.5 * np.linalg.norm(contrasts, axis=1).prod())


def _undone(track: Track, gains: list[tuple[int, Array]], edges: Array, noises: Array) -> Track:
    """Every part gets the gain of the longest. `gains` are steps, each with its slice."""
    places = np.array([0, *(place for place, _ in gains), len(track.spectra)])
    totals = np.cumsum([0 * gains[0][1], *(gain for _, gain in gains)], axis=0)
    scales = 10 ** ((totals[np.diff(places).argmax()] - totals) / 10)
    spectra = track.spectra.copy()
    for first, stop in pairwise(np.union1d(places, edges)):
        of_sound, of_noise = scales[np.searchsorted(places, first, "right") - 1]
        noise, part = noises[np.searchsorted(edges, first, "right") - 1], spectra[first:stop]
        scaled = np.maximum((part - noise) * of_sound + noise * of_noise, 0.1 * noise * of_noise)
        part[:] = np.where(part > 0, scaled, 0)
    return Track(track.timeline, spectra)
