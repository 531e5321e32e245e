import numpy as np
import pytest
import soxr

import snorehmm
from snorehmm import LabelError, Recording, Segment, Segmentation, synthetic


def tones():
    """1 kHz at -63 dBFS, and at -23 in every fourth second."""
    seconds = np.arange(16_000 * 40) / 16_000
    return np.where(seconds % 4 < 1, 0.1, 0.001) * np.sin(2000 * np.pi * seconds)


def test_marks_get_levels_and_the_gaps_stand_for_the_room():
    marks = Segmentation([Segment(t, t + 1, "snore") for t in range(0, 20, 4)])
    night = marks.measured(tones(), sample_rate=16_000)
    assert [s.level_db for s in night] == pytest.approx([-23.01] * 5, abs=0.1)
    assert [s.level_dba for s in night] == pytest.approx([-23.01] * 5, abs=0.3)
    assert (night.duration, night.summary().snore_index) == (40, 450)
    every = Segmentation([Segment(t, t + 1, "snore") for t in range(0, 40, 4)])
    summary = every.measured(tones(), sample_rate=16_000).summary()
    assert summary.loudness_over_room == pytest.approx(40, abs=1)


def test_a_result_through_audacity_gets_its_figures_back(night, wav, tmp_path):
    night.save(tmp_path / "a.txt")
    again = snorehmm.read_labels(tmp_path / "a.txt").measured(wav).summary().to_dict()
    for name in ("snore_index", "mean_intensity", "relative_loudness", "loudness_over_room"):
        assert again[name] == pytest.approx(getattr(night.summary(), name), abs=0.2)


def test_labels_of_a_longer_recording_are_refused():
    with pytest.raises(LabelError, match="40"):
        Segmentation([Segment(50, 51, "snore")]).measured(tones(), sample_rate=16_000)


@pytest.fixture(scope="module")
def interrupted(sound):
    """A snorer, with 60 s of zeros put in. At 8 kHz, resampling rings into them."""
    narrow = soxr.resample(sound, 16_000, 8_000)
    return np.concatenate([narrow[:160_077], np.zeros(60 * 8_000), narrow[160_077:]])


@pytest.mark.parametrize("suffix", [".json", ".csv", ".txt"])
def test_a_mute_stays_unheard_through_saving_and_measuring(interrupted, tmp_path, suffix):
    night = snorehmm.segment(interrupted, sample_rate=8_000)
    night.save(tmp_path / f"a{suffix}")
    again = snorehmm.read_labels(tmp_path / f"a{suffix}").measured(interrupted, sample_rate=8_000)
    assert again.summary().heard_seconds == pytest.approx(70, abs=0.1)
    assert again.summary().snore_index == pytest.approx(len(night.snores) * 3600 / 70, rel=0.01)
    assert not again.pauses()


@pytest.mark.parametrize("seed", range(6))
def test_measuring_a_result_on_its_own_sound_changes_no_figure(seed):
    rng, samples = np.random.default_rng(seed), synthetic.night(50, seed=seed)[0]
    for start in rng.integers(len(samples), size=seed % 3):
        samples[start : start + rng.integers(8_000, 200_000)] = 0
    night = snorehmm.segment(samples, sample_rate=16_000, model=["default", "duckitt"][seed % 2])
    night = night.filter("snore") if seed == 4 else night
    again = night.measured(samples, sample_rate=16_000)
    np.testing.assert_equal(again.summary().to_dict(), night.summary().to_dict())


@pytest.mark.parametrize("seconds", [69, 80])
def test_another_nights_sound_is_refused_with_both_lengths(night, seconds):
    other, words = synthetic.night(seconds, seed=1)[0], f"70.0 s, but .* {seconds}.0 s"
    with pytest.raises(LabelError, match=words):
        night.measured(other, sample_rate=16_000)
    corrected = Recording(other, night.relabel(1, 2, "other"), sample_rate=16_000)
    with pytest.raises(LabelError, match=words):
        snorehmm.load_model().adapt([corrected])


def test_another_night_of_the_same_length_is_refused(night, sound):
    with pytest.raises(LabelError, match="not loud and quiet where"):
        night.measured(np.roll(sound, 33_000), sample_rate=16_000)


def test_a_part_of_a_result_still_fits_the_whole_sound(night, wav):
    assert len(night.crop(10, 40).measured(wav).snores) == len(night.crop(10, 40).snores)
