import math

import numpy as np
import pandas
import pytest
from scipy import stats

from snorehmm import agreement


def test_intervals_and_slope_equal_scipys():
    rng = np.random.default_rng(0)
    first = rng.uniform(50, 500, 25)
    second = 1.2 * first + rng.normal(0, 20, 25)
    found, line = agreement(first, second), stats.linregress((first + second) / 2, second - first)
    assert found.intervals["bias"] == pytest.approx(
        stats.ttest_rel(second, first).confidence_interval()
    )
    reach = stats.t.ppf(0.975, 23) * line.stderr
    assert found.intervals["slope"] == pytest.approx((line.slope - reach, line.slope + reach))
    assert found.high - found.bias == pytest.approx(1.96 * np.std(second - first, ddof=1))
    assert found.intervals["icc"][0] < found.icc < found.intervals["icc"][1]


def test_repeated_nights_keep_their_intervals_honest(monkeypatch):
    monkeypatch.setattr("snorehmm.results.evaluation.limits._RESAMPLES", 1)
    rng, people, held = np.random.default_rng(0), np.repeat(np.arange(10), [2, 8] * 5), []
    for _ in range(300):
        first = rng.uniform(50, 500, 50)
        second = first + 5 + rng.normal(0, 4, 10)[people] + rng.normal(0, 3, 50)
        honest, naive = (agreement(first, second, subjects=own).intervals for own in (people, None))
        cases = (honest["bias"], 5), (honest["high"], 5 + 1.96 * 5), (naive["bias"], 5)
        held.append([low < truth < high for (low, high), truth in cases])
    bias, limit, naive = np.mean(held, axis=0)
    assert (bias > 0.92, limit > 0.9, naive < 0.75) == (True, True, True)


def test_missing_pairs_are_passed_over_and_counted():
    first = pandas.Series([100, 200, math.nan, 300, 50], list("abcde"))
    second = {"e": None, "d": 330, "c": 7, "b": 190, "a": 110}
    found = agreement(first, second, subjects={"e": 3, "d": 2, "c": 2, "b": 1, "a": 1})
    assert (found.bias, found.missing, found.subjects) == (10, 2, 2)
    assert "2 without a figure" in str(found)
