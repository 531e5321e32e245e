"""The exported graph against `segment`, which shares no arithmetic with it."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
import soxr
from exported import agreement, in_pieces, metadata, session_of, whole
from sounds import RATE, toy_recording, toy_sound

import snorehmm
from snorehmm import FeatureSettings, Network, Recording, SoundClass
from snorehmm.model.parameters import Tempo

pytestmark = pytest.mark.filterwarnings("ignore::snorehmm.SnoreHMMWarning")


def assert_same(model, samples, session=None, **options):
    rate, session = model.features.sample_rate, session or session_of(model)
    samples = np.asarray(samples, "f4")
    night = snorehmm.segment(samples, sample_rate=rate, model=model, **options)
    rows = whole(session, samples, **options)
    assert [row[2:4] for row in rows] == [(s.label, s.kind) for s in night]
    np.testing.assert_allclose(
        [row[:2] for row in rows], [(s.start, s.end) for s in night], 0, 0.031
    )
    exact = [
        (row[4], s.level_db)
        for row, s in zip(rows, night, strict=True)
        if row[:2] == (s.start, s.end)
    ]
    assert len(exact) > 0.9 * len(rows)
    np.testing.assert_allclose(*np.transpose(exact), atol=0.05)
    return night


@pytest.fixture(scope="module", params=["default", "duckitt"])
def bundled(request):
    return (model := snorehmm.load_model(request.param)), session_of(model)


def test_bundled_models_at_any_sensitivity(bundled, sound_in_noise):
    model, session = bundled
    nights = [assert_same(model, sound_in_noise, session, sensitivity=s) for s in (0, 0.5, 1)]
    assert nights[0].snores != nights[2].snores
    fixed = whole(session_of(model, sensitivity=1), sound_in_noise)
    assert fixed == whole(session, sound_in_noise, sensitivity=1)


def test_an_offset_and_a_noise_gate(bundled, sound):
    model, session = bundled
    assert_same(model, sound + 0.2, session)
    gated = np.where(np.arange(len(sound)) % 64_000 < 5_000, 0, sound)
    assert len(assert_same(model, gated, session).snores) > 10


@pytest.mark.parametrize("length", [1, 17, 480, 481, 3_000, 256_320, 256_321, 256_481])
def test_short_input_and_the_edges_of_a_chunk(bundled, sound_in_noise, length):
    assert_same(bundled[0], sound_in_noise[-length:], bundled[1])


def test_empty_and_silent_input(bundled):
    assert whole(bundled[1], []) == []
    assert whole(bundled[1], np.zeros(5 * RATE)) == [(0, 5, "silence", "silence", -np.inf)]


def test_adapted_and_extended_models(sound_in_noise, sound, night):
    rng, default = np.random.default_rng(0), snorehmm.load_model()
    mended = night
    for snore in night.snores[:4]:
        mended = mended.relabel(snore.start, snore.end, "breath")
    adapted = default.adapt([Recording(sound, mended, sample_rate=RATE)])
    assert len(assert_same(adapted, sound).snores) < len(night.snores)
    assert_same(adapted, sound_in_noise)

    def clip():
        chirp = np.pad(toy_sound("chirp", 9_000, rng), 8_000) + rng.normal(0, 0.002, 25_000)
        return Recording(chirp, [snorehmm.Segment(0.5, 1.06, "whistle")], sample_rate=RATE)

    extended = default.extended([clip() for _ in range(3)])
    assert len(assert_same(extended, toy_recording(5).audio).filter("whistle")) >= 5


@pytest.mark.parametrize("seed", range(16))
def test_random_small_networks(toys, seed):
    rng = np.random.default_rng(seed)

    def any_of(*options):
        return options[rng.integers(len(options))]

    classes = {
        name: SoundClass(
            any_of(1, 2, 4),
            any_of(1, 3),
            any_of("full", "diagonal"),
            min_seconds=any_of(0, 0.05, 0.3),
        )
        for name in ("chirp", "hiss", "room")
    }
    settings = FeatureSettings(
        sample_rate=any_of(8_000, 11_025, 16_000, 22_050),
        window_seconds=any_of(0.02, 0.031, 0.2),
        step_seconds=any_of(0.007, 0.01, 0.02),
        cepstra=any_of(3, 12),
        band=any_of(None, (200, 3000)),
        pre_emphasis=any_of(0, 0.97),
        lifter=any_of(0, 22),
        delta_frames=any_of(1, 4),
        normalisation=any_of("sliding", "recording", "none"),
        normalisation_seconds=any_of(5, 30),
    )
    settings = settings if seed % 8 else FeatureSettings(learned=True)
    model = snorehmm.train(
        toys[:2], Network(classes, entry_penalty=any_of(0, 20)), features=settings
    )
    samples = soxr.resample(toy_recording(10 + seed).audio, RATE, settings.sample_rate)
    assert len(assert_same(model, samples, sensitivity=any_of(0.3, 0.5))) > 10


def test_a_network_that_keeps_a_tempo(toy_model):
    tempo = Tempo(((1.0, 1.0, 0), (1.5, 1.5, 0)), 0.9)
    model = snorehmm.Model(replace(toy_model._parameters, tempo=tempo), "paced")
    assert list(assert_same(model, toy_recording(9).audio)) != list(
        assert_same(toy_model, toy_recording(9).audio)
    )


def test_real_recordings_whole_and_in_pieces(bundled, corpus):
    (model, session), counts, sounds = bundled, 0, []
    for path in sorted(corpus.glob("dev/[tb][ie]*/*.flac")):
        samples, rate = soundfile.read(path, dtype="float32")
        if rate == RATE and samples.ndim == 1:
            sounds.append(samples)
            night = snorehmm.segment(samples, sample_rate=RATE, model=model)
            counts += agreement(whole(session, samples), night)
    assert counts[0] >= 0.99 * counts[1] > 50
    joined = np.concatenate(sounds)
    assert len(joined) > 2 * metadata(session, "piece_samples")
    rows = in_pieces(session, joined)
    same, found = agreement(rows, snorehmm.segment(joined, sample_rate=RATE, model=model))
    assert same >= 0.98 * found
    assert [row[0] for row in rows] == [0, *(row[1] for row in rows[:-1])]
    assert rows[-1][1] == pytest.approx(len(joined) / RATE)
