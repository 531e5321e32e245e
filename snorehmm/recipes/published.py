"""What each published method is fitted on. These functions are named after the models."""

from dataclasses import replace
from itertools import cycle

from snorehmm.methods.dafna import Dafna
from snorehmm.methods.detectors.base import Detector
from snorehmm.methods.detectors.fitting import fit_detector
from snorehmm.methods.duckitt import NETWORK, RECIPE, SNORE_BIAS
from snorehmm.methods.formant import Formant
from snorehmm.methods.snorebox import Snorebox
from snorehmm.methods.sun import Sun
from snorehmm.model.parameters import Weights
from snorehmm.recipes.bandwidth import saved_at, widened
from snorehmm.recipes.corpus import Corpus
from snorehmm.training.data.recordings import as_given
from snorehmm.training.fitting import Fitted, fit_network

# Duckitt et al. used one recorder. To cope with others, we train on copies resampled to these
# rates, and widen the Gaussians along the directions in which resampling moves the features.
_RATES, _WIDENING = (16_000, 8_000, 4_000), 0.4


def duckitt(corpus: Corpus) -> Fitted:
    # Section 2.3 trains on hours of frequent snoring. The cepstral mean depends on how much of the
    # time has sound, so other sounds must be as sparse as at night, or anything loud is a snore.
    scenes = [as_given(scene) for scene in corpus.snorers(1000)]
    recordings = [
        *map(saved_at, cycle(_RATES), [*scenes, *corpus.lone_sounds()]),
        *(saved_at(rate, as_given(clip)) for rate in _RATES for clip in corpus.snoring_clips()),
    ]
    fitted = fit_network(recordings, NETWORK, replace(RECIPE, seed=corpus.seed))
    parameters = widened(fitted.parameters, scenes, _WIDENING)
    return fitted._replace(parameters=replace(parameters, weights=Weights(target_bias=SNORE_BIAS)))


def dafna(corpus: Corpus) -> Detector:
    # Only snorers, as in the paper: with many other sounds it finds under half of the snores.
    return fit_detector(Dafna, [*corpus.unmixed_snoring(), *corpus.snorers(300)], seed=corpus.seed)


def sun(corpus: Corpus) -> Detector:
    return fit_detector(Sun, corpus.mostly_snoring(), seed=corpus.seed)


def formant(corpus: Corpus) -> Detector:
    return fit_detector(Formant, corpus.mostly_snoring(), seed=corpus.seed)


def snorebox(corpus: Corpus) -> Detector:
    return fit_detector(Snorebox, corpus.mostly_snoring(), seed=corpus.seed)
