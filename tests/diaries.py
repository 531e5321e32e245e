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
