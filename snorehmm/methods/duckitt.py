"""Duckitt, Tuomi and Niesler (2006), Physiological Measurement 27, 1047.

"Automatic detection, segmentation and assessment of snoring from ambient acoustic data" treats a
night as a speech recogniser treats an utterance. Each kind of sound is a small hidden Markov
model, any may follow any other, and Viterbi's best path through them is the segmentation.
"""

from dataclasses import replace
from itertools import cycle

from snorehmm.features.settings import FeatureSettings
from snorehmm.methods.corpus import Corpus
from snorehmm.model.network import Network, SoundClass
from snorehmm.model.parameters import Weights
from snorehmm.training.bandwidth import saved_at, widened
from snorehmm.training.fitting import Fitted, Recipe, fit_network
from snorehmm.training.recordings import as_given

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
        "duvet": SoundClass(states=1, mixtures=8, covariance="full", entry_penalty=60),
        "other": SoundClass(states=1, mixtures=8, covariance="full", entry_penalty=60),
    },
    entry_penalty=30,
)

# Section 2.4: a k-means start, then embedded re-estimation. The high floor is ours: the paper had
# one recorder, and tight Gaussians do not carry over to others.
RECIPE = Recipe(FEATURES, passes=2, method="viterbi", variance_floor=0.2)
# Ours, in nats per frame: across a room, the broad Gaussians of "other" win every faint snore.
SNORE_BIAS = 0.25
# Ours too, for recordings at any sample rate.
RATES, WIDENING = (16_000, 8_000, 4_000), 0.4


def fit(corpus: Corpus) -> Fitted:
    # Section 2.3: hours of frequent snoring. A cepstral mean moves with the share of sound, so
    # other sounds must come as they do at night, alone. Else whatever is loud is a snore.
    scenes = [as_given(scene) for scene in corpus.snorers(1000)]
    recordings = [
        *map(saved_at, cycle(RATES), [*scenes, *corpus.lone_sounds()]),
        *(saved_at(rate, as_given(clip)) for rate in RATES for clip in corpus.snoring_clips()),
    ]
    fitted = fit_network(recordings, NETWORK, replace(RECIPE, seed=corpus.seed))
    parameters = widened(fitted.parameters, scenes, WIDENING)
    return fitted._replace(parameters=replace(parameters, weights=Weights(target_bias=SNORE_BIAS)))
