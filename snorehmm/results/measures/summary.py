"""A night's figures in one value."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np

from snorehmm.core.display import figure, html_table, span_text, strict_json, text_table
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import COUGH, SPEECH, Details
from snorehmm.results.measures import episodes, intensity
from snorehmm.results.measures.heard import covered
from snorehmm.results.measures.intensity import Calibration
from snorehmm.results.measures.night import Measures

_BASES = {
    "recording": ("Recording", "of recording"),
    "sleep": ("Lights off", "with the lights off"),
    "part": ("This part", "of this part"),
}
_OWN_COLUMNS = (
    "key",
    "date",
    "start_time",
    "source",
    "model",
    "sensitivity",
    "corrections",
    "error",
)
_OPEN_ENDED = (
    "The label file does not say how long the recording is. It was taken to end with the last "
    "label, so the snore index may be too high: give duration= (--duration)."
)


@dataclass(frozen=True)
class Summary:
    """The figures of a night. One is NaN if it needs snores, or heard time, and there is none.

    Attributes
    ----------
    duration : float
        Seconds measured: the recording, lights-off to lights-on, or a part from `summary_by`.
    basis : {"recording", "sleep", "part"}
        Which of those `duration` is.
    snore_count : int
    snore_index : float
        Snores per hour of `heard_seconds`.
    snore_seconds : float
        Summed length of the snores.
    episode_count : int
    episode_seconds : float
        Time within snoring episodes, breaths and gaps included.
    episode_share : float
        `episode_seconds` over `heard_seconds`, from 0 to 1.
    snores_per_snoring_minute : float
        60 over the mean time from one snore's start to the next, within episodes.
    mean_intensity, max_intensity : float
        The mean and the highest of the snores' levels, in `intensity_unit`.
    intensity_unit : {"dBFS", "dB(A) SPL"}
    intensity_bands : dict
        Number of snores in each band of level.
    relative_loudness : float
        Median of the relative loudness curve, in dB; of its estimated part only if that is all.
    median_snore_seconds, median_interval_seconds : float
        The typical snore's length, and time from one snore's start to the next in an episode.
    interval_variation : float
        Standard deviation of those intervals over their mean; 0 is perfectly regular.
    pause_count : int
        Pauses in audible breathing. See `pause_index` for whether any could have been heard.
    longest_pause_seconds : float
    warnings : tuple of str
        Reasons to doubt the recording.
    heard_seconds : float
        `duration` without the time that was muted or lost.
    breathing_rate : float
        Median of the breathing rate curve, per minute; NaN if breathing was never heard.
    breath_count : int
        Breathing cycles heard, snored or not.
    snored_share : float
        The share of those that hold a snore, from 0 to 1.
    loudness_over_room : float
        The snores' mean level over the median level of the silence, in dB.
    cough_count : int
        Segments of the kind "cough"; a quick volley may be one. NaN if the model knows none.
    speech_seconds : float
        Summed length of the kind "speech", a television's included. NaN likewise.
    followed_seconds : float
        Time in which breathing or snoring could be followed, its pauses included.
    pause_index : float
        Pauses per hour of that time; NaN if there was none.
    recovery_db : float
        The median of the pauses' `Pause.recovery_db`.
    laeq : float
        The A-weighted level of the snores played end to end: a mean of power, not of decibels.
    l1, l5, l10 : float
        The A-weighted level that all sound exceeds for 1, 5 and 10% of the heard time (Wilson et
        al., 1999). These and `laeq` are relative to full scale, unless calibrated.
    """

    duration: float
    basis: str
    snore_count: int
    snore_index: float
    snore_seconds: float
    episode_count: int
    episode_seconds: float
    episode_share: float
    snores_per_snoring_minute: float
    mean_intensity: float
    max_intensity: float
    intensity_unit: str
    intensity_bands: dict[str, int]
    relative_loudness: float
    median_snore_seconds: float
    median_interval_seconds: float
    interval_variation: float
    pause_count: int
    longest_pause_seconds: float
    warnings: tuple[str, ...]
    heard_seconds: float = math.nan
    breathing_rate: float = math.nan
    breath_count: int = 0
    snored_share: float = math.nan
    loudness_over_room: float = math.nan
    cough_count: float = math.nan
    speech_seconds: float = math.nan
    followed_seconds: float = math.nan
    pause_index: float = math.nan
    recovery_db: float = math.nan
    laeq: float = math.nan
    l1: float = math.nan
    l5: float = math.nan
    l10: float = math.nan

    def to_dict(self) -> dict[str, Any]:
        """The figures by name.

        Returns
        -------
        dict
            Each attribute, in its own unit.
        """
        return asdict(self)

    def to_json(self) -> str:
        """The figures as strict JSON, in which NaN is null.

        Returns
        -------
        str
        """
        return strict_json(self.to_dict())

    def __repr__(self) -> str:
        return text_table(summary_rows(self), numeric=False)

    def _repr_html_(self) -> str:
        return html_table(summary_rows(self), header=False)


def _is_partly_heard(s: Summary) -> bool:
    return s.heard_seconds < s.duration - min(0.5, s.duration / 100)


def basis_text(s: Summary) -> str:
    """What `Summary.duration` is, after a length of time. Sound cannot show who was asleep."""
    return _BASES[s.basis][1]


def _divisor(s: Summary) -> str:
    return "heard" if _is_partly_heard(s) else basis_text(s)


def summary_rows(s: Summary) -> list[tuple[str, str]]:
    """The summary in words."""
    unit = f" {s.intensity_unit}"
    weighted = " dBFS(A)" if s.intensity_unit == "dBFS" else unit
    share = figure(100 * s.episode_share, 0, "%")
    longest = f", longest {span_text(s.longest_pause_seconds)}" if s.pause_count else ""
    return [
        (_BASES[s.basis][0], span_text(s.duration)),
        *[("Heard", span_text(s.heard_seconds))] * _is_partly_heard(s),
        ("Snores", f"{s.snore_count:,}"),
        ("Snore index", figure(s.snore_index, 0, f" per hour {_divisor(s)}")),
        ("Summed snore time", span_text(s.snore_seconds)),
        ("Episodes", f"{s.episode_count:,}, {span_text(s.episode_seconds)} ({share})"),
        ("Snoring frequency", figure(s.snores_per_snoring_minute, 1, " per minute of snoring")),
        ("Breathing rate", figure(s.breathing_rate, 1, " per minute")),
        ("Breaths snored", figure(100 * s.snored_share, 0, f"% of {s.breath_count:,} heard")),
        ("Mean intensity", figure(s.mean_intensity, 1, unit)),
        ("Loudest snore", figure(s.max_intensity, 1, unit)),
        ("Relative loudness", figure(s.relative_loudness, 1, " dB over breathing")),
        ("Over the room", figure(s.loudness_over_room, 1, " dB")),
        ("Typical snore", figure(s.median_snore_seconds, 2, " s")),
        ("Typical interval", figure(s.median_interval_seconds, 2, " s")),
        ("Interval variation", figure(100 * s.interval_variation, 0, "%")),
        ("Snores' LAeq", figure(s.laeq, 1, weighted)),
        (
            "L1, L5, L10",
            "n/a" if math.isnan(s.l1) else f"{s.l1:.1f}, {s.l5:.1f}, {s.l10:.1f}{weighted}",
        ),
        (
            "Breathing followed",
            figure(s.followed_seconds)
            if math.isnan(s.followed_seconds)
            else span_text(s.followed_seconds),
        ),
        ("Quiet pauses", f"{s.pause_count:,}{longest}" if s.followed_seconds != 0 else "n/a"),
        ("Pause index", figure(s.pause_index, 1, " per hour followed")),
        *[("Sound after a pause", f"{s.recovery_db:+.1f} dB over the usual breath")]
        * math.isfinite(s.recovery_db),
        *[("Coughs", figure(s.cough_count, 0))] * (not math.isnan(s.cough_count)),
        *([] if math.isnan(s.speech_seconds) else [("Speech", span_text(s.speech_seconds))]),
        *(("Warning", warning) for warning in s.warnings),
    ]


def _over(
    values: Sequence[float] | Array, reduce: Callable[[Array], Any], fewest: int = 1
) -> float:
    known = np.asarray(values, float)
    known = known[~np.isnan(known)]
    return float(reduce(known)) if len(known) >= fewest else math.nan


def _snoring_frequency(runs: Sequence[episodes.Episode], unheard: Array) -> float:
    """Snores per minute within episodes, from their intervals: four snores span three of those."""
    pairs = [(a.start, b.start) for run in runs for a, b in pairwise(run.snores)]
    starts, ends = np.reshape(pairs, (-1, 2)).T
    whole = (ends - starts)[covered(unheard, starts, ends) < 1e-6]
    return 60 / float(whole.mean()) if whole.any() else math.nan


def figures(summary: Summary | None) -> dict[str, Any]:
    """The summary's figures that fit in one cell of a table."""
    names = (f.name for f in fields(Summary) if f.name not in ("intensity_bands", "warnings"))
    cells = {name: getattr(summary, name, None) for name in names}
    return cells | {"warnings": " ".join(summary.warnings) if summary else ""}


