"""The sounds that a model decodes in a labelled recording, with embeddings and true classes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.stages import run
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.decoding.decoder import Decoder
from snorehmm.decoding.scoring import Scored, score_chunk
from snorehmm.features.encoder import Encoder
from snorehmm.features.spectra import Detail
from snorehmm.model.few_shot import pooled
from snorehmm.model.parameters import Parameters
from snorehmm.model.verifiers.protocol import Decoded
from snorehmm.training.data.pieces import neighbourhoods
from snorehmm.training.data.recordings import Labelled, seconds_by_label
from snorehmm.training.scenes.clips import Clip
from snorehmm.training.scenes.solos import solos


class Sound(NamedTuple):
    """`found` is the model's class for it, and `truth` the labels' class for most of it."""

    start: float
    end: float
    embedding: Array
    found: str
    truth: str


def labelled_sounds(parameters: Parameters, encoder: Encoder, recording: Labelled) -> list[Sound]:
    """The decoded sounds that are at least half labelled. No few-shot classifier is applied."""

    def scores() -> Iterator[Scored]:
        for mean, near in neighbourhoods(recording.reader, parameters.features, Detail.FLUTTER):
            yield score_chunk(parameters, 0, mean, True, near, encoder)

    with serial_blas:
        decoded = run(Decoder(parameters, True), scores())
        items = [item for item in decoded if isinstance(item, Decoded)]
    layout, segments = parameters.layout, [item.segment for item in items]
    if parameters.verifier is not None:
        segments = parameters.verifier.relabeller(layout, 0)(items, range(len(items)))
    recording.check_length(segments[-1].end)
    labels = recording.filled(recording.reader.start + segments[-1].end)
    names = sorted({label.label for label in labels})
    spans = recording.reader.start + np.array([(s.start, s.end) for s in segments])
    return [
        Sound(
            segment.start,
            segment.end,
            pooled(items, index, layout),
            segment.label,
            names[seconds.argmax()],
        )
        for index, (segment, seconds) in enumerate(
            zip(segments, seconds_by_label(labels, spans, names), strict=True)
        )
        if items[index].segment.label != layout.quiet
        and seconds.max(initial=0) >= segment.duration / 2
    ]


def clip_sounds(
    parameters: Parameters, encoder: Encoder, uses: int, seed: int, numbered: tuple[int, Clip]
) -> list[Sound]:
    """The decoded sounds when one clip is played `uses` times, each varied a little."""
    played = solos(numbered[1], uses, np.random.default_rng([seed, numbered[0]]), True)
    return [sound for solo in played for sound in labelled_sounds(parameters, encoder, solo)]
