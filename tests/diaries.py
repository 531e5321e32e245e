"""Synthetic nights as labels alone, for the trend's tests."""

from datetime import datetime, timedelta

import numpy as np

from snorehmm import Segment, Segmentation

FIRST = datetime(2026, 3, 1, 23)


def hour_with(count, day=None, seconds=3600):
    """`count` snores, evenly spread; begun `day` days after `FIRST`."""
    starts = np.linspace(0, seconds, count, endpoint=False).tolist()
    snores = [Segment(t, t + 1, "snore", -30) for t in starts]
    began = None if day is None else FIRST + timedelta(days=day)
    return Segmentation(snores, duration=seconds, start_time=began, classes=["snore"])


def skewed(rng, count, deviation=0.5, correlation=0.3):
    """Log-normal values that resemble their neighbours."""
    values = rng.normal(size=count)
    for at in range(1, count):
        values[at] = correlation * values[at - 1] + np.sqrt(1 - correlation**2) * values[at]
    return np.exp(deviation * values)


def whole_night(seed=0, amount=1.0, day=0, seconds=27_000):
    """Made-up segments: bouts of snoring at several levels, with coughs, talk and pauses."""
    rng, segments = np.random.default_rng(seed), []

    def add(label, length, level, kind=""):
        start = segments[-1].end if segments else 0
        end, confidence = round(start + length, 2), rng.uniform(0.6, 1)
        segments.append(Segment(start, end, label, level, confidence, level - 4, kind))

    while not segments or segments[-1].end < seconds:
        add("silence", rng.exponential(1200 / amount) + 5, -62)
        for kind, length, chance in (("cough", 0.6, 0.3), ("speech", 4, 0.15)):
            if rng.random() < chance:
                add("other", length, -35, kind)
        level = rng.uniform(-48, -28)
        for _ in range(int(rng.exponential(130))):
            add("snore", 1.1, level + rng.normal(0, 4))
            add("breath", 0.8, -52)
            add("silence", 20 if rng.random() < 0.005 else 2.2, -62)
    began = datetime(2026, 3, 1, 23, 10) + timedelta(day)
    return Segmentation(segments, start_time=began).crop(0, seconds)
