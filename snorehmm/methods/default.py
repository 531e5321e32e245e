"""The default model: `duckitt`, and what we add to make it right about strangers' nights.

docs/method.md explains each addition, and docs/benchmarks.md shows what it gives.
"""

from dataclasses import replace

from snorehmm.methods import duckitt
from snorehmm.methods.corpus import PAPER_SCENES, Corpus
from snorehmm.model.network import Network, SoundClass
from snorehmm.training.fitting import Fitted, fit_network

# A breath has three states too, so that an exhalation can follow an inhalation at once.
# Beside the context net, more or fuller Gaussians add only time.
NETWORK = Network(
    {
        "snore": SoundClass(states=3, mixtures=1, covariance="diagonal", min_seconds=0.3),
        "breath": SoundClass(states=3, mixtures=1, covariance="diagonal", min_seconds=0.24),
        "silence": SoundClass(states=1, mixtures=2, covariance="diagonal"),
        "duvet": SoundClass(states=1, mixtures=1, covariance="diagonal"),
        "other": SoundClass(states=1, mixtures=2, covariance="diagonal"),
    },
    entry_penalty=32,
)

RECIPE = replace(
    duckitt.RECIPE,
    passes=1,
    context_steps=22_000,  # A small net on flutter and voicing, 2.6 s either way.
    breathing_cycle=True,  # One breath holds one snore, unless both halves vibrate.
    verify=True,  # Each sound is classified again, beside its neighbours and in its bout.
)
# The default's own use of the corpus. A class added here and above concerns no other method.
SCENES, SCENE_COUNT = replace(PAPER_SCENES), 4200


def fit(corpus: Corpus) -> Fitted:
    scenes = corpus.scenes(SCENE_COUNT, SCENES, corpus.noisy_rooms())
    return fit_network(scenes, NETWORK, replace(RECIPE, seed=corpus.seed))
