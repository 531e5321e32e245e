"""Mixing timed clips into one scene.

Every class gets the same treatment (cuts, repeats, backgrounds, filters), so that nothing but
the sound itself tells a model which collection a clip came from.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from snorehmm.segments import Segment
from snorehmm.support.arrays import Array, runs
from snorehmm.training import augment
from snorehmm.training.timing import RATE, Span, TimedClip

_TICK = 160  # Samples per step of the label track.
_FEWEST_TICKS = 8
_ROOM_RMS = 1e-3
_LONGEST_TAKE = 12.0


@dataclass(frozen=True)
class Palette:
    """What scenes are made of: clips by class, each class's share, rooms and their echoes."""

    clips: Mapping[str, Sequence[TimedClip]]
    shares: Mapping[str, float]
    background: str
    interference: str | None
    noises: list[Array]
    impulses: list[Array]


@dataclass(frozen=True)
class _Take:
    samples: Array
    spans: Sequence[Span]


def mix_scene(
    palette: Palette, seconds: float, rng: np.random.Generator
) -> tuple[Array, int, list[Segment]]:
    """One scene, its sample rate and its labels. Doubtful time is a gap between the labels."""
    count = int(seconds * RATE) // _TICK * _TICK
    scene = _room(palette, count, rng)
    labels = np.full(count // _TICK, palette.background, object)
    names = list(palette.clips)
    shares = np.array([palette.shares[name] for name in names])
    # In some scenes the room is so quiet that each clip's own background is what one hears.
    lowest_db, highest_db = (30, 55) if rng.random() < 0.2 else (6, 38)
    # One sleeper lies at one distance, so a much fainter sound between snores is no snore.
    levels = rng.uniform(lowest_db, highest_db, len(names))

    at = int(rng.uniform(-3, 3) * RATE) // _TICK * _TICK
    while at < count:
        chosen = rng.choice(len(names), p=shares / shares.sum())
        clips = palette.clips[names[chosen]]
        take = _take(clips[int(rng.integers(len(clips)))], palette, rng)
        gain = 10 ** (rng.normal(levels[chosen], 2) / 20) / augment.peak_level(take.samples)
        if palette.interference and rng.random() < 0.2:
            level = gain * augment.peak_level(take.samples) * 10 ** (rng.uniform(-18, 0) / 20)
            _interfere(
                palette, palette.interference, level, at, len(take.samples), scene, labels, rng
            )
        _place(take, np.float32(gain), at, scene, labels)
        gap = rng.uniform(0, 4) if rng.random() < 0.8 else 0
        at += (len(take.samples) + int(gap * RATE)) // _TICK * _TICK + _TICK

    segments = [
        Segment(start * _TICK / RATE, stop * _TICK / RATE, name)
        for name in set(labels) - {None}
        for start, stop in runs(labels == name)
        if stop - start >= _FEWEST_TICKS
    ]
    return *_recorded(scene * np.float32(_ROOM_RMS), rng), sorted(segments)


def _interfere(
    palette: Palette,
    name: str,
    level: float,
    at: int,
    length: int,
    scene: Array,
    labels: Array,
    rng: np.random.Generator,
) -> None:
    """Lay a quieter sound under the take that comes next; that take's labels win."""
    clips = palette.clips[name]
    take = _take(clips[int(rng.integers(len(clips)))], palette, rng)
    at += int(rng.integers(max(1, length - len(take.samples))))
    gain = np.float32(level / augment.peak_level(take.samples))
    _place(_cut(take, 0, length / RATE, 0.05), gain, at, scene, labels)


def _room(palette: Palette, count: int, rng: np.random.Generator) -> Array:
    """Background of about unit RMS; in some scenes a fan switches on or off."""
    room = _steady_noise(palette, count, rng)
    if rng.random() < 0.1:
        at = int(rng.integers(count))
        fan = _steady_noise(palette, count, rng) * np.float32(10 ** rng.uniform(0, 0.7))
        part = slice(at, None) if rng.random() < 0.5 else slice(at)
        room[part] += fan[part]
    return room


def _steady_noise(palette: Palette, count: int, rng: np.random.Generator) -> Array:
    if not palette.noises or rng.random() < 0.55:
        return augment.coloured_noise(count, rng)
    source = augment.at_speed(
        palette.noises[rng.integers(len(palette.noises))], rng.uniform(0.7, 1.4)
    )
    there_and_back = np.concatenate([source, source[::-1]])  # No seam where it repeats.
    noise = np.resize(np.roll(there_and_back, rng.integers(len(source))), count)
    noise = augment.equalised(noise - noise.mean(), rng, 3, 0)
    return np.asarray(noise / max(float(noise.std()), 1e-12))


def _take(clip: TimedClip, palette: Palette, rng: np.random.Generator) -> _Take:
    """One use of a clip: a stretch of it, or its events alone, singly or in a rhythm."""
    events = [s for s in clip.spans if s.label == clip.label and s.end - s.start > 0.2]
    if events and rng.random() < 0.3:
        take = _repeated(clip, events, rng)
    else:
        seconds = len(clip.samples) / RATE
        length = min(seconds, rng.uniform(4, _LONGEST_TAKE))
        start = rng.uniform(0, seconds - length)
        take = _cut(clip, start, start + length, 0.05)

    speed = float(np.exp(rng.uniform(-0.25, 0.25)))
    samples = augment.equalised(augment.at_speed(take.samples, speed), rng, 4, rng.normal(0, 1.5))
    if rng.random() < 0.35:
        samples = augment.reverberant(samples, rng, palette.impulses)
    if rng.random() < 0.1:
        limit = augment.peak_level(samples) * rng.uniform(0.5, 2)
        samples = np.clip(samples, -limit, limit)
    if rng.random() < 0.3:
        hiss = augment.peak_level(samples) * 10 ** (-rng.uniform(10, 30) / 20)
        samples = samples + augment.faded(_steady_noise(palette, len(samples), rng) * hiss, 0.05)
    return _Take(samples, [Span(s.start / speed, s.end / speed, s.label) for s in take.spans])


def _cut(clip: TimedClip | _Take, start: float, end: float, fade: float) -> _Take:
    samples = clip.samples[int(start * RATE) : int(end * RATE) + 1]
    spans = [
        Span(max(s.start, start) - start, min(s.end, end) - start, s.label)
        for s in clip.spans
        if s.start < end and s.end > start
    ]
    return _Take(augment.faded(samples - samples.mean(), fade), spans)


def _repeated(clip: TimedClip, events: Sequence[Span], rng: np.random.Generator) -> _Take:
    pause = rng.uniform(0.8, 3.5)
    parts: list[Array] = []
    spans: list[Span] = []
    for _ in range(rng.integers(1, 4)):
        event = events[int(rng.integers(len(events)))]
        start, end, fade = max(0, event.start - 0.15), event.end + 0.15, 0.15
        if end - start > 4.3:  # A breath-shaped piece of a long sound makes a hard negative.
            length = rng.uniform(0.6, 2.5)
            start = rng.uniform(start, end - length - 0.15)
            end, fade = start + length, length * rng.uniform(0.1, 0.5)
        piece = _cut(clip, start, end, fade)
        offset = sum(map(len, parts)) / RATE
        spans += [Span(s.start + offset, s.end + offset, s.label) for s in piece.spans]
        parts.append(piece.samples * np.float32(10 ** rng.normal(0, 0.1)))
        parts.append(np.zeros(int(pause * rng.uniform(0.85, 1.15) * RATE), np.float32))
    return _Take(np.concatenate(parts[:-1]), spans)


def _place(take: _Take, gain: np.float32, at: int, scene: Array, labels: Array) -> None:
    samples = take.samples * gain
    first, stop = max(0, -at), min(len(samples), len(scene) - at)
    if stop <= first:
        return
    scene[at + first : at + stop] += samples[first:stop]
    for span in take.spans:
        start, end = int(span.start * RATE), int(span.end * RATE)
        heard = samples[start:end]
        if len(heard) and augment.peak_level(heard) > 0.3:
            ticks = slice(max(0, (at + start) // _TICK), max(0, (at + end) // _TICK))
            labels[ticks] = span.label if augment.peak_level(heard) > 1 else None


def _recorded(scene: Array, rng: np.random.Generator) -> tuple[Array, int]:
    if rng.random() < 0.12:
        scene = augment.gated(scene, rng)
    if rng.random() < 0.15:
        scene = augment.through_codec(scene, rng)
    rate = RATE
    if rng.random() < 0.25:
        rate = int(rng.choice([4_000, 8_000, 8_000, 11_025]))
        scene = augment.resampled(scene, RATE, rate)
        if rng.random() < 0.3:  # Saved at a higher rate than it was recorded at.
            scene, rate = augment.resampled(scene, rate, RATE), RATE
    return scene.astype(np.float32), rate
