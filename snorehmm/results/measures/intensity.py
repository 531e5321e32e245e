"""How loud snores are: in dBFS, or in dB(A) sound pressure level once calibrated."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from snorehmm.core import checks
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Segment, Timeline, decibels
from snorehmm.results.measures.heard import covered
from snorehmm.results.measures.selection import Table

# Dafna et al. (2013): under 40, 40 to 55, and over 55 dB.
SOUND_PRESSURE_EDGES = (40.0, 55.0)
_FULL_SCALE_EDGES = (-60.0, -50.0, -40.0, -30.0, -20.0)


@dataclass(frozen=True)
class Calibration:
    """Ties one microphone, at one gain, to sound pressure level. See `calibrate`.

    Attributes
    ----------
    offset_db : float
        dB SPL minus dBFS.
    """

    offset_db: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "offset_db", checks.number("offset_db", self.offset_db, 0, 250))


def calibration_of(timeline: Timeline, given: Calibration | None) -> Calibration | None:
    """The caller's; or else the night's own, from a manifest or a journal."""
    own = timeline.details.calibration_db
    return Calibration(own) if given is None and own is not None else given


def offset_of(calibration: Calibration | None) -> float | None:
    if calibration is not None:
        checks.instance("calibration", calibration, Calibration)
    return calibration.offset_db if calibration else None


def unit(calibration: Calibration | None) -> str:
    return "dBFS" if calibration is None else "dB(A) SPL"


def levels(snores: Sequence[Segment], calibration: Calibration | None) -> Array:
    """Each snore's level in `unit`; NaN where it was not measured."""
    if calibration is None:
        values = np.array([snore.level_db for snore in snores], float)
    else:
        checks.instance("calibration", calibration, Calibration)
        values = np.array([snore.level_dba for snore in snores], float) + calibration.offset_db
    return np.where(np.isfinite(values), values, np.nan)


def equivalent(snores: Table, calibration: Calibration | None) -> float:
    """LAeq over the snores' own time."""
    seconds, values = snores.ends - snores.starts, snores.weighted_levels
    seconds, values = (own[np.isfinite(values)] for own in (seconds, values))
    if not seconds.any():
        return math.nan
    return decibels(seconds @ 10 ** (values / 10) / seconds.sum()) + (offset_of(calibration) or 0)


def exceeded(
    segments: Table,
    unheard: Array,
    percents: Sequence[float],
    calibration: Calibration | None,
) -> list[float]:
    """The A-weighted level exceeded for each percentage of the heard time.

    A segment counts at its mean level throughout.
    """
    starts, ends, values = segments.starts, segments.ends, segments.weighted_levels
    order = np.argsort(-values)[: np.count_nonzero(~np.isnan(values))]
    passed = np.cumsum((ends - starts - covered(unheard, starts, ends))[order])
    if not (len(passed) and passed[-1] > 1e-6):
        return [math.nan] * len(percents)
    found = values[order][np.searchsorted(passed, passed[-1] * np.divide(percents, 100))]
    return list(
        np.where(np.isfinite(found), found + (offset_of(calibration) or 0), np.nan).tolist()
    )


def bands(values: Array, calibration: Calibration | None) -> dict[str, int]:
    """Snores per band of level. A band includes its lower edge."""
    edges = _FULL_SCALE_EDGES if calibration is None else SOUND_PRESSURE_EDGES
    names = [
        f"under {edges[0]:g}",
        *(f"{low:g} to {high:g}" for low, high in pairwise(edges)),
        f"{edges[-1]:g} and over",
    ]
    counts = np.histogram(values[~np.isnan(values)], [-math.inf, *edges, math.inf])[0]
    return dict(zip(names, counts.tolist(), strict=True))
