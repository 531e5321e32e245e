"""What phones and recorders do to a night: gain control, noise reduction, gates and codecs."""

import io
from typing import Any

import av
import numpy as np
import soxr
from scipy import signal

from snorehmm.core.runtime.arrays import Array
from snorehmm.io.audio.mono import mono_samples
from snorehmm.io.audio.reader import Reader
from snorehmm.training.scenes.resynthesis import inverse_transform, transform
from snorehmm.training.scenes.timing import RATE


def recorded(scene: Array, rng: np.random.Generator) -> tuple[Array, int]:
    """`scene` as a random recorder would save it, and its sample rate."""
    # A cheap voice recorder has a gate, few bits and a narrow band, all at once.
    is_cheap = rng.random() < 0.08
    for probability, effect in (
        (0.08, muffled),
        (0.12, noise_reduced),
        (0.12, gain_controlled),
        (1 if is_cheap else 0.1, gated),
        (0.6 if is_cheap else 0.03, coarse),
        (0.16, through_codec),
    ):
        if rng.random() < probability:
            scene = effect(scene, rng).astype(np.float32)
    rate = RATE
    if is_cheap or rng.random() < 0.2:
        rate = int(rng.choice([4_000, 4_000, 8_000, 8_000, 11_025]))
        scene = soxr.resample(scene, RATE, rate)
        if rng.random() < 0.4:  # Saved at a higher rate than it was recorded at.
            scene = signal.resample_poly(scene, RATE, rate)
            rate = RATE
    return scene.astype(np.float32), rate


def muffled(samples: Array, rng: np.random.Generator) -> Array:
    """From under a pillow."""
    sections = signal.butter(2, 300 * 5 ** rng.random(), fs=RATE, output="sos")
    hiss = (
        rng.standard_normal(len(samples)) * _levels(samples, 800).min() * 10 ** rng.uniform(-2, 0)
    )
    return np.asarray(signal.sosfilt(sections, samples) + hiss)


def noise_reduced(samples: Array, rng: np.random.Generator) -> Array:
    """Spectral subtraction, which leaves warbling remnants of the room."""
    spectrum = transform(samples)
    power = np.abs(spectrum) ** 2 + 1e-20
    noise = np.percentile(power[::8], 30, axis=0).astype(np.float32) * rng.uniform(2, 14)
    gains = np.maximum(1 - noise / power, 10 ** rng.uniform(-1.6, -0.5))
    return inverse_transform(spectrum * gains, len(samples))


def gain_controlled(samples: Array, rng: np.random.Generator) -> Array:
    """Automatic gain: it falls at once on a loud sound, then creeps up, and the room with it."""
    size = int(rng.choice([320, 800]))
    levels = np.log(_levels(samples, size) + 1e-12)
    recovery = np.arange(len(levels)) * size / RATE * 0.5 * 10 ** rng.random()
    held = np.maximum.accumulate(levels + recovery) - recovery
    return np.asarray(samples * _per_sample(np.exp(-held * rng.uniform(0.5, 1.1)), size, samples))


def gated(samples: Array, rng: np.random.Generator) -> Array:
    """A noise gate turns down whatever is quiet. Some close fully, and some chatter."""
    size = int(rng.choice([80, 160, 320, 800]))
    levels = _levels(samples, size)
    threshold = np.percentile(levels, rng.uniform(10, 40)) * (1 + 1.5 * rng.random() ** 3) + 1e-12
    # The gate must open for at least the loudest sound.
    threshold = min(threshold, np.percentile(levels, 80))
    least = 0 if rng.random() < 0.4 else 10 ** rng.uniform(-2, -0.3)
    is_sharp = not least or rng.random() < 0.7
    gains = levels > threshold if is_sharp else np.minimum(levels / threshold, 1) ** 2
    return np.asarray(samples * _per_sample(np.maximum(gains, least), size, samples))


def coarse(samples: Array, rng: np.random.Generator) -> Array:
    """Recorded so quietly that the room is only a few steps of the converter."""
    step = np.percentile(_levels(samples, 800), 40) * 10 ** rng.uniform(-1.5, 0) + 1e-12
    return np.asarray(np.rint(samples / step) * step)


def through_codec(samples: Array, rng: np.random.Generator) -> Array:
    """After a round trip through Opus or MP3 at a low bit rate."""
    scale = np.float32(0.5 / max(float(np.abs(samples).max()), 1e-12))
    is_opus, buffer = rng.random() < 0.5, io.BytesIO()
    with av.open(buffer, "w", format="ogg" if is_opus else "mp3") as container:
        # The encoders' quickest settings.
        codec, effort = ("libopus", "1") if is_opus else ("libmp3lame", "9")
        stream: Any = container.add_stream(codec, RATE, {"compression_level": effort})
        encoder = stream.codec_context
        encoder.layout, encoder.bit_rate = (
            "mono",
            int((6_000 if is_opus else 16_000) * 3 ** rng.random()),
        )
        frame = av.AudioFrame.from_ndarray((samples * scale)[None], "flt", "mono")
        frame.sample_rate, frame.pts = RATE, 0
        container.mux([*stream.encode(frame), *stream.encode()])
    return np.asarray(np.resize(mono_samples(Reader(buffer), RATE), len(samples)) / scale)


def _levels(samples: Array, size: int) -> Array:
    return np.asarray(samples[: len(samples) // size * size].reshape(-1, size).std(axis=1))


def _per_sample(gains: Array, size: int, samples: Array) -> Array:
    return np.asarray(
        np.interp(np.arange(len(samples)), size * (np.arange(len(gains)) + 0.5), gains)
    )