def further_columns(details: Details) -> dict[str, str]:
    """A manifest's own columns. One that has the name of a column of ours is marked."""
    taken = {*figures(None), *_OWN_COLUMNS}
    return {f"manifest_{n}" if n in taken else n: cell for n, cell in details.columns}


def summarise(night: Measures, basis: str, calibration: Calibration | None) -> Summary:
    snores, timeline, heard = night.snores, night.timeline, night.heard_seconds
    calibration = intensity.calibration_of(timeline, calibration)
    runs, (pauses, spans), windows = episodes.episodes(snores), night.followed(), night.windows()
    followed = float(np.diff(spans).sum())
    l1, l5, l10 = intensity.exceeded(night.everything, night.unheard, (1, 5, 10), calibration)
    snoring = float(sum(run.duration - covered(night.unheard, run.start, run.end) for run in runs))
    intervals, levels = episodes.intervals(runs), intensity.levels(snores, calibration)
    loudness, is_estimated = (
        night.loudness(windows) if night.knows_breath else np.empty((2, 0), bool)
    )
    is_measured = ~(is_estimated | np.isnan(loudness))
    warnings = [finding.message for finding in timeline.findings]
    if timeline.source and math.isinf(timeline.horizon):
        warnings.append(_OPEN_ENDED)
    coughs, speech = night.of_kind(COUGH), night.of_kind(SPEECH)
    return Summary(
        duration=timeline.end - timeline.start,
        basis=basis,
        snore_count=len(snores),
        snore_index=night.snore_index,
        snore_seconds=float(sum(snore.duration for snore in snores)),
        episode_count=len(runs),
        episode_seconds=snoring,
        episode_share=snoring / heard if heard > 0 else math.nan,
        snores_per_snoring_minute=_snoring_frequency(runs, night.unheard),
        mean_intensity=_over(levels, np.mean),
        max_intensity=_over(levels, np.max),
        intensity_unit=intensity.unit(calibration),
        intensity_bands=intensity.bands(levels, calibration),
        relative_loudness=_over(
            loudness[~is_estimated] if is_measured.any() else loudness, np.median
        ),
        median_snore_seconds=_over([snore.duration for snore in snores], np.median),
        median_interval_seconds=_over(intervals, np.median),
        interval_variation=_over(intervals, lambda v: v.std() / max(v.mean(), 1e-12), fewest=2),
        pause_count=len(pauses),
        longest_pause_seconds=_over([pause.duration for pause in pauses], np.max),
        warnings=tuple(warnings),
        heard_seconds=heard,
        loudness_over_room=_over(intensity.levels(snores, None), np.mean) - night.room_level,
        breathing_rate=_over(night.breathing_rate(windows), np.median),
        breath_count=len(night.cycles.starts),
        # Where plain breaths were never looked for, every cycle would seem to be snored.
        snored_share=_over(night.cycles.snored if night.lists_breath else [], np.mean),
        cough_count=math.nan if coughs is None else len(coughs),
        speech_seconds=math.nan if speech is None else float(sum(s.duration for s in speech)),
        followed_seconds=followed,
        pause_index=3600 * len(pauses) / followed if followed else math.nan,
        recovery_db=_over([pause.recovery_db for pause in pauses], np.median),
        laeq=intensity.equivalent(night.snore_table, calibration),
        l1=l1,
        l5=l5,
        l10=l10,
    )
