"""Duckitt, Tuomi and Niesler (2006), Physiological Measurement 27, 1047.

"Automatic detection, segmentation and assessment of snoring from ambient acoustic data" treats a
night as a speech recogniser treats an utterance. Each kind of sound is a small hidden Markov
model, any may follow any other, and Viterbi's best path through them is the segmentation.
"""

from dataclasses import replace

from snorehmm.features.settings import FeatureSettings
from snorehmm.methods.corpus import Corpus
from snorehmm.model.network import Network, SoundClass
from snorehmm.model.parameters import Weights
from snorehmm.training.fitting import Fitted, Recipe, fit_network

# Section 2.3: 12 cepstra and the energy, with their first and second differentials. Removing the
# mean takes away the microphone's colour and gain; that the mean slides is ours.
FEATURES = FeatureSettings(
    sample_rate=16_000,
    window_seconds=0.03,
    step_seconds=0.01,
    cepstra=12,
    normalisation="sliding",
)

# Section 2.4, Figures 1 and 2: a snore has an onset, a body and an end; the rest are steady.
# The minimum durations and the penalties are ours: without them one snore is cut into several.
NETWORK = Network(
    {
        "snore": SoundClass(states=3, mixtures=8, covariance="full", min_seconds=0.6),
        "breath": SoundClass(states=1, mixtures=8, covariance="full", min_seconds=0.2),
        "silence": SoundClass(states=1, mixtures=8, covariance="full"),
        "duvet": SoundClass(states=1, mixtures=8, covariance="full", entry_penalty=120),
        "other": SoundClass(states=1, mixtures=8, covariance="full", entry_penalty=120),
    },
    entry_penalty=60,
)

# Section 2.4: a k-means start, then embedded re-estimation.
RECIPE = Recipe(FEATURES, passes=2, method="viterbi")
# Ours, in nats per frame: across a room, the broad Gaussians of "other" win every faint snore.
SNORE_BIAS = 1.0


def fit(corpus: Corpus) -> Fitted:
    # Section 2.3: hours of frequent snoring. A cepstral mean moves with the share of snoring.
    recordings = [*corpus.snorers(1000), *corpus.unmixed_snoring()]
    fitted = fit_network(recordings, NETWORK, replace(RECIPE, seed=corpus.seed))
    biased = replace(fitted.parameters, weights=Weights(target_bias=SNORE_BIAS))
    return fitted._replace(parameters=biased)
