"""From decoded segments to final ones, as `model.verifiers`, `few_shot` and `Verification` do."""

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from snorehmm.core.segments import CONTINUOUS, SHORTEST_SOUND
from snorehmm.decoding.scoring import VERIFIER_CEPSTRA
from snorehmm.export import tracing as t
from snorehmm.export.decoding import Decoded, Segments, class_evidence
from snorehmm.export.features import Features
from snorehmm.export.tracing import HUGE, Tensor
from snorehmm.model.few_shot import POOLED_GAP, POOLED_REACH, FewShotClassifier
from snorehmm.model.layout import Layout
from snorehmm.model.parameters import Parameters
from snorehmm.model.verifiers import features as f
from snorehmm.model.verifiers.bouts import Bouts
from snorehmm.model.verifiers.decision import FULL_BIAS, Decision
from snorehmm.model.verifiers.neural import NeuralVerifier

# `decoding` rounds a duration to six digits before it compares it.
_ROUNDING = 5e-7


def verified(
    parameters: Parameters, features: Features, decoded: Decoded, sensitivity_bias: Tensor
) -> Segments:
    layout, segments, verifier = parameters.layout, decoded.segments, parameters.verifier
    is_sound, units = ~_is_among(segments.unit, parameters.names, [layout.quiet]), segments.unit
    bridges: Collection[str] = ()
    if isinstance(verifier, NeuralVerifier):
        evidence = decoded.means(class_evidence(parameters, decoded.scores))
        cepstra = features.vectors[:, 1 : 1 + min(VERIFIER_CEPSTRA, parameters.features.cepstra)]
        of_segment = partial(
            _features_of, segments, is_sound, evidence, decoded.means(cepstra), layout
        )
        (values,) = t.scan(of_segment, [], [t.arange(0, units.length())])
        hidden = t.maximum(values @ verifier.hidden.weights + verifier.hidden.bias, 0)
        logits = hidden @ verifier.output.weights + verifier.output.bias
        if bouts := verifier.decision.bouts:
            single = values[:, -f.SINGLE_FEATURES :]
            logits = _shifted(bouts, layout.target_unit, logits, segments.end, is_sound, single)
        winners = _decided(verifier.decision, layout, segments, logits, sensitivity_bias)
        units, bridges = t.where(is_sound, winners, units), verifier.relabeller(layout, 0).bridges
    if taught := parameters.few_shot:
        logits = _pooled(segments, is_sound, layout, decoded.means(features.encoded(taught.logits)))
        units = t.where(is_sound, _taught(taught, parameters, units, logits), units)
    return _joined(segments, units, parameters.names, bridges)


def _is_among(units: Tensor, names: Sequence[str], wanted: Collection[str | None]) -> Tensor:
    return t.tensor([name in wanted for name in names])[units]


