"""Fitting the default model, and the encoder that is made from its net."""

from dataclasses import replace

from snorehmm.features.encoder import Pretrained
from snorehmm.methods.default import NETWORK, RECIPE
from snorehmm.model.parameters import Parameters
from snorehmm.recipes import bedrooms
from snorehmm.recipes.corpus import Corpus
from snorehmm.recipes.encoder import fit_encoder
from snorehmm.training.fitting import Fitted, fit_network

SCENES, ENCODER_SCENES = 4500, 900


def fit(corpus: Corpus) -> Fitted:
    scenes = bedrooms.scenes(corpus, SCENES, NETWORK.names)
    return fit_network(scenes, NETWORK, replace(RECIPE, seed=corpus.seed))


def encoder(corpus: Corpus, parameters: Parameters) -> Pretrained:
    scenes = bedrooms.scenes(corpus, SCENES, NETWORK.names)[:ENCODER_SCENES]
    return fit_encoder(parameters, scenes, bedrooms.recorded_clips(corpus))
