"""Moving a model towards one sleeper and room, by maximum a posteriori estimation."""

import warnings
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from snorehmm.core import checks
from snorehmm.core.errors import LabelError, SnoreHMMWarning
from snorehmm.core.runtime.executors import Dispatcher
from snorehmm.core.runtime.stages import run
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.core.segments import cropped
from snorehmm.decoding.decoder import Decoder
from snorehmm.decoding.scoring import Scored, score_chunk
from snorehmm.hmm import estimation
from snorehmm.hmm.embedded import Statistics
from snorehmm.model.parameters import Parameters
from snorehmm.training.adapting.few_shot import (
    checked_examples,
    encoder_for,
    labelled_examples,
    taught,
)
from snorehmm.training.adapting.operating_point import best_shift, shifted
from snorehmm.training.adapting.sounds import Sound, labelled_sounds
from snorehmm.training.data.excerpts import in_excerpts
from snorehmm.training.data.pieces import pieces
from snorehmm.training.data.recordings import Labelled
from snorehmm.training.hmm.alignment import aligned, recording_statistics

_MARGIN_SECONDS, _BARRED = 0.1, -1e6


def completed(parameters: Parameters, recording: Labelled) -> Labelled:
    """Fills the gaps between marked events with the model's best labels of the other classes.

    The marks alone would teach the model that every sound in this room is a marked one.
    """
    marks, names = [s for s in recording.segments if s.label], parameters.network.names
    marked = sorted({s.label for s in marks})
    if recording.is_checked or not marks or parameters.quiet in marked or set(marked) >= set(names):
        return recording
    warnings.warn(
        f"The labels of {recording.reader.name} mark only {checks.quoted(marked)}. The time "
        f"between the first and the last was taken to hold no more of those. To choose its class "
        f"yourself, pass unlabelled=.",
        SnoreHMMWarning,
        stacklevel=3,
    )
    barred = np.isin(np.array(names)[parameters.transitions.units], marked)

    def scores() -> Iterator[Scored]:
        for piece in pieces(recording, parameters.network, parameters.features, parameters.detail):
            for near in piece.neighbourhoods:
                scored = score_chunk(parameters, 0, piece.mean, False, near)
                scored.scores[:, barred] = _BARRED
                yield scored

    with serial_blas:
        found = [s for s in run(Decoder(parameters, False), scores()) if s.label not in marked]
    starts, filling = [s.start for s in found], []
    for before, after in pairwise(recording.segments):
        # People place an event's edges loosely, so what lies just outside them is left out.
        start, end = before.end + _MARGIN_SECONDS, after.start - _MARGIN_SECONDS
        if start < end:
            near = found[max(0, bisect_right(starts, start) - 1) : bisect_right(starts, end)]
            filling += cropped(near, start, end)
    placed = [*zip(recording.segments, recording.places, strict=True), *((s, "") for s in filling)]
    segments, places = zip(*sorted(placed), strict=True)
    return replace(recording, segments=segments, places=places)


def adapted(
    parameters: Parameters,
    recordings: Sequence[Labelled],
    relevance: float,
    with_few_shot: bool,
    dispatcher: Dispatcher,
) -> Parameters:
    """Adapts the Gaussians and the operating point, then keeps each sound that is still wrong.

    Those become examples of the few-shot classifier, which can only relabel a decoded sound. A
    missed one is found by the operating point.
    """
    recordings = [
        part
        for r in recordings
        for part in in_excerpts(aligned(parameters, r), parameters.features)
    ]
    of_network = [_only(parameters.network.names, recording) for recording in recordings]
    totals = Statistics.empty(parameters.gaussians)
    for part in dispatcher.each(
        "Adapting", partial(recording_statistics, parameters, False), of_network
    ):
        totals.add(part)
    mixtures = estimation.adapted(parameters.gaussians, totals.moments, relevance)
    parameters = replace(parameters, mixtures=mixtures)
    if judged := [r for r in recordings if r.is_checked or (with_few_shot and parameters.context)]:
        parameters = shifted(parameters, best_shift(parameters, judged, dispatcher))
    found: list[list[Sound]] = []
    if with_few_shot:
        find = partial(labelled_sounds, replace(parameters, few_shot=None), encoder_for(parameters))
        found = list(dispatcher.each("Finding sounds", find, recordings))
    if not (totals.occupancy.any() or any(found)):
        raise LabelError("There is no labelled, or no confidently recognised, sound to adapt to.")
    checked, marked = (
        [
            s
            for r, part in zip(recordings, found, strict=False)
            if r.is_checked == wanted
            for s in part
        ]
        for wanted in (True, False)
    )
    return taught(parameters, checked_examples(checked) + labelled_examples(marked, None), True)


def _only(names: Sequence[str], recording: Labelled) -> Labelled:
    """With the labels of other classes left out."""
    segments = (s if s.label in names else replace(s, label="") for s in recording.segments)
    return replace(recording, segments=tuple(segments))
