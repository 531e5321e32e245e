"""From clips with one label each to timed recordings."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from pathlib import Path

import numpy as np

from snorehmm.audio.mono import mono_samples
from snorehmm.audio.reader import Audio, Reader
from snorehmm.errors import AudioError, InvalidValueError
from snorehmm.model.recordings import Recording
from snorehmm.segments import SILENCE
from snorehmm.support import checks
from snorehmm.support.arrays import Array
from snorehmm.support.executors import workers
from snorehmm.support.files import PathLike, check_writable, made_folder, replacing
from snorehmm.training.mixing import Palette, mix_scene
from snorehmm.training.reestimation import Workshop
from snorehmm.training.timing import RATE, TimedClip, time_bursts, time_sound

SCENE_SECONDS = 32
_GROUPS = 3
_SHORTEST_CLIP = 0.05
_SCENES_PER_CLIP, _FEWEST_SCENES, _MOST_SCENES = 1.5, 30, 1000


@dataclass(frozen=True, eq=False)
class Clip:
    """A short recording of one kind of sound, with no times.

    Attributes
    ----------
    audio, sample_rate
        As for `segment`.
    label : str
    subject : str, optional
        Who or what was recorded. Cross-validation keeps a subject's clips together.
    """

    audio: Audio
    label: str
    _: KW_ONLY
    sample_rate: float | None = None
    subject: str | None = None


def sound_of(clip: Clip) -> Array:
    """Its samples, without the digital zeros that pad some collections' clips."""
    reader = Reader(clip.audio, clip.sample_rate)
    samples = mono_samples(reader, RATE, remove_offset=False)
    heard = np.flatnonzero(np.abs(samples) > 1e-5 * np.abs(samples).max(initial=0))
    if not len(heard) or not samples.std():
        raise AudioError(f"{reader.name}, a clip of {clip.label!r}, is silent. Leave it out.")
    samples = samples[heard[0] : heard[-1] + 1]
    return np.pad(samples, (0, max(0, int(_SHORTEST_CLIP * RATE) - len(samples))))


def timed(bursts: Mapping[str, str | None], clip: Clip) -> TimedClip:
    samples = sound_of(clip)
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
    interference: str | None = None,
    impulses: Sequence[PathLike] = (),
    seed: int = 0,
    progress: bool | None = None,
) -> list[Recording]:
    """Mix clips into 32 s scenes with timed labels, ready for `train`.

    The times come from each clip's energy, so they are model-labelled. Level, speed, room,
    microphone, codec and bandwidth vary at random, alike for every class.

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
    interference : str, optional
        A class that is also laid, more quietly, under the other sounds.
    impulses : list of paths
        Room impulse responses, used beside synthetic ones.
    seed : int
    progress : bool, optional
        As for `segment`.
    """
    given = list(clips)
    for clip in given:
        checks.instance("Each clip", clip, Clip)
    sounds = [clip for clip in given if clip.label != background]
    names = list(dict.fromkeys(clip.label for clip in sounds))
    if not names:
        raise InvalidValueError(f"Scenes need clips of a class other than {background!r}.")
    for name in [*(bursts or {}), *(shares or {}), *filter(None, [interference])]:
        checks.one_of("A class in bursts, shares or interference", name, names)
    if count is None:
        count = min(max(math.ceil(_SCENES_PER_CLIP * len(sounds)), _FEWEST_SCENES), _MOST_SCENES)
    odds = {name: checks.number("A share", (shares or {}).get(name, 1), 1e-9) for name in names}
    seed, count = checks.whole_number("seed", seed), checks.whole_number("count", count, 1)
    target = made_folder(folder)
    paths = [check_writable(target / f"scene-{i:05}.flac", False) for i in range(count)]

    with workers(None) as pool:
        workshop = Workshop(pool, progress)
        ready = list(workshop.each("Timing", partial(timed, bursts or {}), sounds))
        noises = [sound_of(clip) for clip in given if clip.label == background]
        echoes = [sound_of(Clip(impulse, "impulse")) for impulse in impulses]
        palettes = [
            Palette(group, odds, background, interference, noises, echoes)
            for group in _groups(sounds, ready)
        ]
        return list(
            workshop.each("Mixing", partial(_scene, palettes, seed), list(enumerate(paths)))
        )


def _groups(clips: Sequence[Clip], ready: Sequence[TimedClip]) -> list[dict[str, list[TimedClip]]]:
    """Groups that share no subject, so that a verifier can be fitted on unheard ones.

    A class with few subjects is whole in every group.
    """
    places: dict[object, int] = {}
    groups: list[dict[str, list[TimedClip]]] = [{} for _ in range(_GROUPS)]
    for name in dict.fromkeys(clip.label for clip in clips):
        members = [(c.subject or i, ready[i]) for i, c in enumerate(clips) if c.label == name]
        for subject, _ in members:
            places.setdefault(subject, len(places) % _GROUPS)
        parts = [
            [clip for subject, clip in members if places[subject] == g] for g in range(_GROUPS)
        ]
        is_varied = all(parts) and len({subject for subject, _ in members}) >= 3 * _GROUPS
        for group, part in zip(groups, parts, strict=True):
            group[name] = part if is_varied else [clip for _, clip in members]
    return groups


def _scene(palettes: Sequence[Palette], seed: int, numbered: tuple[int, Path]) -> Recording:
    import soundfile

    number, path = numbered
    group = number % len(palettes)
    samples, rate, segments = mix_scene(
        palettes[group], SCENE_SECONDS, np.random.default_rng([seed, number])
    )
    with replacing(path, False) as scratch, scratch.open("wb") as file:
        scaled = samples * (0.9 / np.abs(samples).max())
        soundfile.write(file, scaled, rate, "PCM_16", format="FLAC", compression_level=0)
    return Recording(path, segments, subject=f"scene group {group + 1}")
