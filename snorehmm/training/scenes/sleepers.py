"""One person asleep for a whole scene, breath after breath, built from short clips.

Clips show a few loud snores, or people breathing fast while awake. A night is mostly slow, plain
breathing with rests, and a snorer's exhalations can be as loud as the snores.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import BREATH, SNORE
from snorehmm.training.scenes import airflow, augment, resynthesis
from snorehmm.training.scenes.resynthesis import HERTZ, HOP
from snorehmm.training.scenes.timing import RATE, Span, TimedClip

_MARGIN = 0.1
_SHORTEST, _LONGEST = 0.35, 3.5

# Shares of all sleepers.
_BREATHER = 0.5  # Made from breathing, and not from a snoring clip.
_NOSE_BREATHER = 0.24  # Those of the breathers who are synthesised, from no clip.
_BOTH_HALVES_AUDIBLE = 0.85
# Shares of the breathers.
_RESYNTHESISED = 0.45  # Of those from a clip.
_BREATHER_PUFFS = 0.2
_GIVEN_A_SNORE = 0.13
_BREATHER_HUMS = 0.22
# The share of breaths that a made snorer snores: one of these, at random.
_SHARES_OF_BREATHS_SNORED = (0.3, 1, 1)
# Shares of those made from a snoring clip.
_SNORES_ALWAYS, _SNORES_SOMETIMES, _SNORES_NEVER = 0.66, 0.09, 0.25
_UNSNORED_BREATH_HUMS = 0.35
_SNORER_PUFFS = 0.06
# A sleeper's exhalation is chosen by one uniform draw against these cumulative shares: a second
# snore, the clip's own exhalation as recorded or smoothed, or the snore with its vibration removed.
# Past the last, it is another person's. If the clip has no exhalation, the smoothed snore stands
# in.
_BOTH_HALVES_VIBRATE, _OWN_AS_RECORDED, _OWN_SMOOTHED, _SNORE_SMOOTHED = 0.015, 0.45, 0.65, 0.8
_EXHALATION_HUMS = 0.4  # Of the sleepers whose exhalation is not as recorded.
# The share of breaths that a long pause follows.
_PAUSE = 0.03


class Sound(NamedTuple):
    """Half a breath. One cut from the clip has `_MARGIN` and the clip's background around it."""

    samples: Array
    label: str
    is_cut: bool = False


Maker = Callable[[], Sound]


def whole_events(clip: TimedClip, label: str) -> list[Span]:
    """The clip's sounds of one class that neither of its ends cuts short."""
    end = len(clip.samples) / RATE - _MARGIN
    return [
        s
        for s in clip.spans
        if s.label == label and _MARGIN <= s.start < s.end <= end
        if _SHORTEST <= s.end - s.start <= _LONGEST
    ]


class Voice:
    """Ways to use the sounds of one clip."""

    def __init__(self, clips: Sequence[TimedClip], rng: np.random.Generator) -> None:
        self.clip, self._rng = clips[int(rng.integers(len(clips)))], rng
        self.floor = resynthesis.background(self.clip.samples)
        self.events = whole_events(self.clip, self.clip.label)
        self.level = float(np.mean([self._cut(event).std() for event in self.events]))

    def halves(self) -> tuple[list[Span], list[Span]]:
        """The clip's alternate sounds, which are its inhalations and its exhalations."""
        first = int(self._rng.integers(len(self.events)))
        run = sorted(self.events, key=lambda s: s.start)[max(0, first - 3) : first + 3]
        return run[::2], run[1::2] or run

    def as_recorded(self, events: Sequence[Span]) -> Maker:
        def make() -> Sound:
            event = events[int(self._rng.integers(len(events)))]
            samples = augment.at_speed(self._cut(event), float(np.exp(self._rng.normal(0, 0.04))))
            return Sound(samples, str(event.label), True)

        return make

    def smoothed(self, events: Sequence[Span], level: float, decay: float = 0) -> Maker:
        """As plain breath at an RMS of about `level`; with `decay`, dying away as a sigh does."""
        rng, was_snore = self._rng, events[0].label == SNORE
        seconds, pitch = 0.7 * 3.4 ** rng.random(), float(np.exp(rng.normal(0, 0.25)))
        # A snore's bass is its vibration, so that goes too.
        corner = rng.uniform(200, 900) if was_snore else 1
        high_pass = (HERTZ**4 + corner**4 * 1e-3) / (HERTZ**4 + corner**4)
        outlines = [
            resynthesis.outline(self._cut(event), self.floor, 7 if was_snore else 3) * high_pass
            for event in events[:4]
        ]

        def make() -> Sound:
            power = outlines[int(rng.integers(len(outlines)))]
            power = resynthesis.reshaped(power, seconds * rng.uniform(0.85, 1.15), pitch)
            power = power * np.exp(-decay * np.linspace(0, 1, len(power)))[:, None]
            samples = augment.faded(resynthesis.as_noise(power, rng), 0.04)
            gain = level * 10 ** rng.normal(0, 0.1) / (samples.std() + 1e-12)
            return Sound(samples * np.float32(gain), BREATH)

        return make

    def _cut(self, event: Span) -> Array:
        first = round((event.start - _MARGIN) * RATE)
        return self.clip.samples[first : round((event.end + _MARGIN) * RATE)]


