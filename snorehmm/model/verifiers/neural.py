"""The verifier of new models: one hidden layer, from a segment's features to class logits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from snorehmm.core.container import Arrays
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import CONTINUOUS, Segment
from snorehmm.features.convnet.layers import Affine
from snorehmm.model.layout import Layout
from snorehmm.model.verifiers import features
from snorehmm.model.verifiers.decision import Decider, Decision
from snorehmm.model.verifiers.protocol import Decoded


@dataclass(frozen=True, eq=False)
class NeuralVerifier:
    kind: ClassVar[str] = "neural"

    hidden: Affine
    output: Affine
    decision: Decision

    @staticmethod
    def evidence(scores: Array, layout: Layout, scale: float) -> Array:
        return features.class_evidence(scores, layout, scale)

    def logits(self, values: Array) -> Array:
        return _applied(self.output, np.maximum(_applied(self.hidden, values), 0))

    def relabeller(self, layout: Layout, sensitivity_bias: float) -> "NeuralRelabeller":
        return NeuralRelabeller(self, layout, sensitivity_bias)

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        header = self.decision.stored() | {"features": features.NAMES}
        return header, self.hidden.stored("hidden") | self.output.stored("output")

    @classmethod
    def restored(cls, header: Mapping[str, Any], arrays: Arrays, layout: Layout) -> Self:
        if (names := tuple(header["features"])) != features.NAMES:
            odd = sorted({*names} ^ {*features.NAMES}) or "their order"
            raise ValueError(f"its verifier's features differ from this release's, in {odd}")
        classes = len(layout.names)
        hidden = Affine.restored(arrays, "hidden", features.feature_count(classes), None)
        output = Affine.restored(arrays, "output", len(hidden.bias), classes)
        return cls(hidden, output, Decision.restored(header, layout))


def _applied(layer: Affine, values: Array) -> Array:
    # Not BLAS, whose last digits would depend on how many segments come at once.
    return np.asarray((values[:, :, None] * layer.weights).sum(axis=1) + layer.bias)


class NeuralRelabeller:
    def __init__(self, verifier: NeuralVerifier, layout: Layout, sensitivity_bias: float) -> None:
        self.target, self.verified = layout.target, frozenset(layout.names) - {layout.quiet}
        self.reach, self.patience = features.REACH_SECONDS, features.REACH_SECONDS + 4
        # Only models made from the default have a fallback. In others, a sound may be that brief.
        self.bridges = self.verified & {*CONTINUOUS} if verifier.decision.fallback else frozenset()
        self._verifier, self._layout = verifier, layout
        self._decide = Decider(verifier.decision, layout, sensitivity_bias)

    def __call__(self, items: Sequence[Decoded], chosen: range) -> list[Segment]:
        values = features.verifier_features(items, chosen, self._layout.names, self._layout.quiet)
        segments = [items[index].segment for index in chosen]
        return self._decide(segments, values, self._verifier.logits(values))
