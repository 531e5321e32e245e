"""Everything that a trained HMM consists of, as plain values."""

from dataclasses import dataclass
from functools import cached_property

from snorehmm.features.settings import FeatureSettings, Grid
from snorehmm.hmm.graph import Graph, Transitions, free_graph
from snorehmm.hmm.mixtures import Mixtures, Scorer
from snorehmm.model.context import ContextNet
from snorehmm.model.network import Network, penalties
from snorehmm.model.topology import least_frames
from snorehmm.model.verifier import Verifier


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
    verifier: Verifier | None = None

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(self.mixtures)

    @cached_property
    def graph(self) -> Graph:
        least = least_frames(self.network, Grid.of(self.features).frames_per_second)
        return free_graph(self.transitions, penalties(self.network), least)

    def states_of(self, name: str) -> slice:
        states = self.transitions.states_of(self.network.names.index(name))
        return slice(states[0], states[-1] + 1)
