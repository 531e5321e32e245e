"""Putting a recording on the clock of another, or of a polysomnograph."""

from __future__ import annotations

from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from snorehmm.core.clock import elapsed
from snorehmm.core.errors import AudioError
from snorehmm.core.files import name_of
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.threads import serial_blas, side_by_side
from snorehmm.decoding.sleepers import alignment
from snorehmm.decoding.sleepers.tracks import SLICE_SECONDS, unlabelled_track
from snorehmm.io.audio.reader import Audio, Reader, files_of
from snorehmm.io.audio.sensors import slow_sensor
from snorehmm.results.alignment import Alignment, ClockMap

# A group of bands is used if it varies this much in both, against the group that varies most.
_LEAST_ACTIVITY = 0.05
# The offset jumps if it moves by this many seconds more than drift explains.
_JUMP_SECONDS = 0.15


class _Heard(NamedTuple):
    """`power` has a row for each group of bands, or a single one for a sensor."""

    power: Array
    seconds: float
    start_time: datetime | None


def align(
    audio: Audio,
    reference: Audio,
    *,
    channel: int | str | None = None,
    sample_rate: float | None = None,
    reference_sample_rate: float | None = None,
) -> Alignment:
    """Find the offset and drift between two recordings of one night, from the sound they share.

    Parameters
    ----------
    audio : recording
        As for `segment`. The one that your result is of, such as a phone's.
    reference : recording
        Another recording, or an EDF file. Its channel may be a snore sensor, from 100 Hz.
    channel : int or str, optional
        The reference's, such as "Snore".
    sample_rate : float, optional
        For whichever is an array.
    reference_sample_rate : float, optional
        For an array as the reference, if its rate differs.

    Returns
    -------
    Alignment
        For `Segmentation.aligned`.

    Raises
    ------
    AudioError
        If either cannot be read, or they share too little sound to be sure.
    """
    rates = [None if files_of(own) else sample_rate for own in (audio, reference)]
    jobs = [
        lambda *_: _heard(audio, rates[0], None),
        lambda *_: _heard(reference, reference_sample_rate or rates[1], channel),
    ]
    with serial_blas:
        own, other = side_by_side(jobs, None, float)
        began = own.start_time, other.start_time
        hint = elapsed(began[1], began[0]) if began[0] and began[1] else None
        pairs = _comparable(own.power, other.power) if min(own.seconds, other.seconds) > 1 else []
        matches = [
            match for pair in pairs if (match := alignment.aligned(*pair, hint)) and match.is_sure
        ]
    if not matches:
        names = [
            name_of(files[0]) if (files := files_of(one)) else "an array"
            for one in (audio, reference)
        ]
        raise AudioError(
            f"The recordings ({' and '.join(names)}) share no sound, or too little to be sure. "
            f"Check that they are of the same night, and that the channel hears the sleeper."
        )
    found = max(matches, key=lambda match: match.agreement)
    clock, drift, jumps = _straightened(found.clock, own.seconds)
    return Alignment(
        float(clock.offsets[0]), 1e6 * drift, found.agreement, jumps, clock, other.start_time
    )


def _heard(audio: Any, rate: float | None, channel: int | str | None) -> _Heard:
    if (sensor := slow_sensor(audio, rate, channel)) is None:
        track = unlabelled_track(Reader(audio, rate, channel))
        return _Heard(alignment.band_groups(track), track.timeline.end, track.timeline.start_time)
    # Differences leave out a sensor's drifting baseline, and the slow wave of breathing.
    squares = np.diff(sensor.samples, prepend=sensor.samples[:1]).astype(np.float64) ** 2
    starts = np.arange(0, len(squares) - 1, SLICE_SECONDS * sensor.rate).round().astype(int)
    power = np.add.reduceat(squares, starts) / np.diff(starts, append=len(squares))
    quiet = np.percentile(power[power > 0], 20) if power.any() else 1
    return _Heard(
        (power / quiet).astype(np.float32)[None], len(squares) / sensor.rate, sensor.start_time
    )


def _comparable(first: Array, second: Array) -> list[tuple[Array, Array]]:
    """Ways to set the onsets of both side by side."""
    a, b = alignment.onsets(first), alignment.onsets(second)
    if len(a) != len(
        b
    ):  # A sensor feels vibration, which is in the bass if the microphone has any.
        return [(a[:1], b[:1]), (a.mean(axis=0, keepdims=True), b.mean(axis=0, keepdims=True))]
    energies = [np.square(own).sum(axis=1) for own in (a, b)]
    activity = np.minimum(*(own / max(own.max(), 1e-9) for own in energies))
    kept = activity >= _LEAST_ACTIVITY * activity.max()
    return [(a[kept], b[kept])]


def _straightened(
    clock: ClockMap, seconds: float
) -> tuple[ClockMap, float, tuple[tuple[float, float], ...]]:
    """Straight pieces of one drift, over all the first recording; that drift; and the jumps."""
    steps, moves = np.diff(clock.times), np.diff(clock.offsets)
    cuts = 1 + np.flatnonzero(np.abs(moves) > np.maximum(_JUMP_SECONDS, steps / 2))
    pieces = list(zip(np.split(clock.times, cuts), np.split(clock.offsets, cuts), strict=True))
    centred = np.concatenate([(t - t.mean(), o - o.mean()) for t, o in pieces], axis=1)
    drift = float(centred[0] @ centred[1] / max(centred[0] @ centred[0], 1e-9))
    levels = [float(np.median(offsets - drift * times)) for times, offsets in pieces]
    times = np.ravel([(own[0], own[-1]) for own, _ in pieces])
    times[[0, -1]] = min(times[0], 0), max(times[-1], seconds)
    whole = ClockMap(times, np.repeat(levels, 2) + drift * times)
    inside = np.unique(np.clip(times, 0, seconds))
    jumps = zip(times[1:-1:2].tolist(), np.diff(levels).tolist(), strict=True)
    return ClockMap(inside, whole(inside) - inside), drift, tuple(jumps)
