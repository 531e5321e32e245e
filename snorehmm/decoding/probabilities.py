"""Each class's probability in each frame of a recording, in bounded working memory."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.stages import Chain, run
from snorehmm.core.runtime.threads import thread_pool
from snorehmm.decoding.decoder import scoring_stage
from snorehmm.decoding.method import Job
from snorehmm.hmm.posteriors import in_blocks
from snorehmm.io.audio.conditioning import Conditioner
from snorehmm.io.audio.mono import mono_blocks
from snorehmm.io.audio.reader import Reader
from snorehmm.io.audio.source import Block
from snorehmm.model.network import labels_of
from snorehmm.model.parameters import Parameters, Weights

# The least smoothing lag, in frames.
LAG = 1000


def class_probabilities(
    parameters: Parameters, reader: Reader, is_tempered: bool, on_block: Callable[[float], object]
) -> Array:
    """(frames, labels). `on_block` is told the seconds of each block that is read."""
    if is_tempered:
        graph, scale = parameters.tempered_graph, parameters.weights.temperature
    else:
        parameters = replace(parameters, context=None, weights=Weights())
        graph, scale = parameters.plain_graph, 1.0
    rate = parameters.features.sample_rate
    labels = labels_of(parameters.network)
    label_of_state = np.equal.outer(labels, list(dict.fromkeys(labels)))[
        parameters.transitions.units
    ]

    def reporting(blocks: Iterator[Block]) -> Iterator[Block]:
        for block in blocks:
            on_block(len(block.samples) / block.rate)
            yield block

    with thread_pool(None) as pool, closing(reader.blocks()) as blocks:
        job = Job(0, pool, partial(mono_blocks, reader, rate), reader.columns, reader.start)
        stage = Chain(Conditioner(rate, reader.name), scoring_stage(parameters, job, False))
        scores = (scale * chunk.scores for chunk in run(stage, reporting(blocks)))
        parts = (nodes @ label_of_state for nodes in in_blocks(graph, scores, LAG))
        return np.concatenate([np.minimum(part, 1, dtype=np.float32) for part in parts])
