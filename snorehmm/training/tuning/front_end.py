"""Feature settings from labelled recordings: the band that tells classes apart, and the pace."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np

from snorehmm.core.errors import AudioError
from snorehmm.core.runtime.arrays import Array
from snorehmm.features.settings import FeatureSettings
from snorehmm.io.audio.mono import excerpts
from snorehmm.training.data.recordings import Labelled

_RATES = (500, 1000, 2000, 4000, 8000, 16_000, 32_000, 48_000, 96_000, 192_000)
# The briefest class spans this many windows, and each window this many steps.
_WINDOWS_PER_LABEL, _STEPS_PER_WINDOW, _LONGEST_WINDOW = 2.5, 4, 0.04
_MOST_RECORDINGS, _MOST_LABELS, _MOST_FRAMES = 60, 150, 20
# The band holds the frequencies that tell the classes apart this well, beside the best one.
_LEAST_SEPARATION = 0.25
# Resampling spares this share of the frequencies below half the rate.
_PASSBAND = 0.9


def chosen_features(recordings: Sequence[Labelled]) -> FeatureSettings:
    native = min(map(_rate, recordings))
    window = float(np.clip(_briefest(recordings) / _WINDOWS_PER_LABEL, 0.004, _LONGEST_WINDOW))
    window = max(round(window, 3), round(16 / native + 5e-4, 3))
    sample = recordings[:: -(-len(recordings) // _MOST_RECORDINGS)]
    low, high = _band(sample, min(native, _RATES[-1]), window)
    rate = min(native, next((r for r in _RATES if _PASSBAND * r / 2 >= high), _RATES[-1]))
    window = max(window, round(16 / rate + 5e-4, 3))
    # A filter needs a bin or two of its own.
    filters = int(np.clip((high - low) * window / 2, 4, FeatureSettings.filters))
    return FeatureSettings(
        sample_rate=rate,
        window_seconds=window,
        step_seconds=max(round(window / _STEPS_PER_WINDOW, 3), 0.001, round(1 / rate, 3)),
        filters=filters,
        cepstra=min(FeatureSettings.cepstra, filters // 2),
        # Pre-emphasis would leave the log energy to the frequencies above the band.
        pre_emphasis=0.0,
        band=(low, min(high, rate / 2)),
    )


def _rate(recording: Labelled) -> int:
    with closing(recording.reader.blocks()) as blocks:
        return int(next(blocks).rate)


def _briefest(recordings: Sequence[Labelled]) -> float:
    """The least of the classes' median lengths."""
    lengths: dict[str, list[float]] = {}
    for segment in (s for recording in recordings for s in recording.filled()):
        lengths.setdefault(segment.label, []).append(segment.duration)
    return min((float(np.median(own)) for own in lengths.values()), default=np.inf)


def _band(recordings: Sequence[Labelled], rate: int, window: float) -> tuple[float, float]:
    """By the share of each frequency's variance in log power that lies between the classes."""
    size = round(window * rate)
    between, total = np.zeros((2, size // 2 + 1))
    for recording in recordings:
        if len(spectra := _spectra(recording, rate, size)) > 1:
            # Within one recording, so that recorders' gains and colours do not count.
            middle = np.mean([own.mean(axis=0) for own in spectra], axis=0)
            between += np.mean([(own.mean(axis=0) - middle) ** 2 for own in spectra], axis=0)
            total += np.mean([((own - middle) ** 2).mean(axis=0) for own in spectra], axis=0)
    if not between.any():
        return 0, rate / 2
    separation = between / np.maximum(total, 1e-12)
    # Chance and clicks raise every frequency's share, so that common part is removed.
    separation -= min(separation.min(), separation.max() / 2)
    useful = np.flatnonzero(separation >= _LEAST_SEPARATION * separation.max())
    low, high = max(useful[0] - 1, 0), max(useful[-1] + 1, useful[0] + 8)
    return float(np.floor(low / window)), float(min(np.ceil(high / window), rate / 2))


def _spectra(recording: Labelled, rate: int, size: int) -> list[Array]:
    """For each class: log power spectra, (frames, bins), from the middles of its labels."""
    labels = [s for s in recording.filled() if s.duration * rate >= size]
    picks = np.random.default_rng(0).permutation(len(labels))[:_MOST_LABELS]
    labels, spans, found = [labels[at] for at in picks], [], dict[str, list[Array]]()
    for s in labels:
        middle = (s.start + s.end) / 2 - recording.reader.start
        half = min(s.duration, _MOST_FRAMES * size / rate) / 2
        spans.append((middle - half, middle + half))
    try:
        for index, sound in excerpts(recording.reader, rate, spans):
            frames = sound[: len(sound) // size * size].reshape(-1, size)
            frames = frames[frames.any(axis=1)]
            if len(frames):
                power = np.abs(np.fft.rfft(frames * np.hanning(size))) ** 2
                found.setdefault(labels[index].label, []).append(np.log(power + 1e-14))
    except AudioError:  # Training will raise a clearer error for this.
        return []
    return [np.concatenate(own) for own in found.values()]
