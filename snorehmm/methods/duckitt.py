"""Duckitt, Tuomi and Niesler (2006), Physiological Measurement 27, 1047.

"Automatic detection, segmentation and assessment of snoring from ambient acoustic data" treats a
night as a speech recogniser treats an utterance. Each kind of sound is a small hidden Markov
model, any may follow any other, and Viterbi's best path through them is the segmentation.
"""

from collections.abc import Sequence

from snorehmm.features.settings import FeatureSettings
from snorehmm.model.network import Network, SoundClass
from snorehmm.training.fitting import Recipe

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

# Section 2.4: a k-means start, then embedded re-estimation. The paper used one recorder. To cope
# with others, we keep every variance above 20% of the data's.
RECIPE = Recipe(FEATURES, passes=2, method="viterbi", variance_floor=0.2)
# Our addition, in nats per frame. Without it, the broad Gaussians of "other" take faint snores.
SNORE_BIAS = 0.25


def network_of(names: Sequence[str]) -> Network:
    """The paper's network, for data with these classes. A new one is shaped like "other"."""
    shapes = NETWORK.classes
    classes = {name: shapes.get(name, shapes["other"]) for name in names}
    return Network(classes, entry_penalty=NETWORK.entry_penalty)
