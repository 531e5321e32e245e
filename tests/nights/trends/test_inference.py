import numpy as np
import pytest
from diaries import skewed
from scipy import stats

from snorehmm.nights.trends import inference


def trials(count, is_block, ratio, number):
    rng, days = np.random.default_rng(count), np.arange(2.0 * count)
    is_second = days >= count if is_block else days % 2 == 1
    for _ in range(number):
        values = 200 * skewed(rng, 2 * count) * np.where(is_second, ratio, 1)
        yield inference.estimate(values, is_second, days, True)


@pytest.mark.parametrize(("count", "is_block"), [(5, True), (14, True), (14, False)])
def test_an_effect_that_is_not_there_is_seldom_claimed(count, is_block):
    claims = [not found.low <= 0 <= found.high for found in trials(count, is_block, 1, 400)]
    assert np.mean(claims) <= 0.07


def test_a_true_fall_is_found_and_its_interval_holds_it():
    found, true = list(trials(14, True, 0.4, 300)), -0.6 * 200 * np.exp(0.5**2 / 2)
    assert np.mean([own.high < 0 for own in found]) >= 0.85
    assert np.mean([own.low <= true <= own.high for own in found]) >= 0.92
    assert np.mean([own.percent_low <= -60 <= own.percent_high for own in found]) >= 0.92


def test_levels_on_nights_far_apart_give_students_interval():
    rng = np.random.default_rng(0)
    first, second = rng.normal(-30, 3, 9), rng.normal(-33, 3, 6)
    found = inference.estimate(
        np.append(first, second), np.arange(15) >= 9, 1e3 * np.arange(15), False
    )
    student = stats.ttest_ind(second, first)
    assert (found.low, found.high) == pytest.approx(student.confidence_interval())
    assert found.p_value == pytest.approx(student.pvalue)


@pytest.mark.parametrize("second", [[0, 0, 0, 0], [5, 5, 5, 5], [0, 0, 0, 900]])
@pytest.mark.parametrize("first", [[0, 0, 0, 0], [5, 5, 5, 5], [1, 9, 4, 7]])
def test_odd_nights_still_give_an_interval_around_the_difference(first, second):
    values, days = np.array(first + second, float), np.arange(8.0)
    found = inference.estimate(values, days >= 4, days, True)
    assert found.low <= np.mean(second) - np.mean(first) <= found.high < np.inf
    assert first != second or found.low <= 0 <= found.high


@pytest.mark.parametrize("count", [8, 56])
def test_a_trend_that_is_not_there_is_seldom_claimed(count):
    rng, days = np.random.default_rng(count), np.arange(float(count))
    claims = [inference.trend(200 * skewed(rng, count), days).is_clear for _ in range(300)]
    assert np.mean(claims) <= 0.07


def test_a_fall_over_the_whole_period_is_found_and_its_interval_holds_it():
    rng, days, means = np.random.default_rng(0), np.arange(56.0), np.geomspace(500, 59, 56)
    found = [inference.trend(means * skewed(rng, 56), days) for _ in range(200)]
    assert all(own.is_clear for own in found)
    assert np.mean([-100 <= own[3] <= -88.2 <= own[4] for own in found]) >= 0.9
