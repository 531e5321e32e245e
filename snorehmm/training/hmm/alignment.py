"""Fitting labelled recordings to a model: their statistics, and times for untimed labels."""

from dataclasses import replace
from itertools import pairwise, starmap

import numpy as np

from snorehmm.core.errors import LabelError
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.core.segments import Segment
from snorehmm.decoding.scoring import score_chunk
from snorehmm.features.settings import Grid
from snorehmm.features.spectra import levels
from snorehmm.hmm.embedded import Statistics, constrained, statistics
from snorehmm.hmm.viterbi import best_path
from snorehmm.model.parameters import Parameters
from snorehmm.training.data.pieces import Example, pieces
from snorehmm.training.data.recordings import Labelled


def recording_statistics(parameters: Parameters, all_paths: bool, recording: Example) -> Statistics:
    gaussians, totals = parameters.gaussians, Statistics.empty(parameters.gaussians)
    with serial_blas:
        for piece in pieces(recording, parameters.network, parameters.features):
            totals.add(
                statistics(gaussians, parameters.transitions, piece.features, piece.runs, all_paths)
            )
    return totals


def aligned(parameters: Parameters, recording: Labelled) -> Labelled:
    """With the likeliest times for its order of labels; one that has times is left as it is."""
    if not recording.order:
        return recording
    grid = Grid.of(parameters.features)
    with serial_blas:
        (piece,) = pieces(recording, parameters.network, parameters.features, parameters.detail)
        scored = (score_chunk(parameters, 0, piece.mean, False, n) for n in piece.neighbourhoods)
        scores = np.concatenate([chunk.scores for chunk in scored])
    chain, allowed = constrained(parameters.transitions, piece.runs[0], scores)
    path, log_probability = best_path(chain.graph, allowed)
    if log_probability == -np.inf:
        raise LabelError(f"The model has no path through the labels of {recording.reader.name}.")
    firsts = np.flatnonzero(path.entries)
    times = [*map(grid.seconds, firsts.tolist()), float(piece.energy[:, 0].sum()) / grid.rate]
    measured = starmap(levels, np.add.reduceat(piece.energy, firsts).tolist())
    segments = tuple(
        Segment(start, end, name, level_db, level_dba=level_dba)
        for (start, end), name, (level_db, level_dba) in zip(
            pairwise(times), recording.order, measured, strict=True
        )
    )
    return replace(recording, segments=segments, order=())