def _decibels(rng: np.random.Generator, low: float, high: float) -> float:
    return float(10 ** (rng.uniform(low, high) / 20))


def _sometimes(share: float, these: Maker, otherwise: Maker, rng: np.random.Generator) -> Maker:
    return lambda: these() if rng.random() < share else otherwise()


def _flapping(breath: Maker, is_snore: bool, rng: np.random.Generator) -> Maker:
    """Many who breathe heavily hum faintly too. It is a snore once the vibration stands out."""
    hertz = 11 * 20 ** rng.random() if is_snore else 55 * 5 ** rng.random()
    sharpness = rng.uniform(2, 12) * max(1, 35 / hertz)  # A slow flap rattles.
    centres = 90 * 9 ** rng.random((2, 1)) if is_snore else hertz * rng.uniform(0.8, 2, (2, 1))
    hum = (1 / (1 + ((HERTZ - centres) / (centres * rng.uniform(0.15, 0.8))) ** 2)).sum(axis=0)
    hum *= (_decibels(rng, 0, 15) if is_snore else _decibels(rng, -17, -1)) / hum.max()
    depth = rng.uniform(0.4, 1) if is_snore else 0

    def make() -> Sound:
        sound, pitch = breath(), hertz * rng.uniform(0.9, 1.1)
        samples = resynthesis.vibrating(sound.samples, pitch, sharpness, depth, hum, rng)
        return Sound(samples, SNORE if is_snore else BREATH, sound.is_cut)

    return make


def _drawn(spectrum: Array, level: float, rng: np.random.Generator, onset: float = 1) -> Maker:
    """Plain breath with `level` times the amplitude of a `spectrum`; abrupt for a small `onset`."""
    seconds, (rise, fall) = rng.uniform(0.9, 2.3), 0.5 * 7 ** rng.random(2)
    rise, fall = rise * onset, fall / onset**0.5

    def make() -> Sound:
        power = airflow.swell(seconds * rng.uniform(0.85, 1.15), rise, fall) * spectrum
        gain = np.float32(level * 10 ** rng.normal(0, 0.06))
        return Sound(augment.faded(resynthesis.as_noise(power, rng), 0.04) * gain, BREATH)

    return make


def _nose_breather(floor: Array, rng: np.random.Generator) -> tuple[Maker, Maker]:
    level = 10 ** ((32 * rng.random() ** 1.7 - 1) / 20)
    inhale, exhale = (floor * airflow.passage(rng) for _ in range(2))
    return _drawn(inhale, level, rng), _drawn(exhale, level * _decibels(rng, -20, 5), rng)


def _puffing(inhale: Maker, low_db: float, high_db: float, rng: np.random.Generator) -> Maker:
    """An exhalation that is so much louder than the inhalation."""
    level = float(inhale().samples.std()) * _decibels(rng, low_db, high_db)
    return _drawn(airflow.puff(rng), level, rng, rng.uniform(0.1, 0.6))


def _breather(voice: Voice, rng: np.random.Generator) -> tuple[Maker, Maker]:
    ins, outs = voice.halves()
    inhale, exhale = voice.as_recorded(ins), voice.as_recorded(outs)
    if rng.random() < _RESYNTHESISED:
        inhale = voice.smoothed(ins, voice.level)
        exhale = voice.smoothed(outs, voice.level * _decibels(rng, -15, 8), rng.uniform(0, 4))
    return inhale, exhale


