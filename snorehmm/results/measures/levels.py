"""Giving labels the levels of the sound that they mark."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from snorehmm.core.errors import LabelError
from snorehmm.core.runtime.stages import run
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.core.segments import SILENCE, Segment, Timeline, cropped, united, with_gaps_filled
from snorehmm.features.settings import FeatureSettings, Grid
from snorehmm.features.spectra import levels
from snorehmm.features.whole import spectra_of
from snorehmm.io.audio.conditioning import Conditioner
from snorehmm.io.audio.reader import Reader
from snorehmm.results.measures.heard import covered
from snorehmm.results.measures.identity import check_length, level_difference

# Label tools round their times, and codecs pad.
_END_SLACK = 0.25
# Levels that typically agree this closely come from the same sound, at the same gain.
_SAME_DB = 0.1


def with_levels(timeline: Timeline, reader: Reader) -> Timeline:
    """The gaps are measured too, and set aside as the silence that snores are compared with."""
    settings = FeatureSettings()
    grid, conditioner = (
        Grid.of(settings),
        Conditioner(settings.sample_rate, reader.name, is_for_model=False),
    )
    with serial_blas:
        chunks = spectra_of(run(conditioner, reader.blocks()), settings)
        energy = np.concatenate([chunk.energy.astype(np.float32) for chunk in chunks])
    check_length(timeline, reader, conditioner.seconds)
    last = max((s.end for s in timeline.segments), default=0.0)
    if last > conditioner.seconds + _END_SLACK:
        raise LabelError(
            f"The labels run to {last:g} s, but {reader.name} ends at {conditioner.seconds:g} s. "
            f"Do they belong to this recording, and are their times in seconds?"
        )
    end = max(last, min(timeline.looked_until, conditioner.seconds))

    def measured(segment: Segment) -> Segment:
        frames = energy[grid.frame(segment.start) : grid.frame(segment.end)]
        sums = frames.sum(axis=0, dtype=np.float64).tolist()
        level_db, level_dba = levels(*sums) if len(frames) else (math.nan, math.nan)
        return replace(segment, level_db=level_db, level_dba=level_dba)

    def with_mutes(segments: Iterable[Segment]) -> Iterator[tuple[Segment, list[Segment]]]:
        """Each measured, and parted at its mutes. They must be in order."""
        for segment in map(measured, segments):
            conditioner.mutes.forget(segment.start)
            parts = conditioner.mutes.parted(segment, SILENCE)
            is_muted = all(part.level_db == -math.inf for part in parts)
            yield (
                replace(segment, level_db=-math.inf, level_dba=-math.inf) if is_muted else segment,
                parts,
            )

    set_aside = cropped(timeline.set_aside, 0, end)
    known = sorted([*timeline.segments, *set_aside])
    gaps = {*with_gaps_filled(known, timeline.start, end, SILENCE)} - {*known}
    everything = sorted([*known, *gaps])
    found = dict(zip(everything, with_mutes(everything), strict=True))
    difference = level_difference(known, [found[s][0] for s in known], reader.name)

    def renewed(segment: Segment) -> Segment:
        """On a result's own sound, what was known stays to the last digit."""
        is_known = not (math.isnan(segment.level_db) or math.isnan(segment.level_dba))
        return segment if is_known and difference < _SAME_DB else found[segment][0]

    quiet = [part for gap in sorted(gaps) for part in found[gap][1]]
    labelled = [*map(renewed, timeline.segments)], [*map(renewed, set_aside)]
    # A mute inside a longer label is kept beside it, so that its time stays unheard.
    muted = np.reshape(
        united((s.start, s.end) for s in chain(*labelled) if s.level_db == -math.inf), (-1, 2)
    )
    quiet += [
        part
        for segment in known
        for part in found[segment][1]
        if part.level_db == -math.inf and covered(muted, part.start, part.end) < part.duration / 2
    ]
    return replace(
        timeline,
        segments=tuple(sorted(labelled[0])),
        set_aside=tuple(sorted([*labelled[1], *quiet])),
        recording_seconds=conditioner.seconds,
        classes=tuple(dict.fromkeys([*timeline.classes, *(s.label for s in quiet)])),
        end=end,
        horizon=end,
        source=reader.source or timeline.source,
        start_time=timeline.start_time or reader.start_time,
        start_time_source=timeline.start_time_source or reader.start_time_source,
        metadata_time=timeline.metadata_time or reader.metadata_time,
        findings=tuple(
            dict.fromkeys([*timeline.findings, *reader.findings, *conditioner.findings()])
        ),
    )
