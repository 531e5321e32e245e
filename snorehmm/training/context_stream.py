"""Adding the context net's score stream to a fitted HMM."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from snorehmm.model.parameters import Parameters, Weights
from snorehmm.model.pieces import UNLABELLED, pieces
from snorehmm.model.recordings import Labelled
from snorehmm.support.executors import progress_bar
from snorehmm.support.threads import available_cores, serial_blas
from snorehmm.training.context_data import Batches, Example, example, spooled
from snorehmm.training.reestimation import Workshop

WEIGHTS = Weights(mixtures=0.15, context=2.0, target_bias=1.4, temperature=0.05, entry_relief=4.0)


def _examples(parameters: Parameters, recording: Labelled) -> list[Example]:
    found = []
    with serial_blas:
        for piece in pieces(recording, parameters.network, parameters.features, True):
            for chunks, index, states in piece.by_chunk():
                if (states != UNLABELLED).any():
                    found.append(example(chunks, index, states))
    return found


def with_context(
    parameters: Parameters,
    recordings: Sequence[Labelled],
    steps: int,
    seed: int,
    workshop: Workshop,
) -> Parameters:
    from snorehmm.training.context_fit import fit_context

    is_target = parameters.transitions.units == parameters.network.names.index(parameters.target)
    parts = workshop.each("Preparing context", partial(_examples, parameters), recordings)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        batches = Batches(spooled((e for part in parts for e in part), Path(folder)), seed)
        with progress_bar(workshop.progress, "Fitting context", steps, "step") as bar:
            threads = min(available_cores(), 8)
            net = fit_context(batches, is_target, steps, seed, threads, lambda _: bar.update())
    return replace(parameters, context=net, weights=WEIGHTS)
