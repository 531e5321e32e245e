"""One night on the page: one sleeper or a couple, and the data that its scripts work on."""

import hashlib
import json
import math
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from snorehmm.core.clock import clock_at
from snorehmm.core.files import file_safe
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import (
    BUNDLED_CLASSES,
    NOT_SLEEPER,
    PARTNER,
    SILENCE,
    SNORE,
    Segment,
    Timeline,
    united,
)
from snorehmm.io.labels import native
from snorehmm.io.labels.correcting import LONGEST_SNORE
from snorehmm.io.labels.files import has_label_suffix
from snorehmm.pages import content
from snorehmm.pages.content import Section
from snorehmm.results.measures.heard import covered
from snorehmm.results.measures.selection import as_names
from snorehmm.results.plots.colours import class_colours

_WORDS = {
    "snore": "Snore",
    "breath": "Breath",
    "cough": "Cough",
    "speech": "Talk",
    "duvet": "Bedding",
    "other": "Other sound",
    "silence": "Quiet",
    NOT_SLEEPER: "Someone else",
}
# A sample of one voice keeps this far from the other's snores.
_SOLO_MARGIN = 1.0


@dataclass(frozen=True)
class Room:
    """`anchor` is its id in the page. Unless it `is_full`, it can be read but not heard.

    `address` is that of the night in the app, which then stores the corrections and cuts the
    sound, if it `has_sound`.
    """

    name: str
    sleepers: Sequence[Section]
    anchor: str
    is_full: bool = True
    address: str | None = None
    has_sound: bool = False

    @property
    def is_couple(self) -> bool:
        return len(self.sleepers) > 1

    @property
    def tags(self) -> list[str]:
        return list(dict.fromkeys(tag for night in self.sleepers for tag in night.tags))

    @property
    def sentence(self) -> str:
        """For a couple it says who snored more. scripts/words.js repeats it."""
        if not self.is_couple:
            return self.sleepers[0].sentence
        rates = [(np.nan_to_num(n.summary.snore_index), n.whole.owner) for n in self.sleepers]
        (low, quieter), (high, louder) = sorted(rates, key=lambda pair: pair[0])
        if not high:
            return "Neither was heard to snore."
        if content.against_usual(high, low) == "close to":
            both = f"{high:,.0f} snores an hour for {louder}, and {low:,.0f} for {quieter}"
            return f"Both snored about as much: {both}."
        return (
            f"{louder} snored more: {high:,.0f} snores an hour, against {low:,.0f} for {quieter}."
        )

    @cached_property
    def recordings(self) -> list[str]:
        """The name of each file to attach. A couple with one recorder has one."""
        names = [PureWindowsPath(night.whole.source or "").name for night in self.sleepers]
        names = ["" if name and has_label_suffix(name) else name for name in names]
        first, last = self.sleepers[0].whole, self.sleepers[-1].whole
        is_shared = names[0] == names[-1] and first.sound_digest == last.sound_digest
        return names[:1] if is_shared and not (first.sleeper and first.sleeper.offsets) else names

    @cached_property
    def labels(self) -> list[tuple[str, str]]:
        """Each kind that a sound can be called, with its plain word."""
        whole = self.sleepers[0].whole
        is_usual = whole.model is None and set(whole.classes) <= {*BUNDLED_CLASSES, NOT_SLEEPER}
        names = {*(BUNDLED_CLASSES if is_usual else whole.classes), *dict(whole.kinds), NOT_SLEEPER}
        own = sorted(names - {*_WORDS, PARTNER})
        return [
            *((name, word) for name, word in _WORDS.items() if name in names),
            *zip(own, own, strict=True),
        ]

    @cached_property
    def download(self) -> str:
        whole = self.sleepers[0].whole
        stem = PureWindowsPath(whole.source or "").stem.partition(".checked")[0]
        day = f"{whole.start_time:%Y-%m-%d}" if whole.start_time else "night"
        owner = (
            "both" if self.is_couple else whole.sleeper and whole.sleeper.partner and whole.owner
        )
        # A browser would change other characters, and the commands would then miss the file.
        stem = re.sub(r"[^\w .,+()-]", "_", stem).strip(" .-") or day
        return f"{stem}{f'.{file_safe(owner)}' if owner else ''}.checked.json"

    @property
    def commands(self) -> list[tuple[str, str]]:
        """What can be done with the download, each with its command."""
        first, made = self.sleepers[0], self.sleepers[0].whole.provenance
        snore = as_names(first.lit.snore)
        options = ["--snore", *snore] * (snore != (SNORE,))
        found = [
            (
                "Make the report again, with every figure corrected",
                ["report", self.download, *options],
            )
        ]
        files = [f"./{name}" if name.startswith("-") else name for name in self.recordings]
        is_whole = all(files) and " more" not in files[0] and not first.whole.start
        if not (is_whole and first.whole.model == "default" and made and made.channel is None):
            return [(words, _command(own)) for words, own in found]
        if self.is_couple and len(set(files)) == len(files):
            names = [str(night.whole.owner) for night in self.sleepers]
            if not any(name.startswith("-") or "=" in name for name in names):
                examples = [f"{name}={self.download}" for name in names]
                again = ["report", *files, "--sleepers", *names, "--examples", *examples]
                found.append(
                    (
                        "Tell the two of you apart again, with your corrections as examples",
                        [*again, "-o", "again.html"],
                    )
                )
        elif not (first.whole.sleeper and first.whole.sleeper.partner):
            teach = ["adapt", self.download, files[0], "-o", "bedroom.npz"]
            found.append(("Teach a model your corrections, other than “Someone else”", teach))
        return [(words, _command(own)) for words, own in found]

    @cached_property
    def data(self) -> dict[str, Any]:
        sleepers = [self._sleeper_data(seat) for seat in range(len(self.sleepers))]
        first, names = self.sleepers[0], [name for name, _ in self.labels]
        colours = class_colours([*names, PARTNER])
        words = dict(self.labels) | {PARTNER: "Partner's snore"}
        end = max(night.whole.end for night in self.sleepers)
        return {
            "sleepers": sleepers,
            "kinds": [(name, word, colours[name]) for name, word in words.items()],
            "snore": as_names(first.lit.snore),
            "offsets": _clock_offsets(first.whole.start_time, end * len(sleepers)),
            "recordings": self.recordings,
            "download": self.download,
            "address": self.address,
            "hasSound": self.has_sound,
            "loudness": {"words": content.LOUDNESS_WORDS, "edges": content.LOUDNESS_EDGES},
            "usualRatio": content.USUAL_RATIO,
            "longestSnore": LONGEST_SNORE,
        }

    @cached_property
    def key(self) -> str:
        """Under which the browser keeps the corrections: the same in any report of the night."""
        digest = hashlib.sha256()
        for night in self.sleepers:
            whole = night.whole
            about = whole.source, whole.owner, str(whole.start_time), whole.checked, whole.model
            digest.update(json.dumps(about).encode())
            digest.update(np.array([(s.end, s.level_db) for s in whole.segments]).tobytes())
        return f"snorehmm-{digest.hexdigest()[:32]}"

    def _sleeper_data(self, seat: int) -> dict[str, Any]:
        night = self.sleepers[seat]
        whole, part, room = night.whole, night.lit.timeline, night.lit.room_level
        # The app has the result itself, so its page needs only what it draws.
        rows = [s for s in whole.segments if s.label != SILENCE] if self.address else whole.segments
        digits = 2 if self.address else 4
        result: dict[str, Any] = native.heading(whole) | {
            "set_aside": [] if self.address else _rows(whole.set_aside, digits),
            "segments": _rows(rows, digits),
        }
        if night.summary.basis != "recording":
            result["lights"] = part.start, part.end
        if night.calibration:
            result["details"]["calibration_db"] = night.calibration.offset_db
        sample = typical_solo(night.lit.snores, self._others_snores(seat))
        return {
            "name": night.sleeper or (whole.owner if self.is_couple else None),
            "result": result,
            "start": part.start,
            "end": part.end,
            "room": None if math.isnan(room) else room,
            "usual": night.usual,
            "pauses": [(pause.start, pause.end) for pause in night.pauses],
            "unheard": night.lit.unheard.tolist() if self.address else None,
            "sample": sample and (sample.start, sample.end),
            "lasts": (whole.end, whole.end if whole.model and not whole.start else None),
        }

    def _others_snores(self, seat: int) -> Array:
        return partners_snores(
            self.sleepers[seat].whole, self.sleepers[-1 - seat] if self.is_couple else None
        )


