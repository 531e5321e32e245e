"""The statistics of agreement, for nights that may be several to a person."""

import math

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.results.evaluation.scores import ratio

NAMES = ("bias", "low", "high", "icc", "slope")
_Z, _RESAMPLES = 1.96, 2000


def estimated(
    first: Array, second: Array, people: Array
) -> tuple[tuple[float, ...], dict[str, tuple[float, float]]]:
    """The values of `NAMES`, and each one's 95% interval. `people` number from 0."""
    from scipy.special import chdtri, stdtrit

    differences, sizes = second - first, np.bincount(people)
    nights, count = len(people), len(sizes)
    bias, means = float(differences.mean()), np.bincount(people, differences) / sizes
    # One-way analysis of variance. The variance of a single night is the sum of two parts.
    between = sizes @ (means - bias) ** 2 / (count - 1) if count > 1 else 0.0
    within = (
        np.square(differences - means[people]).sum() / (nights - count) if nights > count else 0.0
    )
    each = (nights**2 - sizes @ sizes) / ((count - 1) * nights) if count > 1 else math.inf
    parts = np.array([max(between, within) / each, within * (1 - 1 / each)])
    reach = _Z * math.sqrt(variance := parts.sum())
    slope, slope_error = _slope((first + second) / 2, differences, people)
    table = np.column_stack([first, second])
    values = bias, bias - reach, bias + reach, intraclass_correlation(table), slope
    if count < 2:
        return values, dict.fromkeys(NAMES, (math.nan, math.nan))
    t = float(stdtrit(count - 1, 0.975))
    of_people = max(between - within, 0) / each
    margin = t * math.sqrt(of_people * (sizes @ sizes) / nights**2 + within / nights)
    # The limits' intervals are by the method of variance estimates recovery (Zou, 2013).
    freedoms = np.array([count - 1, max(nights - count, 1)])
    least, most = (
        variance + sign * np.linalg.norm(parts * (freedoms / chdtri(freedoms, tail) - 1))
        for sign, tail in ((-1, 0.025), (1, 0.975))
    )
    inner, outer = (
        math.hypot(margin * _Z / t, _Z * math.sqrt(max(v, 0)) - reach) for v in (least, most)
    )
    intervals = [
        (bias - margin, bias + margin),
        (bias - reach - outer, bias - reach + inner),
        (bias + reach - inner, bias + reach + outer),
        _icc_interval(table, people),
        (
            slope - (own := float(stdtrit(count - 1 - (count == nights), 0.975)) * slope_error),
            slope + own,
        ),
    ]
    return values, dict(zip(NAMES, intervals, strict=True))


def _slope(means: Array, differences: Array, people: Array) -> tuple[float, float]:
    """By least squares. With repeated nights, its standard error is clustered by person."""
    centred, count = means - means.mean(), people.max() + 1
    if not (squares := float(centred @ centred)):
        return math.nan, math.nan
    slope = float(centred @ differences) / squares
    residuals = differences - differences.mean() - slope * centred
    if count == len(people):
        return slope, math.sqrt(residuals @ residuals / (count - 2) / squares)
    scores = np.bincount(people, centred * residuals)
    return slope, math.sqrt(scores @ scores * count / max(count - 1, 1)) / squares


def _icc_interval(table: Array, people: Array) -> tuple[float, float]:
    """By a bootstrap over people, which is too narrow with fewer than about ten."""
    rng, count = np.random.default_rng(0), people.max() + 1
    rows = [np.flatnonzero(people == person) for person in range(count)]
    draws = (
        np.concatenate([rows[n] for n in rng.integers(count, size=count)])
        for _ in range(_RESAMPLES)
    )
    found = np.array([intraclass_correlation(table[drawn]) for drawn in draws])
    found = found[~np.isnan(found)]
    low, high = np.percentile(found, [2.5, 97.5]).tolist() if len(found) else (math.nan, math.nan)
    return low, high


def intraclass_correlation(table: Array) -> float:
    """ICC(2,1) of Shrout and Fleiss (1979), from (targets, raters)."""
    (count, raters), centred = table.shape, table - table.mean()
    rows, columns = centred.mean(axis=1, keepdims=True), centred.mean(axis=0)
    of_rows = raters * np.square(rows).sum() / (count - 1)
    of_columns = count * np.square(columns).sum() / (raters - 1)
    error = np.square(centred - rows - columns).sum() / ((count - 1) * (raters - 1))
    spread = of_rows + (raters - 1) * error + raters * (of_columns - error) / count
    return ratio(float(of_rows - error), float(spread))