def _features_of(
    segments: Segments,
    is_sound: Tensor,
    evidence: Tensor,
    cepstra: Tensor,
    layout: Layout,
    own: Tensor,
) -> list[Tensor]:
    """One segment's row of `verifier_features`. Each vector here is over its neighbourhood."""
    classes, start, end = len(layout.names), segments.start[own], segments.end[own]
    is_near = (segments.end > start - f.REACH_SECONDS) & (segments.end <= end + f.REACH_SECONDS)
    near = t.nonzero(is_near)
    starts, ends, units, _ = neighbours = Segments(*(column[near] for column in segments))
    levels, place = t.maximum(neighbours.level, f.LOWEST_LEVEL), own - near[0]
    log_seconds = t.log(t.maximum(ends - starts, f.SHORTEST_SECONDS))
    probabilities, probability = evidence[near, classes], evidence[own, classes]
    is_before, is_after = (near < own) & is_sound[near], (near > own) & is_sound[near]
    is_other, gaps = is_before | is_after, t.maximum(starts - end, start - ends)
    is_adjacent, is_exhaled = gaps < f.TURN_SECONDS, gaps < f.EXHALATION_SECONDS

    def most(values: Tensor, mask: Tensor) -> Tensor:
        return t.maximum((values * mask).max(), 0)

    louder, longer = levels - levels[place], log_seconds - log_seconds[place]
    distances = (((cepstra[near] - cepstra[own]) / f.CEPSTRUM_SCALE) ** 2).sum(1)
    distances += (louder / f.LEVEL_SCALE) ** 2 + (longer / f.DURATION_SCALE) ** 2
    narrow, wide = (
        t.exp(-rate * distances) * (is_other & ~is_adjacent)
        for rate in (f.NARROW_RATE, f.WIDE_RATE)
    )
    differences = evidence[near, :classes] - evidence[own, :classes]
    seconds = (ends - t.maximum(starts, start - f.REACH_SECONDS)) * is_other
    blocks = {
        f.OWN_EVIDENCE: evidence[own, :classes],
        f.NARROW_DIFFERENCE: narrow @ differences / (narrow.sum() + f.SIMILARITY_PRIOR),
        f.WIDE_DIFFERENCE: wide @ differences / (wide.sum() + f.SIMILARITY_PRIOR),
        f.TIME_SHARE: seconds @ t.tensor(np.eye(classes))[units] / f.REACH_SECONDS,
    }
    # Rows are earlier sounds, and columns later segments.
    intervals = t.log(t.maximum(abs(starts - start), _ROUNDING))
    evenness = 1 - f.RHYTHM_SLOPE * abs(intervals[:, None] - intervals)
    rhythms = t.minimum(probabilities[:, None], probabilities) * evenness * (near > own)
    is_cycle = is_before & ~is_adjacent & (start - starts < f.CYCLE_SECONDS)
    singles = {
        f.PROBABILITY: probability,
        f.LOG_DURATION: log_seconds[place],
        f.LOG_DURATION_SQUARED: log_seconds[place] ** 2,
        f.LEVEL_OVER_ROOM: t.minimum(most(-louder, ~is_sound[near]), f.MOST_OVER_ROOM) / 10,
        f.NARROW_SUPPORT: t.log(1 + narrow.sum()),
        f.WIDE_SUPPORT: t.log(1 + wide.sum()),
        f.ADJACENT_BEFORE: most(probabilities, is_before & is_adjacent),
        f.ADJACENT_AFTER: most(probabilities, is_after & is_adjacent),
        f.TOUCHING: most(probabilities, is_other & (gaps < f.TOUCHING_SECONDS)),
        f.ADJACENT_LOUDER: t.minimum(most(louder, is_other & is_adjacent), f.MOST_LOUDER) / 10,
        f.BEST_SIMILAR_TARGET: (wide * probabilities).max(),
        f.RHYTHM: most(rhythms.max(1), is_cycle),
        f.LEAD_BEFORE: most(probabilities - probability, is_before & is_exhaled),
        f.LEAD_AFTER: most(probabilities - probability, is_after & is_exhaled),
    }
    row = [blocks[number] for number in range(f.CLASS_BLOCKS)]
    return [t.concatenate(row + [singles[number][None] for number in range(f.SINGLE_FEATURES)])]


def _shifted(
    bouts: Bouts, target: int, logits: Tensor, ends: Tensor, is_sound: Tensor, single: Tensor
) -> Tensor:
    """`BoutTracker.shift`."""
    is_target = t.arange(0, logits.length(1)).equals(target)
    leads = t.maximum(single[:, f.LEAD_BEFORE], single[:, f.LEAD_AFTER])
    similarities = t.minimum(single[:, f.BEST_SIMILAR_TARGET] / bouts.full_similarity, 1)
    weights = t.maximum(1 - leads / bouts.full_lead, 0) * similarities
    shares = t.exp(logits - t.log_sum_exp(logits, 1)[:, None])
    own = shares[:, [target]]
    added = (
        t.where(is_target, own**bouts.exponent, own + shares) * (is_sound & (leads <= 0))[:, None]
    )
    decays = t.exp((t.pad(ends, [1], [0])[:-1] - ends) / bouts.decay_seconds)

    def counted(counts: Tensor, decay: Tensor, more: Tensor) -> list[Tensor]:
        before = counts * decay
        return [before + more, before]

    counts = t.scan(counted, [0 * added[0]], [decays, added])[1]
    recent = (counts[:, [target]] + bouts.neutral_share) / (counts + 1)
    shifts = (bouts.gain * t.log(recent / bouts.neutral_share)).clip(
        -bouts.most_lost, bouts.most_gained
    )
    rivals = t.where(is_target, -HUGE, logits)
    moved = t.log_sum_exp(rivals - t.minimum(shifts, shifts * weights[:, None]), 1)
    return logits + (t.log_sum_exp(rivals, 1) - moved)[:, None] * is_target


