"""Decoded segments on their way through a verifier."""

import math
from dataclasses import replace
from typing import NamedTuple

from snorehmm.core.segments import CONTINUOUS, SHORTEST_SOUND, Segment, joined
from snorehmm.model.verifiers.protocol import Decoded, Relabeller


class Reached(NamedTuple):
    """Decoding is final up to `seconds`, where a segment of `label` is still open."""

    seconds: float
    label: str


class Verification:
    """A stage from `Decoded` and `Reached` items to final segments.

    A segment whose class is changed joins neighbours of its new class. Viterbi may cross from one
    sound to the next through a frame or two of a class with no minimum duration. Such a bridge is
    no sound, so its time goes to the segment before it.
    """

    def __init__(self, relabeller: Relabeller) -> None:
        self._relabeller = relabeller
        self._items: list[Decoded] = []
        self._decided = 0
        self._held: Segment | None = None
        self._held_was_changed = self._is_after_bridge = False

    def push(self, item: Decoded | Reached) -> list[Segment]:
        if isinstance(item, Decoded):
            self._items.append(item)
            return []
        ready = self._decide(item.seconds)
        may_grow = self._decided < len(self._items) or (
            self._held and item.label in {*self._relabeller.verified, self._held.label}
        )
        if self._held and self._held.label == self._relabeller.target:
            # The wait is bounded, since the open segment may be an hour of television.
            may_grow = may_grow and item.seconds < self._held.end + self._relabeller.patience
        return ready if may_grow else ready + self._release()

    def close(self) -> list[Segment]:
        return self._decide(math.inf) + self._release()

    def _decide(self, reached: float) -> list[Segment]:
        items, reach, stop = self._items, self._relabeller.reach, self._decided
        while stop < len(items) and (
            items[stop].segment.end + reach < reached
            or items[stop].segment.label not in self._relabeller.verified
        ):
            stop += 1
        if stop == self._decided:
            return []
        ready, chosen = [], range(self._decided, stop)
        for index, segment in zip(chosen, self._relabeller(items, chosen), strict=True):
            held, is_changed = self._held, segment.label != items[index].segment.label
            is_brief = round(segment.duration, 6) < SHORTEST_SOUND
            if held and is_brief and segment.label in self._relabeller.bridges:
                self._held, self._is_after_bridge = replace(held, end=segment.end), True
                continue
            may_join = is_changed or self._held_was_changed
            if self._is_after_bridge:  # Events, such as snores, are never joined across a bridge.
                may_join, self._is_after_bridge = segment.label in CONTINUOUS, False
            if held and held.label == segment.label and may_join:
                segment = joined(held, segment)
            else:
                ready += self._release()
            self._held, self._held_was_changed = segment, is_changed
        horizon = items[stop - 1].segment.end - reach
        self._items = [item for item in items if item.segment.end >= horizon]
        self._decided = stop - (len(items) - len(self._items))
        return ready

    def _release(self) -> list[Segment]:
        held, self._held = self._held, None
        return [held] if held else []
