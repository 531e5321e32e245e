"""The default model: `duckitt`, and what we add to make it right about strangers' nights.

docs/method.md explains each addition, and docs/benchmarks.md shows what it gives.
"""

from snorehmm.core.segments import BREATH, OTHER, SILENCE, SNORE
from snorehmm.methods import duckitt
from snorehmm.model.network import Network, SoundClass
from snorehmm.model.verifiers.decision import Decision, Fallback
from snorehmm.training.fitting import Recipe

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

_RIVALS = [name for name in NETWORK.names if name not in (SNORE, SILENCE)]
DECISION = Decision(
    # A specific class, such as a cough, is named only if it has two thirds of the probability that
    # is left after snore and silence. The two catch-all classes need no such proof.
    fallback=Fallback(OTHER, 2 / 3, tuple(n for n in _RIVALS if n not in ("duvet", OTHER))),
    # Training scenes hold far more imitations of snoring than a real night does, so the verifier
    # overrates every rival but breath. At full weight, it would reject real snores.
    rival_weights={name: 0.5 for name in _RIVALS if name != BREATH},
)

RECIPE = Recipe(
    duckitt.FEATURES,
    passes=1,
    context_steps=22_000,  # A small net on flutter and voicing, 2.6 s either way.
    breathing_cycle=True,  # One breath holds one snore, unless both halves vibrate.
    verify=True,  # Each sound is classified again, beside its neighbours and in its bout.
    decision=DECISION,
)
