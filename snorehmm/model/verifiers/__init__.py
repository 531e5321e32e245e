"""Verifiers, which classify each decoded segment again. `protocol` says what one provides."""

from snorehmm.model.verifiers.neural import NeuralVerifier
from snorehmm.model.verifiers.protocol import Verifier

# By the kind that a model file names.
VERIFIERS: dict[str, type[Verifier]] = {NeuralVerifier.kind: NeuralVerifier}
