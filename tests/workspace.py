"""The files that the manual's pages take for granted, made in the current folder."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
import soxr
from diaries import hour_with
from rooms import Room
from sounds import RATE, edf_bytes, save_labelled, toy_recording, toy_sound

import snorehmm


def write_clips(folder):
    rng = np.random.default_rng(0)
    for label, sound in (("cough", "hiss"), ("whistle", "chirp")):
        (folder / label).mkdir(parents=True)
        for number in range(3):
            soundfile.write(folder / label / f"{number}.wav", toy_sound(sound, 9_000, rng), RATE)


def write_files(page, sound, night, m4a):
    Path("study/P001").mkdir(parents=True)
    for name in ("night.m4a", "next-night.m4a", "study/a.m4a"):
        shutil.copy(m4a, name)
    soundfile.write("night.wav", sound, RATE)
    night.filter("snore").save("night.txt")
    soundfile.write("tone.wav", 0.1 * np.sin(np.arange(RATE) * np.pi / 8), RATE)
    write_clips(Path("clips"))
    for seed, subject in enumerate(("a", "b", "c")):
        _, labels = save_labelled(toy_recording(seed), Path("labelled", subject, "1"))
        text = labels.read_text().replace("hiss", "cough").replace("chirp", "snore")
        labels.write_text(text.replace("room", "silence"))
    if page == "couples":
        room = Room([(0, 38)], [(40, 70)], 70)
        sounds = [*room.phones().values(), room.mono(), room.stereo()]
        for name, samples in zip(("left", "right", "mono", "stereo"), sounds, strict=True):
            soundfile.write(f"{name}.m4a", samples, RATE, format="WAV")
    if page == "lab":
        sensor = np.pad(soxr.resample(sound, RATE, 200), (400, 0), "wrap")
        Path("study.edf").write_bytes(
            edf_bytes([("Snore", 3e4 * sensor / np.abs(sensor).max())], 72)
        )
        moved = (replace(s, start=s.start + 2, end=s.end + 2) for s in night.snores)
        snorehmm.Segmentation(moved).save("scored.txt")
    if page == "study":
        Path("study/a.m4a").rename("study/P001/a.m4a")
        rows = [
            f"{name},P00{n},placebo"
            for n, name in enumerate(("night.wav", "tone.wav", "night.m4a"))
        ]
        Path("manifest.csv").write_text("\n".join(["file,sleeper,arm", *rows]))
    if page in ("nights", "stages", "journal"):
        Path("results").mkdir()
        for day in range(10):
            hour_with(100 - 5 * day, day).save(f"results/{day}.json")
        Path("diary.csv").write_text("date,tags\n2026-03-01,strips\n2026-03-08,guard")
        stages = [{"dateTime": "2026-03-01T23:00:00.000", "level": "wake", "seconds": 600}]
        Path("sleep-2026-03-01.json").write_text(json.dumps([{"levels": {"data": stages}}]))
