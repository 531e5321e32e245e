"""Pitch, the cost of acoustics, alignment and the audit. Needs Linux.

python benchmarks/lab.py CORPUS [pitch] [cost] [clocks] [audit]
"""

import contextlib
import itertools
import sys
import tempfile
from pathlib import Path

import figures
import numpy as np
import soxr
from common import fastest, in_new_process, show, write_wav
from metrics import audits, bedside, clips
from metrics.clips import RATE
from scipy import signal

import snorehmm


def pitch(dev):
    import parselmouth

    pairs = []
    for path in sorted(dev.glob("timed/*.flac")):
        samples, marked = clips.read(path)[0], clips.marked_snores(path)
        snores = [snorehmm.Segment(a, b, "snore") for a, b in marked]
        ours = snorehmm.acoustics(samples, snores, sample_rate=RATE).pitch_hz
        for (start, end), own in zip(marked, ours, strict=True):
            sound = parselmouth.Sound(samples[int(start * RATE) : int(end * RATE)], RATE)
            hertz = sound.to_pitch_ac(None, 20, pitch_ceiling=500).selected_array["frequency"]
            is_voiced = np.mean(hertz > 0) >= 0.3
            pairs.append((own, np.median(hertz[hertz > 0]) if is_voiced else np.nan))
    ours, praats = np.array(pairs).T
    ratios = (ours / praats)[~np.isnan(ours + praats)]
    rows = [
        ("agree on whether there is a pitch", f"{np.mean(np.isnan(ours) == np.isnan(praats)):.0%}"),
        ("both find one", len(ratios)),
        *(
            (f"of those, within {n}%", f"{np.mean(np.abs(ratios - 1) < n / 100):.0%}")
            for n in (5, 10)
        ),
    ]
    show(f"Against Praat, on {len(pairs)} marked snores", rows)


def cost(_):
    with tempfile.TemporaryDirectory() as folder:
        path = write_wav(Path(folder, "night.wav"), 8)
        (night := snorehmm.segment(path)).save(saved := Path(folder, "night.json"))
        jobs = {
            "segment": lambda: snorehmm.segment(path),
            "acoustics": lambda: snorehmm.acoustics(path, night.snores),
        }
        times = fastest(jobs, 3)
        code = "import snorehmm as s; s.acoustics(sys.argv[1], s.read_labels(sys.argv[2]).snores)"
        peak = in_new_process(code, path, saved)[1]
    rows = [(name, f"{s:.1f} s", f"{s / times['segment']:.2f}") for name, s in times.items()]
    show(
        f"8 hours of WAV with {len(night.snores):,} snores; acoustics peaks at {peak:.0f} MB", rows
    )


def shuffled_night(dev, seconds, seed):
    """At 4 kHz: real snorers in random excerpts, with quiet between them."""
    rng, parts, total = np.random.default_rng(seed), [], 0
    sounds = [
        soxr.resample(bedside.at_level(x, 20), RATE, 4000).astype("f4")
        for row, x in bedside.recordings(dev)
        if int(row["snores"])
    ]
    while total < 4000 * seconds:
        own = sounds[rng.integers(len(sounds))]
        own = own[rng.integers(len(own) // 2) :]
        own = soxr.resample(own, 4000, 4000 * rng.uniform(0.9, 1.1)) * rng.uniform(0.3, 1)
        parts += [own, np.zeros(int(4000 * rng.exponential(60)), "f4")]
        total += len(own) + len(parts[-1])
    return np.concatenate(parts)[: 4000 * seconds]


def recorded(dry, rate, seed):
    """With its own noise. A sensor feels only the vibration under its Nyquist frequency."""
    noise = np.random.default_rng(seed).standard_normal(len(dry), "f4")
    return dry + (0.1 * dry.std() if rate < 500 else 0.0005) * noise


def clocks(dev):
    rows = [("night", "reference", "worst error at the ends", "other nights accepted")]
    for seconds, rate in itertools.product((28_800, 600), (4000, 200)):
        errors, accepted, count = [], 0, 2 if seconds > 3600 else 12
        for seed in range(count):
            dry, other = (shuffled_night(dev, seconds + 40, seed + n) for n in (0, 100))
            phone = recorded(
                signal.sosfilt(
                    signal.butter(2, 120, "high", fs=4000, output="sos"), dry[4000 * 37 + 1000 :]
                ).astype("f4"),
                4000,
                1,
            )
            options = {"sample_rate": 4000, "reference_sample_rate": rate}
            right, wrong = (
                recorded(soxr.resample(x, 4000, rate * (1 + 1e-4)), rate, 2) for x in (dry, other)
            )
            try:
                fit = snorehmm.align(phone, right, **options)
                ends = np.array([0, seconds])
                found = (
                    fit.offset
                    + ends * (1 + fit.drift_ppm / 1e6)
                    + np.array([0, sum(j for _, j in fit.jumps)])
                )
                errors.append(np.abs(found - (37.25 + ends) * (1 + 1e-4)).max())
            except snorehmm.AudioError:
                errors.append(np.nan)
            with contextlib.suppress(snorehmm.AudioError):
                accepted += bool(snorehmm.align(phone, wrong, **options))
        worst = f"{np.nanmax(errors):.3f} s ({np.isnan(errors).sum()} refused)"
        rows.append((f"{seconds / 60:.0f} min", f"{rate} Hz", worst, f"{accepted} of {count}"))
    show("Alignment, with 100 ppm of drift", rows)


def audit(_):
    kinds = {
        "a third of bouts half missed": {},
        "half of them": {"faint": 0.5},
        "a light snorer": {"rest_minutes": 50},
        "one bout in ten wholly missed": {"faint": 0.1, "found": 0},
        "hardly any error": {"faint": 0.03, "false_per_hour": 0},
    }
    rows = [("nights", "windows", "hold the truth", "half-width", "error", "detector's error")]
    for name, kind in kinds.items():
        for windows, found in zip((40, 20), audits.trials(400, (40, 20), **kind), strict=True):
            rows.append((name, windows, *(f"{value:.1%}" for value in found)))
    show("The audit, in 400 simulated nights each", rows)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for part in (pitch, cost, clocks, audit):
        if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
            part(figures.dev_split(Path(sys.argv[1])))
