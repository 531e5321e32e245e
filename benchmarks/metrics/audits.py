"""Simulated nights in which the detector errs by whole bouts, and a listener who does not."""

import numpy as np

from snorehmm import Segment, Segmentation


def night(rng, bout_minutes=12, rest_minutes=18, faint=0.3, found=0.5, false_per_hour=10):
    """The true snores' middles, and a result that has only the share `found` of each faint bout."""
    at, truth, detected = 0.0, [], []
    while (at := at + rng.exponential(60 * rest_minutes)) < 28_800:
        end = min(at + rng.exponential(60 * bout_minutes), 28_798)
        times = np.arange(at, end, rng.uniform(3.5, 5)) + 0.5
        truth += times.tolist()
        detected += times[
            rng.random(len(times)) < (found if rng.random() < faint else 0.98)
        ].tolist()
        at = end
    detected += rng.uniform(1, 28_799, rng.poisson(8 * false_per_hour)).tolist()
    snores = (Segment(time - 0.5, time + 0.5, "snore") for time in detected)
    return np.array(truth), Segmentation(snores, duration=28_800, classes=["snore"])


def trials(count, windows=(40,), **kind):
    """For each number of windows: the share of intervals that hold the truth, their mean half-width
    and the estimates' mean error, both relative; and then the detector's own mean error."""
    rng, rows = np.random.default_rng(0), []
    for seed in range(count):
        truth, result = night(rng, **kind)
        audit, total = result.audit(40, seed=seed), len(truth)
        counts = np.diff(np.searchsorted(truth, audit.windows))[:, 0]
        rows.append(
            [
                (
                    e.low <= total <= e.high,
                    (e.high - e.low) / 2 / total,
                    abs(e.count / total - 1),
                    abs(e.detected / total - 1),
                )
                for e in (audit.estimate(counts[:number]) for number in windows)
            ]
        )
    return np.mean(rows, axis=0)
