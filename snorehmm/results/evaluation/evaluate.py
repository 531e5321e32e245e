"""Comparing results with labels."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from snorehmm.core import checks
from snorehmm.core.clock import on_clock
from snorehmm.core.errors import InvalidValueError, LabelError, SnoreHMMWarning
from snorehmm.core.files import PathLike
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import (
    NOT_SLEEPER,
    PAUSE,
    SILENCE,
    SNORE,
    Segment,
    Timeline,
    cropped,
    is_of,
    with_gaps_filled,
)
from snorehmm.io.labels.files import relabelled
from snorehmm.io.labels.names import LabelMap, spellings
from snorehmm.results.evaluation.matching import Tolerance, matches
from snorehmm.results.evaluation.result import Evaluation
from snorehmm.results.evaluation.scores import Confusion, EventScore, Roc, TimeScore
from snorehmm.results.evaluation.sequences import Compared
from snorehmm.results.evaluation.tally import tally
from snorehmm.results.measures.night import Measures
from snorehmm.results.measures.parts import with_pauses
from snorehmm.results.measures.selection import has_class
from snorehmm.results.reading import read_labels
from snorehmm.results.segmentation import Segmentation
from snorehmm.results.value import timeline_of

Results: TypeAlias = Segmentation | PathLike | Sequence[Segmentation | PathLike]
GAP = "(unlabelled)"


def _timelines(results: Results) -> list[Timeline]:
    listed = [results] if isinstance(results, Segmentation | str | os.PathLike) else list(results)
    return [timeline_of(read_labels(r) if isinstance(r, str | os.PathLike) else r) for r in listed]


def _extent(timeline: Timeline) -> str:
    began = f" after {timeline.start_time:%Y-%m-%d %H:%M:%S}" if timeline.start_time else ""
    return f"{timeline.start:g} to {timeline.end:g} s{began}"


def _paired(
    labels: Results, results: Results, label_map: LabelMap | None
) -> list[tuple[Timeline, Timeline]]:
    """Both over the same stretch of time, with the labels spelled as the results spell them."""
    truths, guesses = _timelines(labels), _timelines(results)
    if len(truths) != len(guesses) or not truths:
        raise InvalidValueError(f"Got {len(truths)} sets of labels for {len(guesses)} results.")
    pairs = []
    for truth, guess in zip(truths, guesses, strict=True):
        labelled = truth
        truth, guess = on_clock(truth, guess.start_time), relabelled(guess, label_map)
        known = [*guess.classes, *dict(guess.kinds)]
        truth = relabelled(truth, spellings(truth.classes, label_map, [*known, PAUSE]))
        if PAUSE in truth.classes and PAUSE not in known and has_class(guess, SNORE):
            guess = with_pauses(Measures(guess))
        # Labels that name a kind outright, as "cough", are compared with that kind.
        guess = _by_kind(guess, [name for name in known if name in truth.classes])
        if not guess.start and any(s.start > guess.looked_until for s in truth.segments):
            warnings.warn(
                f"The labels run on past the result's end ({guess.end:g} s); those are left out.",
                SnoreHMMWarning,
                stacklevel=3,
            )
        # Only the time that both looked at. A label file does not know where its recording ends.
        start = max(truth.start, guess.start)
        end = min(truth.looked_until, guess.looked_until, max(truth.end, guess.end))
        if end < start or (end == start and truth.start_time and guess.end > start):
            raise InvalidValueError(
                f"The labels ({_extent(labelled)}) and the result ({_extent(guess)}) share no time."
            )
        pairs.append((_within(truth, start, end), _within(guess, start, end)))
    return pairs


def _by_kind(timeline: Timeline, kinds: Sequence[str]) -> Timeline:
    """With these of its kinds as labels."""
    return relabelled(timeline, {kind: kind for kind, _ in timeline.kinds if kind in kinds})


def _within(timeline: Timeline, start: float, end: float) -> Timeline:
    if (timeline.start, timeline.end) == (start, end):
        return timeline
    segments = cropped(timeline.segments, start, math.inf if timeline.end <= end else end)
    return replace(timeline, segments=tuple(segments), start=start, end=end)


def _marked_classes(truth: Timeline) -> list[str]:
    """Without those that a filter took out."""
    hidden = {s.label for s in truth.set_aside} - {s.label for s in truth.segments}
    return [name for name in truth.classes if name not in {*hidden, NOT_SLEEPER}]


def evaluate(
    labels: Results,
    results: Results,
    *,
    min_overlap: float = 0.5,
    onset_seconds: float | None = None,
    offset_seconds: float | None = None,
    middle_seconds: float | None = None,
    unlabelled: str | None = None,
    labelled_only: bool = False,
    label_map: LabelMap | None = None,
) -> Evaluation:
    """Score results against labels, by event and by time.

    Events are paired one to one, so that as many as possible match. Only time that both cover
    counts, so either may be a `Segmentation.crop`. If the labels are a corrected result, only its
    `Segmentation.checked` stretches count.

    If both know their start time, the labels are put on the result's clock.

    A label such as "cough" is compared with the results' kind of that name. If the labels have
    kinds themselves, each is scored as well as its broader label. The label "pause" is compared
    with the results' `Segmentation.pauses`; pair scored events with it, as in
    ``label_map={"Obstructive apnea": "pause"}``.

    Parameters
    ----------
    labels, results : Segmentation or path, or lists of those
        Lists are paired in order, and their counts are pooled.
    min_overlap : float
        Two events match if they share this much of the shorter.
    onset_seconds : float, optional
        Match instead if their starts differ by no more than this.
    offset_seconds : float, optional
        Also require their ends to differ by no more than this.
    middle_seconds : float, optional
        Match instead if their middles differ by no more than this, as for heart sounds.
    unlabelled : str, optional
        The class of the gaps in `labels`. By default a gap counts as none of the classes, so a
        snore found there is false.
    labelled_only : bool
        Leave the gaps out instead, for recordings that are only partly labelled.
    label_map : dict, optional
        Renames classes on both sides.

    Returns
    -------
    Evaluation
        It prints as tables.

    Raises
    ------
    LabelError
        If the two share no class.
    ValueError
        If they share no time, or the lists differ in length.

    Examples
    --------
    >>> marked = Segmentation([Segment(1, 2, "snore"), Segment(5, 6, "snore")])
    >>> evaluate(marked, Segmentation([Segment(1.2, 2.1, "snore")])).events["snore"].recall
    0.5
    """
    tolerance = Tolerance.checked(min_overlap, onset_seconds, offset_seconds, middle_seconds)
    pairs = _paired(labels, results, label_map)
    scores = _scored(pairs, tolerance, unlabelled, labelled_only)
    shared = (dict(truth.kinds).keys() & dict(guess.kinds).keys() for truth, guess in pairs)
    if kinds := sorted(set[str]().union(*shared)):
        narrow = [(_by_kind(truth, kinds), _by_kind(guess, kinds)) for truth, guess in pairs]
        by_kind = _scored(narrow, tolerance, unlabelled, labelled_only)
        kinds = [kind for kind in kinds if kind in by_kind.events]
        return replace(
            scores,
            events={**scores.events, **{kind: by_kind.events[kind] for kind in kinds}},
            time={**scores.time, **{kind: by_kind.time[kind] for kind in kinds}},
        )
    return scores


def _scored(
    pairs: Sequence[tuple[Timeline, Timeline]],
    tolerance: Tolerance,
    unlabelled: str | None,
    labelled_only: bool,
) -> Evaluation:
    marked = [name for truth, _ in pairs for name in _marked_classes(truth)]
    offered = [name for _, guess in pairs for name in guess.classes]
    if marked and offered and not set(marked) & set(offered):
        raise LabelError(
            f"The labels ({checks.quoted(dict.fromkeys(marked))}) and the results "
            f"({checks.quoted(dict.fromkeys(offered))}) share no class. Pair them with label_map=."
        )
    scored = [*(marked or offered), *filter(None, [unlabelled])]
    drowned = [NOT_SLEEPER] * any(NOT_SLEEPER in truth.classes for truth, _ in pairs)
    names = list(dict.fromkeys([*offered, *scored, *drowned]))
    compared = [
        Compared(
            [s for s in truth.checked_segments if s.label != NOT_SLEEPER]
            if truth.is_corrected
            else with_gaps_filled(truth.segments, guess.start, guess.end, unlabelled),
            guess.segments,
            (guess.start, guess.end),
            labelled_only or truth.is_corrected,
        )
        for truth, guess in pairs
    ]
    tallies = [
        tally(c.labelled, c.found, c.extent, names, tolerance, c.labelled_only) for c in compared
    ]
    by_time, by_segment, events, times = (
        np.sum(part, axis=0) for part in zip(*tallies, strict=True)
    )
    return Evaluation(
        {name: EventScore(*events[i].tolist()) for i, name in enumerate(names) if name in scored},
        {name: TimeScore(*times[i].tolist()) for i, name in enumerate(names) if name in scored},
        _confusion(by_time, names),
        _confusion(by_segment, names),
        str(tolerance),
        tuple(compared),
    )


def _confusion(values: Array, classes: Sequence[str]) -> Confusion:
    names = [*classes, GAP]
    rows = np.flatnonzero(values.sum(axis=1) > 1e-6)
    columns = range(len(classes) + bool(values[:, -1].sum() > 1e-6))
    kept = values[rows][:, columns]
    return Confusion(tuple(names[i] for i in rows), tuple(names[i] for i in columns), kept)


def roc(labels: Results, results: Results, *, label: str = SNORE, silence: str = SILENCE) -> Roc:
    """How well confidence ranks the sounds that a model picked out.

    Every segment but `silence` is one case, positive if it matches an event of `label`. Its
    score is its confidence if it was called `label`, and one minus that if not. That is exact
    for the two-class detectors "dafna" and "formant".

    Parameters
    ----------
    labels, results
        As for `evaluate`.
    label : str
        The class to rank.
    silence : str
        The class that is no case.

    Returns
    -------
    Roc
        The curve and its area.

    Raises
    ------
    ValueError
        If there are no confidences, or only one kind of case.
    """
    from sklearn.metrics import auc, roc_curve

    truths, scores = [], []
    for truth, guess in _paired(labels, results, None):
        cases = [segment for segment in guess.segments if segment.label != silence]
        wanted: list[Segment] = [segment for segment in truth.segments if is_of(segment, [label])]
        truths += [partner >= 0 for partner in matches(wanted, cases, Tolerance())]
        scores += [s.confidence if is_of(s, [label]) else 1 - s.confidence for s in cases]
    if len(set(truths)) < 2 or np.isnan(scores).any():
        raise InvalidValueError(
            f"A ROC curve needs results with confidences, and sounds that are {label!r} as well "
            f"as sounds that are not."
        )
    false_rates, true_rates, _ = roc_curve(truths, scores)
    return Roc(false_rates, true_rates, float(auc(false_rates, true_rates)))
