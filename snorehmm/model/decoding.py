"""From scores to segments: the best path, with levels and confidences."""

from dataclasses import replace
from functools import partial

import numpy as np

from snorehmm.errors import ModelError
from snorehmm.features.settings import Grid
from snorehmm.features.spectra import Cutter, analyser
from snorehmm.features.vectors import chunks_of_context, recording_mean
from snorehmm.features.whole import spectra_of
from snorehmm.hmm.graph import free_graph
from snorehmm.hmm.posteriors import Smoother
from snorehmm.hmm.viterbi import Path, Viterbi
from snorehmm.model.method import Job
from snorehmm.model.network import penalties
from snorehmm.model.parameters import Parameters
from snorehmm.model.scoring import Scored, score_chunk
from snorehmm.segments import Segment, decibels
from snorehmm.support.arrays import Array
from snorehmm.support.jit import kernel
from snorehmm.support.stages import Chain, Map, Neighbours, Stage

# Frames that rival paths may stay apart, and frames of hindsight behind each confidence.
_PATIENCE, _LAG = 30_000, 300


def decoding_stage(parameters: Parameters, job: Job) -> Stage:
    """The one path from mono blocks to segments."""
    settings, mean = parameters.features, None
    if settings.normalisation == "recording":
        if job.replay is None:
            raise ModelError(
                'This model has normalisation="recording", which needs the whole recording '
                'first. For live input, train with "sliding".'
            )
        mean = recording_mean(spectra_of(job.replay(), settings))
    analyse = analyser(settings, parameters.context is not None)
    return Chain(
        Cutter(analyse.grid),
        Map(analyse, job.pool),
        Neighbours(chunks_of_context(settings)),
        Map(partial(score_chunk, parameters, job.leaning, mean), job.pool),
        Decoder(parameters),
    )


class Decoder:
    """A stage from `Scored` chunks to segments.

    Neighbouring frames share most of their evidence, so plain posteriors would all be 0 or 1.
    Confidence therefore comes from forward-backward on tempered scores.
    """

    def __init__(self, parameters: Parameters) -> None:
        transitions, self._temperature = parameters.transitions, parameters.weights.temperature
        self._names, self._grid = parameters.network.names, Grid.of(parameters.features)
        self._units = transitions.units
        self._node_units = transitions.units[parameters.graph.column]
        self._viterbi = Viterbi(parameters.graph, _PATIENCE)
        tempered = free_graph(transitions, penalties(parameters.network) * self._temperature)
        self._smoother = Smoother(tempered, _LAG)
        # Frames wait here until both the path and the posteriors have reached them.
        self._path = Path(np.empty(0, np.int64), np.empty(0, np.bool_))
        self._posteriors, self._energy = np.empty((0, len(self._units))), np.empty((0, 3))
        # The open segment: class, frames, summed posterior, then the three sums of energy.
        self._open = np.zeros(6)
        self._frame = 0

    def push(self, chunk: Scored) -> list[Segment]:
        self._energy = np.concatenate([self._energy, chunk.energy])
        path = self._viterbi.push(chunk.scores)
        return self._finished(path, self._smoother.push(chunk.scores * self._temperature))

    def close(self) -> list[Segment]:
        segments = self._finished(self._viterbi.close(), self._smoother.close())
        last = self._segment(self._open.tolist())
        return [*segments, replace(last, end=last.start + self._open[3] / self._grid.rate)]

    def _finished(self, path: Path, posteriors: Array) -> list[Segment]:
        nodes = np.concatenate([self._path.nodes, path.nodes])
        entries = np.concatenate([self._path.entries, path.entries])
        posteriors = np.concatenate([self._posteriors, posteriors])
        ready = min(len(nodes), len(posteriors))
        closed = np.empty((np.count_nonzero(entries[:ready]), len(self._open)))
        units = self._node_units[nodes[:ready]]
        _tally(units, entries, posteriors, self._units, self._energy, self._open, closed)
        self._path = Path(nodes[ready:], entries[ready:])
        self._posteriors, self._energy = posteriors[ready:], self._energy[ready:]
        return [self._segment(tally) for tally in closed.tolist() if tally[1]]

    def _segment(self, tally: list[float]) -> Segment:
        unit, frames, posterior, samples, energy, weighted = tally
        start, self._frame = self._frame, self._frame + int(frames)
        return Segment(
            self._grid.seconds(start),
            self._grid.seconds(self._frame),
            self._names[int(unit)],
            decibels(energy / max(samples, 1)),
            min(1.0, posterior / frames),
            decibels(weighted / max(samples, 1)),
        )


@kernel
def _tally(
    units: Array,
    entries: Array,
    posteriors: Array,
    state_units: Array,
    energy: Array,
    current: Array,
    closed: Array,
) -> None:
    count = 0
    for frame in range(len(units)):
        if entries[frame]:
            for i in range(len(current)):
                closed[count, i], current[i] = current[i], 0
            current[0] = units[frame]
            count += 1
        current[1] += 1
        for state in range(len(state_units)):
            if state_units[state] == units[frame]:
                current[2] += posteriors[frame, state]
        for i in range(3):
            current[3 + i] += energy[frame, i]
