"""The default model: `duckitt`, and what we add to make it right about strangers' nights.

docs/method.md explains each addition, and docs/benchmarks.md shows what it gives.
"""

from dataclasses import replace

from snorehmm.features.encoder import Pretrained
from snorehmm.methods import bedrooms, duckitt
from snorehmm.methods.corpus import Corpus
from snorehmm.model.network import Network, SoundClass
from snorehmm.model.parameters import Parameters
from snorehmm.model.verifiers.neural import Fallback, NeuralVerifier
from snorehmm.training.encoder_fit import fit_encoder
from snorehmm.training.fitting import Fitted, Recipe, fit_network

# A breath has three states too, so that an exhalation can follow an inhalation at once.
# Beside the context net, more or fuller Gaussians add only time.
NETWORK = Network(
    {
        "snore": SoundClass(states=3, mixtures=1, covariance="diagonal", min_seconds=0.3),
        "breath": SoundClass(states=3, mixtures=1, covariance="diagonal", min_seconds=0.24),
        "silence": SoundClass(states=1, mixtures=2, covariance="diagonal"),
        "duvet": SoundClass(states=1, mixtures=1, covariance="diagonal"),
        "other": SoundClass(states=1, mixtures=2, covariance="diagonal"),
        "cough": SoundClass(1, 1, "diagonal", min_seconds=0.2, label="other"),
        "speech": SoundClass(1, 1, "diagonal", min_seconds=0.3, label="other"),
    },
    entry_penalty=32,
)

RECIPE = Recipe(
    duckitt.FEATURES,
    passes=1,
    context_steps=22_000,  # A small net on flutter and voicing, 2.6 s either way.
    breathing_cycle=True,  # One breath holds one snore, unless both halves vibrate.
    verify=True,  # Each sound is classified again, beside its neighbours and in its bout.
)
# A breath, a cough or speech is named only if it is twice as likely as all other sounds.
FALLBACK = Fallback("other", 2 / 3, ("breath", "cough", "speech"))
# The scenes are crowded with imitations of snoring. At full weight they cost a sleeper's snores.
RIVAL_WEIGHTS = dict.fromkeys(("duvet", "other", "cough", "speech"), 0.5)
SCENES, ENCODER_SCENES = 4500, 900


def fit(corpus: Corpus) -> Fitted:
    scenes = bedrooms.scenes(corpus, SCENES, NETWORK.names)
    fitted = fit_network(scenes, NETWORK, replace(RECIPE, seed=corpus.seed))
    verifier = fitted.parameters.verifier
    if isinstance(verifier, NeuralVerifier):
        verifier = replace(verifier, fallback=FALLBACK, rival_weights=RIVAL_WEIGHTS)
    return fitted._replace(parameters=replace(fitted.parameters, verifier=verifier))


def encoder(corpus: Corpus, parameters: Parameters) -> Pretrained:
    """The learned features, which are this model's hidden layers."""
    scenes = bedrooms.scenes(corpus, SCENES, NETWORK.names)[:ENCODER_SCENES]
    return fit_encoder(parameters, scenes, bedrooms.recorded_clips(corpus))
