"""The corpus of clips that the bundled models are fitted on."""

import csv
from pathlib import Path
from typing import Any

from snorehmm.model.recordings import Recording
from snorehmm.segments import SILENCE, Segment, cropped, with_gaps_filled
from snorehmm.support.files import open_to_read
from snorehmm.training.scenes import Clip, mix_scenes, timed
from snorehmm.training.timing import RATE

_LABELS = {
    "snore": "snore",
    "breath": "breath",
    "duvet": "duvet",
    "other": "other",
    "speech": "other",
    "music": "other",
    "room": "silence",
}
# Voices and television are what bedrooms hold most, so those clips are drawn twice as often.
_DOUBLED = ("speech", "music")
MIXING: dict[str, Any] = {
    "bursts": {"snore": "breath", "breath": "breath"},
    "shares": {"snore": 0.36, "other": 0.48, "breath": 0.09, "duvet": 0.07},
    "interference": "other",
}


def manifest(corpus: Path, split: str) -> list[dict[str, str]]:
    with open_to_read(corpus / "manifest.tsv") as file:
        rows = csv.DictReader(file.read().decode().splitlines(), delimiter="\t")
    return [row for row in rows if row["split"] == split]


def clips(corpus: Path, split: str) -> list[Clip]:
    return [
        Clip(corpus / row["file"], _LABELS[row["kind"]], subject=row["group"])
        for row in manifest(corpus, split)
        if row["kind"] in _LABELS
        for _ in range(1 + (row["kind"] in _DOUBLED))
    ]


def scenes(corpus: Path, split: str, folder: Path, count: int, **options: Any) -> list[Recording]:
    """Scenes from one split's clips, with model-labelled times."""
    impulses = [corpus / row["file"] for row in manifest(corpus, split) if row["kind"] == "impulse"]
    return mix_scenes(
        clips(corpus, split), folder, count=count, impulses=impulses, **MIXING, **options
    )


def as_recorded(clip: Clip) -> Recording:
    """A snoring clip, unmixed, with model-labelled times."""
    sound = timed(MIXING["bursts"], clip)
    length = len(sound.samples) / RATE
    spans = cropped(sorted(Segment(s.start, s.end, s.label or "") for s in sound.spans), 0, length)
    labels = [
        s for s in with_gaps_filled(spans, 0, length, SILENCE) if s.label and s.duration > 0.05
    ]
    return Recording(sound.samples, labels, sample_rate=RATE, subject=clip.subject)
