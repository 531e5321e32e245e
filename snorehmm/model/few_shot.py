"""Sounds that a model was taught by example, and the classifier that knows them again.

It is a multinomial logistic regression on each decoded sound's mean embedding. Its first class is
"none of these", which leaves the sound as the model labelled it. `Model.extended` and
`Model.adapt` both add examples, and the regression is then fitted again on all of them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from snorehmm.core import checks
from snorehmm.core.container import Arrays
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Segment
from snorehmm.features.convnet.layers import Affine, ConvNet
from snorehmm.features.encoder import Encoder
from snorehmm.model.layout import Layout
from snorehmm.model.verifiers.protocol import Decoded, Relabeller

# One sound is often decoded as several. Those this close in a row, within this reach, are pooled.
POOLED_GAP, POOLED_REACH = 0.6, 2.0


class Examples(NamedTuple):
    """A row for each example: its embedding, its index in the classes, and its weight in the fit.

    An example `is_confirmed` if the model already labelled it rightly, so that "none of these" is a
    right answer too. It `is_checked` if a person corrected or confirmed it; the fit must then get
    it right.
    """

    embeddings: Array
    units: Array
    weights: Array
    is_confirmed: Array
    is_checked: Array


@dataclass(frozen=True, eq=False)
class FewShotClassifier:
    """The classifier, with what it needs to be fitted again: the `examples` and the `background`.

    `classes` may be the network's own or new. Only those in `overriding` may replace the target
    class. `background` is as in `Pretrained`.
    """

    encoder: Encoder
    background: Array
    classes: tuple[str, ...]
    overriding: tuple[str, ...]
    examples: Examples
    regression: Affine

    @cached_property
    def logits(self) -> Encoder:
        """Gives logits per frame. Being linear, their mean equals the mean embedding's logits."""
        return self.encoder.followed_by(self.regression)

    def may_replace(self, target: str) -> Array:
        """For each logit, whether it may win for a sound of the `target` class."""
        return np.array([True, *(name in (*self.overriding, target) for name in self.classes)])

    def stored(self, shared: ConvNet | None) -> tuple[dict[str, Any], dict[str, Array]]:
        header, arrays = self.encoder.stored(shared)
        for name, array in self.examples._asdict().items():
            arrays[f"examples.{name}"] = array.astype(np.int8) if array.dtype == bool else array
        arrays |= self.regression.stored("regression") | {"background": self.background}
        return header | {"classes": self.classes, "rivals": self.overriding}, arrays

    @classmethod
    def restored(cls, header: Mapping[str, Any], arrays: Arrays, shared: ConvNet | None) -> Self:
        encoder, classes = Encoder.restored(header, arrays, shared=shared), tuple(header["classes"])
        for name in (*classes, *header["rivals"]):
            checks.instance("A taught class", name, str)
        size, saved = len(encoder.projection.bias), arrays.under("examples")
        embeddings = saved.floats("embeddings", None, size, dtype=np.float16, most=6e4)
        examples = Examples(
            embeddings,
            saved.indices("units", len(embeddings), below=len(classes)),
            saved.floats("weights", len(embeddings)),
            *(saved.indices(name, len(embeddings), below=2) > 0 for name in Examples._fields[3:]),
        )
        regression = Affine.restored(arrays, "regression", size, 1 + len(classes))
        background = arrays.int8("background", None, size)
        return cls(encoder, background, classes, tuple(header["rivals"]), examples, regression)


def pooled(items: Sequence[Decoded], index: int, layout: Layout) -> Array:
    """The mean embedding of a sound and of those that go with it. A target sound stands alone."""
    own, chosen = items[index].segment, [index]
    for step in () if own.label == layout.target else (-1, 1):
        reached, other = own, index + step
        while 0 <= other < len(items) and (near := items[other].segment).label != layout.target:
            if near.label != layout.quiet:
                is_close = max(near.start - reached.end, reached.start - near.end) <= POOLED_GAP
                if not is_close or max(near.end - own.end, own.start - near.start) > POOLED_REACH:
                    break
                reached = near
                chosen.append(other)
            other += step
    seconds = [items[i].segment.duration + 1e-9 for i in chosen]
    return np.asarray(np.average([items[i].embedding for i in chosen], axis=0, weights=seconds))


class FewShotRelabeller:
    """Applies the classifier to what a verifier's `inner` relabeller decides, if there is one."""

    def __init__(
        self, classifier: FewShotClassifier, layout: Layout, inner: Relabeller | None
    ) -> None:
        self.target, self.verified = layout.target, frozenset(layout.names) - {layout.quiet}
        self.reach = max(POOLED_REACH, inner.reach if inner else 0)
        self.patience = inner.patience if inner else self.reach
        self.bridges = inner.bridges if inner else frozenset()
        self._classes, self._layout, self._inner = classifier.classes, layout, inner
        self._may_replace_target = classifier.may_replace(layout.target)

    def __call__(self, items: Sequence[Decoded], chosen: range) -> list[Segment]:
        segments = self._inner(items, chosen) if self._inner else [items[i].segment for i in chosen]
        return [
            self._relabelled(segment, pooled(items, index, self._layout))
            if items[index].segment.label in self.verified
            else segment
            for index, segment in zip(chosen, segments, strict=True)
        ]

    def _relabelled(self, segment: Segment, logits: Array) -> Segment:
        if segment.label == self.target:
            logits = np.where(self._may_replace_target, logits, -np.inf)
        if not (best := int(logits.argmax())) or self._classes[best - 1] == segment.label:
            return segment
        probability = 1 / float(np.exp(logits - logits[best]).sum())
        return replace(segment, label=self._classes[best - 1], confidence=probability)
