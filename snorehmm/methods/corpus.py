"""The corpus of clips that the bundled models are fitted on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from snorehmm.methods.manifest import check_present, manifest
from snorehmm.segments import SILENCE, Segment, cropped, with_gaps_filled
from snorehmm.training.recordings import Recording
from snorehmm.training.scenes.clips import SCENE_SECONDS, Clip, mix_scenes, sound_of, timed
from snorehmm.training.scenes.machines import machine
from snorehmm.training.scenes.timing import RATE

TERMS = (
    "Fitted on scenes mixed from AudioSet clips (which belong to their uploaders; labels CC BY "
    "4.0), ESC-50 (CC BY-NC 3.0 as a collection), Coswara (CC BY 4.0) and other public "
    "recordings, with model-labelled times. See the model card."
)


@dataclass(frozen=True)
class SceneRecipe:
    """How one method turns the corpus into scenes.

    `classes` gives the class of each kind of clip that it uses, and `repeats` how many times a
    kind's clips count. The rest is as in `mix_scenes`.
    """

    classes: Mapping[str, str]
    repeats: Mapping[str, int]
    shares: Mapping[str, float]
    bursts: Mapping[str, str | None]
    sleepers: float


# That of the five published methods: the classes of Duckitt et al.
PAPER_SCENES = SceneRecipe(
    classes={
        **dict.fromkeys(("snore", "snore_mixed"), "snore"),
        **dict.fromkeys(("breath", "awake"), "breath"),
        **dict.fromkeys(("other", "speech", "music"), "other"),
        "duvet": "duvet",
        "room": "silence",
    },
    # Voices and television are what bedrooms hold most. The few real rooms count for many.
    repeats={"speech": 4, "music": 4, "room": 10},
    shares={"snore": 0.27, "other": 0.56, "breath": 0.06, "duvet": 0.11},
    bursts={"snore": "breath", "breath": "breath"},
    sleepers=0.47,
)
_MACHINES = ("engine", "washing_machine", "vacuum_cleaner", "helicopter")
_MADE_MACHINES = 90
# Model-labelled, from each snoring clip's spectrogram and flutter. Unclear clips are not listed.
_TIMES = Path(__file__).with_name("times.tsv")


def audited_times() -> dict[str, list[tuple[float, float, str | None]]]:
    times: dict[str, list[tuple[float, float, str | None]]] = {}
    for clip, start, end, label in map(str.split, _TIMES.read_text("utf-8").splitlines()[1:]):
        span = float(start), float(end), None if label == "doubtful" else label
        times.setdefault(clip, []).append(span)
    return times


def clips(corpus: Path, split: str, recipe: SceneRecipe = PAPER_SCENES) -> list[Clip]:
    times, found = audited_times(), []
    for row in manifest(corpus, split):
        label, path = recipe.classes.get(row.kind), corpus / row.file
        if label and not (split == "train" and label == "snore" and path.stem not in times):
            clip = Clip(path, label, subject=row.group, times=times.get(path.stem))
            found += [clip] * recipe.repeats.get(row.kind, 1)
    return found


def scenes(
    corpus: Path,
    split: str,
    folder: Path,
    count: int,
    recipe: SceneRecipe = PAPER_SCENES,
    more: Sequence[Clip] = (),
    seed: int = 0,
) -> list[Recording]:
    """Scenes from one split's clips and any `more`, with model-labelled times."""
    return mix_scenes(
        [*clips(corpus, split, recipe), *more],
        folder,
        count=count,
        bursts=recipe.bursts,
        shares=recipe.shares,
        interference="other",
        impulses=[corpus / row.file for row in manifest(corpus, split) if row.kind == "impulse"],
        sleepers=recipe.sleepers,
        seed=seed,
    )


def _is_steady(path: Path) -> bool:
    """Whether it lasts 4 s, and its quarter seconds stay within 4 dB."""
    samples, size = sound_of(Clip(path, SILENCE)), RATE // 4
    levels = samples[: len(samples) // size * size].reshape(-1, size).std(axis=1)
    return len(levels) >= 16 and bool(levels.max() < 1.6 * levels.min())


class Corpus:
    """The training split of the corpus in `folder`. Its scenes are written to `scratch`.

    `seed` draws the scenes, and each method's fit takes it too.
    """

    def __init__(self, folder: Path, scratch: Path, seed: int = 0) -> None:
        check_present(folder, "train")
        self._folder, self._scratch, self.seed = folder, scratch, seed
        self._mixed: list[tuple[object, list[Recording]]] = []

    def scenes(self, count: int, recipe: SceneRecipe, more: Sequence[Clip] = ()) -> list[Recording]:
        """Methods that ask for the same scenes share them."""
        request = count, recipe, list(more)
        for earlier, mixed in self._mixed:
            if earlier == request:
                return mixed
        folder = self._scratch / str(len(self._mixed))
        mixed = scenes(self._folder, "train", folder, count, recipe, more, self.seed)
        self._mixed.append((request, mixed))
        return mixed

    def noisy_rooms(self) -> list[Clip]:
        """Where something hums or rattles, as a faint snore does, but never stops."""
        rng = np.random.default_rng(self.seed)
        made = [machine(SCENE_SECONDS, rng) for _ in range(_MADE_MACHINES)]
        return [Clip(room, SILENCE, sample_rate=RATE) for room in made] + [
            Clip(self._folder / row.file, SILENCE, subject=row.group)
            for row in manifest(self._folder, "train")
            if row.tags in _MACHINES and _is_steady(self._folder / row.file)
        ]

    def snorers(self, count: int) -> list[Recording]:
        """Of `count` scenes in quiet rooms, mostly of sleepers, those with four snores or more."""
        mixed: list[Any] = self.scenes(count, replace(PAPER_SCENES, sleepers=0.85))
        return [scene for scene in mixed if sum(s.label == "snore" for s in scene.labels) >= 4]

    def mostly_snoring(self) -> list[Recording]:
        """For the detectors, whose papers knew snorers' nights and few other sounds."""
        return [*self.unmixed_snoring(), *self.scenes(150, PAPER_SCENES)]

    def unmixed_snoring(self) -> list[Recording]:
        """Each clip as it is, and as a recorder at 8 or 4 kHz would have it."""
        from scipy.signal import resample_poly

        whole = [as_recorded(c) for c in clips(self._folder, "train") if c.label == "snore"]
        narrow = []
        for recording, factor in zip(whole, cycle((2, 4, 4))):
            samples = resample_poly(resample_poly(recording.audio, 1, factor), factor, 1)
            narrow.append(replace(recording, audio=samples))
        return whole + narrow


def as_recorded(clip: Clip) -> Recording:
    """A snoring clip, unmixed, with model-labelled times."""
    sound = timed(PAPER_SCENES.bursts, clip)
    length = len(sound.samples) / RATE
    spans = cropped(sorted(Segment(s.start, s.end, s.label or "") for s in sound.spans), 0, length)
    labels = [
        s for s in with_gaps_filled(spans, 0, length, SILENCE) if s.label and s.duration > 0.05
    ]
    return Recording(sound.samples, labels, sample_rate=RATE, subject=clip.subject)
