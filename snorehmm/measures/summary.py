"""A night's figures in one value."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from snorehmm.measures import episodes, intensity
from snorehmm.measures.episodes import Pause
from snorehmm.measures.intensity import Calibration
from snorehmm.segments import Segment
from snorehmm.support.arrays import Array
from snorehmm.support.display import figure, html_table, span_text, text_table


@dataclass(frozen=True)
class Summary:
    """The figures of a night. One that needs snores is NaN when there are none.

    Attributes
    ----------
    duration : float
        Seconds measured: the recording, or lights-off to lights-on.
    basis : {"recording", "sleep"}
        Which of those two `duration` is.
    snore_count : int
    snore_index : float
        Snores per hour of `duration`.
    snore_seconds : float
        Summed length of the snores.
    episode_count : int
    episode_seconds : float
        Time within snoring episodes, breaths and gaps included.
    episode_share : float
        `episode_seconds` over `duration`, from 0 to 1.
    snores_per_snoring_minute : float
        Snores in episodes per minute of `episode_seconds`.
    mean_intensity, max_intensity : float
        The mean and the highest of the snores' levels, in `intensity_unit`.
    intensity_unit : {"dBFS", "dB(A) SPL"}
    intensity_bands : dict
        Number of snores in each band of level.
    relative_loudness : float
        Median of the relative loudness curve, in dB.
    median_snore_seconds, median_interval_seconds : float
        The typical snore's length, and time from one snore's start to the next in an episode.
    interval_variation : float
        Standard deviation of those intervals over their mean; 0 is perfectly regular.
    pause_count : int
    longest_pause_seconds : float
    warnings : tuple of str
        Reasons to doubt the recording.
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

    def to_dict(self) -> dict[str, Any]:
        """The figures by name."""
        return asdict(self)

    def __repr__(self) -> str:
        return text_table(summary_rows(self), numeric=False)

    def _repr_html_(self) -> str:
        return html_table(summary_rows(self), header=False)


def summary_rows(s: Summary) -> list[tuple[str, str]]:
    """The summary in words."""
    unit = f" {s.intensity_unit}"
    longest = f", longest {span_text(s.longest_pause_seconds)}" if s.pause_count else ""
    return [
        ("Recording" if s.basis == "recording" else "Lights off", span_text(s.duration)),
        ("Snores", f"{s.snore_count:,}"),
        ("Snore index", figure(s.snore_index, 0, f" per hour of {s.basis}")),
        ("Summed snore time", span_text(s.snore_seconds)),
        (
            "Episodes",
            f"{s.episode_count:,}, {span_text(s.episode_seconds)} ({s.episode_share:.0%})",
        ),
        ("Snoring frequency", figure(s.snores_per_snoring_minute, 1, " per minute of snoring")),
        ("Mean intensity", figure(s.mean_intensity, 1, unit)),
        ("Loudest snore", figure(s.max_intensity, 1, unit)),
        ("Relative loudness", figure(s.relative_loudness, 1, " dB over breathing")),
        ("Typical snore", figure(s.median_snore_seconds, 2, " s")),
        ("Typical interval", figure(s.median_interval_seconds, 2, " s")),
        ("Interval variation", figure(100 * s.interval_variation, 0, "%")),
        ("Quiet pauses", f"{s.pause_count:,}{longest}"),
        *(("Warning", warning) for warning in s.warnings),
    ]


def _over(
    values: Sequence[float] | Array, reduce: Callable[[Array], Any], fewest: int = 1
) -> float:
    known = np.asarray(values, float)
    known = known[~np.isnan(known)]
    return float(reduce(known)) if len(known) >= fewest else math.nan


def per_hour(count: int, seconds: float) -> float:
    return 3600 * count / seconds if seconds else 0.0


def summarise(
    snores: Sequence[Segment],
    duration: float,
    basis: str,
    pauses: Sequence[Pause],
    loudness: Array,
    calibration: Calibration | None,
    warnings: Sequence[str],
) -> Summary:
    runs = episodes.episodes(snores)
    snoring = float(sum(run.duration for run in runs))
    intervals = episodes.intervals(runs)
    levels = intensity.levels(snores, calibration)
    return Summary(
        duration=duration,
        basis=basis,
        snore_count=len(snores),
        snore_index=per_hour(len(snores), duration),
        snore_seconds=float(sum(snore.duration for snore in snores)),
        episode_count=len(runs),
        episode_seconds=snoring,
        episode_share=snoring / duration if duration else 0.0,
        snores_per_snoring_minute=(
            60 * sum(len(run.snores) for run in runs) / snoring if snoring else math.nan
        ),
        mean_intensity=_over(levels, np.mean),
        max_intensity=_over(levels, np.max),
        intensity_unit=intensity.unit(calibration),
        intensity_bands=intensity.bands(levels, calibration),
        relative_loudness=_over(loudness, np.median),
        median_snore_seconds=_over([snore.duration for snore in snores], np.median),
        median_interval_seconds=_over(intervals, np.median),
        interval_variation=_over(intervals, lambda v: v.std() / max(v.mean(), 1e-12), fewest=2),
        pause_count=len(pauses),
        longest_pause_seconds=_over([pause.duration for pause in pauses], np.max),
        warnings=tuple(warnings),
    )
