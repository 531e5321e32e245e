"""From scores to segments: the best path, with levels and confidences."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from snorehmm.core.errors import ModelError
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import kernel
from snorehmm.core.runtime.stages import Chain, Map, Neighbours, Stage
from snorehmm.core.segments import Segment
from snorehmm.decoding.method import Job
from snorehmm.decoding.scoring import Scored, score_chunk
from snorehmm.decoding.verification import Reached, Verification
from snorehmm.features.own import columns_for
from snorehmm.features.settings import Grid
from snorehmm.features.spectra import Cutter, analyser, levels
from snorehmm.features.vectors import chunks_of_context
from snorehmm.features.whole import mean_of
from snorehmm.hmm.posteriors import Smoother
from snorehmm.hmm.viterbi import Path, Viterbi
from snorehmm.model.few_shot import FewShotRelabeller
from snorehmm.model.network import kinds_of
from snorehmm.model.parameters import Parameters
from snorehmm.model.verifiers.protocol import Decoded

# Frames after which an unsettled Viterbi path is forced, and the smoothing lag of confidences.
_PATIENCE, _LAG = 30_000, 300


def decoding_stage(parameters: Parameters, job: Job) -> Stage:
    """The one path from mono blocks to segments."""
    return Chain(
        scoring_stage(parameters, job, parameters.is_relabelled),
        deciding_stage(parameters, job.sensitivity_bias),
    )


def scoring_stage(parameters: Parameters, job: Job, for_verifier: bool) -> Stage:
    """From mono blocks to `Scored` chunks."""
    settings, mean = parameters.features, None
    columns = columns_for(settings, job.columns, job.origin)
    if job.replay is None:
        check_live(parameters)
    elif settings.normalisation == "recording":
        mean = mean_of(job.replay(), settings)
    analyse = analyser(settings, parameters.detail)
    return Chain(
        Cutter(analyse.grid),
        Map(partial(analyse, columns=columns), job.pool),
        Neighbours(chunks_of_context(settings)),
        Map(partial(score_chunk, parameters, job.sensitivity_bias, mean, for_verifier), job.pool),
    )


def check_live(parameters: Parameters) -> None:
    columns_for(parameters.features, None)
    if parameters.features.normalisation == "recording":
        raise ModelError(
            'This model has normalisation="recording", which needs the whole recording '
            'first. For live input, train with "sliding".'
        )


def deciding_stage(parameters: Parameters, sensitivity_bias: float) -> Stage:
    """From `Scored` chunks to segments."""
    layout, verifier = parameters.layout, parameters.verifier
    relabeller = None if verifier is None else verifier.relabeller(layout, sensitivity_bias)
    if parameters.few_shot is not None:
        relabeller = FewShotRelabeller(parameters.few_shot, layout, relabeller)
    stages: list[Stage] = [Decoder(parameters, relabeller is not None)]
    stages += [] if relabeller is None else [Verification(relabeller)]
    return Chain(*stages, Map(partial(reported, kinds_of(parameters.network))))


def reported(kinds: Mapping[str, str], segment: Segment) -> Segment:
    """Gives a segment of one of the `kinds` its broader label, such as "other" for a cough."""
    label = kinds.get(segment.label)
    return segment if label is None else replace(segment, label=label, kind=segment.label)


class _Sums(NamedTuple):
    """What is added up over a segment. Each has a row per frame, or a row per segment."""

    posteriors: Array
    energy: Array
    evidence: Array
    cepstra: Array
    embeddings: Array


class Decoder:
    """A stage from `Scored` chunks to segments, or to what a verifier takes.

    Neighbouring frames share most of their evidence, so plain posteriors would all be 0 or 1.
    Confidence therefore comes from forward-backward on tempered scores.
    """

    def __init__(self, parameters: Parameters, for_verifier: bool) -> None:
        transitions, self._temperature = parameters.transitions, parameters.weights.temperature
        self._names, self._grid = parameters.network.names, Grid.of(parameters.features)
        self._for_verifier, self._calibrated = for_verifier, parameters.weights.calibrated
        self._class_of_state = np.eye(len(self._names))[transitions.units]
        self._class_of_node = transitions.units[parameters.graph.column]
        self._viterbi = Viterbi(parameters.graph, _PATIENCE)
        self._smoother = Smoother(parameters.tempered_graph, _LAG)
        # Frames wait here until both the path and the posteriors have reached them.
        self._path = Path(np.empty(0, np.int64), np.empty(0, np.bool_))
        self._waiting = _Sums(*[np.empty(0)] * len(_Sums._fields))
        # The segment that is still open: its class, its first frame, and its sums so far.
        self._unit, self._first, self._open = 0, 0, self._waiting
        self._reached = 0

    def push(self, chunk: Scored) -> list[Segment | Decoded | Reached]:
        posteriors = self._smoother.push(chunk.scores * self._temperature) @ self._class_of_state
        new = _Sums(posteriors, *chunk[1:])
        if not self._open.energy.size:
            self._waiting = _Sums(*(np.empty((0, rows.shape[1])) for rows in new))
            self._open = _Sums(*(np.zeros(rows.shape[1]) for rows in new))
        items = self._finished(self._viterbi.push(chunk.scores), new)
        if self._for_verifier:
            items.append(Reached(self._grid.seconds(self._reached), self._names[self._unit]))
        return items

    def close(self) -> list[Segment | Decoded | Reached]:
        nothing = _Sums(*(rows[:0] for rows in self._waiting))
        last = nothing._replace(posteriors=self._smoother.close() @ self._class_of_state)
        items = self._finished(self._viterbi.close(), last)
        return [*items, self._item(self._reached, *(row.tolist() for row in self._open))]

    def _finished(self, path: Path, new: _Sums) -> list[Segment | Decoded | Reached]:
        nodes, entries = map(np.concatenate, zip(self._path, path, strict=True))
        frames = _Sums(*map(np.concatenate, zip(self._waiting, new, strict=True)))
        ready = min(len(nodes), len(frames.posteriors))
        firsts = np.flatnonzero(entries[:ready])
        closed = (
            _sum_segments(np.ascontiguousarray(rows[:ready]), firsts, so_far).tolist()
            for rows, so_far in zip(frames, self._open, strict=True)
        )
        items: list[Segment | Decoded | Reached] = []
        beginnings = (firsts + self._reached).tolist(), self._class_of_node[nodes[firsts]].tolist()
        for first, unit, *sums in zip(*beginnings, *closed, strict=True):
            if first:
                items.append(self._item(first, *sums))
            self._unit, self._first = unit, first
        self._path = Path(nodes[ready:], entries[ready:])
        self._waiting = _Sums(*(rows[ready:] for rows in frames))
        self._reached += ready
        return items

    def _item(
        self,
        stop: int,
        posteriors: list[float],
        energy: list[float],
        evidence: list[float],
        cepstra: list[float],
        embeddings: list[float],
    ) -> Segment | Decoded:
        """The open segment, which ends at the frame `stop`."""
        frames, (level_db, level_dba) = stop - self._first, levels(*energy)
        segment = Segment(
            self._grid.seconds(self._first),
            self._grid.seconds(stop),
            self._names[self._unit],
            level_db,
            self._calibrated(min(1.0, posteriors[self._unit] / frames)),
            level_dba,
        )
        if not self._for_verifier:
            return segment
        posteriors[self._unit] = -1
        return Decoded(
            segment,
            self._names[posteriors.index(max(posteriors))],
            [total / frames for total in evidence],
            [total / frames for total in cepstra],
            [total / frames for total in embeddings],
        )


def _sum_segments(rows: Array, firsts: Array, so_far: Array) -> Array:
    """The sums that a segment beginning at each of `firsts` closes.

    `so_far` is left with those of the open segment.
    """
    closed = np.empty((len(firsts), len(so_far)))
    if len(so_far):
        _add_rows(rows, firsts, so_far, closed)
    return closed


@kernel
def _add_rows(rows: Array, firsts: Array, so_far: Array, closed: Array) -> None:
    done = 0
    for frame in range(len(rows)):
        if done < len(firsts) and frame == firsts[done]:
            for i in range(len(so_far)):
                closed[done, i], so_far[i] = so_far[i], 0
            done += 1
        for i in range(len(so_far)):
            so_far[i] += rows[frame, i]
