"""From clips with one label each to timed recordings."""

from __future__ import annotations

import io
import math
import os
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from snorehmm import checks
from snorehmm.audio.mono import mono_samples
from snorehmm.audio.reader import Audio, Reader
from snorehmm.errors import AudioError, InvalidValueError, LabelError
from snorehmm.files import PathLike, as_path, check_writable, made_folder, replacing
from snorehmm.runtime.arrays import Array
from snorehmm.runtime.executors import Dispatcher, Progress, collect_before_forking, workers
from snorehmm.segments import BREATH, SILENCE, SNORE, Segment
from snorehmm.training.recordings import Recording
from snorehmm.training.scenes.mixing import Palette, mix_scene
from snorehmm.training.scenes.sleepers import whole_events
from snorehmm.training.scenes.timing import RATE, Span, TimedClip, time_bursts, time_sound

SCENE_SECONDS = 32
_GROUPS = 3
_SHORTEST_CLIP = 0.05
_SCENES_PER_CLIP, _FEWEST_SCENES, _MOST_SCENES = 1.5, 30, 1000


@dataclass(frozen=True, eq=False)
class Clip:
    """A short recording of one kind of sound.

    Attributes
    ----------
    audio, sample_rate
        As for `segment`.
    label : str
    subject : str or int, optional
        Who or what was recorded. Cross-validation keeps a subject's clips together.
    times : list of (start, end, label), optional
        What sounds when, in seconds, where that is known; the rest is background. A label of
        None marks a stretch to leave out. By default the times come from the clip's energy.
    """

    audio: Audio
    label: str
    _: KW_ONLY
    sample_rate: float | None = None
    subject: str | int | None = None
    times: Sequence[tuple[float, float, str | None]] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Scene(Recording):
    """`shared` are the classes whose clips also sound in the scenes of other subjects."""

    shared: tuple[str, ...] = ()


def sound_of(clip: Clip) -> Array:
    """Its samples, without the digital zeros that pad some collections' clips."""
    reader = Reader(clip.audio, clip.sample_rate)
    samples = mono_samples(reader, RATE, remove_offset=False)
    sounding = np.flatnonzero(np.abs(samples) > 1e-5 * np.abs(samples).max(initial=0))
    if not len(sounding) or not samples.std():
        raise AudioError(f"{reader.name}, a clip of {clip.label!r}, is silent. Leave it out.")
    samples = samples[sounding[0] if clip.times is None else 0 : sounding[-1] + 1]
    return np.pad(samples, (0, max(0, int(_SHORTEST_CLIP * RATE) - len(samples))))


def _span(item: tuple[float, float, str | None]) -> Span:
    try:
        start, end, label = item
        Segment(start, end, label or "")
    except (TypeError, ValueError) as error:
        raise LabelError(f"A clip's times must be (start, end, label), not {item!r}.") from error
    return Span(start, end, label)


def timed(bursts: Mapping[str, str | None], clip: Clip) -> TimedClip:
    samples = sound_of(clip)
    if clip.times is not None:
        return TimedClip(samples, clip.label, tuple(map(_span, clip.times)))
    if clip.label in bursts:
        return TimedClip(samples, clip.label, time_bursts(samples, clip.label, bursts[clip.label]))
    return TimedClip(samples, clip.label, time_sound(samples, clip.label))


