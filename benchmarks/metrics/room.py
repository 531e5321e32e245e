"""Everything else that a bedroom holds, and sounds taught from a few clips."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from metrics import bedside, clips
from metrics.bedside import Segmenter
from metrics.clips import RATE

EXAMPLES = 8


def flacs(folder: Path, pattern: str = "*") -> list[Path]:
    return sorted(folder.glob(f"{pattern}.flac"))


def in_room(paths: Sequence[Path], split: Path) -> Iterator[np.ndarray]:
    """Each clip alone, echoing, 12 to 30 dB over real room noise, with 3 s of it on either side."""
    rooms, rng = flacs(split / "room"), np.random.default_rng(0)
    for number, path in enumerate(paths):
        x = clips.read(path)[0]
        edges = np.minimum(1, np.minimum(np.arange(len(x)), np.arange(len(x))[::-1]) / 400)
        x = bedside.at_level(
            (x - x.mean()) * edges + 1e-7 * rng.standard_normal(len(x)), rng.uniform(12, 30)
        )
        x = bedside.echoing(np.pad(x, 3 * RATE), rng.uniform(0.15, 0.45))
        yield x + clips.room_bed([rooms[number % len(rooms)]], len(x), rng)


def seconds_by_kind(night: Any) -> Counter[str]:
    seconds: Counter[str] = Counter()
    for segment in night:
        seconds[getattr(segment, "kind", segment.label)] += segment.end - segment.start
    return seconds


def strangers(split: Path) -> list[Path]:
    """Everyday sounds that are neither a cough nor speech. ESC-50's class 24 is coughing."""
    return [path for path in flacs(split / "other") if not path.stem.endswith("-24")]


def score_false_snores(segment: Segmenter, split: Path) -> dict[str, float]:
    def per_minute(tag: str) -> float:
        sounds = list(in_room(flacs(split / "mimic", f"{tag}*"), split))
        return (
            sum(len(segment(x).snores) for x in sounds)
            * 60
            / sum(len(x) / RATE - 6 for x in sounds)
        )

    nights = [segment(clips.read(path)[0]) for path in flacs(split / "ambience")]
    hours = sum(night.duration for night in nights) / 3600
    return {
        "purr_per_minute": per_minute("purr"),
        "vibration_per_minute": per_minute("vibration"),
        "body_snored": float(
            np.mean([bool(segment(x).snores) for x in in_room(flacs(split / "body", "*/*"), split)])
        ),
        "ambience_false_index": sum(len(night.snores) for night in nights) / hours,
        "ambience_breath_share": sum(seconds_by_kind(night)["breath"] for night in nights)
        / 3600
        / hours,
    }


def score_kinds(segment: Segmenter, split: Path) -> dict[str, float]:
    def heard(paths: Sequence[Path]) -> list[Counter[str]]:
        return [seconds_by_kind(segment(x)) for x in in_room(paths, split)]

    def share(found: list[Counter[str]], kind: str) -> float:
        return float(np.mean([seconds[kind] > 0 for seconds in found]))

    coughs, speech = (
        heard(flacs(split / "cough")),
        heard(flacs(split / "speech") + flacs(split / "talk")),
    )
    others, snoring = heard(strangers(split)), heard(flacs(split / "timed"))
    return {
        "cough_found": share(coughs, "cough"),
        "cough_false": share(others + speech + snoring, "cough"),
        "speech_found": share(speech, "speech"),
        "speech_false": share(others + coughs, "speech"),
    }


def score_teaching(
    teach: Callable[[dict[str, list[Path]]], Segmenter], split: Path
) -> dict[str, float]:
    """New classes from a few clips each, tried on other people's."""
    everything = {folder.name: flacs(folder) for folder in sorted((split / "body").iterdir())}
    segment = teach({name: paths[:EXAMPLES] for name, paths in everything.items()})

    def verdicts(paths: Sequence[Path]) -> list[str | None]:
        found = (seconds_by_kind(segment(x)) for x in in_room(paths, split))
        return [
            max((name for name in everything if s[name]), key=s.get, default=None) for s in found
        ]

    said = {name: verdicts(paths[EXAMPLES:]) for name, paths in everything.items()}
    given = Counter(verdict for found in said.values() for verdict in found)
    snores = clips.score_clips(
        lambda x, _: [(s.start, s.end) for s in segment(x) if s.label == "snore"], split
    )
    return {
        "taught_f1": float(
            np.mean(
                [2 * found.count(name) / (len(found) + given[name]) for name, found in said.items()]
            )
        ),
        "taught_false": float(
            np.mean([verdict is not None for verdict in verdicts(strangers(split))])
        ),
        "taught_snore_f1": snores["clip_event_f1"],
    }
