"""Scores of labels as sequences: of epochs, and of events in their order."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Segment, united
from snorehmm.results.evaluation.scores import ratio
from snorehmm.results.measures.heard import covered
from snorehmm.results.measures.selection import midpoints


class Compared(NamedTuple):
    """One recording, as it was scored."""

    labelled: Sequence[Segment]
    found: Sequence[Segment]
    extent: tuple[float, float]
    labelled_only: bool


def _spans(segments: Sequence[Segment]) -> Array:
    return np.reshape(united((s.start, s.end) for s in segments), (-1, 2))


def _epoch_classes(segments: Sequence[Segment], edges: Array, names: Sequence[str]) -> Array:
    """The class that covers most of each epoch; one past the last if that is none."""
    parts = [_spans([s for s in segments if s.label == name]) for name in names]
    seconds = [covered(spans, edges[:-1], edges[1:]) for spans in parts]
    gaps = np.diff(edges) - covered(_spans(segments), edges[:-1], edges[1:])
    return np.asarray(np.argmax(np.round([*seconds, gaps], 9), axis=0))


def kappa(pairs: Sequence[Compared], seconds: float, label: str | None) -> float:
    names = sorted({s.label for pair in pairs for s in (*pair.labelled, *pair.found)})
    table = np.zeros((len(names) + 2,) * 2)
    for labelled, found, (start, end), labelled_only in pairs:
        edges = np.append(np.arange(start, end - 1e-9, seconds), end)
        truth, guess = (_epoch_classes(side, edges, names) for side in (labelled, found))
        is_scored = (truth < len(names)) | (not labelled_only)
        if label is not None:
            sides = ([s for s in side if label in (s.label, s.kind)] for side in (labelled, found))
            truth, guess = (
                (covered(_spans(own), edges[:-1], edges[1:]) > 1e-6).astype(int) for own in sides
            )
        np.add.at(table, (truth[is_scored], guess[is_scored]), 1)
    count = float(table.sum())
    chance = float(table.sum(axis=0) @ table.sum(axis=1))
    return ratio(count * float(np.trace(table)) - chance, count**2 - chance)


def edit_rate(pairs: Sequence[Compared], ignored: Collection[str]) -> float:
    edits = count = 0
    for labelled, found, _, labelled_only in pairs:
        if labelled_only:
            middles = midpoints(found)
            is_inside = covered(_spans(labelled), middles, middles + 1e-6) > 0
            found = [s for s, inside in zip(found, is_inside, strict=True) if inside]
        truth, guess = (
            [s.label for s in side if s.label not in ignored] for side in (labelled, found)
        )
        edits, count = edits + edit_distance(truth, guess), count + len(truth)
    return ratio(edits, count)


def edit_distance(first: Sequence[str], second: Sequence[str]) -> int:
    """Levenshtein's, by Myers' algorithm: a column's steps are the bits of two integers."""
    if not first:
        return len(second)
    places = dict.fromkeys(first, 0)
    for place, symbol in enumerate(first):
        places[symbol] |= 1 << place
    every = (1 << len(first)) - 1
    ups, downs = every, 0
    for symbol in second:
        equal = places.get(symbol, 0)
        level = ((((equal & ups) + ups) ^ ups) | equal | downs) & every
        rises, falls = (downs | ~(level | ups)) << 1 | 1, (ups & level) << 1
        ups, downs = (falls | ~(level | rises)) & every, rises & level
    return len(second) + ups.bit_count() - downs.bit_count()
