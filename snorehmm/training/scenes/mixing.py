"""Mixing timed clips into one scene.

Every class gets the same treatment (cuts, repeats, backgrounds, filters), so that nothing but
the sound itself tells a model which collection a clip came from.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import BREATH, SNORE, Segment
from snorehmm.training.scenes import augment
from snorehmm.training.scenes.recorders import recorded
from snorehmm.training.scenes.sleepers import sleeper
from snorehmm.training.scenes.timing import RATE, Span, TimedClip
from snorehmm.training.scenes.track import LabelTrack

_ROOM_RMS = 1e-3
_LONGEST_TAKE = 12.0
# Shares of the scenes with a sleeper, and of those without.
_SLEEPER_OVER_INTERFERENCE, _SLEEPER_WITH_SOUNDS = 0.2, 0.28
_AMBIENCE = 0.15


@dataclass(frozen=True)
class Palette:
    """What scenes are made of: clips by class, each class's share, rooms and their echoes.

    `sleepers` are the snoring and breathing clips that hold a whole sound.
    """

    clips: Mapping[str, Sequence[TimedClip]]
    shares: Mapping[str, float]
    background: str
    interference: Mapping[str, float]
    noises: list[Array]
    impulses: list[Array]
    sleepers: Mapping[str, Sequence[TimedClip]]
    sleeper_share: float
    unbroken: Collection[str] = ()

    def drawn(self, shares: Mapping[str, float], rng: np.random.Generator) -> TimedClip:
        names, weights = list(shares), np.array(list(shares.values()))
        clips = self.clips[names[rng.choice(len(names), p=weights / weights.sum())]]
        return clips[int(rng.integers(len(clips)))]


@dataclass(frozen=True)
class _Take:
    samples: Array
    spans: Sequence[Span]


def mix_scene(
    palette: Palette, seconds: float, rng: np.random.Generator
) -> tuple[Array, int, list[Segment]]:
    """One scene, its sample rate and its labels. Doubtful time is a gap between the labels."""
    scene, track = _room(palette, int(seconds * RATE), rng), LabelTrack(seconds)
    # In some scenes the room is so quiet that each clip's own background is what one hears.
    level_range = (30, 60) if rng.random() < 0.2 else (-2, 36)
    fill = _add_sleeper if rng.random() < palette.sleeper_share else _add_medley
    if fill is _add_medley and palette.interference and palette.sleeper_share:
        fill = _add_ambience if rng.random() < _AMBIENCE else fill
    fill(palette, level_range, scene, track, rng)
    samples, rate = recorded(scene * np.float32(_ROOM_RMS), rng)
    return samples, rate, track.audible(samples, rate, palette.background)


def _add_medley(
    palette: Palette,
    level_range: tuple[float, float],
    scene: Array,
    track: LabelTrack,
    rng: np.random.Generator,
) -> None:
    """Clips of every class, one after another."""
    # One sleeper lies at one distance, so a much fainter sound between snores is no snore.
    levels = {name: rng.uniform(*level_range) for name in palette.clips}
    # Much of a night is an empty room, with a lone sound now and then.
    lull = 40 if palette.sleeper_share and rng.random() < 0.15 else 0
    at = int(rng.uniform(-3, 3 + lull) * RATE)
    while at < len(scene):
        clip = palette.drawn({name: palette.shares[name] for name in levels}, rng)
        take, level = _take(clip, palette, rng), rng.normal(levels[clip.label], 2)
        if palette.interference and rng.random() < 0.3:
            under = _take(palette.drawn(palette.interference, rng), palette, rng)
            start = at + int(rng.integers(max(1, len(take.samples) - len(under.samples))))
            under = _cut(under, 0, len(take.samples) / RATE, 0.05)
            _place(under, level + rng.uniform(-18, 0), start, scene, track)
        _place(take, level, at, scene, track)
        at += len(take.samples) + int(rng.uniform(0, 4 + lull) * (rng.random() < 0.8) * RATE)


def _add_sleeper(
    palette: Palette,
    level_range: tuple[float, float],
    scene: Array,
    track: LabelTrack,
    rng: np.random.Generator,
) -> None:
    """One person throughout; in some scenes, with other sounds now and then or all along."""
    level, speed = rng.uniform(*level_range), float(np.exp(rng.uniform(-0.38, 0.22)))
    take = _Take(*sleeper(palette.sleepers, int(len(scene) * speed), rng))
    others = {name: palette.shares[name] for name in palette.clips if name not in (SNORE, BREATH)}
    draw, sounds = rng.random(), []
    under = np.zeros_like(scene)
    if palette.interference and draw < _SLEEPER_OVER_INTERFERENCE:
        _add_interference(palette, level + rng.uniform(-16, 0), under, track, rng)
    elif others and draw < _SLEEPER_OVER_INTERFERENCE + _SLEEPER_WITH_SOUNDS:
        sounds = [palette.drawn(others, rng) for _ in range(rng.integers(1, 3))]
    _place(
        _unmasked(_varied(take, speed, palette, 0.55, rng), level, under), level, 0, scene, track
    )
    scene += under
    for clip in sounds:
        over, at = rng.uniform(-12, 8), int(rng.integers(len(scene)))
        hides = {SNORE: over > 0, BREATH: over > -8}
        _place(_take(clip, palette, rng), level + over, at, scene, track, hides)


def _add_interference(
    palette: Palette, level: float, scene: Array, track: LabelTrack, rng: np.random.Generator
) -> None:
    """Sound all through the scene. A clock goes on as it began; a television does not."""
    at, is_one_source, take = 0, rng.random() < 0.35, None
    while at < len(scene):
        if take is None or not is_one_source:
            take = _take(palette.drawn(palette.interference, rng), palette, rng)
        _place(take, level, at, scene, track)
        at += len(take.samples)


def _add_ambience(
    palette: Palette,
    level_range: tuple[float, float],
    scene: Array,
    track: LabelTrack,
    rng: np.random.Generator,
) -> None:
    """Adds interference to an empty room. Else the model would learn that it implies a sleeper."""
    loudest = rng.uniform(*level_range)
    for below in [*rng.uniform(3, 15, rng.integers(3)), 0]:
        _add_interference(palette, loudest - below, scene, track, rng)


def _unmasked(take: _Take, level_db: float, under: Array) -> _Take:
    """Unlabels a breath that the interference masks, and marks a nearly masked one as doubtful."""
    if not under.any():
        return take
    gain, spans = 10 ** (level_db / 20) / augment.peak_level(take.samples), []
    for span in take.spans:
        part = slice(int(span.start * RATE), int(span.end * RATE))
        own, masker = gain * np.linalg.norm(take.samples[part]), np.linalg.norm(under[part])
        if span.label != BREATH or own > masker:
            spans.append(span)
        elif own > masker / 3:
            spans.append(Span(span.start, span.end, None))
    return _Take(take.samples, spans)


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
    is_unbroken = clip.label in palette.unbroken
    if events and not is_unbroken and rng.random() < 0.3:
        take = _repeated(clip, events, rng)
    else:
        seconds = len(clip.samples) / RATE
        length = min(seconds, rng.uniform(4, _LONGEST_TAKE))
        start = rng.uniform(0, seconds - length)
        take = _cut(clip, start, start + length, 0.05)

    spread = 0.06 if is_unbroken else 0.25
    return _varied(take, float(np.exp(rng.uniform(-spread, spread))), palette, 0.4, rng)


def _varied(
    take: _Take, speed: float, palette: Palette, echo_probability: float, rng: np.random.Generator
) -> _Take:
    tilt, ripple = rng.normal(0, 1.5), 7 * rng.random() ** 2
    samples = augment.equalised(augment.at_speed(take.samples, speed), rng, 4, tilt, ripple)
    if rng.random() < echo_probability:
        samples = augment.reverberant(samples, rng, palette.impulses)
    if rng.random() < 0.1:
        limit = augment.peak_level(samples) * rng.uniform(0.5, 2)
        samples = np.clip(samples, -limit, limit)
    if rng.random() < 0.25:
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


def _place(
    take: _Take,
    level_db: float,
    at: int,
    scene: Array,
    track: LabelTrack,
    hides: Mapping[str, bool] | None = None,
) -> None:
    """Add a take, `level_db` over the room. See `LabelTrack.mark` for `hides`."""
    first, stop = max(0, -at), min(len(take.samples), len(scene) - at)
    if stop > first:
        gain = np.float32(10 ** (level_db / 20) / augment.peak_level(take.samples))
        scene[at + first : at + stop] += gain * take.samples[first:stop]
        for span in take.spans:
            track.mark(at / RATE + span.start, at / RATE + span.end, span.label, hides or {})
