"""For each way of recording: the probability that each snore is the second sleeper's.

Examples name the sleepers, and start the models where the night alone cannot. One or two that
contradict the result may be slips, so they change no other snore. More than that refit the models.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Segment
from snorehmm.decoding.sleepers import features
from snorehmm.decoding.sleepers.attribution import FEWEST_SNORES, Gaussians, Snores, fewer, sides
from snorehmm.decoding.sleepers.evidence import OTHER_VOICE, are_two
from snorehmm.decoding.sleepers.features import CEPSTRA
from snorehmm.decoding.sleepers.tracks import Track

Examples = tuple[Sequence[Segment], Sequence[Segment]]
_NO_EXAMPLES: Examples = (), ()
_CERTAIN = 50.0
# Log odds for each decibel of nearness, and the most that it gives.
_PER_DECIBEL, _MOST_FROM_NEARNESS = 1.5, 8.0
# Two groups are two sleepers if each is nearer its own phone, and they differ by this much.
_OWN_SIDE_DB, _APART_DB, _CLEAR_DB = 0.5, 3.0, 8.0
# A snore is not of a known sleeper if it is this many times their usual squared distance away.
_STRANGE = 4.0
_LEAST_SHARE = 0.1
# One voice may vary this much in timbre from one stretch of the night to another.
_SAME_VOICE = 1.5


def _is_among(sounds: list[Segment], others: Sequence[Segment]) -> Array:
    wanted = set(others)
    return np.array([sound in wanted for sound in sounds], bool)


def _snores(track: Track, sounds: list[Segment], examples: Examples) -> Snores:
    onsets, prior = np.array([s.start for s in sounds]), np.zeros(len(sounds))
    for sign, own in zip((-1, 1), examples, strict=True):
        prior[_is_among(sounds, own)] = sign * _CERTAIN
    spectra, noise = track.means(sounds), track.noise
    return Snores(
        onsets, features.of_sounds(spectra, noise), features.distribution(spectra, noise), prior
    )


def is_shared(track: Track, sounds: list[Segment]) -> Array:
    """Whether the other phone was recording all through each sound."""
    is_dead = np.append(0, np.cumsum(track.spectra[:, 1].sum(axis=1) == 0))
    firsts, stops = track.edges(sounds)
    return np.asarray(is_dead[stops] == is_dead[firsts])


def by_two_phones(track: Track, examples: Examples) -> tuple[Array, float]:
    """The first sleeper is at this phone. Also gives the nearness midway between the two."""
    shared = is_shared(track, track.snores)
    probabilities, sounds = np.zeros(len(shared)), list(compress(track.snores, shared))
    if not sounds:
        return probabilities, 0.0
    probabilities[shared], middle = _by_nearness(track, sounds, _NO_EXAMPLES)
    if contradictions(sounds, probabilities[shared], examples) >= FEWEST_SNORES:
        probabilities[shared], middle = _by_nearness(track, sounds, examples)
    if not shared.all():
        snores = _snores(track, track.snores, _NO_EXAMPLES)
        snores = replace(snores, features=snores.features[:, :CEPSTRA])
        probabilities[~shared] = _by_timbre(snores, shared, probabilities[shared])[~shared]
    return probabilities, middle


def contradictions(sounds: list[Segment], probabilities: Array, examples: Examples) -> int:
    """The number of examples that were attributed to the other sleeper."""
    is_second = dict(zip(sounds, probabilities >= 0.5, strict=True))
    return sum(is_second.get(s, who) != who for who, own in enumerate(examples) for s in own)


def may_be_one_voice(track: Track, probabilities: Array) -> bool:
    """Whether two sleepers sound alike and never take turns, as one would whose phone was moved."""
    if fewer(probabilities) < FEWEST_SNORES or np.count_nonzero(np.diff(probabilities >= 0.5)) > 2:
        return False
    timbres = features.timbre(track.means(track.snores), track.noise)[:, 1:]
    first, second = (np.median(side, axis=0) for side in sides(timbres, probabilities))
    return bool(np.linalg.norm(first - second) < _SAME_VOICE)


def certainty_of_sides(track: Track, middle: float) -> float:
    """How sure nearness alone is of a typical snore. Phones that lie together give 0.5."""
    sounds = list(compress(track.snores, is_shared(track, track.snores)))
    if not sounds:
        return 0.5 if track.snores else 1.0
    margin = np.median(np.abs(features.nearness(track.means(sounds), track.noise) - middle))
    return float(1 / (1 + np.exp(-_PER_DECIBEL * margin)))


def _by_nearness(track: Track, sounds: list[Segment], examples: Examples) -> tuple[Array, float]:
    """Each phone's room noise stands in for its gain, until two snorers show the middle."""
    snores = _snores(track, sounds, examples)
    nearness = features.nearness(track.means(sounds), track.noise)

    def log_odds(middle: float) -> Array:
        return np.asarray(
            np.clip(_PER_DECIBEL * (nearness - middle), -_MOST_FROM_NEARNESS, _MOST_FROM_NEARNESS)
        )

    for guess in (snores.refined(snores.decoded(log_odds(0))), snores.split()):
        if fewer(guess) < FEWEST_SNORES:
            continue
        first, second = (float(np.median(side)) for side in sides(nearness, guess))
        near, far = sorted([first, second])
        is_opposite = near < -_OWN_SIDE_DB and far > _OWN_SIDE_DB and far - near > _APART_DB
        middle = (near + far) / 2
        may_be_two = far - near > _APART_DB / 2
        if is_opposite or (may_be_two and are_two(track, sounds, snores, guess)):
            # The less the phones differ, the more is left to timbre and rhythm.
            weight = min(1.0, (far - near) / _CLEAR_DB) ** 2
            guided = replace(snores, prior=snores.prior + weight * log_odds(middle))
            return guided.refined(guess if first < second else 1 - guess), middle
    # One snorer, but for snores that are plainly on the other side.
    usual = float(np.median(nearness))
    return snores.decoded(log_odds(-np.sign(usual) * _APART_DB)), 0.0


