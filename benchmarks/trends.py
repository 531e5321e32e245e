"""Many nights: how often a comparison is wrong, and what a table costs. Needs Linux.

python benchmarks/trends.py [claims] [table]
"""

import json
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from common import eight_hours, fastest, in_new_process, show

import snorehmm
from snorehmm.nights.trends.inference import estimate

TRIALS, CORRELATION = 1000, 0.3


def claimed(count, is_block, ratio, deviation):
    rng, days, claims = np.random.default_rng(count), np.arange(2.0 * count), 0
    is_second = days >= count if is_block else days % 2 == 1
    mixing = np.linalg.cholesky(CORRELATION ** np.abs(days[:, None] - days))
    for _ in range(TRIALS):
        values = np.exp(deviation * mixing @ rng.normal(size=len(days))) * np.where(
            is_second, ratio, 1
        )
        found = estimate(values, is_second, days, True)
        claims += not found.low <= 0 <= found.high
    return f"{claims / TRIALS:.1%}"


def claims():
    cases = [(n, 1, 0.6) for n in (5, 8, 14, 30)] + [(14, 0.4, d) for d in (0.4, 0.5, 0.6, 0.8)]
    rows = [
        (*case, *(claimed(case[0], block, *case[1:]) for block in (True, False))) for case in cases
    ]
    show(
        "Effects claimed",
        [("nights a side", "true ratio", "log deviation", "blocks", "alternating"), *rows],
    )


def table():
    night, first = eight_hours(), datetime(2026, 1, 1, 23)
    text = night.with_start_time(first).to_json()
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{day}.json") for day in range(365)]
        for day, path in enumerate(paths):
            path.write_text(text.replace(first.isoformat(), (first + timedelta(day)).isoformat()))
        jobs = {
            "parsing": lambda: [len(json.loads(path.read_text())) for path in paths[:10]],
            "table": lambda: snorehmm.Nights(paths[:10]).to_dataframe(),
        }
        parsing, ours = fastest(jobs, 3).values()
        seconds, peak = in_new_process(
            "import snorehmm; snorehmm.Nights(sys.argv[1]).to_dataframe()", folder
        )
    rows = [("a night", f"{ours / 10:.2f} s"), ("a year", f"{seconds:.0f} s, {peak:.0f} MB")]
    show(f"Nights of {len(night):,} segments: {ours / parsing:.1f} times parsing their JSON", rows)


if __name__ == "__main__":
    for part in (claims, table):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
