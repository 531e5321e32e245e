"""The default model's scenes: a sleeper, and all else that a bedroom holds.

Each source of sound is mixed as a class of its own. One that is not a class of the model then
becomes a kind of "other", and the encoder's discriminants tell those kinds apart.
"""

from collections import Counter
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from snorehmm.core.segments import BREATH, COUGH, OTHER, SILENCE, SNORE, SPEECH
from snorehmm.recipes import mimics
from snorehmm.recipes.corpus import PAPER_SCENES, Corpus, SceneRecipe
from snorehmm.recipes.machines import machine
from snorehmm.recipes.manifest import Entry
from snorehmm.training.data.recordings import Recording
from snorehmm.training.scenes.clips import Clip, sound_of
from snorehmm.training.scenes.making import SCENE_SECONDS
from snorehmm.training.scenes.timing import RATE

_SOURCE_OF_KIND = {"talk": SPEECH, "speech": SPEECH, "cough": COUGH, "music": "music"}
_SOURCE_OF_TAG = {"coughing": COUGH, "phone_vibration": "vibration", "": OTHER}
# How often each source is drawn. All the rest share `_EVERYDAY`, by their number of clips.
_SHARES = {SNORE: 0.28, BREATH: 0.055, "duvet": 0.08, SPEECH: 0.1, COUGH: 0.06, "music": 0.01}
_EVERYDAY = 0.42
# Synthetic sources: what makes each, how many are made, and how often they are drawn.
_MADE = {
    "purr": (mimics.purr, 210, 0.06),
    "vibration": (mimics.phone, 180, 0.04),
    "compressor": (mimics.compressor, 60, 0.012),
    "interference": (mimics.interference, 45, 0.008),
    "hose": (mimics.hose, 60, 0.015),
    "weather": (mimics.weather, 60, 0.015),
    "clatter": (mimics.clatter, 40, 0.008),
}
_MADE_SECONDS, _MADE_SNORERS = 12, 36
# The few real purrs and phones count for this many synthetic ones each.
_REAL_MIMIC_REPEATS = 8
# What goes on under a sleeper, beside everyday sounds: mostly talk or television, or a cat.
_UNDER_A_SLEEPER = {SPEECH: 0.2, "music": 0.02, "purr": 0.07}

_MADE_ROOMS = {machine: 90, mimics.weather: 50, mimics.clatter: 20}
# Clips that also serve as rooms, if their level stays within so many decibels.
_ROOM_RANGES = {
    **dict.fromkeys(("engine", "washing_machine", "vacuum_cleaner", "helicopter"), 4.0),
    **dict.fromkeys(("wind", "sea_waves", "rain", "train", "airplane"), 12.0),
    **dict.fromkeys(("nature", "noise", "transport", "urban"), 16.0),
}


def source_of(clip: Entry) -> str | None:
    if clip.kind in ("other", "mimic", "ambience"):
        return _SOURCE_OF_TAG.get(clip.tags, clip.tags)
    return _SOURCE_OF_KIND.get(clip.kind) or PAPER_SCENES.class_of(clip)


@lru_cache(1)
def scenes(corpus: Corpus, count: int, classes: tuple[str, ...]) -> list[Recording]:
    """Labelled with the model's `classes`."""
    rng = np.random.default_rng(corpus.seed)
    made = [
        Clip(make(_MADE_SECONDS, rng), name, sample_rate=RATE)
        for name, (make, number, _) in _MADE.items()
        for _ in range(number)
    ]
    snorers = [mimics.snoring(rng) for _ in range(_MADE_SNORERS)]
    made += [Clip(samples, SNORE, sample_rate=RATE, times=times) for samples, times in snorers]
    mixed: list[Any] = corpus.scenes(count, _recipe(corpus), [*made, *_rooms(corpus, rng)])
    return [
        replace(
            scene,
            labels=[
                s if s.label in classes else replace(s, label=OTHER, kind=s.label)
                for s in scene.labels
            ],
        )
        for scene in mixed
    ]


def recorded_clips(corpus: Corpus) -> list[Clip]:
    """Each real clip of a sound, once."""
    rows = [row for row in corpus.entries if source_of(row) not in (None, SILENCE)]
    return [Clip(corpus.folder / row.file, OTHER) for row in rows]


def _recipe(corpus: Corpus) -> SceneRecipe:
    counts = Counter(filter(None, map(source_of, corpus.entries)))
    shares = {name: share for name, share in _SHARES.items() if name in counts}
    shares |= {name: share for name, (*_, share) in _MADE.items()}
    rest = {name: n for name, n in counts.items() if name not in (*shares, SILENCE)}
    everyday = {name: _EVERYDAY * n / sum(rest.values()) for name, n in rest.items()}
    return SceneRecipe(
        class_of=source_of,
        repeats={"room": 10, "mimic": _REAL_MIMIC_REPEATS},
        shares=shares | everyday,
        bursts={SNORE: BREATH, BREATH: BREATH} | dict.fromkeys(shares.keys() & {COUGH}),
        interference=everyday | {n: share for n, share in _UNDER_A_SLEEPER.items() if n in shares},
        sleepers=PAPER_SCENES.sleepers,
        # Never cut a purr into single breaths: sped up by augmentation, one sounds like a snore,
        # and would be mislabelled.
        unbroken=("purr",),
    )


def _rooms(corpus: Corpus, rng: np.random.Generator) -> list[Clip]:
    """Where something hums or rattles as a faint snore does, or swells as a breath does."""
    made = [make(SCENE_SECONDS, rng) for make, count in _MADE_ROOMS.items() for _ in range(count)]
    return [Clip(room, SILENCE, sample_rate=RATE) for room in made] + [
        Clip(corpus.folder / row.file, SILENCE, subject=row.group)
        for row in corpus.entries
        if row.tags in _ROOM_RANGES and _is_steady(corpus.folder / row.file, _ROOM_RANGES[row.tags])
    ]


def _is_steady(path: Path, decibels: float) -> bool:
    """Whether it lasts 4 s, and its quarter seconds stay within so many `decibels`."""
    samples, size = sound_of(Clip(path, SILENCE)), RATE // 4
    levels = samples[: len(samples) // size * size].reshape(-1, size).std(axis=1)
    return len(levels) >= 16 and bool(levels.max() < 10 ** (decibels / 20) * levels.min())
