"""The same block-wise measurements, for callers that want a recording's worth."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.stages import Chain, Map, Neighbours, run
from snorehmm.features.own import Columns
from snorehmm.features.settings import FeatureSettings
from snorehmm.features.spectra import Cutter, Detail, Spectra, analyser
from snorehmm.features.vectors import chunks_of_context, feature_vectors, recording_mean


def spectra_of(
    blocks: Iterable[Array],
    settings: FeatureSettings,
    detail: Detail = Detail.CEPSTRA,
    columns: Columns | None = None,
) -> Iterator[Spectra]:
    """The chunks of mono `blocks`, which are at the settings' sample rate."""
    analyse = analyser(settings, detail)
    return run(Chain(Cutter(analyse.grid), Map(partial(analyse, columns=columns))), blocks)


def mean_of(blocks: Iterable[Array], settings: FeatureSettings) -> Array:
    """The mean cepstrum, for ``normalisation="recording"``."""
    return recording_mean(spectra_of(blocks, replace(settings, own=None)))


def features_of(
    blocks: Iterable[Array], settings: FeatureSettings, columns: Columns | None = None
) -> Array:
    """All feature vectors, as (frames, dimensions)."""
    chunks = list(spectra_of(blocks, settings, columns=columns))
    mean = recording_mean(chunks) if settings.normalisation == "recording" else None
    near = run(Neighbours(chunks_of_context(settings)), chunks)
    return np.concatenate([feature_vectors(held, i, settings, mean).T for held, i in near])
