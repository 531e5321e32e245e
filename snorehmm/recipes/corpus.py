"""The corpus of clips that the bundled models are fitted on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from snorehmm.core.segments import SILENCE, Segment, cropped, with_gaps_filled
from snorehmm.io.audio.mono import mono_samples
from snorehmm.recipes.manifest import Entry, check_present, manifest
from snorehmm.training.data.recordings import Labelled, Recording
from snorehmm.training.scenes.clips import Clip, timed
from snorehmm.training.scenes.making import mix_scenes
from snorehmm.training.scenes.solos import solos
from snorehmm.training.scenes.timing import RATE

TERMS = (
    "Fitted on scenes mixed from AudioSet clips (which belong to their uploaders; labels CC BY "
    "4.0), ESC-50 (CC BY-NC 3.0 as a collection), Coswara (CC BY 4.0) and other public "
    "recordings, with model-labelled times. See the model card."
)


@dataclass(frozen=True)
class SceneRecipe:
    """How one method turns the corpus into scenes.

    `class_of` gives the class that a clip is mixed as, or None to leave it out. `repeats` says how
    many times the clips of a kind count. The rest is as in `mix_scenes`.
    """

    class_of: Callable[[Entry], str | None]
    repeats: Mapping[str, int]
    shares: Mapping[str, float]
    bursts: Mapping[str, str | None]
    interference: Mapping[str, float]
    sleepers: float
    unbroken: tuple[str, ...] = ()


_PAPER_CLASSES = {
    **dict.fromkeys(("snore", "snore_mixed"), "snore"),
    **dict.fromkeys(("breath", "awake"), "breath"),
    **dict.fromkeys(("other", "speech", "music"), "other"),
    "duvet": "duvet",
    "room": "silence",
}
# That of the five published methods: the classes of Duckitt et al.
PAPER_SCENES = SceneRecipe(
    class_of=lambda clip: _PAPER_CLASSES.get(clip.kind),
    # Voices and television are what bedrooms hold most. The few real rooms count for many.
    repeats={"speech": 4, "music": 4, "room": 10},
    shares={"snore": 0.27, "other": 0.56, "breath": 0.06, "duvet": 0.11},
    bursts={"snore": "breath", "breath": "breath"},
    interference={"other": 1},
    sleepers=0.47,
)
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
        label, path = recipe.class_of(row), corpus / row.file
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
        interference=recipe.interference,
        impulses=[corpus / row.file for row in manifest(corpus, split) if row.kind == "impulse"],
        sleepers=recipe.sleepers,
        unbroken=recipe.unbroken,
        seed=seed,
    )


class Corpus:
    """The training split of the corpus in `folder`. Its scenes are written to `scratch`.

    `seed` draws the scenes, and each method's fit takes it too.
    """

    def __init__(self, folder: Path, scratch: Path, seed: int = 0) -> None:
        check_present(folder, "train")
        self.folder, self._scratch, self.seed = folder, scratch, seed
        self._mixed: list[tuple[object, list[Recording]]] = []

    def scenes(self, count: int, recipe: SceneRecipe, more: Sequence[Clip] = ()) -> list[Recording]:
        """Methods that ask for the same scenes share them."""
        request = count, recipe, list(more)
        for earlier, mixed in self._mixed:
            if earlier == request:
                return mixed
        folder = self._scratch / str(len(self._mixed))
        mixed = scenes(self.folder, "train", folder, count, recipe, more, self.seed)
        self._mixed.append((request, mixed))
        return mixed

    @property
    def entries(self) -> list[Entry]:
        return manifest(self.folder, "train")

    def snorers(self, count: int) -> list[Recording]:
        """Of `count` scenes in quiet rooms, mostly of sleepers, those with four snores or more."""
        mixed: list[Any] = self.scenes(count, replace(PAPER_SCENES, sleepers=0.85))
        return [scene for scene in mixed if sum(s.label == "snore" for s in scene.labels) >= 4]

    def mostly_snoring(self) -> list[Recording]:
        """For the detectors, whose papers knew snorers' nights and few other sounds."""
        return [*self.unmixed_snoring(), *self.scenes(150, PAPER_SCENES)]

    def lone_sounds(self) -> list[Labelled]:
        """Each clip of other sound, alone in a quiet room."""
        rng = np.random.default_rng(self.seed)
        once = {clip.audio: clip for clip in clips(self.folder, "train") if clip.label == "other"}
        found = []
        for solo in (solo for clip in once.values() for solo in solos(clip, 1, rng, False, 4.0)):
            seconds = len(mono_samples(solo.reader, RATE)) / RATE
            found.append(
                replace(solo, segments=(*with_gaps_filled(solo.segments, 0, seconds, SILENCE),))
            )
        return found

    def snoring_clips(self) -> list[Recording]:
        return [as_recorded(c) for c in clips(self.folder, "train") if c.label == "snore"]

    def unmixed_snoring(self) -> list[Recording]:
        """Each clip as it is, and as a recorder at 8 or 4 kHz would have it."""
        from scipy.signal import resample_poly

        whole, narrow = self.snoring_clips(), []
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
