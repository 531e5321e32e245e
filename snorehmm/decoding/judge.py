"""A second look at each sound, in the light of the same sleeper's neighbouring breaths.

One breath across a room says little about whether it vibrated, but a sleeper's breaths are much
alike. A doubtful sound leans towards the class of those that resemble it; a clear one stands alone.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from snorehmm.decoding.bouts import Bouts
from snorehmm.decoding.verification import Decoded
from snorehmm.model.verifier import Verifier, cue_count, log_odds
from snorehmm.runtime.arrays import Array
from snorehmm.runtime.jit import kernel
from snorehmm.segments import Segment

REACH_SECONDS = 16.0
# Log odds that the highest sensitivity adds.
_FULL_BIAS = 2.0
_LEAST_LOG_PROBABILITY = -6.0
# Differences that count alike in telling two sounds apart: in cepstra, decibels and log length.
_CEPSTRUM_SCALE, _LEVEL_SCALE, _LENGTH_SCALE = 25.0, 8.0, 0.8
# The two halves of a breath lie closer than this; one breath and the next, closer than that.
_TURN_SECONDS, _CYCLE_SECONDS = 1.0, 9.0
# A piece of an exhalation may begin this long after its snore.
_EXHALATION_SECONDS = 2.0
# Places among the cues that follow those for each class.
_BEST_LIKENESS, _OUTDONE_BEFORE, _OUTDONE_AFTER = 10, 12, 13


def class_evidence(scores: Array, units: Array, scale: float, target: int) -> Array:
    """Per frame: each class's log probability, limited, and then the target's probability.

    A class's log odds are the score of its best state, over `scale`.
    """
    evidence = np.full((len(scores), units[-1] + 2), -np.inf)
    _fill_evidence(scores, units, 1 / scale, target, evidence)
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
            out[frame, i] = max(out[frame, i] - log_total, _LEAST_LOG_PROBABILITY)


class Judge:
    """A sound is the target if that is likely enough, and else of the likeliest other class.

    Its confidence is that class's probability. No sound moves to a class whose minimum duration
    it falls short of. With `in_bouts`, one judge serves one recording, from its start onwards.
    """

    def __init__(
        self,
        verifier: Verifier,
        min_seconds: Mapping[str, float],
        target: str,
        quiet: str | None,
        sensitivity_bias: float,
        in_bouts: bool = False,
    ) -> None:
        names = tuple(min_seconds)
        self.reach, self.judged = REACH_SECONDS, frozenset(names) - {quiet}
        self._verifier, self._names, self._quiet = verifier, names, quiet
        self.target, self.patience = target, REACH_SECONDS + 4
        self._min_seconds = np.array(list(min_seconds.values()))
        self._target = names.index(target)
        self._threshold = verifier.threshold - _FULL_BIAS * sensitivity_bias
        self._bouts = Bouts(len(names), self._target) if in_bouts else None

    def __call__(self, items: Sequence[Decoded], chosen: range) -> list[Segment]:
        segments = [items[index].segment for index in chosen]
        values = cues(items, chosen, self._names, self._quiet)
        logits = self._verifier.logits(values)
        if self._bouts:
            ends = np.array([s.end if s.label in self.judged else math.nan for s in segments])
            rest = values[:, 4 * len(self._names) :]
            outdone = np.maximum(rest[:, _OUTDONE_BEFORE], rest[:, _OUTDONE_AFTER])
            self._bouts.lean(logits, ends, outdone, rest[:, _BEST_LIKENESS].copy())
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        shares = self._verifier.reliability * odds / odds.sum(axis=1, keepdims=True)
        is_allowed = np.array([[round(s.duration, 6)] for s in segments]) >= self._min_seconds
        units = np.array([self._names.index(s.label) for s in segments])
        # The net heard the sound in some band, which the cues' one level can miss. Only the target
        # is proposed on little evidence, so only it can be dismissed as quiet.
        if self._quiet:
            is_allowed[:, self._names.index(self._quiet)] &= units == self._target
        is_allowed[np.arange(len(segments)), units] = True
        is_target = log_odds(logits, self._target) >= self._threshold
        odds[:, self._target] = np.where(is_target, np.inf, -1)
        winners = np.where(is_allowed, odds, -np.inf).argmax(axis=1).tolist()
        return [
            replace(segment, label=self._names[winner], confidence=row[winner])
            if segment.label in self.judged
            else segment
            for segment, winner, row in zip(segments, winners, shares.tolist(), strict=True)
        ]


def cues(items: Sequence[Decoded], chosen: range, names: Sequence[str], quiet: str | None) -> Array:
    """(chosen, `cue_count`). Every cue about neighbours is zero for a lone sound."""
    segments = [item.segment for item in items]
    starts, ends, levels = np.array([(s.start, s.end, max(s.level_db, -200)) for s in segments]).T
    found = np.zeros((len(chosen), cue_count(len(names))))
    _fill_cues(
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
def _fill_cues(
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
        own, cue = first + row, out[row]
        if units[own] == quiet:
            continue
        # Per class: the sound's own evidence, the pull of close and of loose likenesses, and the
        # share of the time around. Then the rest, one by one.
        close, loose, shares, rest = (
            cue[classes:],
            cue[2 * classes :],
            cue[3 * classes :],
            cue[4 * classes :],
        )
        length = math.log(max(ends[own] - starts[own], 0.01))
        close_sum = loose_sum = before = after = touching = louder = best = rhythm = 0.0
        room = levels[own]
        low, high = own, own + 1
        while low > 0 and ends[low - 1] > starts[own] - REACH_SECONDS:
            low -= 1
        while high < len(ends) and ends[high] <= ends[own] + REACH_SECONDS:
            high += 1
        for other in range(low, high):
            seconds = ends[other] - max(starts[other], starts[own] - REACH_SECONDS)
            if units[other] == quiet:
                room = min(room, levels[other])
            if other == own or units[other] == quiet:
                continue
            shares[units[other]] += seconds / REACH_SECONDS
            chance = evidence[other, classes]
            gap = max(starts[other] - ends[own], starts[own] - ends[other])
            if gap < _EXHALATION_SECONDS and chance > evidence[own, classes]:
                stronger = _OUTDONE_AFTER if other > own else _OUTDONE_BEFORE
                rest[stronger] = max(rest[stronger], chance - evidence[own, classes])
            if gap < _TURN_SECONDS:
                before = max(before, chance * (other < own))
                after = max(after, chance * (other > own))
                touching = max(touching, chance * (gap < 0.05))
                louder = max(louder, min(levels[other] - levels[own], 20) / 10)
                continue
            distance = ((levels[other] - levels[own]) / _LEVEL_SCALE) ** 2
            distance += (
                (math.log(max(ends[other] - starts[other], 0.01)) - length) / _LENGTH_SCALE
            ) ** 2
            for i in range(cepstra.shape[1]):
                distance += ((cepstra[other, i] - cepstra[own, i]) / _CEPSTRUM_SCALE) ** 2
            near, far = math.exp(-2 * distance), math.exp(-distance / 2)
            close_sum, loose_sum, best = close_sum + near, loose_sum + far, max(best, far * chance)
            for i in range(classes):
                close[i] += near * (evidence[other, i] - evidence[own, i])
                loose[i] += far * (evidence[other, i] - evidence[own, i])
            if other < own and starts[own] - starts[other] < _CYCLE_SECONDS:
                for later in range(own + 1, high):
                    step = math.log((starts[later] - starts[own]) / (starts[own] - starts[other]))
                    both = min(chance, evidence[later, classes])
                    rhythm = max(rhythm, both * (1 - 4 * abs(step)))
        for i in range(classes):
            cue[i] = evidence[own, i]
            close[i] /= close_sum + 0.5
            loose[i] /= loose_sum + 0.5
        rest[0], rest[1], rest[2] = evidence[own, classes], length, length**2
        rest[3] = min(levels[own] - room, 30) / 10
        rest[4], rest[5] = math.log1p(close_sum), math.log1p(loose_sum)
        rest[6], rest[7], rest[8], rest[9] = before, after, touching, louder
        rest[_BEST_LIKENESS], rest[11] = best, rhythm
