"""Whose a result is, how it was made, and which copy of it counts."""

import hashlib
import io
import os
from datetime import timedelta

import pytest
import soundfile
from diaries import FIRST, hour_with
from sounds import RATE

import snorehmm
from snorehmm import Nights, Segmentation, SnoreHMMWarning


def saved(path, night, age=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    night.save(path)
    os.utime(path, (1e9 - age, 1e9 - age))


def test_a_result_says_whose_it_is_and_how_it_was_made(wav, sound, tmp_path):
    night = Segmentation.from_json(snorehmm.segment(wav, sleeper="P001", sensitivity=0.7).to_json())
    made = night.provenance
    assert (night.sleeper, made.version, made.model, made.sensitivity) == (
        "P001",
        snorehmm.__version__,
        "default",
        0.7,
    )
    assert made.sound_digest == hashlib.sha256(wav.read_bytes()).hexdigest()
    assert night.relabel(1, 2, "other").crop(0, 9).provenance == made
    assert (
        snorehmm.segment(io.BytesIO(wav.read_bytes())).provenance.sound_digest == made.sound_digest
    )
    model = snorehmm.load_model()
    model.name = "renamed"
    model.save(tmp_path / "a.npz")
    digests = [
        snorehmm.segment(sound[:RATE], sample_rate=RATE, model=own).provenance.model_digest
        for own in (tmp_path / "a.npz", "duckitt")
    ]
    assert digests[0] == made.model_digest != digests[1]
    assert hour_with(3).provenance is None


@pytest.mark.parametrize("minutes", [0, 20, 90])
def test_subfolders_that_cover_the_same_time_are_never_joined_unasked(tmp_path, run, minutes):
    for number in range(3):
        for day in range(2):
            began = FIRST + timedelta(days=day, minutes=minutes * number)
            saved(
                tmp_path / f"res/P00{number}/{day}.json",
                hour_with(10 + number).with_start_time(began),
            )
    with pytest.raises(ValueError, match=r"P00\d/0.json and P00\d/0.json.*subfolders='sleepers'"):
        Nights(tmp_path / "res")
    with pytest.raises(ValueError, match="subfolders"):
        snorehmm.Journal(tmp_path / "sleep").import_files(tmp_path / "res")
    for given in (["res"], ["res/P000", "res/P001"]):
        status, _, error = run("report", *given)
        assert (status, "--subfolders sleepers" in error) == (1, True)
    nights = Nights(tmp_path / "res", subfolders="sleepers", sleeper="p002")
    assert ([len(night) for night in nights], nights[0].sleeper) == ([12, 12], "P002")
    assert run("report", "res", "--subfolders", "sleepers", "--json")[1].count("snore_count") == 6
    assert len(snorehmm.Journal(tmp_path / "sleep").import_files("res", subfolders="sleepers")) == 6


def test_months_still_open_and_join_the_night_between_them(tmp_path):
    last = FIRST.replace(day=31)
    for folder, began in (("March", FIRST), ("March", last), ("April", last + timedelta(hours=2))):
        saved(tmp_path / folder / f"{began:%d}.json", hour_with(10).with_start_time(began))
    assert [len(night) for night in Nights(tmp_path)] == [10, 20]
    (tmp_path / "April").rename(tmp_path / "bob")
    with pytest.warns(SnoreHMMWarning, match="were not joined"):
        assert [len(night) for night in Nights(tmp_path)] == [10, 10, 10]
    assert len(Nights(tmp_path, subfolders="one-sleeper")) == 2


def test_a_corrected_copy_in_another_folder_replaces_only_its_own_original(tmp_path):
    saved(tmp_path / "results/a.json", hour_with(10, 0))
    saved(tmp_path / "downloads/a.checked.json", hour_with(10, 0).relabel(0, 1, "other"))
    assert Nights(tmp_path).summaries[0].snore_count == 9
    hour_with(12, 0).save(tmp_path / "results/a.json", overwrite=True)
    with pytest.raises(ValueError, match="two people"):
        Nights(tmp_path)


@pytest.mark.parametrize("day", [0, None])
def test_the_newest_corrected_copy_wins_even_if_all_was_taken_back(tmp_path, day):
    night = hour_with(60, day)
    saved(tmp_path / "a.json", night, 0)
    saved(tmp_path / "a.checked.json", night.relabel(0, 900, "other"), 30)
    saved(tmp_path / "a.checked (1).json", night.relabel(0, 1, "other"), 20)
    assert [s.snore_count for s in Nights(tmp_path).summaries] == [59]
    saved(tmp_path / "a.checked (2).json", night, 10)
    assert [s.snore_count for s in Nights(tmp_path).summaries] == [60]


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({}, None),
        ({"model": "duckitt"}, "mix models: default ["),
        ({"sensitivity": 0.7}, "mix sensitivities: 0.5 (5 nights); 0.7 (5 nights)"),
    ],
)
def test_a_comparison_names_any_mix_of_models_or_settings(sound, other, words):
    first, second = (snorehmm.segment(sound, sample_rate=RATE, **own) for own in ({}, other))
    nights = [
        (first if day < 5 else second.relabel(0, 45 + day, "other")).with_start_time(
            FIRST + timedelta(day)
        )
        for day in range(10)
    ]
    said = str(Nights(nights).compare(since="2026-03-06"))
    assert (words in said and "not measured alike" in said) if words else "mix" not in said


def test_an_undated_night_is_told_how_to_get_a_date(tmp_path, sound):
    soundfile.write(tmp_path / "New Recording 3.wav", sound, RATE)
    with pytest.raises(ValueError, match="--start-time"):
        Nights(tmp_path, tags={"2026-03-01": "wine"})