def _by_timbre(snores: Snores, is_known: Array, known: Array) -> Array:
    gaussians = Gaussians.fitted(snores.features[is_known], known)
    if fewer(known) >= FEWEST_SNORES:
        return snores.decoded(gaussians.log_odds(snores.features))
    if np.mean(known) < 0.5:
        return np.zeros(len(snores.onsets))
    distances = gaussians.distances(snores.features)[:, 1]
    limit = _STRANGE * np.percentile(distances[is_known], 90) + 1
    return snores.decoded(3 * np.log(limit / (1 + distances)))


def by_one_recorder(
    track: Track, examples: Examples, earlier: Examples, voices: Sequence[Array]
) -> Array:
    """`earlier` are each sleeper's snores in the results that hold the examples, if there are any.

    `voices` are the timbres of each sleeper's snores on another night; there may be none.
    """
    if not track.snores:
        return np.zeros(0)
    seeds = earlier if any(earlier) else examples
    found = _from_seeds(track, _snores(track, track.snores, _NO_EXAMPLES), seeds, voices)
    if contradictions(track.snores, found, examples) < FEWEST_SNORES:
        return found
    return _snores(track, track.snores, examples).refined(
        np.select([_is_among(track.snores, own) for own in examples], [0.0, 1.0], found)
    )


def _from_seeds(track: Track, snores: Snores, seeds: Examples, voices: Sequence[Array]) -> Array:
    """`seeds` are snores whose sleeper is known, but for a slip."""
    split = snores.split()
    given = [features.of_sounds(track.means(list(own)), track.noise) for own in seeds]
    if all(seeds) and (named := _parting(snores, split, given)) is not None:
        return named
    given = _without_slips(*given)
    if all(map(len, given)):
        if (named := _parting(snores, split, given)) is not None:
            return named
        return snores.refined(snores.decoded(_gaussians(*given).log_odds(snores.features)))
    if not are_two(track, track.snores, snores, split):
        split = np.zeros(len(split))
    if any(seeds):
        who = int(len(given[1]) > 0)
        return _named(snores.features, split, given[who], who, np.inf)
    timbres = snores.features[:, 1:CEPSTRA]
    if len(voices) == 2:
        return _by_voices(snores, timbres, voices, split)
    if voices:
        return _named(timbres, split, voices[0], 0, OTHER_VOICE)
    return 1 - split if split[0] >= 0.5 else split


def _gaussians(first: Array, second: Array) -> Gaussians:
    return Gaussians.fitted(
        np.vstack([first, second]), np.repeat([0.0, 1.0], [len(first), len(second)])
    )


def _parting(snores: Snores, split: Array, given: list[Array]) -> Array | None:
    """The night's own division, if it parts the features `given` of each sleeper too.

    That is better than a fit to the examples, since a few may all be of one sleeping position.
    """
    if fewer(split) < FEWEST_SNORES:
        return None
    gaussians = Gaussians.fitted(snores.features, split)
    first, second = (np.mean(gaussians.log_odds(rows) > 0) for rows in given)
    if abs(second - first) <= 0.6:
        return None
    return snores.refined(split if second > first else 1 - split)


def _without_slips(first: Array, second: Array) -> list[Array]:
    """The features of each sleeper's examples, without any that lie among the other's.

    Such an example is nearer to one of the other's than to any of its own. A sleeper's only example
    is instead compared with how near the other's lie to each other.
    """
    from scipy.spatial.distance import cdist

    kept = []
    for own, other in ((first, second), (second, first)):
        if len(own) and len(other) >= FEWEST_SNORES:
            peers = own if len(own) > 1 else other
            to_peers = np.sort(cdist(peers, peers), axis=1)[:, 1]
            is_sound = cdist(own, other).min(axis=1) > (
                to_peers if len(own) > 1 else to_peers.max()
            )
            own = own[is_sound] if is_sound.any() or len(own) < len(other) else own
        kept.append(own)
    return kept


def _by_voices(snores: Snores, timbres: Array, voices: Sequence[Array], split: Array) -> Array:
    """Another night has another colour, so the night's own division counts if the voices agree."""
    gaussians = _gaussians(*voices)
    log_odds = gaussians.log_odds(timbres)
    if fewer(split):
        first, second = (np.median(side) for side in sides(log_odds, split))
        if abs(second - first) > np.median(np.abs(gaussians.log_odds(np.vstack(voices)))) / 2:
            return split if second > first else 1 - split
    guess = snores.decoded(log_odds)
    return snores.refined(guess) if fewer(guess) > _LEAST_SHARE * len(guess) else guess


def _named(rows: Array, split: Array, given: Array, who: int, furthest: float) -> Array:
    """Sleeper `who` is the group nearer to the rows `given`; a lone group, only if it is near."""
    first, second = (
        np.linalg.norm(side.mean(axis=0) - given.mean(axis=0)) if len(side) else furthest
        for side in sides(rows, split)
    )
    return split if (second < first) == bool(who) else 1 - split
