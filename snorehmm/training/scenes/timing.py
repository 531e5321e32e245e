"""Times for the sound in a clip that has only a clip-level label. They are model-labelled."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from snorehmm.core.runtime.arrays import Array, runs
from snorehmm.features.settings import FeatureSettings
from snorehmm.features.spectra import Detail
from snorehmm.features.whole import spectra_of

RATE = 16_000
_STEP = 0.01
_SETTINGS = FeatureSettings(sample_rate=RATE, step_seconds=_STEP)
_DB_PER_NAT = 10 / np.log(10)

# A burst this close to the clip's loudest is the named sound; this far below, the quiet class.
_SURE_DB, _QUIET_DB = 8.0, 12.0
_VALLEY_DB = 9.0
_FAINT_RISE_DB, _SHORTEST_FAINT = 2.5, 0.4
_SHORTEST_BURST, _LONGEST_BURST = 0.25, 4.0
_AUDIBLE_RANGE_DB = 25.0


@dataclass(frozen=True)
class Span:
    """A stretch of a clip. A `label` of None marks doubt: training leaves it out."""

    start: float
    end: float
    label: str | None


@dataclass(frozen=True)
class TimedClip:
    """Mono samples at `RATE`, their clip-level label, and the sounds in them."""

    samples: Array
    label: str
    spans: tuple[Span, ...]


def time_sound(samples: Array, label: str) -> tuple[Span, ...]:
    """Everything near the clip's peak level is `label`, be it one knock or a steady engine."""
    _, loudness = _profile(samples)
    active = loudness > np.percentile(loudness, 99) - _AUDIBLE_RANGE_DB
    return tuple(_span(start, stop, label) for start, stop in _bridged(active, 10))


def time_bursts(samples: Array, label: str, quiet_label: str | None) -> tuple[Span, ...]:
    """The loud bursts over the clip's own background are `label`; faint ones `quiet_label`."""
    rise, loudness = _profile(samples)
    threshold = max(4.5, 0.3 * float(np.percentile(rise, 97)))
    bursts = [
        piece
        for start, stop in _bridged(rise > threshold, 8)
        for piece in _split_at_valleys(rise, start, stop)
    ]
    peaks = [float(np.percentile(loudness[start:stop], 85)) for start, stop in bursts]
    plausible = [_SHORTEST_BURST <= (b - a) * _STEP <= _LONGEST_BURST for a, b in bursts]
    if not any(plausible):
        return (Span(0, len(samples) / RATE, None),)
    loudest = max(peak for peak, fits in zip(peaks, plausible, strict=True) if fits)

    def name(peak: float, fits: bool) -> str | None:
        if fits and peak > loudest - _SURE_DB:
            return label
        return quiet_label if fits and peak < loudest - _QUIET_DB else None

    spans = [
        _span(start, stop, name(peak, fits))
        for (start, stop), peak, fits in zip(bursts, peaks, plausible, strict=True)
    ]
    # Later spans win, so these fill only what the bursts above leave.
    return (*(_span(*run, quiet_label) for run in _faint_runs(rise, bursts)), *spans)


def _faint_runs(rise: Array, bursts: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Sound that is just audible and lasts like a breath, outside the loud bursts."""
    faint = rise > np.percentile(rise, 10) + _FAINT_RISE_DB
    for start, stop in bursts:
        faint[start:stop] = False
    return [
        (a, b)
        for a, b in _bridged(faint, 8)
        if _SHORTEST_FAINT <= (b - a) * _STEP <= _LONGEST_BURST
    ]


def _profile(samples: Array) -> tuple[Array, Array]:
    """Per frame, in dB: the rise over the clip's background, and the loudness."""
    chunks = list(spectra_of([samples - samples.mean()], _SETTINGS, Detail.BANDS))
    non_silent = np.concatenate([chunk.non_silent for chunk in chunks])
    power = np.exp(np.concatenate([chunk.bands for chunk in chunks]).astype(np.float64))
    bands = np.log(np.maximum(uniform_filter1d(power, 9, axis=0), 1e-30))
    floor = np.percentile(bands[non_silent] if non_silent.any() else bands, 10, axis=0)
    floor = np.maximum(floor, floor.max() - 8)  # A codec's empty bands have no background.
    rise = _DB_PER_NAT * np.log(np.exp(bands - floor).mean(axis=1))

    # Halfway between flat and A-weighting: neither rumble nor hiss decides alone.
    energy = np.concatenate([chunk.energy[:, 1:] for chunk in chunks])
    smooth = np.maximum(uniform_filter1d(np.abs(energy), 9, axis=0), 1e-20)
    return rise, _DB_PER_NAT * np.log(smooth).mean(axis=1)


def _bridged(mask: Array, gap: int) -> list[tuple[int, int]]:
    """Runs of `mask`, joined across gaps of up to `gap` frames."""
    joined: list[tuple[int, int]] = []
    for start, stop in runs(mask):
        if joined and start - joined[-1][1] <= gap:
            start = joined.pop()[0]
        joined.append((start, stop))
    return joined


def _split_at_valleys(rise: Array, start: int, stop: int) -> list[tuple[int, int]]:
    """Part an inhalation from the exhalation that follows it without a pause."""
    margin = round(_SHORTEST_BURST / _STEP)
    valleys, _ = find_peaks(
        -uniform_filter1d(rise[start:stop], 11), prominence=_VALLEY_DB, distance=2 * margin
    )
    cuts = [start + int(v) for v in valleys if margin <= v <= stop - start - margin]
    return list(pairwise([start, *cuts, stop]))


def _span(start: int, stop: int, label: str | None) -> Span:
    return Span((start + 1) * _STEP, (stop + 1) * _STEP, label)