def partners_snores(own: Timeline, partner: Section | None) -> Array:
    """Rows of start and end, on the sleeper's `own` clock and with a margin."""
    spans = [(s.start, s.end) for s in own.segments if s.label == NOT_SLEEPER]
    if partner and partner.whole.sleeper:
        times, offsets = np.reshape(partner.whole.sleeper.offsets or [(0, 0)], (-1, 2)).T
        edges = np.reshape([(s.start, s.end) for s in partner.lit.snores], (-1, 2))
        spans += (edges + np.interp(edges, times, offsets)).tolist()
    return np.reshape(united((a - _SOLO_MARGIN, b + _SOLO_MARGIN) for a, b in spans), (-1, 2))


def typical_solo(snores: Sequence[Segment], others: Array) -> Segment | None:
    """The snore of middling level among those in which the partner is silent."""
    edges = np.reshape([(s.start, s.end) for s in snores], (-1, 2)).T
    solos = [s for s, shared in zip(snores, covered(others, *edges), strict=True) if not shared]
    return sorted(solos, key=lambda s: s.level_db)[len(solos) // 2] if solos else None


def _command(words: Sequence[str]) -> str:
    """Double quotes work in every shell, so they are used where they are safe."""
    return "snorehmm " + " ".join(
        f'"{word}"'
        if re.fullmatch(r"[\w .,+()=/-]*[ ()][\w .,+()=/-]*", word)
        else shlex.quote(word)
        for word in words
    )


def _rows(segments: Sequence[Segment], digits: int) -> list[list[Any]]:
    """As `native.row` gives them. Times stay exact; rounding the rest nearly halves the page."""
    if not segments:
        return []
    values = np.array([(s.level_db, s.confidence, s.level_dba) for s in segments], float)
    cells = values.round(digits).astype(object)
    cells[np.isnan(values)], cells[np.isneginf(values)], cells[np.isposinf(values)] = (
        None,
        "-inf",
        "inf",
    )
    return [
        [float(s.start), float(s.end), s.label, *numbers, None if s.kind == s.label else s.kind]
        for s, numbers in zip(segments, cells.tolist(), strict=True)
    ]


def _clock_offsets(began: datetime | None, end: float) -> list[tuple[int, int]]:
    """From each of these seconds on, what to add to get the time of day."""
    if began is None:
        return []
    midnight = began.replace(hour=0, minute=0, second=0, microsecond=0, tzinfo=None)
    offsets: list[tuple[int, int]] = []
    for seconds in range(-began.second, min(int(end), 10**6) + 1, 60):
        offset = (
            int((clock_at(began, seconds).replace(tzinfo=None) - midnight).total_seconds())
            - seconds
        )
        if not offsets or offsets[-1][1] != offset:
            offsets.append((seconds, offset))
    return offsets
