"""Undoing steps in a phone's gain, as when a duvet falls over it.

A step in one phone's noise floor suggests a step in its gain, but may be a hum that began beside
it. The snores decide. Each is louder in its sleeper's phone, by about the same margin all night, so
their level differences lie on either side of a midpoint that moves only when a gain does. Viterbi
decoding finds that midpoint's path. `covers` then finds the steps that the floors did not show.
Levels, differences and gains here are in decibels.
"""

from collections.abc import Iterator
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Segment
from snorehmm.decoding.sleepers import features
from snorehmm.decoding.sleepers.attribution import FEWEST_SNORES
from snorehmm.decoding.sleepers.covers import covers
from snorehmm.decoding.sleepers.tracks import SLICE_SECONDS, Track, noise_of
from snorehmm.hmm.graph import Arc, graph_of
from snorehmm.hmm.viterbi import best_path

# The floor is followed in blocks of slices. A step must explain this many quiet blocks better.
_BLOCK_SLICES, _FLOOR_STEP_COST = 6, 8.0
# Steps of the two floors within so many slices are one event.
_SAME_EVENT = 40
# A floor that moves by less than `_STILL` stays put. A step under `_LEAST_STEP` does no harm.
_STILL, _LEAST_STEP = 1.5, 3.0
_MOST_SNORES, _MOST_PAIRED = 2000, 500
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


class _Sample(NamedTuple):
    """The pieces of a night between steps of a noise floor, and some of its snores.

    `noises` has a row for each piece. The others have one for each snore: its middle slice, its
    mean spectra, and the noise under it.
    """

    edges: Array
    noises: Array
    middles: Array
    spectra: Array
    under: Array

    @classmethod
    def of(cls, track: Track, snores: list[Segment], edges: Array) -> "_Sample":
        noises, middles = _noises(track, edges), track.edges(snores).sum(axis=0) // 2
        under = noises[np.searchsorted(edges, middles, "right") - 1]
        return cls(edges, noises, middles, track.means(snores), under)


class _Change(NamedTuple):
    """A `step` at slice `place`. `gain` is (2, planes, bands): of the sound, and of the noise."""

    place: int
    gain: Array
    step: Step


def levelled(track: Track, snores: list[Segment]) -> Levelled:
    """A track of two phones, as if each had kept one gain. Both recorded all of `snores`."""
    if len(snores) < FEWEST_SNORES:
        return Levelled(track, [], 1.0)
    snores = snores[:: 1 + len(snores) // _MOST_SNORES]
    sample = _Sample.of(track, snores, _floor_edges(track))
    changes, consistency = _by_floors(sample)
    if changes:
        track = _undone(track, changes, sample)
        sample = _Sample.of(track, snores, sample.edges)
    if more := sorted(_by_voices(sample), key=attrgetter("place")):
        track, consistency = _undone(track, more, sample), 1.0
    return Levelled(track, sorted(change.step for change in changes + more), consistency)


def _by_voices(sample: _Sample) -> Iterator[_Change]:
    """The steps at both ends of each cover."""
    edges, stride = sample.edges, 1 + len(sample.middles) // _MOST_PAIRED
    middles, spectra, under = (column[::stride] for column in sample[2:])
    for first, stop, plane, decibels, pairs in covers(spectra, under):
        floors = 10 * np.log10(under[:, plane] / under[:, 1 - plane])
        moved = np.median(floors[pairs[:, 0]] - floors[pairs[:, 1]], axis=0)
        is_in_noise = bool(np.sign(decibels) * moved.mean() >= _LEAST_STEP)
        gain = np.zeros((2, *under.shape[1:]))
        gain[0, plane], gain[1, plane] = decibels, moved * is_in_noise
        for at, sign in ((first, 1), (stop, -1)):
            if 0 < at < len(middles):
                between = edges[(middles[at - 1] < edges) & (edges <= middles[at])]
                place = int(between[0] if len(between) else middles[at - 1 : at + 1].mean())
                step = Step(place * SLICE_SECONDS, plane, sign * decibels, is_in_noise)
                yield _Change(place, sign * gain, step)


def _by_floors(sample: _Sample) -> tuple[list[_Change], float]:
    """The steps of a floor that the snores followed, and `Levelled.consistency`."""
    edges, noises, middles, spectra, under = sample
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
    timbres = features.timbre(spectra[:, :1], under[:, :1])[:, 1:]
    switching = np.full(len(order), np.nan)
    switching[is_snore] = _switching_probabilities(timbres)
    floor_steps = np.diff(floors[pieces], axis=0, prepend=floors[:1])
    midpoints = _decoded(differences, switching, floor_steps)

    moves = np.diff(midpoints, prepend=midpoints[0])
    moved = np.flatnonzero(np.abs(moves) >= _LEAST_STEP)
    runs = np.diff([0, *np.cumsum(is_snore, dtype=int)[moved - 1], len(middles)])
    changes, unexplained = [], 0
    for at, lengths in zip(moved.tolist(), pairwise(runs), strict=True):
        if abs(np.diff(floor_steps[at])[0]) < _LEAST_STEP:
            unexplained += min(lengths)
            continue
        plane = int(np.abs(floor_steps[at]).argmax())
        is_moved = np.abs(floor_steps[at, :, None]) >= _STILL
        gain = np.array(
            [is_moved * (floors_by_band[pieces[at]] - floors_by_band[pieces[at] - 1])] * 2
        )
        if abs(rest := moves[at] - np.diff(gain[0] @ weights)[0]) >= _STILL:
            gain[0, plane] += rest if plane else -rest
        step = Step(float(places[at] * SLICE_SECONDS), plane, float(gain[0, plane] @ weights), True)
        changes.append(_Change(places[at], gain, step))
    return changes, max(0.0, 1 - unexplained / len(middles))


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


def _decoded(differences: Array, switching: Array, floor_steps: Array) -> Array:
    """Each item's midpoint. The first two inputs are NaN for an item that is no snore.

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
        path.append(index)
        kept, changed = switched(at, costs[at, margin])
        before = np.minimum(kept, changed)[side]
        stays, follows, jumps = arriving(at, before)
        sources = index, (index - shifts[at]) % len(grid), int(before.argmin())
        index = sources[np.argmin([stays[index], follows[index], jumps[0]])]
        side ^= int(changed[side, index] < kept[side, index])
    return np.asarray(grid[path[::-1]])


def _undone(track: Track, changes: list[_Change], sample: _Sample) -> Track:
    """Every part gets the gain of the loudest, since a cover only takes sound away."""
    places = np.array([0, *(change.place for change in changes), len(track.spectra)])
    totals = np.cumsum([0 * changes[0].gain, *(change.gain for change in changes)], axis=0)
    scales = 10 ** ((totals[totals[:, 0].sum(axis=(1, 2)).argmax()] - totals) / 10)
    spectra = track.spectra.copy()
    for first, stop in pairwise(np.union1d(places, sample.edges)):
        of_sound, of_noise = scales[np.searchsorted(places, first, "right") - 1]
        noise = sample.noises[np.searchsorted(sample.edges, first, "right") - 1]
        part = spectra[first:stop]
        # Power under twice the noise is not taken for sound, or the noise's own spread would grow.
        sound = (part - noise) * (1 - np.square(2 * noise / np.maximum(part, 2 * noise)))
        part[:] = sound * of_sound + (part - sound) * of_noise
    return Track(track.timeline, spectra)
