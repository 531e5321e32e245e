"""Everything that a trained HMM consists of, as plain values."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from snorehmm.core.segments import SNORE
from snorehmm.features.encoder import encoder_of
from snorehmm.features.settings import FeatureSettings, Grid
from snorehmm.features.spectra import Detail
from snorehmm.hmm.cycle import with_cycle
from snorehmm.hmm.graph import Graph, Transitions, free_graph
from snorehmm.hmm.mixtures import Mixtures
from snorehmm.hmm.tempo import tempo_graph
from snorehmm.model.few_shot import FewShotClassifier
from snorehmm.model.layout import Layout
from snorehmm.model.network import Network, labels_of, penalties
from snorehmm.model.scorers.gaussians import Gaussians
from snorehmm.model.scorers.protocol import EmissionScorer
from snorehmm.model.topology import minimum_durations
from snorehmm.model.verifiers.protocol import Verifier


@dataclass(frozen=True)
class Weights:
    """How the score streams are mixed for decoding, and tempered for confidence.

    A state's score per frame is ``mixtures * log density + context * its log score``; the
    target class's states get `target_bias` more. For confidence, scores and penalties are
    multiplied by `temperature`, and each new segment costs `entry_relief` nats less, or the
    tempered scores could never outweigh the transitions into a short one. A confidence's log odds
    are then multiplied by `confidence_slope`, and gain `confidence_shift`.
    """

    mixtures: float = 1.0
    context: float = 0.0
    target_bias: float = 0.0
    temperature: float = 0.02
    entry_relief: float = 3.0
    confidence_slope: float = 1.0
    confidence_shift: float = 0.0

    def calibrated(self, confidence: float) -> float:
        if (self.confidence_slope, self.confidence_shift) == (1, 0):
            return confidence
        logit = self.confidence_slope * log_odds(confidence) + self.confidence_shift
        return 0.5 + math.tanh(logit / 2) / 2


def log_odds(confidence: float) -> float:
    return math.log((confidence + 0.01) / (1.01 - confidence))


@dataclass(frozen=True)
class Tempo:
    """`seconds` has a row for each tempo: each class's mean duration, or 0 if it keeps none.

    `rigidity` is the share of that which a segment lasts at least.
    """

    seconds: tuple[tuple[float, ...], ...]
    rigidity: float


MOST_TEMPO_FRAMES = 5000


@dataclass(frozen=True)
class Cycle:
    """A second target segment costs `penalty` nats, unless `rest_seconds` of quiet came between."""

    rest_seconds: float
    penalty: float


@dataclass(frozen=True, eq=False)
class Parameters:
    """`target` is the class that sensitivity acts on; `quiet` takes digital silence.

    `context` is a second emission scorer, beside the Gaussians.
    """

    network: Network
    features: FeatureSettings
    mixtures: Mixtures
    transitions: Transitions
    target: str
    quiet: str | None = None
    context: EmissionScorer | None = None
    weights: Weights = Weights()
    verifier: Verifier | None = None
    cycle: Cycle | None = None
    few_shot: FewShotClassifier | None = None
    tempo: Tempo | None = None

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The network's classes, and then any that were taught by example."""
        taught = self.few_shot.classes if self.few_shot else ()
        return tuple(dict.fromkeys([*self.network.names, *taught]))

    @property
    def is_relabelled(self) -> bool:
        """Whether the decoded segments go through a verifier or a few-shot classifier."""
        return self.verifier is not None or self.few_shot is not None

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.network, self.features.dimensions, self.target, self.quiet)

    @cached_property
    def gaussians(self) -> Gaussians:
        return Gaussians(self.mixtures)

    @cached_property
    def streams(self) -> list[tuple[EmissionScorer, float]]:
        """Each emission scorer, and the weight of its scores in their sum."""
        context = [] if self.context is None else [(self.context, self.weights.context)]
        return [(self.gaussians, self.weights.mixtures), *context]

    @cached_property
    def graph(self) -> Graph:
        rate, names = Grid.of(self.features).frames_per_second, self.network.names
        least = minimum_durations(self.network, rate)
        if self.tempo:
            frames, costs = rate * np.array(self.tempo.seconds), penalties(self.network)
            return tempo_graph(self.transitions, costs, least, frames, self.tempo.rigidity)
        graph = free_graph(self.transitions, penalties(self.network), least)
        if self.cycle is None or self.quiet is None:
            return graph
        return with_cycle(
            graph,
            self.transitions.units[graph.column],
            names.index(self.target),
            names.index(self.quiet),
            max(1, math.ceil(self.network.classes[self.quiet].min_seconds * rate - 1e-9)),
            max(1, round(self.cycle.rest_seconds * rate)),
            self.cycle.penalty,
        )

    @cached_property
    def plain_graph(self) -> Graph:
        """A node per state, with no penalty or minimum duration: the HMM of the textbooks."""
        old = self.transitions
        return free_graph(replace(old, within=old.within + old.entering, entering=0 * old.entering))

    @cached_property
    def tempered_graph(self) -> Graph:
        """For confidence; see `Weights`."""
        costs = penalties(self.network) * self.weights.temperature - self.weights.entry_relief
        return free_graph(self.transitions, costs)

    @property
    def detail(self) -> Detail:
        return Detail.FLUTTER if self.few_shot else max(scorer.detail for scorer, _ in self.streams)

    @property
    def halo(self) -> int:
        encoders = [self.few_shot.encoder] if self.few_shot else []
        encoders += [encoder_of(self.features)] if self.features.learned else []
        return max([*(scorer.halo for scorer, _ in self.streams), *(e.halo for e in encoders)])

    @cached_property
    def target_states(self) -> list[int]:
        """Those of the target class, and, if that is a snore, of every other kind of snore."""
        labels = labels_of(self.network)
        target = self.network.names.index(self.target)
        units = [
            u for u, label in enumerate(labels) if u == target or label == labels[target] == SNORE
        ]
        return [state for state, unit in enumerate(self.transitions.units) if unit in units]

    def states_of(self, name: str) -> slice:
        unit, units = self.network.names.index(name), self.transitions.units.tolist()
        return slice(bisect_left(units, unit), bisect_right(units, unit))
