"""Two sleepers at once. The decoder finds their overlapping snores as one.

Spectra add, so stretches in which each snored alone are summed into examples of both at once. A
small net learns from those who is snoring in each slice, and each sleeper's snores are then
decoded apart, with their own durations and breathing period.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Segment
from snorehmm.decoding.sleepers import features, rhythm
from snorehmm.decoding.sleepers.attribution import FEWEST_SNORES, fewer
from snorehmm.decoding.sleepers.owners import is_shared
from snorehmm.decoding.sleepers.templates import mixture_weights, templates_of
from snorehmm.decoding.sleepers.tracks import SLICE_SECONDS, Track
from snorehmm.hmm.graph import Arc, graph_of
from snorehmm.hmm.viterbi import best_path
from snorehmm.results.measures.selection import midpoints

# A snore is one of two at once only if both sleepers snored within so many seconds of it.
_REACH = 10.0
_SUMS, _HIDDEN, _EPOCHS, _GAIN_DB = 12_000, 48, 30, 4.0
# Sums in a batch, and the L2 penalty for each.
_BATCH, _PENALTY = 600, 0.0015
_CONTEXT = np.array([-2, 0, 2])
# Slices' log odds are far from independent.
_SCALE, _MOST_LOG_ODDS = 0.5, 5.0
# The deviations of the log of a snore's duration, and the least probability of any duration.
_DURATION_DEVIATION, _ODD_DURATION = 0.35, 0.002
_LONGEST_SLICES, _BONUS = 50, 5.0
# Log odds against a slice in which the decoder found no snore.
_NO_SNORE = 2.0
# A snore with less of the power than this is a guess.
_LEAST_SHARE = 0.15
# A snore is a solo if the other's share of its power is under this, or under the median.
_PURE_SHARE = 0.05
_BETWEEN_SLICES, _SLICES_AT_ONCE = 25, 10_000
# Fewer snores than this without the other phone are not worth fitting another net.
_FEWEST_UNSHARED = 6


def _distances(times: Array, to: Array) -> Array:
    """From each of `times` to the nearest of `to`."""
    edges = np.concatenate([[-np.inf], to, [np.inf]])
    after = np.searchsorted(edges, times)
    return np.asarray(np.minimum(edges[after] - times, times - edges[after - 1]))


def parted(track: Track, probabilities: Array) -> tuple[Array, list[list[Segment]]]:
    """Which of the track's snores lie where both snore; and there, each sleeper's snores.

    While the other phone was off, every snore would seem nearest to this one. Those snores are
    therefore parted as if the recording were mono.
    """
    everywhere, nobody = np.ones(len(probabilities), bool), [np.empty(0)] * 2
    if track.spectra.shape[1] != 2 or (shared := is_shared(track, track.snores)).all():
        return _parted(track, probabilities, everywhere, nobody)
    is_mixed = np.zeros(len(shared), bool)
    in_both = Track(
        replace(track.timeline, segments=tuple(compress(track.snores, shared))), track.spectra
    )
    is_mixed[shared], found = _parted(in_both, probabilities[shared], everywhere[shared], nobody)
    if np.sum(~shared) >= _FEWEST_UNSHARED:
        mono = Track(track.timeline, track.spectra[:, :1])
        in_mono, more = _parted(mono, probabilities, ~shared, list(map(midpoints, found)))
        is_mixed |= in_mono
        for own, extra in zip(found, more, strict=True):
            own += compress(extra, ~is_shared(track, extra))
    return is_mixed, found


def _parted(
    track: Track, probabilities: Array, is_wanted: Array, known: list[Array]
) -> tuple[Array, list[list[Segment]]]:
    """As `parted`, for the wanted snores. `known` are each sleeper's times among the others.

    One sleeper may have been given every merged snore of a stretch, so a first pass looks for the
    other in all of them.
    """
    snores, owners = track.snores, probabilities >= 0.5
    if fewer(probabilities) < FEWEST_SNORES:
        return np.zeros(len(snores), bool), [[], []]
    middles = midpoints(snores)

    def to_other(times: list[Array]) -> Array:
        return np.where(owners, *(_distances(middles, own) for own in times))

    times = [np.sort(np.append(middles[owners == who], known[who])) for who in (0, 1)]
    solos = _solos(snores, owners, to_other(times), _is_pure(track, owners))
    for who, found in enumerate(_apart(track, solos, list(compress(snores, is_wanted)))):
        new = (SLICE_SECONDS * found.spans).round(2).clip(0, track.timeline.end).mean(axis=1)
        gaps = np.diff(new, prepend=-np.inf, append=np.inf)
        times[who] = np.sort(np.append(times[who], new[np.minimum(gaps[1:], gaps[:-1]) < _REACH]))
    is_mixed = is_wanted & (to_other(times) < _REACH)
    if not is_mixed.any():
        return is_mixed, [[], []]
    solos = _solos(snores, owners, to_other(times), np.ones(len(snores), bool))
    mixed = list(compress(snores, is_mixed))
    return is_mixed, [_measured(track, mixed, found) for found in _apart(track, solos, mixed)]


def _is_pure(track: Track, owners: Array) -> Array:
    distributions = features.distribution(track.means(track.snores), track.noise)
    weights = mixture_weights(distributions, templates_of(distributions, owners))
    others = np.where(owners, *weights.T)
    medians = np.where(owners, np.median(others[owners]), np.median(others[~owners]))
    return np.asarray(others <= np.maximum(medians, _PURE_SHARE))


def _solos(
    snores: list[Segment], owners: Array, to_other: Array, is_pure: Array
) -> list[list[Segment]]:
    """Each sleeper's pure snores that are far from the other's; at least the further half."""
    solos = []
    for own in (~owners & is_pure, owners & is_pure):
        limit = min(_REACH / 2, np.percentile(to_other[own], 50, method="lower"))
        solos.append(list(compress(snores, own & (to_other >= limit))))
    return solos


class _Found(NamedTuple):
    """One sleeper's snores as rows of first and stop slices, and two log odds for every slice."""

    spans: Array
    snoring: Array
    louder: Array


