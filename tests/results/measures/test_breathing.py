"""Breathing cycles and their rate."""

import numpy as np
import pytest

from snorehmm import Segment, Segmentation


def sleeper(period, halves, seconds=180, jitter=0.0, missed=0.0, seed=0):
    """`halves` are (label, start, end, level), with times as shares of the period."""
    rng, segments, at = np.random.default_rng(seed), [], 1.0
    while at < seconds - 2 * period:
        length = period * (1 + jitter * rng.uniform(-1, 1))
        segments += [
            Segment(at + a * length, at + b * length, label, db, 0.9, db - 3)
            for label, a, b, db in halves
            if rng.random() >= missed
        ]
        at += length
    return Segmentation(segments, duration=seconds, classes=("snore", "breath"))


PATTERNS = {
    "in only": [("breath", 0, 0.3, -45)],
    "in and out, alike": [("breath", 0, 0.3, -45), ("breath", 0.36, 0.66, -45)],
    "evenly spaced": [("breath", 0, 0.35, -40), ("breath", 0.5, 0.85, -50)],
    "snore and out": [("snore", 0, 0.3, -25), ("breath", 0.4, 0.7, -45)],
    "snore only": [("snore", 0, 0.3, -25)],
    "both halves snored": [("snore", 0, 0.3, -25), ("snore", 0.35, 0.6, -28)],
}


@pytest.mark.parametrize("name", PATTERNS)
@pytest.mark.parametrize("rate", [9, 15, 24])
def test_the_rate_of_each_pattern(name, rate):
    night = sleeper(60 / rate, PATTERNS[name], jitter=0.08)
    assert night.breathing_rate().values == pytest.approx([rate] * 5, rel=0.05)
    assert len(night.breaths()) == len(night) / len(PATTERNS[name])
    assert night.summary().snored_share == ("snore" in name)


def test_a_babys_rate_is_not_halved():
    night = sleeper(1.5, PATTERNS["in and out, alike"], jitter=0.05)
    assert night.summary().breathing_rate == pytest.approx(40, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_missed_sounds_do_not_slow_the_rate(seed):
    night = sleeper(4, PATTERNS["in and out, alike"], 600, jitter=0.05, missed=0.15, seed=seed)
    assert night.summary().breathing_rate == pytest.approx(15, rel=0.05)


def test_cycles_worked_by_hand():
    sounds = [
        ("snore", 0),
        ("breath", 1.5),
        ("breath", 4),
        ("breath", 5.5),
        ("snore", 8),
        ("snore", 40),
    ]
    night = Segmentation([Segment(at, at + 1, label) for label, at in sounds])
    assert [(b.start, b.end, b.snored) for b in night.breaths()] == [
        (0, 4, True),
        (4, 8, False),
        (8, 9, True),
        (40, 41, True),
    ]
    assert (night.summary().breath_count, night.summary().snored_share) == (4, 0.75)


def test_no_rate_where_breathing_is_not_heard():
    night = Segmentation(sleeper(4, PATTERNS["snore and out"], 60), duration=180)
    rate = night.breathing_rate(60, 60)
    assert rate.values == pytest.approx([15, np.nan, np.nan], nan_ok=True)
    assert (rate.times.tolist(), rate.unit) == ([30, 90, 150], "per minute")


@pytest.mark.parametrize("gap", [1, 3, 8])
def test_sounds_at_random_have_no_rate(gap):
    rng = np.random.default_rng(0)
    edges = np.cumsum(np.column_stack([rng.exponential(gap, 900), rng.uniform(0.3, 2, 900)]))
    night = Segmentation(
        Segment(a, b, "breath", rng.normal(-50, 4)) for a, b in edges.reshape(-1, 2)
    )
    assert np.isnan(night.breathing_rate().values).mean() > 0.8


def test_marked_snores_alone_give_no_share():
    assert np.isnan(
        Segmentation([Segment(t, t + 1, "snore") for t in (0, 4, 8)]).summary().snored_share
    )


def random_halves(pattern, rng):
    inhaled, turn = rng.uniform(0.25, 0.4), rng.uniform(0.03, 0.06)
    first = ("snore" if "snore" in pattern else "breath", 0, inhaled, -35)
    if "and out" in pattern:
        return [first, ("breath", inhaled + turn, inhaled + turn + rng.uniform(0.25, 0.4), -41)]
    if pattern == "evenly spaced":
        return [first, ("breath", 0.5, 0.5 + inhaled, -35 - rng.uniform(4, 8))]
    return [first]


@pytest.mark.parametrize("pattern", ["in", "snore", "in and out", "snore and out", "evenly spaced"])
def test_any_rate_from_6_to_45_is_right(pattern):
    rng = np.random.default_rng(0)
    for seed, rate in enumerate([6, 45, *rng.uniform(6, 45, 25)]):
        night = sleeper(60 / rate, random_halves(pattern, rng), 240, rng.uniform(0, 0.08), 0, seed)
        assert night.summary().breathing_rate == pytest.approx(rate, rel=0.06)


def test_halves_that_cannot_be_told_from_breaths_give_no_rate():
    alike = [("breath", 0, 0.4, -45), ("breath", 0.5, 0.9, -45)]
    assert np.isnan(sleeper(6, alike).summary().breathing_rate)


def test_snoring_frequency_is_that_of_the_breaths():
    """One snore every 6 s, in runs of four."""
    starts = [120 * run + 6 * breath for run in range(5) for breath in range(4)]
    night = Segmentation([Segment(t, t + 1, "snore") for t in starts], duration=600)
    assert night.summary().snores_per_snoring_minute == pytest.approx(10)
