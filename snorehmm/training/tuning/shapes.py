"""Choosing a network's states, mixtures and transitions on held-out subjects."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from snorehmm.core.runtime.executors import Dispatcher
from snorehmm.core.segments import SILENCE
from snorehmm.features.settings import FeatureSettings, Grid
from snorehmm.model.network import Network, SoundClass
from snorehmm.model.parameters import Parameters
from snorehmm.training.data.recordings import Labelled
from snorehmm.training.tuning import held_out
from snorehmm.training.tuning.timing import best_objective

# The search fits a dozen networks, so it takes no more of the labels than these frames.
_MOST_FRAMES = 120_000
# A larger network must gain this much.
_MARGIN = 0.003
# A class may be followed only as in the labels, once under this share of its successions were seen
# just once. By Good-Turing, that share estimates the chance of an unseen succession.
_LEAST_SEEN, _MOST_NEW = 30, 0.01
# A succession is rare if it is under this share both of what follows the one and of what precedes
# the other. It may be a slip in the labels.
_RARE = 0.03


class Shape(NamedTuple):
    states: int = 3
    mixtures: int = 2
    covariance: Literal["full", "diagonal"] = "full"
    order: Literal["common", "seen", "free"] = "common"


_ALTERNATIVES: dict[str, tuple[object, ...]] = {
    "order": ("seen", "free"),
    "covariance": ("diagonal",),
    "states": (1, 5),
    "mixtures": (1, 4, 8),
}


def chosen_network(
    recordings: Sequence[Labelled],
    plain: Network,
    features: FeatureSettings,
    fit: Callable[[Sequence[Labelled], Network], Parameters],
    dispatcher: Dispatcher,
) -> Network:
    """Each part of the shape in turn takes its best value. `plain` stays if none can be tried."""
    rate = Grid.of(features).frames_per_second
    sample = _sample(recordings, _MOST_FRAMES / rate)
    followers = {
        "common": _followers(recordings, _RARE),
        "seen": _followers(recordings, 0),
        "free": {},
    }
    lengths = {name: list[float]() for name in plain.names}
    for segment in (s for recording in recordings for s in recording.filled()):
        lengths[segment.label].append(segment.duration * rate)
    gaps = {SILENCE, *(recording.unlabelled for recording in recordings)}
    # Nearly every label must be long enough for all the states. The quiet class keeps one state.
    most = {
        n: 1 if n in gaps else max(1, int(np.percentile(own or 1, 5))) for n, own in lengths.items()
    }
    scores: dict[Network, float] = {}

    def score(shape: Shape) -> float:
        if (network := _network(shape, most, followers[shape.order])) not in scores:
            trials = held_out.cross_trials(sample, lambda part: fit(part, network), dispatcher)
            scores[network] = best_objective(*trials, dispatcher) if trials else -np.inf
        return scores[network]

    best = Shape()
    for name, values in _ALTERNATIVES.items():
        for value in values:
            other = best._replace(**{name: value})  # type: ignore[arg-type]
            is_larger = other.states * other.mixtures > best.states * best.mixtures
            if score(other) > score(best) + _MARGIN * is_larger:
                best = other
            elif is_larger:
                break
    return _network(best, most, followers[best.order]) if score(best) > -np.inf else plain


def _network(shape: Shape, most: Mapping[str, int], followers: Mapping[str, list[str]]) -> Network:
    classes = {
        name: SoundClass(min(shape.states, states), shape.mixtures, shape.covariance)
        for name, states in most.items()
    }
    return Network(classes, transitions=followers or None)


def _followers(recordings: Sequence[Labelled], rare: float) -> dict[str, list[str]]:
    """For the classes whose labels show all that may follow them."""
    seen: dict[str, Counter[str]] = {}
    for recording in recordings:
        for before, after in pairwise(recording.filled()):
            if after.start - before.end < min(before.duration, after.duration) / 2:
                seen.setdefault(before.label, Counter())[after.label] += 1
    entered = sum(seen.values(), Counter[str]())
    return {
        name: sorted(
            after for after, n in counts.items() if n >= rare * min(counts.total(), entered[after])
        )
        for name, counts in seen.items()
        if counts.total() >= _LEAST_SEEN
        and list(counts.values()).count(1) <= _MOST_NEW * counts.total()
    }


def _sample(recordings: Sequence[Labelled], seconds: float) -> Sequence[Labelled]:
    """The same share of each recording, from its first label on."""
    spans = [r.segments[-1].end - r.segments[0].start if r.segments else 0 for r in recordings]
    if sum(spans) <= seconds:
        return recordings
    step = -(-len(recordings) // max(3, int(seconds / 10)))
    share, found = seconds / sum(spans[::step]), []
    for recording, span in zip(recordings[::step], spans[::step], strict=True):
        if recording.segments:
            start = recording.segments[0].start
            kept = [s for s in recording.segments if s.start <= start + share * span]
            reader = replace(recording.reader, start=start, end=max(s.end for s in kept))
            found.append(replace(recording, reader=reader, segments=tuple(kept)))
    return found
