"""From a recording to its segments or features."""

from __future__ import annotations

from datetime import datetime

from numpy.typing import ArrayLike

from snorehmm.api.loading import ModelLike, resolved
from snorehmm.core import checks
from snorehmm.core.clock import Zone, checked_zone, in_zone
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.executors import Progress
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.decoding.pipeline import analyse, reading_bar
from snorehmm.features.own import columns_for
from snorehmm.features.settings import FeatureSettings
from snorehmm.features.whole import features_of
from snorehmm.io.audio.mono import mono_blocks
from snorehmm.io.audio.reader import Audio, Reader
from snorehmm.results.segmentation import Segmentation, wrapped


def segment(
    audio: Audio,
    *,
    sample_rate: float | None = None,
    model: ModelLike | None = None,
    sensitivity: float = 0.5,
    channel: int | str | None = None,
    start: float = 0,
    end: float | None = None,
    start_time: datetime | None = None,
    time_zone: Zone | None = None,
    threads: int | None = None,
    progress: Progress = None,
    columns: tuple[ArrayLike, float] | None = None,
    sleeper: str | None = None,
) -> Segmentation:
    """Find the snores, breaths, silence, duvet noise and other sound in a recording.

    Parameters
    ----------
    audio : path, binary file, bytes of a file, list of those, or array
        A list is the files of one night, in order; time between their stamps is kept. An array
        is (frames,), (frames, channels) or (channels, frames), of floats from -1 to 1 or integers.
    sample_rate : float, optional
        In Hz: from 4,000, or from 500 for a model of that rate. Needed for an array, and only then.
    model : str, path or model, optional
        A bundled model's name, a model file, or what `train` or `load_model` returned.
    sensitivity : float
        From 0 to 1. Higher misses fewer snores and reports more false ones.
    channel : int or str, optional
        A channel's number, from 0, or its name in an EDF file; or a sound track, as "track 2".
        By default the first track's channels are mixed.
    start, end : float, optional
        Analyse only these seconds. Times still count from the start of the recording.
    start_time : datetime, optional
        When the recording began, for clock times. By default it is the file's own stamp, or else
        the date and time in its name, such as ``20261220_231500.m4a``.
    time_zone : str or tzinfo, optional
        The bedroom's, such as "Europe/London". A stamp in UTC is put on its clock, and a stamp
        without a zone is taken to be on it.
    threads : int, optional
        By default one per core, up to four. The result is the same for any number.
    progress : bool or function, optional
        Whether to show a progress bar. By default long work does, in terminals and notebooks. A
        function is called with the seconds done and the total, which is None until it is known.
        What it raises stops the work.
    columns : (array, float), optional
        For a model whose `OwnFeatures` have no function: their values, (rows, names), from the
        start of the recording, and the rows per second.
    sleeper : str, optional
        Whose night it is. The result keeps the name, and `Nights` never mixes two sleepers.

    Returns
    -------
    Segmentation
        Segments in order, without gaps.

    Raises
    ------
    AudioError
        If the sound cannot be read.
    FileNotFoundError
        If the recording or the model does not exist.

    Examples
    --------
    >>> import numpy as np
    >>> [s.label for s in segment(np.zeros(16_000), sample_rate=16_000)]
    ['silence']
    """
    reader = Reader(
        audio, sample_rate, channel, start, end, columns, zone := checked_zone(time_zone)
    )
    if start_time is not None:
        checks.instance("start_time", start_time, datetime)
    name = None if sleeper is None else checks.sleeper_name("sleeper", sleeper)
    with reading_bar(progress, reader) as advance:
        timeline = analyse(resolved(model), reader, sensitivity, threads, advance).owned_by(name)
    return wrapped(timeline.starting(in_zone(start_time, zone)) if start_time else timeline)


def extract_features(
    audio: Audio,
    *,
    sample_rate: float | None = None,
    features: FeatureSettings | None = None,
    channel: int | str | None = None,
    columns: tuple[ArrayLike, float] | None = None,
) -> Array:
    """The feature vectors of a recording.

    Parameters
    ----------
    audio, sample_rate, channel, columns
        As for `segment`.
    features : FeatureSettings, optional

    Returns
    -------
    ndarray of float32, (frames, 39)
        Log energy and 12 MFCCs, their first differences, then their second. Frame ``i`` is the
        30 ms from ``i * 10`` ms. Other `features` give `FeatureSettings.dimensions` columns.

    Raises
    ------
    AudioError
        If the sound cannot be read.

    Examples
    --------
    >>> import numpy as np
    >>> extract_features(np.random.default_rng(0).normal(0, 0.1, 16_000), sample_rate=16_000).shape
    (98, 39)
    """
    settings = FeatureSettings() if features is None else features
    checks.instance("features", settings, FeatureSettings)
    blocks = mono_blocks(
        Reader(audio, sample_rate, channel), settings.sample_rate, remove_offset=False
    )
    with serial_blas:
        return features_of(blocks, settings, columns_for(settings, columns))
