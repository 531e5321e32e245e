"""The bundled models on real recordings. benchmarks/accuracy.py gives the full figures."""

import adaptation
import numpy as np
import pytest
import soundfile

import snorehmm


def test_the_regular_snorer_has_about_fourteen_snores(corpus):
    night = snorehmm.segment(corpus / "dev/long/regular_8khz.flac")
    assert 12 <= len(night.snores) <= 16
    assert np.all(night.relative_loudness().values > 3)
    assert np.all(night.snoring_frequency().values > 8)


def test_a_pause_that_the_spectrogram_shows_is_found(corpus):
    pauses = snorehmm.segment(corpus / "dev/long/soft_then_pauses.flac").pauses()
    assert any(70 < p.start <= 78 and 95 <= p.end < 104 for p in pauses)


def test_speech_and_rooms_hold_no_snores(corpus):
    clips = [*corpus.glob("dev/speech/*.flac"), *corpus.glob("dev/room/*.flac")]
    assert sum(bool(snorehmm.segment(clip).snores) for clip in clips) <= 1


def test_other_tools_audio_files_are_read_whole(formats):
    files = [
        f for f in formats.rglob("*") if f.suffix in (".wav", ".flac", ".mp3", ".opus", ".sph")
    ]
    assert len(files) == 7
    for file in files:
        assert snorehmm.segment(file).duration == pytest.approx(
            soundfile.info(file).duration, abs=0.06
        )
    assert snorehmm.segment(next(formats.rglob("*.mp4"))).duration > 1


def test_no_other_sound_lasts_a_frame_or_two(corpus):
    night = snorehmm.segment(corpus / "dev/long/irregular_4khz.flac")
    assert min((s.duration for s in night[1:-1] if s.label == "other"), default=1) >= 0.05


def test_corrections_of_a_faint_snorer_carry_over_to_later_snores(corpus):
    errors = []
    for _, samples, truth in (case for case in adaptation.cases(corpus / "dev") if case[2]):
        night = mended = adaptation.segmented(samples)
        half = night.duration / 2
        for edit in adaptation.mistakes(truth, night, 0, half)[:10]:
            mended = mended.relabel(*edit)
        if mended.checked:
            model = snorehmm.load_model().adapt(
                snorehmm.Recording(samples, mended, sample_rate=16_000)
            )
            both = night, adaptation.segmented(samples, model=model)
            errors.append([len(adaptation.mistakes(truth, own, half, night.end)) for own in both])
    before, after = np.sum(errors, axis=0)
    assert 0 < after <= 2 / 3 * before
