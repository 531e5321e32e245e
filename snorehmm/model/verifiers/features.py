"""The verifier's inputs: what is known of a segment and of its neighbours.

One breath across a room says little about whether it vibrated, but a sleeper's breaths are much
alike. So several features give the evidence of similar sounds nearby.
"""

import math
from collections.abc import Sequence

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import kernel
from snorehmm.model.layout import Layout
from snorehmm.model.verifiers.protocol import Decoded

# Neighbours are the sounds within this many seconds.
REACH_SECONDS = 16.0

# First come four blocks, each with a feature per class.
OWN_EVIDENCE = 0  # The class's mean log probability over the segment.
NARROW_DIFFERENCE = 1  # The neighbours' evidence less its own, weighted by narrow similarity.
WIDE_DIFFERENCE = 2  # The same, by wide similarity.
TIME_SHARE = 3  # The neighbours' seconds of the class, over `REACH_SECONDS`.
CLASS_BLOCKS = 4

# Then single features. "Probability" is a segment's mean probability of the target class.
PROBABILITY = 0  # Its own.
LOG_DURATION = 1
LOG_DURATION_SQUARED = 2
LEVEL_OVER_ROOM = 3  # In bels over the quietest silence nearby, up to 3.
NARROW_SUPPORT = 4  # log(1 + the neighbours' summed narrow similarity).
WIDE_SUPPORT = 5  # The same, of wide similarity.
ADJACENT_BEFORE = 6  # The highest probability of a sound that ends within a breath's turn.
ADJACENT_AFTER = 7  # The same, of one that starts within it.
TOUCHING = 8  # The same, of one that touches the segment.
ADJACENT_LOUDER = 9  # How much louder such an adjacent sound is, in bels, up to 2.
BEST_SIMILAR_TARGET = 10  # The highest product of a neighbour's wide similarity and probability.
RHYTHM = 11  # High if it lies midway between two likely targets.
LEAD_BEFORE = 12  # How far an earlier sound of the same breath exceeds its probability.
LEAD_AFTER = 13  # The same, for a later one.
SINGLE_FEATURES = 14
# A model's file holds these, so that its weights are never applied to other features.
NAMES = (
    *("own_evidence", "narrow_difference", "wide_difference", "time_share"),
    *("probability", "log_duration", "log_duration_squared", "level_over_room"),
    *("narrow_support", "wide_support", "adjacent_before", "adjacent_after", "touching"),
    *("adjacent_louder", "best_similar_target", "rhythm", "lead_before", "lead_after"),
)

LEAST_LOG_PROBABILITY = -6.0
# Differences that each make a distance of 1: in cepstra, in decibels and in log duration.
CEPSTRUM_SCALE, LEVEL_SCALE, DURATION_SCALE = 25.0, 8.0, 0.8
# The longest gap between the halves of a breath, and the longest time from one breath to the next.
TURN_SECONDS, CYCLE_SECONDS = 1.0, 9.0
# A piece of an exhalation may begin this long after its snore.
EXHALATION_SECONDS = 2.0
TOUCHING_SECONDS, SHORTEST_SECONDS = 0.05, 0.01
# Limits, in decibels: of a level, of a neighbour's excess, and of the excess over the room.
LOWEST_LEVEL, MOST_LOUDER, MOST_OVER_ROOM = -200, 20, 30
# Similarity is exp(-rate * squared distance). The prior is the similarity given to no difference.
NARROW_RATE, WIDE_RATE, SIMILARITY_PRIOR = 2.0, 0.5, 0.5
# How fast `RHYTHM` falls with the log ratio of the two intervals.
RHYTHM_SLOPE = 4


def feature_count(classes: int) -> int:
    return CLASS_BLOCKS * classes + SINGLE_FEATURES


def class_evidence(scores: Array, layout: Layout, scale: float) -> Array:
    """Per frame: each class's log probability, floored, and then the target's probability.

    A class's logit is the score of its best state, over `scale`.
    """
    evidence = np.full((len(scores), len(layout.names) + 1), -np.inf)
    _fill_evidence(scores, layout.units, 1 / scale, layout.target_unit, evidence)
    return evidence


@kernel
def _fill_evidence(scores: Array, units: Array, gain: float, target: int, out: Array) -> None:
    classes = out.shape[1] - 1
    for frame in range(len(scores)):
        peak, total = -np.inf, 0.0
        for state in range(len(units)):
            unit = np.uint64(units[state])
            out[frame, unit] = max(out[frame, unit], gain * scores[frame, state])
            peak = max(peak, out[frame, unit])
        for i in range(classes):
            below = out[frame, i] = max(out[frame, i] - peak, -30.0)
            odds = math.exp(np.float32(below)) if below else 1.0
            total += odds
            if i == target:
                out[frame, classes] = odds
        out[frame, classes] /= total
        log_total = math.log(np.float32(total))
        for i in range(classes):
            out[frame, i] = max(out[frame, i] - log_total, LEAST_LOG_PROBABILITY)


