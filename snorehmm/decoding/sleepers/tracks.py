"""One pass over a recording: its segments, and the coarse spectra that tell sleepers apart."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.stages import Blocks, Chain, Map, Stage, Tee, run
from snorehmm.core.segments import SNORE, Segment, Timeline
from snorehmm.decoding.method import Method
from snorehmm.decoding.pipeline import Taps, analyse
from snorehmm.io.audio.conditioning import Conditioner
from snorehmm.io.audio.reader import Reader
from snorehmm.io.audio.resampling import Resampler
from snorehmm.io.audio.source import Block
from snorehmm.results.measures.selection import columns

# A slice is the sound of one spectrum. Slices do not overlap.
SLICE_SECONDS, BANDS = 0.08, 24
_LOWEST_HERTZ, _HIGHEST_HERTZ = 50, 3800
_SLICES_AT_ONCE = 200
_STEREO_RATE = 8000
# The room's noise is the mean of the slices between these percentiles of power.
_QUIET_PERCENTILES = (2, 20)
# A band counts as this far below the noise of the loudest band, at least. A codec may leave none.
_NOISE_RANGE = 1e-5
# Channels that are this coherent in their loud slices carry one microphone.
_SAME_MICROPHONE = 0.999


@dataclass(frozen=True, eq=False)
class Track:
    """A recording's timeline, and its `spectra`, (slices, planes, bands).

    One plane is the power of a mono recording. Two are the power of this phone and of the other,
    which is zero where that was not recording. Four are the power of the left and right channels,
    and the real and imaginary parts of their cross-spectrum. In each, two sounds add.
    """

    timeline: Timeline
    spectra: Array

    @cached_property
    def snores(self) -> list[Segment]:
        return [s for s in self.timeline.segments if s.label == SNORE]

    @cached_property
    def noise(self) -> Array:
        """(planes, bands): the spectra of the quiet room."""
        sample = self.spectra[:: max(1, len(self.spectra) // 30_000)]
        if sample.shape[1] == 2:
            return np.concatenate([noise_of(sample[:, :1]), noise_of(sample[:, 1:])])
        return noise_of(sample)

    def edges(self, segments: list[Segment]) -> Array:
        """The first slice of each segment, and the one after its last. Each has at least one."""
        firsts, stops = np.round(np.divide(columns(segments, "start", "end"), SLICE_SECONDS))
        firsts = np.minimum(firsts, len(self.spectra) - 1)
        return np.array([firsts, np.clip(stops, firsts + 1, len(self.spectra))], int)

    def means(self, segments: list[Segment]) -> Array:
        """(segments, planes, bands)."""
        firsts, stops = self.edges(segments)
        found = np.zeros((len(segments), *self.spectra.shape[1:]), np.float32)
        for length in np.unique(lengths := stops - firsts):
            own = lengths == length
            found[own] = self.spectra[firsts[own, None] + np.arange(length)].mean(axis=1)
        return found


def noise_of(spectra: Array) -> Array:
    """(planes, bands): the mean of the quiet slices, without digital silence."""
    non_silent = spectra[spectra[:, 0].sum(axis=1) > 0]
    noise = np.zeros(spectra.shape[1:], np.float32)
    if len(non_silent):
        levels = np.log(non_silent[:, 0] + 1e-30).mean(axis=1)
        low, high = np.percentile(levels, _QUIET_PERCENTILES, method="nearest")
        noise += non_silent[(low <= levels) & (levels <= high)].mean(axis=0)
    noise[:2] = np.maximum(noise[:2], max(_NOISE_RANGE * noise.max(), 1e-20))
    return noise


def track_of(
    method: Method,
    reader: Reader,
    keeps_channels: bool,
    sensitivity: float,
    threads: int | None,
    on_block: Callable[[float], object] | None = None,
) -> Track:
    """With four planes if it `keeps_channels`, and the first two carry two working microphones."""
    mono, stereo = Tee(_spectra_stage(method._sample_rate)), Tee(_FirstTwoChannels())
    taps = Taps(stereo if keeps_channels else Chain(), mono)
    timeline = analyse(method, reader, sensitivity, threads, on_block, taps)
    codes = {finding.code for finding in timeline.findings}
    if stereo.outputs and codes.isdisjoint({"dead_channel", "noisy_channel"}):
        spectra = np.concatenate(stereo.outputs)
        stereo.outputs.clear()
        if len(spectra) >= sum(map(len, mono.outputs)) - 2 and _differ(spectra):
            return Track(timeline, spectra)
    return Track(timeline, np.concatenate(mono.outputs))


def unlabelled_track(reader: Reader) -> Track:
    """The spectra alone, without running a model."""
    conditioner = Conditioner(_STEREO_RATE, reader.name, is_for_model=False)
    spectra = np.concatenate(
        list(run(Chain(conditioner, _spectra_stage(_STEREO_RATE)), reader.blocks()))
    )
    return Track(Timeline((), 0.0, conditioner.seconds, start_time=reader.start_time), spectra)


def _differ(spectra: Array) -> bool:
    left, right, real, imaginary = spectra.sum(axis=0, dtype=np.float64)
    return bool(np.hypot(real, imaginary).sum() < _SAME_MICROPHONE * np.sqrt(left * right).sum())


class _FirstTwoChannels:
    """A stage from `Block`s to stereo spectra. Mono sound gives none."""

    def __init__(self) -> None:
        self._rate = 0.0
        self._resampler: Stage = Chain()
        self._spectra: Stage | None = None

    def push(self, block: Block) -> list[Array]:
        if block.samples.shape[1] < 2 and self._spectra is None:
            return []
        self._spectra, parts = self._spectra or _spectra_stage(_STEREO_RATE), []
        if block.rate != self._rate:
            parts, self._rate = self._resampler.close(), block.rate
            self._resampler = Resampler(block.rate, _STEREO_RATE, channels=2)
        # Lost sound comes as one channel of zeros.
        parts += self._resampler.push(block.samples[:, [0, min(1, block.samples.shape[1] - 1)]])
        return [rows for part in parts for rows in self._spectra.push(part)]

    def close(self) -> list[Array]:
        if self._spectra is None:
            return []
        rest = [rows for part in self._resampler.close() for rows in self._spectra.push(part)]
        return rest + self._spectra.close()


def _spectra_stage(rate: int) -> Stage:
    return Chain(
        Blocks(round(_SLICES_AT_ONCE * SLICE_SECONDS * rate)), Map(partial(_spectra, rate))
    )


def _spectra(rate: int, samples: Array) -> Array:
    """`samples` are (frames,) or (frames, 2)."""
    from scipy.fft import rfft

    window, filters = _analysis(rate)
    channels = np.atleast_2d(samples.T)
    count = -(-channels.shape[1] * _SLICES_AT_ONCE // round(_SLICES_AT_ONCE * SLICE_SECONDS * rate))
    if (missing := count * len(window) - channels.shape[1]) > 0:
        channels = np.pad(channels, ((0, 0), (0, missing)))
    slices = channels[:, : count * len(window)].reshape(len(channels), count, -1)
    bins = rfft(slices * window, overwrite_x=True)[..., : len(filters)]
    planes = [*(bins.real**2 + bins.imag**2)]
    if len(channels) == 2:
        cross = bins[0] * bins[1].conj()
        planes += [cross.real, cross.imag]
    return np.stack([plane @ filters for plane in planes], axis=1)


def band_hertz() -> Array:
    """The bands' centres, evenly spaced in mels, with one more on either side."""
    low, high = np.log(np.array([_LOWEST_HERTZ, _HIGHEST_HERTZ]) + 700)
    return np.asarray(np.exp(np.linspace(low, high, BANDS + 2)) - 700)


@lru_cache
def _analysis(rate: int) -> tuple[Array, Array]:
    """The window, and triangular filters as (bins, bands)."""
    size, edges = int(SLICE_SECONDS * rate), band_hertz()
    ramp = np.minimum(4 * np.minimum(np.arange(size) + 0.5, size - 0.5 - np.arange(size)) / size, 1)
    window = np.sin(np.pi / 2 * ramp) ** 2
    hertz = np.fft.rfftfreq(size, 1 / rate)
    hertz = hertz[hertz < _HIGHEST_HERTZ]
    filters = np.array([np.interp(hertz, edges[b : b + 3], [0, 1, 0]) for b in range(BANDS)]).T
    return (window / size).astype(np.float32), filters.astype(np.float32)