def _perhaps_vibrating(inhale: Maker, rng: np.random.Generator) -> Maker:
    draw = rng.random()
    if draw < _GIVEN_A_SNORE:
        return _sometimes(
            rng.choice(_SHARES_OF_BREATHS_SNORED), _flapping(inhale, True, rng), inhale, rng
        )
    return _flapping(inhale, False, rng) if draw > 1 - _BREATHER_HUMS else inhale


def _snorer(voice: Voice, other: Voice, rng: np.random.Generator) -> tuple[Maker, Maker]:
    snore = voice.as_recorded(voice.events)
    quiet = voice.smoothed(voice.events, voice.level * _decibels(rng, -10, 0))
    quiet = _flapping(quiet, False, rng) if rng.random() < _UNSNORED_BREATH_HUMS else quiet
    share = rng.choice(
        [1, rng.uniform(0.1, 0.7), 0], p=[_SNORES_ALWAYS, _SNORES_SOMETIMES, _SNORES_NEVER]
    )
    own, draw = whole_events(voice.clip, BREATH), rng.random()
    level, decay = voice.level * _decibels(rng, -18, 1), rng.uniform(0, 3.5)
    if draw < _BOTH_HALVES_VIBRATE:
        exhale = snore if share == 1 else quiet
    elif own and draw < _OWN_AS_RECORDED:
        exhale = voice.as_recorded(own)
    elif own and draw < _OWN_SMOOTHED:
        exhale = voice.smoothed(own, level)
    elif draw < _SNORE_SMOOTHED:
        exhale = voice.smoothed(voice.events, level, decay)
    else:
        exhale = other.smoothed(other.halves()[1], level, decay)
    if draw > _OWN_AS_RECORDED and rng.random() < _EXHALATION_HUMS:
        exhale = _flapping(exhale, False, rng)
    return _sometimes(share, snore, quiet, rng), exhale


def sleeper(
    clips: Mapping[str, Sequence[TimedClip]], count: int, rng: np.random.Generator
) -> tuple[Array, list[Span]]:
    """`count` samples of someone who breathes, snores now and then, or snores throughout."""
    breather, draw = Voice(clips[BREATH], rng), rng.random()
    if draw < _BREATHER:
        by_nose = draw < _NOSE_BREATHER
        floor = airflow.hiss(rng) if by_nose else breather.floor
        inhale, exhale = _nose_breather(floor, rng) if by_nose else _breather(breather, rng)
        exhale = _puffing(inhale, -3, 25, rng) if rng.random() < _BREATHER_PUFFS else exhale
        inhale = _perhaps_vibrating(inhale, rng)
    else:
        voice = Voice(clips[SNORE], rng)
        floor, (inhale, exhale) = voice.floor, _snorer(voice, breather, rng)
        exhale = _puffing(inhale, -15, 3, rng) if rng.random() < _SNORER_PUFFS else exhale
    # The clip's own background goes on between its sounds, so that no cut gives them away.
    track = resynthesis.as_noise(np.tile(floor, (count // HOP + 2, 1)), rng)[:count]
    turn, rest = rng.uniform(0.05, 0.9) ** 1.5, 0.2 + 2.8 * rng.random() ** 1.5
    halves = (
        [(inhale, turn), (exhale, rest)]
        if rng.random() < _BOTH_HALVES_AUDIBLE
        else [(inhale, rest + 1.2)]
    )
    spans, at = [], rng.uniform(-4, 0)
    while at * RATE < count:
        for make, gap in halves:
            sound = make()
            margin = _MARGIN if sound.is_cut else 0.05
            end = at + len(sound.samples) / RATE - 2 * margin
            _lay(sound, int((at - margin) * RATE), track)
            if end > 0:
                spans.append(Span(max(at, 0), end, sound.label))
            at = end + gap * rng.uniform(0.75, 1.25)
        at += rng.uniform(4, 14) * (rng.random() < _PAUSE)
    return track, spans


def _lay(sound: Sound, at: int, track: Array) -> None:
    first, stop = max(0, -at), min(len(sound.samples), len(track) - at)
    if stop <= first:
        return
    place, samples = track[at + first : at + stop], sound.samples[first:stop]
    if sound.is_cut:
        share = augment.faded(np.ones(len(sound.samples), np.float32), _MARGIN)[first:stop]
        place *= np.sqrt(1 - share)
        samples = samples * np.sqrt(share)
    place += samples