def verifier_features(
    items: Sequence[Decoded], chosen: range, names: Sequence[str], quiet: str | None
) -> Array:
    """(chosen, `feature_count`). Every feature about neighbours is zero for a lone sound."""
    segments = [item.segment for item in items]
    starts, ends, levels = np.array(
        [(s.start, s.end, max(s.level_db, LOWEST_LEVEL)) for s in segments]
    ).T
    found = np.zeros((len(chosen), feature_count(len(names))))
    _fill_features(
        starts.copy(),
        ends.copy(),
        levels.copy(),
        np.array([names.index(s.label) for s in segments]),
        names.index(quiet) if quiet else -1,
        np.array([item.evidence for item in items]),
        np.array([item.cepstrum for item in items]),
        chosen.start,
        found,
    )
    return found


@kernel
def _fill_features(
    starts: Array,
    ends: Array,
    levels: Array,
    units: Array,
    quiet: int,
    evidence: Array,
    cepstra: Array,
    first: int,
    out: Array,
) -> None:
    classes = evidence.shape[1] - 1
    for row in range(len(out)):
        own = first + row
        if units[own] == quiet:
            continue
        narrow, wide = (
            out[row, NARROW_DIFFERENCE * classes :],
            out[row, WIDE_DIFFERENCE * classes :],
        )
        time_share, single = out[row, TIME_SHARE * classes :], out[row, CLASS_BLOCKS * classes :]
        log_duration = math.log(max(ends[own] - starts[own], SHORTEST_SECONDS))
        narrow_sum = wide_sum = 0.0
        room = levels[own]
        low, high = own, own + 1
        while low > 0 and ends[low - 1] > starts[own] - REACH_SECONDS:
            low -= 1
        while high < len(ends) and ends[high] <= ends[own] + REACH_SECONDS:
            high += 1
        for other in range(low, high):
            if units[other] == quiet:
                room = min(room, levels[other])
            if other == own or units[other] == quiet:
                continue
            seconds = ends[other] - max(starts[other], starts[own] - REACH_SECONDS)
            time_share[units[other]] += seconds / REACH_SECONDS
            probability = evidence[other, classes]
            gap = max(starts[other] - ends[own], starts[own] - ends[other])
            if gap < EXHALATION_SECONDS:
                lead = LEAD_AFTER if other > own else LEAD_BEFORE
                single[lead] = max(single[lead], probability - evidence[own, classes])
            if gap < TURN_SECONDS:
                side = ADJACENT_AFTER if other > own else ADJACENT_BEFORE
                single[side] = max(single[side], probability)
                single[TOUCHING] = max(single[TOUCHING], probability * (gap < TOUCHING_SECONDS))
                louder = min(levels[other] - levels[own], MOST_LOUDER) / 10
                single[ADJACENT_LOUDER] = max(single[ADJACENT_LOUDER], louder)
                continue
            longer = math.log(max(ends[other] - starts[other], SHORTEST_SECONDS)) - log_duration
            distance = ((levels[other] - levels[own]) / LEVEL_SCALE) ** 2
            distance += (longer / DURATION_SCALE) ** 2
            for i in range(cepstra.shape[1]):
                distance += ((cepstra[other, i] - cepstra[own, i]) / CEPSTRUM_SCALE) ** 2
            narrow_similarity = math.exp(-NARROW_RATE * distance)
            wide_similarity = math.exp(-WIDE_RATE * distance)
            narrow_sum, wide_sum = narrow_sum + narrow_similarity, wide_sum + wide_similarity
            single[BEST_SIMILAR_TARGET] = max(
                single[BEST_SIMILAR_TARGET], wide_similarity * probability
            )
            for i in range(classes):
                narrow[i] += narrow_similarity * (evidence[other, i] - evidence[own, i])
                wide[i] += wide_similarity * (evidence[other, i] - evidence[own, i])
            if other < own and starts[own] - starts[other] < CYCLE_SECONDS:
                for later in range(own + 1, high):
                    ratio = (starts[later] - starts[own]) / (starts[own] - starts[other])
                    both = min(probability, evidence[later, classes])
                    single[RHYTHM] = max(
                        single[RHYTHM], both * (1 - RHYTHM_SLOPE * abs(math.log(ratio)))
                    )
        for i in range(classes):
            out[row, OWN_EVIDENCE * classes + i] = evidence[own, i]
            narrow[i] /= narrow_sum + SIMILARITY_PRIOR
            wide[i] /= wide_sum + SIMILARITY_PRIOR
        single[PROBABILITY] = evidence[own, classes]
        single[LOG_DURATION], single[LOG_DURATION_SQUARED] = log_duration, log_duration**2
        single[LEVEL_OVER_ROOM] = min(levels[own] - room, MOST_OVER_ROOM) / 10
        single[NARROW_SUPPORT], single[WIDE_SUPPORT] = math.log1p(narrow_sum), math.log1p(wide_sum)