def _decided(
    decision: Decision, layout: Layout, segments: Segments, logits: Tensor, sensitivity_bias: Tensor
) -> Tensor:
    """`Decider`, after the bouts."""
    names, target, units = layout.names, layout.target_unit, segments.unit
    numbers, was_target = np.arange(len(names)), units.equals(target)
    weighted = logits + np.log([decision.rival_weights.get(name, 1) for name in names])
    log_odds = weighted[:, target] - t.log_sum_exp(t.where(numbers == target, -HUGE, weighted), 1)
    passes = log_odds + FULL_BIAS * sensitivity_bias >= decision.threshold
    odds = t.exp(logits - logits.max(1)[:, None])
    ranks = t.where(numbers == target, t.where(passes, 2, -1)[:, None], odds)
    least = np.array([own.min_seconds for own in layout.network.classes.values()]) - _ROUNDING
    is_allowed = (segments.end - segments.start)[:, None] >= least
    is_allowed &= was_target[:, None] | [name != layout.quiet for name in names]
    winners = t.where(is_allowed | units[:, None].equals(numbers), ranks, -2).argmax(1)
    if not (fallback := decision.fallback):
        return winners
    own = (odds * winners[:, None].equals(numbers)).sum(1)
    rest = (odds * [name not in (layout.target, layout.quiet) for name in names]).sum(1)
    is_doubtful = ~(units.equals(winners) | was_target) | (own < fallback.least * rest)
    falls_back = _is_among(winners, names, fallback.classes) & is_doubtful
    return t.where(falls_back, names.index(fallback.name), winners)


def _pooled(segments: Segments, is_sound: Tensor, layout: Layout, means: Tensor) -> Tensor:
    """`few_shot.pooled`, but for a positive factor. Sounds that follow closely form a chain."""
    starts, ends, is_target = segments.start, segments.end, segments.unit.equals(layout.target_unit)
    earlier = t.op("CumSum", is_sound.astype(np.int64), 0, exclusive=1)
    # After a target sound, or before the first sound, no chain goes on.
    open_until = t.pad(t.where(is_target, -HUGE, ends)[t.nonzero(is_sound)], [1], [0], -HUGE)
    begins = is_sound & (is_target | (starts - open_until[earlier] > POOLED_GAP))
    chains = t.op("CumSum", begins.astype(np.int64), 0)

    def of_segment(own: Tensor) -> list[Tensor]:
        is_near = t.maximum(ends - ends[own], starts[own] - starts) <= POOLED_REACH
        return [((ends - starts) * (is_near & is_sound & chains.equals(chains[own]))) @ means]

    return t.scan(of_segment, [], [t.arange(0, starts.length())])[0]


def _taught(
    classifier: FewShotClassifier, parameters: Parameters, units: Tensor, logits: Tensor
) -> Tensor:
    is_target = units.equals(parameters.layout.target_unit)[:, None]
    is_barred = is_target & ~classifier.may_replace(parameters.target)
    best = t.where(is_barred, -HUGE, logits).argmax(1)
    taught = t.vector(0, *map(parameters.names.index, classifier.classes))
    return t.where(best > 0, taught[best], units)


def _joined(
    segments: Segments, units: Tensor, names: Sequence[str], bridges: Collection[str]
) -> Segments:
    """Gives each bridge's time to the segment before it, and joins those now of one class."""
    is_brief = segments.end - segments.start < SHORTEST_SOUND - _ROUNDING
    kept = t.nonzero(~(is_brief & _is_among(units, names, bridges) & (segments.start > 0)))
    edges = t.concatenate([segments.start[kept], segments.end[-1:]])
    is_changed, units = ~units.equals(segments.unit)[kept], units[kept]
    is_bridged = kept[1:] - kept[:-1] > 1
    may_join = is_bridged & _is_among(units[1:], names, CONTINUOUS)
    may_join |= ~is_bridged & (is_changed[1:] | is_changed[:-1])
    firsts = t.concatenate([[0], t.nonzero(~(may_join & units[1:].equals(units[:-1]))) + 1])
    stops = t.concatenate([firsts[1:], kept.length()[None]])
    energy = t.sums_between(segments.power[kept] * (edges[1:] - edges[:-1]), firsts, stops)
    start, end = edges[firsts], edges[stops]
    return Segments(start, end, units[firsts], t.maximum(energy, 0) / (end - start))