def mix_scenes(
    clips: Iterable[Clip],
    folder: PathLike,
    *,
    count: int | None = None,
    background: str = SILENCE,
    bursts: Mapping[str, str | None] | None = None,
    shares: Mapping[str, float] | None = None,
    interference: str | Mapping[str, float] | None = None,
    impulses: Sequence[PathLike] = (),
    sleepers: float = 0.0,
    unbroken: Collection[str] = (),
    seed: int = 0,
    progress: Progress = None,
) -> list[Recording]:
    """Mix clips into 32 s scenes with timed labels, ready for `train`.

    The times come from each clip's energy, so they are model-labelled. Level, speed, room,
    microphone, codec and bandwidth vary at random, alike for every class. The scenes have three
    subjects, which share no clip of any class that has three subjects or more.

    Parameters
    ----------
    clips : list of Clip
        They are held in memory: 230 MB per hour.
    folder : path
        Where the scenes are written, as FLAC: about 0.6 MB each.
    count : int, optional
        How many scenes; by default from 30 to 1,000, depending on the number of clips.
    background : str
        The class of the time between sounds. Clips with this label serve as room noise.
    bursts : dict, optional
        Classes whose clips are separate events over a background of their own, each with the
        class of its much fainter events or None: ``{"snore": "breath"}``. In other clips,
        everything within 25 dB of the peak counts as the class.
    shares : dict, optional
        How often to draw each class, relative to the others; 1 if not given.
    interference : str or dict, optional
        A class that is also laid, more quietly, under the other sounds; or several, with shares.
    impulses : list of paths
        Room impulse responses, used beside synthetic ones.
    sleepers : float
        The share of scenes, from 0 to 1, that show one person breathing or snoring throughout,
        as a night does. It needs clips of "snore" and of "breath", both named in `bursts`.
    unbroken : list of str
        Classes that are known by their rhythm and pitch, as a purr is. Their clips are never cut
        into single events, and their speed varies little.
    seed : int
    progress : bool, optional
        As for `segment`.

    Returns
    -------
    list of Recording
        One per scene.

    Raises
    ------
    AudioError
        If a clip cannot be read, or is silent.
    FileExistsError
        If `folder` holds scenes already.
    """
    given = list(clips)
    for clip in given:
        checks.instance("Each clip", clip, Clip)
    sounds = [clip for clip in given if clip.label != background]
    names = list(dict.fromkeys(clip.label for clip in sounds))
    if not names:
        raise InvalidValueError(f"Scenes need clips of a class other than {background!r}.")
    under = dict(interference or {}) if not isinstance(interference, str) else {interference: 1.0}
    under = {name: checks.number("A share", share, 1e-9) for name, share in under.items()}
    for name in [*(bursts or {}), *(shares or {}), *under, *unbroken]:
        checks.one_of("A class in bursts, shares, interference or unbroken", name, names)
    if count is None:
        count = min(max(math.ceil(_SCENES_PER_CLIP * len(sounds)), _FEWEST_SCENES), _MOST_SCENES)
    weights = {name: checks.number("A share", (shares or {}).get(name, 1), 1e-9) for name in names}
    seed, count = checks.whole_number("seed", seed), checks.whole_number("count", count, 1)
    sleepers = checks.number("sleepers", sleepers, 0, 1)
    target = made_folder(folder)
    paths = [check_writable(target / f"scene-{i:05}.flac", False) for i in range(count)]

    with workers(None) as pool:
        dispatcher = Dispatcher(pool, progress)
        ready = list(dispatcher.each("Timing", partial(timed, bursts or {}), given))
        echoes = [sound_of(Clip(impulse, "impulse")) for impulse in impulses]
        (groups, shared), palettes = _groups(given), []
        for group in groups:
            chosen = {name: [ready[i] for i in numbers] for name, numbers in group.items()}
            noises = [clip.samples for clip in chosen.pop(background, [])]
            people = _sleeper_clips(chosen) if sleepers else {}
            palettes.append(
                Palette(
                    chosen, weights, background, under, noises, echoes, people, sleepers, unbroken
                )
            )
        mix = partial(_scene, palettes, tuple(n for n in shared if n != background), seed)
        scenes = list(dispatcher.each("Mixing", mix, list(enumerate(paths))))
    collect_before_forking()  # The encoders' garbage; the caller may fork next.
    return scenes


def _sleeper_clips(group: Mapping[str, Sequence[TimedClip]]) -> dict[str, list[TimedClip]]:
    found = {
        name: [clip for clip in group.get(name, ()) if whole_events(clip, name)]
        for name in (SNORE, BREATH)
    }
    for name, clips in found.items():
        if not clips:
            raise InvalidValueError(
                f"sleepers needs more clips of {name!r} that hold a whole one, with quiet on "
                f"either side. Name the class in bursts, or give the clips their times."
            )
    return found


def subject_keys(items: Sequence[Any]) -> list[Hashable]:
    """Equal for the clips or recordings of one subject. Without one, each file is its own."""

    def key(number: int, item: Any) -> Hashable:
        audio = getattr(item, "reader", item).audio
        if item.subject is not None:
            return "subject", item.subject
        return as_path(audio).resolve() if isinstance(audio, str | os.PathLike) else number

    return [key(number, item) for number, item in enumerate(items)]


def _groups(clips: Sequence[Clip]) -> tuple[list[dict[str, list[int]]], list[str]]:
    """The clips' numbers by group and class, so that groups share no subject.

    Also the classes with too few subjects for that, which are whole in every group.
    """
    keys, places = subject_keys(clips), dict[Hashable, int]()
    members: dict[str, list[int]] = {}
    for number, clip in enumerate(clips):
        members.setdefault(clip.label, []).append(number)
    for numbers in sorted(members.values(), key=lambda own: len({keys[i] for i in own})):
        subjects = list(dict.fromkeys(keys[i] for i in numbers))
        sizes = [sum(places.get(key) == group for key in subjects) for group in range(_GROUPS)]
        for key in subjects:
            if key not in places:
                places[key] = sizes.index(min(sizes))
                sizes[places[key]] += 1
    shared = [n for n, own in members.items() if len({places[keys[i]] for i in own}) < _GROUPS]
    groups = [
        {
            n: [i for i in own if n in shared or places[keys[i]] == group]
            for n, own in members.items()
        }
        for group in range(_GROUPS)
    ]
    return groups, shared


def _scene(
    palettes: Sequence[Palette], shared: tuple[str, ...], seed: int, numbered: tuple[int, Path]
) -> Recording:
    import soundfile

    number, path = numbered
    group = number % len(palettes)
    samples, rate, segments = mix_scene(
        palettes[group], SCENE_SECONDS, np.random.default_rng([seed, number])
    )
    flac, scaled = io.BytesIO(), samples * (0.9 / max(np.abs(samples).max(), 1e-12))
    soundfile.write(flac, scaled, rate, "PCM_16", format="FLAC", compression_level=0)
    with replacing(path, False) as scratch:  # soundfile would swallow the error of a full disk.
        scratch.write_bytes(flac.getvalue())
    return Scene(path, segments, subject=f"scene group {group + 1}", shared=shared)
