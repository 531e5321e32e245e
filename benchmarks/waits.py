"""Where people wait, each against something in the same run. Needs Linux.

python benchmarks/waits.py [night] [start] [phones] [taught] [report] [--against CHECKOUT]

CHECKOUT is another version of the package, whose report is then timed too.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from common import eight_hours, fastest, filled_journal, in_new_process, show, ten_minutes
from nights import PIECES, SEGMENT, decode, write_encoded, write_phone

import snorehmm

SLEEPERS = """import snorehmm
snorehmm.segment_sleepers({"ann": sys.argv[1], "bob": sys.argv[2]}, progress=False)"""


def processor_seconds(folder, *arguments, **environment):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command, settings = [sys.executable, *arguments], os.environ | environment
    subprocess.run(command, env=settings, cwd=folder, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def night(folder, _):
    path = write_encoded(folder / "night.m4a", 8)
    ours = partial(snorehmm.segment, path, progress=False)
    times = fastest({"ours": ours, "decoding": partial(decode, path)}, 2)
    peak = in_new_process(SEGMENT, "default", path)[1]
    yield f"8 hours of M4A ({peak:.0f} MB), over bare decoding", *times.values()


def start(folder, _):
    soundfile.write(folder / "clip.wav", ten_minutes()[:160_000], 16_000)
    code, cache = "import snorehmm; snorehmm.segment('clip.wav')", str(folder / "cache")
    first, *warm = (processor_seconds(folder, "-c", code, NUMBA_CACHE_DIR=cache) for _ in range(4))
    yield "The first call, over a warm one (processor time)", first, min(warm)


def phones(folder, _):
    order = np.random.default_rng(0).integers(PIECES, size=900)
    ann = write_phone(folder / "ann.m4a", [1, 0.4], order)
    bob = write_phone(folder / "bob.m4a", [0.4, 1], order[2:])
    runs = [
        (in_new_process(SLEEPERS, ann, bob), in_new_process(SEGMENT, "default", ann))
        for _ in range(2)
    ]
    two, one = map(min, zip(*runs, strict=True))
    yield f"Two phones ({two[1]:.0f} MB), over one", two[0], one[0]


def taught(*_):
    ours = partial(snorehmm.segment, np.tile(ten_minutes(), 6), sample_rate=16_000, progress=False)
    mended = snorehmm.segment(ten_minutes(), sample_rate=16_000)
    for snore in mended.snores[:50:10]:
        mended = mended.relabel(snore.start, snore.end, "other")
    model = snorehmm.load_model().adapt(
        [snorehmm.Recording(ten_minutes(), mended, sample_rate=16_000)]
    )
    times = fastest({"taught": partial(ours, model=model), "default": ours}, 7)
    yield "An hour by a taught model, over the default", *times.values()


def report(folder, other):
    result, first = eight_hours(), datetime(2026, 1, 1, 23)
    # Format 2, which the other checkout can read too.
    text = result.with_start_time(first).to_json().replace('"version": 3', '"version": 2')
    (folder / "results").mkdir()
    for day in range(60):
        later = (first + timedelta(day)).isoformat()
        (folder / f"results/{day}.json").write_text(text.replace(first.isoformat(), later))
    filled_journal(folder / "sleep", result, 60)
    timed = partial(
        processor_seconds, folder, "-m", "snorehmm", "report", "--overwrite", "-o", "a.html"
    )
    saved, journal = timed("results"), timed("sleep")
    base = timed("results", PYTHONPATH=str(other.resolve())) if other else saved
    yield "A report of 60 saved nights (processor time)", saved, base
    yield "The same from a journal", journal, base


if __name__ == "__main__":
    parts = {part.__name__: part for part in (night, start, phones, taught, report)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--against", type=Path)
    options, rows = parser.parse_args(), [("", "seconds", "against", "ratio")]
    for name in options.parts:
        with tempfile.TemporaryDirectory() as scratch:
            found = parts[name](Path(scratch), options.against)
            rows += [(what, f"{a:.2f}", f"{b:.2f}", f"{a / b:.2f}") for what, a, b in found]
    show("Waits", rows)
