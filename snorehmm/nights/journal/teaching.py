"""A sleeper's own model, from all the corrections of their nights."""

import io
from collections.abc import Sequence
from typing import Any

from snorehmm.api.loading import load_model
from snorehmm.api.segmenting import segment
from snorehmm.core.errors import JournalError
from snorehmm.core.segments import NOT_SLEEPER, SNORE, Segment, Timeline, united
from snorehmm.decoding.method import Method
from snorehmm.io.audio.mono import excerpts
from snorehmm.io.audio.reader import Reader
from snorehmm.nights.journal import corrections, intake, rows
from snorehmm.nights.journal.database import Database
from snorehmm.results.segmentation import wrapped
from snorehmm.training.data.recordings import Recording

_RATE, _CONTEXT_SECONDS = 16_000, 24


def teach(database: Database, sleeper: str) -> dict[str, int]:
    """It starts from the default each time, so a correction that was undone is unlearned."""
    with database.reading() as db:
        found = rows.select(db, "sleeper = ? AND partner IS NULL AND recording != '[]'", [sleeper])
        corrected = [(row, corrections.current(db, row)) for row in found if row.head.checked]
    lessons = [
        (intake.sound_of(database, [row]).readers[sleeper], timeline)
        for row, timeline in corrected
        if _checked(timeline) and all((database.folder / file).exists() for file in row.recording)
    ]
    if not lessons:
        raise JournalError(
            f"There is nothing to learn from yet. Correct or confirm a few sounds in a night of "
            f"{sleeper} alone, whose sound is still here."
        )
    recordings = [
        Recording(r.audio, wrapped(timeline), channel=r.channel) for r, timeline in lessons
    ]
    old, new = intake.method_for(database, sleeper, None), load_model().adapt(recordings)
    tallies = [_right(reader, _checked(timeline), (old, new)) for reader, timeline in lessons]
    new.name = f"taught for {sleeper}"
    new.save(file := io.BytesIO())
    with database.writing() as db:
        db.execute("INSERT INTO models VALUES (NULL, ?, ?)", [sleeper, file.getvalue()])
    return dict(
        zip(("checked", "before", "after"), map(sum, zip(*tallies, strict=True)), strict=True)
    )


def _checked(timeline: Timeline) -> list[Segment]:
    return [s for s in timeline.checked_segments if s.label != NOT_SLEEPER]


def _right(reader: Reader, checked: Sequence[Segment], models: Sequence[Method]) -> list[int]:
    """The number of sounds, and of those that each model rightly takes for a snore or for none."""
    spans = united((max(0, s.start - _CONTEXT_SECONDS), s.end + _CONTEXT_SECONDS) for s in checked)
    counts = [len(checked), *[0] * len(models)]
    for index, samples in excerpts(reader, _RATE, spans):
        start, end = spans[index]
        own = [s for s in checked if start <= s.start < end]
        for at, model in enumerate(models, 1):
            options: dict[str, Any] = {"sample_rate": _RATE, "model": model, "progress": False}
            snores = segment(samples, **options).snores
            for s in own:
                shares = (
                    min(f.end, s.end - start) - max(f.start, s.start - start)
                    >= min(f.duration, s.duration) / 2
                    for f in snores
                )
                counts[at] += any(shares) == (s.label == SNORE)
    return counts
