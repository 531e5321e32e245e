"""The counts that compare one result with its labels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Segment
from snorehmm.results.evaluation.matching import Tolerance, matches
from snorehmm.results.measures.selection import columns


class Tally(NamedTuple):
    """Everything here adds up over recordings. The confusions end with unlabelled time."""

    by_time: Array
    by_segment: Array
    events: Array
    times: Array


def _coverage(segments: Sequence[Segment], names: Sequence[str], edges: Array) -> Array:
    """(stretches, classes + 1): whether each class, or none, covers each stretch between edges."""
    changes = np.zeros((len(edges), len(names)), np.int32)
    places = [names.index(segment.label) for segment in segments]
    for times, step in (([s.start for s in segments], 1), ([s.end for s in segments], -1)):
        np.add.at(changes, (np.searchsorted(edges, times), np.array(places, int)), step)
    covered = np.cumsum(changes, axis=0)[:-1] > 0
    return np.column_stack([covered, ~covered.any(axis=1)])


def tally(
    labelled: Sequence[Segment],
    found: Sequence[Segment],
    extent: tuple[float, float],
    names: Sequence[str],
    tolerance: Tolerance,
    labelled_only: bool,
) -> Tally:
    edges = np.unique(np.concatenate([extent, *columns([*labelled, *found], "start", "end")]))
    truth, guess = _coverage(labelled, names, edges), _coverage(found, names, edges)
    seconds = np.diff(edges) * (~truth[:, -1] if labelled_only else 1)
    running = np.vstack([np.zeros(len(names) + 1), np.cumsum(guess * seconds[:, None], axis=0)])

    def found_within(segments: Sequence[Segment]) -> Array:
        """(segments, classes + 1): the seconds of each that were found as each class."""
        first, last = np.searchsorted(edges, columns(segments, "start", "end"))
        return np.asarray(running[last] - running[first])

    by_segment, lasting = (
        np.zeros((len(names) + 1, len(names) + 1)),
        [s for s in labelled if s.duration],
    )
    rows = np.array([names.index(segment.label) for segment in lasting], int)
    np.add.at(by_segment, (rows, found_within(lasting).argmax(axis=1)), 1)

    events, times = np.zeros((len(names), 4), int), np.zeros((len(names), 4))
    for index, name in enumerate(names):
        wanted, offered = ([s for s in part if s.label == name] for part in (labelled, found))
        partners = matches(wanted, offered, tolerance)
        is_inside = found_within(offered)[:, index] > columns(offered, "duration")[0] / 2
        count = int(((np.array(partners) >= 0) | is_inside | (not labelled_only)).sum())
        events[index] = sum(p >= 0 for p in partners), len(wanted), count, abs(count - len(wanted))
        is_true, is_said = truth[:, index], guess[:, index]
        cases = is_true & is_said, ~is_true & is_said, is_true & ~is_said, ~is_true & ~is_said
        times[index] = [seconds[case].sum() for case in cases]
    return Tally((truth.T * seconds) @ guess, by_segment, events, times)
