"""Features of one event, from the six families of Dafna et al. (2013). None depends on gain."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_toeplitz
from scipy.ndimage import uniform_filter1d
from scipy.special import expit

from snorehmm.core.runtime.arrays import Array
from snorehmm.features.burg import first_peaks
from snorehmm.features.mel import mel_filters
from snorehmm.methods.dafna.events import FRAME_RATE, STEP
from snorehmm.methods.detectors.base import RATE

FAMILIES = {
    "periodicity": 7,
    "duration": 3,
    "energy": 7,
    "spectral parameters": 44,
    "formants and pitch": 7,
    "spectral dynamics": 9,
}
_WINDOW, _LPC_ORDER = 1024, 12
_FILTERS = mel_filters(24, _WINDOW, RATE)
_HERTZ = np.fft.rfftfreq(_WINDOW, 1 / RATE)
_SUB_BANDS = np.searchsorted(_HERTZ, [0, 125, 250, 500, 1000, 2000, 4000, 6000])
_TAPER = np.hanning(_WINDOW).astype(np.float32)
_SURROUNDINGS, _PRIOR = round(12 * FRAME_RATE), round(10 * FRAME_RATE)
_TINY = 1e-30


def rhythm(envelope: Array) -> tuple[float, float, float]:
    """The period in seconds, the autocorrelation there, and the rhythm intensity (their eq. 3)."""
    centred = envelope - envelope.mean()
    spectrum = np.abs(scipy.fft.rfft(centred, 4096)) ** 2
    curve = uniform_filter1d(scipy.fft.irfft(spectrum)[: min(_PRIOR, len(centred))], 9)
    if curve[0] <= 0:
        return 0.0, 0.0, 0.0
    curve /= curve[0]
    peaks = np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:])) + 1
    peaks = peaks[(peaks >= FRAME_RATE) & (curve[peaks] > 0)]
    if not len(peaks):
        return 0.0, 0.0, 0.0
    lag = int(
        peaks[np.argmax(curve[peaks] > curve[peaks].max() / 2)]
    )  # The first peak that is more than a ripple.
    area = np.mean((np.linspace(1, curve[lag], lag + 1) - curve[: lag + 1]) ** 2)
    return lag / FRAME_RATE, float(curve[lag]), float(curve[lag] * area)


def prior_energy(power: Array, first: int, stop: int) -> float:
    """The energy of the 10 s before an event over the event's own (their eq. 5)."""
    return float(power[max(0, first - _PRIOR) : first].sum() / max(power[first:stop].sum(), _TINY))


def _moments(values: Array, weights: Array | None = None) -> list[float]:
    """Mean, deviation, skewness and the log of kurtosis."""
    weights = np.ones(len(values)) if weights is None else weights + _TINY
    weights = weights / weights.sum()
    mean = float(weights @ values)
    deviation = float(np.sqrt(weights @ (values - mean) ** 2)) + 1e-9
    scores = (values - mean) / deviation
    return [mean, deviation, float(weights @ scores**3), float(np.log1p(weights @ scores**4))]


def event_features(samples: Array, levels: Array, threshold: float, first: int, stop: int) -> Array:
    start = max(0, first - _SURROUNDINGS)
    around = levels[start : stop + _SURROUNDINGS]
    sound = samples[first * STEP : stop * STEP].astype(np.float64)
    sound /= max(float(sound.std()), 1e-15)
    timing = _time_features(sound, around - threshold, first - start, stop - start)
    return np.nan_to_num(np.array([*timing, *_spectral_features(sound)], np.float32))


def _time_features(sound: Array, levels: Array, first: int, stop: int) -> list[float]:
    power, own, envelope = 10 ** (levels / 10), levels[first:stop], expit(levels / 3 - 1)
    periodicity = [
        *rhythm(envelope),
        rhythm(envelope[:stop])[2],
        rhythm(envelope[first:])[2],
        np.log(prior_energy(power, first, stop) + 1e-3),
        np.log(prior_energy(power[::-1], len(power) - stop, len(power) - first) + 1e-3),
    ]
    running = np.cumsum(power[first:stop])
    core = np.diff(np.searchsorted(running, running[-1] * np.array([0.025, 0.975])))[0]
    duration = [len(own) / FRAME_RATE, core / FRAME_RATE, np.log1p(np.mean(sound**4))]
    place = np.linspace(0, 1, len(own))
    energy = [
        10 * np.log10(running[-1] / len(own)),
        own.max() - own.mean(),
        np.abs(np.diff(own)).mean(),
        *_moments(place, power[first:stop]),
    ]
    return [*periodicity, *duration, *energy]


def _spectral_features(sound: Array) -> list[float]:
    frames = sliding_window_view(sound.astype(np.float32), _WINDOW)[:: _WINDOW // 2]
    power = np.abs(scipy.fft.rfft(frames * _TAPER)).astype(np.float64) ** 2 + 1e-9
    spectrum, loudness = power.mean(axis=0), power.sum(axis=1)
    mels = np.log(power @ _FILTERS.T)
    cepstra = scipy.fft.dct(mels, norm="ortho")[:, 1:13]
    mean_cepstrum = loudness @ cepstra / loudness.sum()
    correlation = scipy.fft.irfft(spectrum)[: _LPC_ORDER + 1]
    correlation[0] *= 1 + 1e-7
    predictor = solve_toeplitz(correlation[:-1], correlation[1:])
    parameters = [
        *predictor,
        *_moments(predictor),
        *mean_cepstrum,
        *_moments(mean_cepstrum),
        *np.log(np.add.reduceat(spectrum, _SUB_BANDS) / spectrum.sum()),
        *_moments(_HERTZ / 1000, spectrum),
    ]

    lags = scipy.fft.irfft(power)
    voicing = lags[:, RATE // 500 : RATE // 40] / lags[:, :1]
    pitch = np.log(RATE / (voicing.argmax(axis=1) + RATE // 500))
    hertz = first_peaks(np.append(1, -predictor), 1.0, RATE).frequencies
    voice = [*hertz, np.median(pitch), pitch.std(), *_moments(voicing.max(axis=1), loudness)[:2]]

    shapes = power / loudness[:, None]
    centroids = np.log(shapes @ _HERTZ + 1)
    dynamics = [
        np.abs(np.diff(shapes, axis=0)).sum(axis=1).mean(),
        np.abs(np.diff(cepstra, axis=0)).mean(),
        np.abs(shapes - spectrum / spectrum.sum()).sum(axis=1) @ loudness / loudness.sum(),
        centroids.std(),
        centroids[len(centroids) // 2 :].mean() - centroids.mean(),
        *cepstra[:, :4].std(axis=0),
    ]
    return [*parameters, *voice, *dynamics]
