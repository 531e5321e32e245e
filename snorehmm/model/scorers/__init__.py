"""Emission scorers: frames in, a log score for each state out. `protocol` defines one."""

from snorehmm.model.scorers.context import ContextNet
from snorehmm.model.scorers.protocol import EmissionScorer

# Those that a model file may hold beside its Gaussians, by the kind that it names.
SCORERS: dict[str, type[EmissionScorer]] = {}


def register(scorer: type[EmissionScorer]) -> None:
    SCORERS[scorer.kind] = scorer


register(ContextNet)