def _apart(track: Track, solos: list[list[Segment]], mixed: list[Segment]) -> list[_Found]:
    """Each sleeper's snores among `mixed`."""
    log_odds_of, wanted = _classifier(track, solos), np.flatnonzero(_mask(track, mixed))
    log_odds = np.full((len(track.spectra), 4), -2 * _MOST_LOG_ODDS, np.float32)
    for part in np.array_split(wanted, 1 + len(wanted) // _SLICES_AT_ONCE):
        log_odds[part] = log_odds_of(_around(track, part))
    log_odds[~_mask(track, track.snores), :2] -= _NO_SNORE
    return [
        _Found(_decoded(log_odds[:, who], wanted, solos[who]), *log_odds.T[who::2])
        for who in (0, 1)
    ]


def _measured(track: Track, mixed: list[Segment], found: _Found) -> list[Segment]:
    """The decoder measured the merged snores, so levels and confidences are shares of theirs."""
    from scipy.special import expit

    def means(values: Array, spans: Array) -> Array:
        sums = np.add.reduceat(np.append(values, 0), spans.ravel(), dtype=np.float64)[::2]
        return np.asarray(sums / np.diff(spans)[:, 0])

    power = track.spectra[:, : 2 if track.spectra.shape[1] == 4 else 1].sum(axis=(1, 2)) + 1e-30
    own_power = means(power * expit(found.louder), found.spans)
    is_kept = own_power >= _LEAST_SHARE * means(power, found.spans)
    spans, starts = found.spans[is_kept], [s.start for s in mixed]
    merged = np.searchsorted(starts, SLICE_SECONDS * spans.mean(axis=1), "right").clip(1) - 1
    gains = 10 * np.log10(own_power[is_kept] / means(power, track.edges(mixed).T)[merged])
    rows = SLICE_SECONDS * spans, merged, gains, means(expit(found.snoring), spans)
    return [
        replace(
            mixed[at],
            start=round(start, 2),
            end=min(round(end, 2), track.timeline.end),
            level_db=mixed[at].level_db + gain,
            level_dba=mixed[at].level_dba + gain,
            confidence=mixed[at].confidence * certainty,
        )
        for (start, end), at, gain, certainty in zip(*(own.tolist() for own in rows), strict=True)
    ]


def _mask(track: Track, sounds: list[Segment], margin: int = 0) -> Array:
    firsts, stops = np.clip(
        track.edges(sounds) + np.vstack([-margin, margin]), 0, size := len(track.spectra)
    )
    changes = np.bincount(firsts, minlength=size + 1) - np.bincount(stops, minlength=size + 1)
    return np.asarray(changes.cumsum()[:-1] > 0)


def _around(track: Track, slices: Array) -> Array:
    return np.asarray(np.clip(slices[:, None] + _CONTEXT, 0, len(track.spectra) - 1))


def _classifier(track: Track, solos: list[list[Segment]]) -> Callable[[Array], Array]:
    """From rows of `_around` to log odds: that each sleeper snores, and that each is the louder."""
    from scipy.special import logit
    from sklearn.neural_network import MLPClassifier

    rng, is_snore = np.random.default_rng(0), _mask(track, track.snores)
    sums, truths = np.broadcast_to(track.noise, (_SUMS, len(_CONTEXT), *track.noise.shape)), []
    powers = []
    for own in solos:
        snoring = np.flatnonzero(_mask(track, own))
        between = np.flatnonzero(_mask(track, own, _BETWEEN_SLICES) & ~is_snore)
        truths.append(rng.random(_SUMS) < (0.55 if len(between) else 1))
        pools = rng.choice(snoring, _SUMS), rng.choice(between if len(between) else snoring, _SUMS)
        spectra = track.spectra[_around(track, np.where(truths[-1], *pools))]
        gains = 10 ** (rng.normal(0, _GAIN_DB / 10, (_SUMS, 1, 1, 1))).astype(np.float32)
        sums = sums + gains * (spectra - track.noise)
        powers.append((gains * spectra)[:, 1, :2].sum(axis=(1, 2)))
    truths += [powers[0] > powers[1], powers[0] <= powers[1]]

    def inputs(spectra: Array) -> Array:
        spectra = spectra.copy()
        spectra[..., :2, :] = np.maximum(spectra[..., :2, :], track.noise[:2] / 2)
        return features.of_sounds(spectra, track.noise).reshape(len(spectra), -1)

    values = inputs(sums)
    centre, scale = values.mean(axis=0), np.sqrt(values.var(axis=0) + 0.05)
    net = MLPClassifier(
        (_HIDDEN,),
        alpha=_PENALTY * _BATCH,
        batch_size=_BATCH,
        learning_rate_init=0.01,
        shuffle=False,
        random_state=0,
    )
    rows, wanted = ((values - centre) / scale).astype(np.float32), np.transpose(truths)
    for _ in range(_EPOCHS):  # `fit` would warn that it has not converged.
        net.partial_fit(rows, wanted, classes=range(len(truths)))

    def log_odds(contexts: Array) -> Array:
        slices, places = np.unique(contexts, return_inverse=True)
        values = inputs(track.spectra[slices])[places].reshape(len(contexts), -1)
        probabilities = net.predict_proba(((values - centre) / scale).astype(np.float32))
        return np.asarray(np.clip(logit(probabilities), -_MOST_LOG_ODDS, _MOST_LOG_ODDS))

    return log_odds


def _decoded(log_odds: Array, wanted: Array, solos: list[Segment]) -> Array:
    """A semi-Markov model: a node for each slice since the snore began, in it or after it.

    Gives each snore's first slice, and the one after its last.
    """
    period = rhythm.period(np.array([s.start for s in solos]))
    memory = max(round(2.5 * period / SLICE_SECONDS), _LONGEST_SLICES + 2)
    seconds = SLICE_SECONDS * np.arange(1, memory + 1)
    ratios = np.log(seconds[:_LONGEST_SLICES] / np.median([s.duration for s in solos]))
    durations = np.log(np.exp(-0.5 * (ratios / _DURATION_DEVIATION) ** 2) + _ODD_DURATION)
    intervals = rhythm.log_density(seconds, period) + _BONUS
    after = _LONGEST_SLICES  # Node `after + n` is quiet, n + 1 slices since the snore began.
    arcs: list[Arc] = [(n, n + 1, 0.0, False) for n in range(after - 1)]
    arcs += [(n, after + n + 1, durations[n], True) for n in range(3, after)]
    arcs += [(after + n, after + min(n + 1, memory - 1), 0.0, False) for n in range(memory)]
    arcs += [(after + n, 0, intervals[n], True) for n in range(memory)]
    is_quiet = np.arange(after + memory) >= after
    initial = np.where(np.arange(after + memory) == after + memory - 1, 0.0, -np.inf)
    graph = graph_of(is_quiet.astype(int), initial, np.where(is_quiet, 0.0, -np.inf), arcs)

    edges = []
    for run in np.split(wanted, 1 + np.flatnonzero(np.diff(wanted) > memory)):
        scores = np.zeros((run[-1] - run[0] + 3, 2), np.float32)
        scores[1:-1, 0] = _SCALE * log_odds[run[0] : run[-1] + 1]
        path, _ = best_path(graph, scores)
        edges.append(run[0] + np.flatnonzero(np.diff(path.nodes < after)))
    return np.concatenate(edges).reshape(-1, 2)
