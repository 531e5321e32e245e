"""Everything that a trained HMM consists of, as plain values."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from functools import cached_property

from snorehmm.features.settings import FeatureSettings, Grid
from snorehmm.features.spectra import Detail
from snorehmm.hmm.cycle import with_cycle
from snorehmm.hmm.graph import Graph, Transitions, free_graph
from snorehmm.hmm.mixtures import Mixtures, Scorer
from snorehmm.model.context import ContextNet
from snorehmm.model.network import Network, penalties
from snorehmm.model.topology import minimum_durations
from snorehmm.model.verifier import Verifier, VerifierV1


@dataclass(frozen=True)
class Weights:
    """How the score streams are mixed for decoding, and tempered for confidence.

    A state's score per frame is ``mixtures * log density + context * log probability``; the
    target class's states get `target_bias` more. For confidence, scores and penalties are
    multiplied by `temperature`, and each new segment costs `entry_relief` nats less: weakened
    evidence could not otherwise pay for a short one.
    """

    mixtures: float = 1.0
    context: float = 0.0
    target_bias: float = 0.0
    temperature: float = 0.02
    entry_relief: float = 3.0


@dataclass(frozen=True)
class Cycle:
    """A second target segment costs `penalty` nats, unless `rest_seconds` of quiet came between."""

    rest_seconds: float
    penalty: float


@dataclass(frozen=True, eq=False)
class Parameters:
    """`target` is the class that sensitivity acts on; `quiet` takes digital silence."""

    network: Network
    features: FeatureSettings
    mixtures: Mixtures
    transitions: Transitions
    target: str
    quiet: str | None = None
    context: ContextNet | None = None
    weights: Weights = Weights()
    verifier: Verifier | VerifierV1 | None = None
    cycle: Cycle | None = None

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(self.mixtures)

    @cached_property
    def graph(self) -> Graph:
        rate, names = Grid.of(self.features).frames_per_second, self.network.names
        least = minimum_durations(self.network, rate)
        graph = free_graph(self.transitions, penalties(self.network), least)
        if self.cycle is None or self.quiet is None:
            return graph
        return with_cycle(
            graph,
            self.transitions.units[graph.column],
            names.index(self.target),
            names.index(self.quiet),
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
        if self.context is None:
            return Detail.CEPSTRA
        return Detail.BANDS if self.context.flutter is None else Detail.FLUTTER

    def states_of(self, name: str) -> slice:
        unit, units = self.network.names.index(name), self.transitions.units.tolist()
        return slice(bisect_left(units, unit), bisect_right(units, unit))
