"""Making a GMM-HMM answer alike, whatever rate a recording was saved at.

A narrow band leaves the upper mel filters empty, which moves every cepstrum. The class that happens
to have a tight Gaussian there then takes every frame.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import soxr

from snorehmm.features.whole import features_of
from snorehmm.io.audio.mono import mono_samples
from snorehmm.model.parameters import Parameters
from snorehmm.training.data.recordings import Labelled, Recording, as_given
from snorehmm.training.scenes.timing import RATE

NARROWEST = 4_000
_MOST_COMPARED = 100


def saved_at(rate: int, recording: Labelled) -> Recording:
    samples = soxr.resample(mono_samples(recording.reader, RATE), RATE, rate)
    return Recording(samples, recording.segments, sample_rate=rate, subject=recording.subject)


def widened(parameters: Parameters, recordings: Sequence[Labelled], share: float) -> Parameters:
    """Every Gaussian gains a `share` of the covariance of what the narrowest band changes.

    That is the uncertainty of a feature whose bandwidth is unknown.
    """
    settings, changes = parameters.features, []
    for recording in recordings[:_MOST_COMPARED]:
        wide, narrow = (
            features_of([mono_samples(r.reader, settings.sample_rate)], settings)
            for r in (recording, as_given(saved_at(NARROWEST, recording)))
        )
        changes.append(wide[: len(narrow)] - narrow[: len(wide)])
    covariances = parameters.mixtures.covariances + share * np.cov(np.vstack(changes).T)
    return replace(parameters, mixtures=replace(parameters.mixtures, covariances=covariances))
