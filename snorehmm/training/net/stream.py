"""Adding the context net's score stream to a fitted HMM."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from snorehmm.core.files import scratch_folder
from snorehmm.core.runtime.executors import Dispatcher, progress_bar
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.features.settings import FeatureSettings
from snorehmm.features.spectra import Detail
from snorehmm.model.network import Network
from snorehmm.model.parameters import Parameters, Weights
from snorehmm.model.scorers.context import ContextNet, architecture
from snorehmm.model.topology import units
from snorehmm.training.data.pieces import UNLABELLED, pieces
from snorehmm.training.data.recordings import Labelled
from snorehmm.training.net.examples import Batches, Example, example, spooled

WEIGHTS = Weights(mixtures=0.05, context=2.0, target_bias=1.0, temperature=0.05, entry_relief=4.0)

# Gives an HMM a net, fitted for some more steps on the recordings that are marked true.
AddContext = Callable[[Parameters, Sequence[bool], int], Parameters]


def _examples(network: Network, features: FeatureSettings, recording: Labelled) -> list[Example]:
    found = []
    with serial_blas:
        for piece in pieces(recording, network, features, Detail.FLUTTER):
            for chunks, index, states in piece.by_chunk():
                if (states != UNLABELLED).any():
                    found.append(example(chunks, index, states))
    return found


@contextmanager
def context_fitting(
    recordings: Sequence[Labelled],
    network: Network,
    features: FeatureSettings,
    target: str,
    seed: int,
    dispatcher: Dispatcher,
) -> Iterator[AddContext]:
    """The examples last for the block, and each fit goes on from the one before."""
    from snorehmm.training.net.fitting import Learner

    lengths = []

    def examples() -> Iterator[Example]:
        prepare = partial(_examples, network, features)
        for part in dispatcher.each("Preparing context", prepare, recordings):
            lengths.append(sum(len(one.states) for one in part))
            yield from part

    def add(parameters: Parameters, is_used: Sequence[bool], steps: int) -> Parameters:
        states = np.where(np.repeat(is_used, lengths), everything.states, np.int16(UNLABELLED))
        batches = Batches(everything._replace(states=states), shape, rng)
        with progress_bar(dispatcher.progress, "Fitting context", steps, "step") as bar:
            net = learner.fit(batches, steps, lambda _: bar.update())
        return replace(parameters, context=ContextNet(net, units(network)), weights=WEIGHTS)

    rng = np.random.default_rng(seed)
    shape = architecture(len(units(network)))
    learner = Learner(shape, units(network) == network.names.index(target), seed)
    with scratch_folder() as folder:
        everything = spooled(examples(), folder)
        yield add
