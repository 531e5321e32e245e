"""Writing a set of scenes from labelled clips."""

from __future__ import annotations

import io
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from snorehmm.core import checks
from snorehmm.core.errors import InvalidValueError
from snorehmm.core.files import PathLike, check_writable, made_folder, replacing
from snorehmm.core.runtime.executors import Dispatcher, Progress, collect_before_forking, workers
from snorehmm.core.segments import BREATH, SILENCE, SNORE
from snorehmm.training.data.recordings import Recording
from snorehmm.training.data.subjects import disjoint_groups
from snorehmm.training.scenes.clips import Clip, sound_of, timed
from snorehmm.training.scenes.mixing import Palette, mix_scene
from snorehmm.training.scenes.sleepers import whole_events
from snorehmm.training.scenes.timing import TimedClip

SCENE_SECONDS = 32
_SCENES_PER_CLIP, _FEWEST_SCENES, _MOST_SCENES = 1.5, 30, 1000


@dataclass(frozen=True, eq=False, kw_only=True)
class Scene(Recording):
    """`shared` are the classes whose clips also sound in the scenes of other subjects."""

    shared: tuple[str, ...] = ()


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
        (groups, shared), palettes = disjoint_groups(given), []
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
    collect_before_forking()  # The audio encoders leave garbage, and the caller may fork next.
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
