"""The difference between two groups of nights, or their trend. Nights are skewed and correlated.

docs/method.md gives the model.
"""

import math
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array

FEWEST_NIGHTS = 4
# The prior of the correlation between neighbouring nights. A month says little about it.
_CORRELATIONS, _PRIOR_MEAN, _PRIOR_DEVIATION = np.linspace(0, 0.9, 19), 0.27, 0.15
# This share of the mean is added before taking logs, since a night may have no snores.
_OFFSET = 0.05
# Standard errors that a true effect must span to be found four times in five.
_POWER = 2.8
_QUANTILES = (np.arange(400) + 0.5) / 400


class Estimate(NamedTuple):
    """The 95% intervals are infinite if there are too few nights."""

    difference: float
    low: float = -math.inf
    high: float = math.inf
    percent: float = math.nan
    percent_low: float = math.nan
    percent_high: float = math.nan
    p_value: float = math.nan
    nights_needed: float = math.inf


def estimate(values: Array, is_second: Array, days: Array, is_positive: bool) -> Estimate:
    """The second group minus the first. `days` rise. A level in dB is not `is_positive`."""
    from scipy.special import stdtr, stdtrit

    counts = int((~is_second).sum()), int(is_second.sum())
    first, second = (
        float(values[own].mean()) if own.any() else math.nan for own in (~is_second, is_second)
    )
    percent = 100 * (second / first - 1) if is_positive and first > 0 else math.nan
    if min(counts) < FEWEST_NIGHTS:
        return Estimate(second - first, percent=percent, nights_needed=FEWEST_NIGHTS - min(counts))
    offset = _OFFSET * float(values.mean()) or 1.0
    scaled = np.log(values + offset) if is_positive else values
    shift = float(scaled[is_second].mean() - scaled[~is_second].mean())
    design = np.column_stack([~is_second, is_second]).astype(float)
    error, level_error, freedom = _errors(scaled, design, days)
    margin = error * float(stdtrit(freedom, 0.975))
    p_value = 2 * float(stdtr(freedom, -abs(shift) / error))
    low, high, percents = shift - margin, shift + margin, [math.nan, math.nan]
    if is_positive:
        # Back in the measure's units, the nights' common level is uncertain too.
        draws, level = stdtrit(freedom, _QUANTILES), math.sqrt((first + offset) * (second + offset))
        halves = (shift + error * draws[:, None]) / 2
        differences = 2 * level * np.sinh(halves) * np.exp(level_error * draws)
        low, high = np.percentile(differences, [2.5, 97.5]).tolist()
        if p_value >= 0.05:
            low, high = min(low, 0), max(high, 0)
        if first > 0:
            ratios = np.exp([shift - margin, shift + margin])
            below, above = (100 * (ratios - 1) * (first + offset) / first).tolist()
            percents = [max(-100, min(below, percent)), max(above, percent)]
    # One wild night can pull the plain difference outside. The interval then takes it in.
    low, high = min(low, second - first), max(high, second - first)
    needed = 0.0
    if low <= 0 <= high:
        each = 2 / (1 / counts[0] + 1 / counts[1])
        wanted = each * (_POWER * error / abs(shift)) ** 2 if abs(shift) > 1e-9 else math.inf
        needed, p_value = max(1.0, float(np.ceil(wanted - min(counts)))), max(p_value, 0.05)
    return Estimate(second - first, low, high, percent, percents[0], percents[1], p_value, needed)


class Trend(NamedTuple):
    """A steady change in proportion, from the `first` night's fitted value to the `last` one's."""

    first: float
    last: float
    percent: float
    percent_low: float
    percent_high: float

    @property
    def is_clear(self) -> bool:
        return self.percent_low > 0 or self.percent_high < 0


def trend(values: Array, days: Array) -> Trend | None:
    """Of a measure that cannot be negative. None with too few nights, or if all are 0."""
    from scipy.special import stdtrit

    if len(values) < 2 * FEWEST_NIGHTS or not values.any():
        return None
    offset, share = _OFFSET * float(values.mean()), (days - days[0]) / (days[-1] - days[0])
    design, scaled = np.column_stack([1 - share, share]), np.log(values + offset)
    ends = np.linalg.lstsq(design, scaled)[0]
    error, _, freedom = _errors(scaled, design, days)
    margins = error * float(stdtrit(freedom, 0.975)) * np.array([0, -1, 1])
    # A line through logarithms runs under the mean of skewed nights, so it is raised to that.
    start = float(np.exp(ends[0]) * (values + offset).sum() / np.exp(design @ ends).sum())
    first = max(start - offset, float(values[values > 0].min()) / 2)
    percents = np.maximum(100 * np.expm1(ends[1] - ends[0] + margins) * start / first, -100)
    return Trend(first, first * (1 + float(percents[0]) / 100), *percents.tolist())


def _errors(values: Array, design: Array, days: Array) -> tuple[float, float, float]:
    """Standard errors of the difference and the mean of two coefficients, and their freedom.

    The noise is AR(1). Each correlation is weighted by its prior and its restricted likelihood.
    """
    count, means = len(values), np.linalg.pinv(design).T
    residuals = values - design @ (values @ means)
    if (squares := float(residuals @ residuals)) < 1e-18:
        return 1e-9, 1e-9, count - 2
    lags, rows = np.abs(days[:, None] - days).astype(int), []
    for correlation in _CORRELATIONS:
        covariance = (correlation ** np.arange(lags.max() + 1))[lags]
        links = correlation ** np.diff(days, prepend=-np.inf)
        both, scales = np.column_stack([design, residuals]), np.sqrt(1 - links**2)
        whitened = (both - links[:, None] * np.roll(both, 1, axis=0)) / scales[:, None]
        diagonal = np.abs(np.diag(np.linalg.qr(whitened, "r")))
        likelihood = -np.log(scales).sum() - np.log(diagonal) @ [1, 1, count - 2]
        prior = -0.5 * ((correlation - _PRIOR_MEAN) / _PRIOR_DEVIATION) ** 2
        left = covariance - design @ (means.T @ covariance)
        of_means = means.T @ covariance @ means / np.trace(left)
        variances = (np.log(w @ of_means @ w) for w in np.array([[-1, 1], [0.5, 0.5]]))
        rows.append((likelihood + prior, *variances, np.trace(left) ** 2 / (left * left.T).sum()))
    table = np.array(rows)
    weights = np.exp(table[:, 0] - table[:, 0].max())
    difference, level, freedom = weights @ table[:, 1:] / weights.sum()
    # Correlation helps a design that alternates. It is not counted on.
    difference = max(difference, table[0, 1])
    return math.sqrt(squares * math.exp(difference)), math.sqrt(squares * math.exp(level)), freedom
