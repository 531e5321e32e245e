import threading
from itertools import pairwise

import numpy as np
import pytest
import soxr
import threadpoolctl
from sounds import spans

import snorehmm
from snorehmm import SnoreHMMError, Stream, segment, synthetic

HMMS = ["default", "duckitt"]
MODELS = [*HMMS, "dafna", "sun", "formant", "snorebox"]


def test_finds_the_snores_that_were_put_in(night):
    made = [s for s in synthetic.night(70)[1] if s.label == "snore"]
    assert np.allclose(spans(night.snores), spans(made), atol=0.25)
    assert np.all(night.relative_loudness().values > 10)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("count", [1, 200, 481, 16_000, 256_321, 960_007])
def test_segments_cover_the_recording(sound, model, count):
    found = segment(sound[:count], sample_rate=16_000, model=model)
    assert (found[0].start, found[-1].end, found.duration) == (0, count / 16_000, count / 16_000)
    assert all(a.end == b.start for a, b in pairwise(found))
    assert all(s.duration > 0 and s.label in found.classes and not s.confidence > 1 for s in found)


def test_levels_are_those_of_the_waveform(sound, night):
    for s in night:
        part = sound[round(s.start * 16_000) : round(s.end * 16_000)]
        assert s.level_db == pytest.approx(10 * np.log10(np.mean(part**2)), abs=0.01)
        assert 0 <= s.confidence <= 1


@pytest.mark.parametrize(("hertz", "weight"), [(1000, 0), (250, -8.6)])
def test_a_weighted_level_of_a_tone(hertz, weight):
    tone = 0.1 * np.sin(2 * np.pi * hertz * np.arange(64_000) / 16_000)
    longest = max(segment(tone, sample_rate=16_000), key=lambda s: s.duration)
    assert (longest.level_db, longest.level_dba) == pytest.approx((-23, -23 + weight), abs=0.2)


@pytest.mark.parametrize("model", HMMS)
def test_gain_changes_only_the_levels(sound, model):
    loud, quiet = (segment(sound * gain, sample_rate=16_000, model=model) for gain in (1, 0.01))
    assert np.array_equal(spans(loud), spans(quiet))
    assert [s.level_db - 40 for s in loud] == pytest.approx([s.level_db for s in quiet], abs=0.01)


@pytest.mark.parametrize("rate", [4_000, 8_000, 22_050, 44_100])
def test_times_do_not_drift_at_other_rates(sound, night, rate):
    found = segment(soxr.resample(sound, 16_000, rate), sample_rate=rate)
    assert found.duration == 70
    assert np.allclose(
        spans(found.snores), spans(night.snores), atol=0.02 if rate > 16_000 else 0.3
    )


@pytest.mark.parametrize(
    "shaped",
    [
        lambda x: (x * 2**15).astype("i2"),
        lambda x: (x * 2**31).astype(">i4"),
        lambda x: x.astype("f8").tolist(),
        lambda x: np.stack([x, x]),
        lambda x: np.stack([x, x], axis=1),
    ],
)
def test_array_types_and_shapes_agree(sound, night, shaped):
    assert segment(shaped(sound), sample_rate=16_000) == night


@pytest.mark.parametrize("model", MODELS)
def test_digital_silence_has_no_snores(model):
    (only,) = segment(np.zeros(16_000 * 40), sample_rate=16_000, model=model)
    assert only.label == ("other" if model == "snorebox" else "silence")
    assert only.level_db == -np.inf


def test_a_muted_stretch_leaves_the_other_snores_alone(sound, night):
    at = 8_000 + round(night.snores[5].end * 16_000)
    found = segment(np.insert(sound, at, np.zeros(16_000 * 50)), sample_rate=16_000)
    expected = spans(night.snores)
    expected[6:] += 50
    assert np.allclose(spans(found.snores), expected, atol=0.15)
    assert [finding.code for finding in found.findings] == ["digital_silence"]


def test_a_fan_switching_on_leaves_the_snores_alone(sound, night):
    fan = np.random.default_rng(0).normal(0, 0.002, len(sound)) * (np.arange(len(sound)) > 560_000)
    assert np.allclose(
        spans(segment(sound + fan, sample_rate=16_000).snores), spans(night.snores), atol=0.3
    )


def test_a_recording_may_begin_and_end_inside_a_snore(sound, night):
    start, end = night.snores[1].start + 0.4, night.snores[5].end - 0.4
    found = segment(sound, sample_rate=16_000, start=start, end=end)
    assert (found[0].label, found[-1].label, len(found.snores)) == ("snore", "snore", 5)
    assert (found[0].start, found[-1].end) == pytest.approx((start, end), abs=1e-4)


@pytest.mark.parametrize("model", HMMS)
def test_threads_change_nothing_and_settings_are_restored(sound, model):
    before, threads = threadpoolctl.threadpool_info(), threading.active_count()
    one, three = (segment(sound, sample_rate=16_000, model=model, threads=n) for n in (1, 3))
    assert one == three
    assert threadpoolctl.threadpool_info()[: len(before)] == before
    assert threading.active_count() <= threads


@pytest.mark.parametrize("model", MODELS)
def test_sensitivity_trades_misses_for_false_snores(sound, model):
    noisy = sound + np.random.default_rng(0).normal(0, 0.01, len(sound))
    results = (segment(noisy, sample_rate=16_000, model=model, sensitivity=s) for s in (0, 0.5, 1))
    seconds = [result.summary().snore_seconds for result in results]
    assert seconds == sorted(seconds)


@pytest.mark.parametrize("model", MODELS)
def test_sensitivity_and_confidence_respond_to_doubt(sound, model):
    """The snores fade into hiss, so some of them must be doubtful."""
    rng = np.random.default_rng(0)
    fading = sound * np.geomspace(1, 0.01, len(sound)) + rng.normal(0, 0.001, len(sound))
    low, middle, high = (
        segment(fading, sample_rate=16_000, model=model, sensitivity=s) for s in (0, 0.5, 1)
    )
    assert low.summary().snore_seconds < high.summary().snore_seconds
    confidences = [s.confidence for s in middle if not np.isnan(s.confidence)]
    assert 0 < min(confidences) < min(0.95, max(confidences) - 0.02)


@pytest.mark.parametrize("model", HMMS)
@pytest.mark.parametrize(("rate", "channels"), [(16_000, 1), (44_100, 2)])
def test_stream_equals_segment_for_any_blocks(sound, model, rate, channels):
    samples = np.tile(soxr.resample(sound, 16_000, rate)[:, None], channels)
    cuts = np.sort(np.random.default_rng(rate).integers(len(samples), size=60))
    stream, found = Stream(sample_rate=rate, model=model), []
    for block in np.split(samples, [0, 1, *cuts]):
        buffer = block.copy()
        found += stream.feed(buffer)
        buffer[:] = 9
    assert found
    assert found + stream.close() == list(segment(samples, sample_rate=rate, model=model))
    assert stream.close() == []
    with pytest.raises(SnoreHMMError, match="closed"):
        stream.feed(samples[:9])


def test_stream_keeps_its_stated_latency_even_before_a_long_silence(sound):
    samples = np.concatenate([sound, np.resize(sound[:14_000], 16_000 * 120)])
    stream = Stream(sample_rate=16_000)
    delays = [
        second + 1 - s.end
        for second, block in enumerate(samples.reshape(-1, 16_000))
        for s in stream.feed(block)
        if s.label == "snore"
    ]
    assert len(delays) == 16
    assert max(delays) <= 55


def test_a_bad_block_does_not_spoil_a_stream(sound, night):
    stream = Stream(sample_rate=16_000)
    found = stream.feed(sound[:5000])
    for bad in (np.array([np.nan]), np.zeros((9, 2))):
        with pytest.raises(SnoreHMMError):
            stream.feed(bad)
    assert found + stream.feed(sound[5000:]) + stream.close() == list(night)


@pytest.mark.parametrize(
    ("audio", "options", "kind", "words"),
    [
        ([], {"sample_rate": 16_000}, ValueError, "empty"),
        ([0.0] * 800 + [np.nan], {"sample_rate": 8_000}, ValueError, "nan at 0.100 s"),
        ([0.0], {}, ValueError, "sample_rate="),
        ([0.0], {"sample_rate": 16}, ValueError, "16 Hz"),
        ([0.0], {"sample_rate": "16k"}, TypeError, "16k"),
        ([1, 2], {"sample_rate": 8_000}, TypeError, "full scale"),
        (None, {"sample_rate": 8_000}, TypeError, "NoneType"),
        (np.zeros((100, 100)), {"sample_rate": 8_000}, ValueError, "100 channels"),
        ("absent.wav", {}, FileNotFoundError, "absent.wav"),
        (__file__, {}, ValueError, "not audio"),
        (".", {}, OSError, "folder"),
        ([0.0], {"sample_rate": 8_000, "model": "ducket"}, FileNotFoundError, "mean 'duckitt'"),
        ([0.0], {"sample_rate": 8_000, "sensitivity": 2}, ValueError, "sensitivity"),
        ([0.0], {"sample_rate": 8_000, "start": 5}, ValueError, "ends at"),
        ([0.0], {"sample_rate": 8_000, "channel": 1}, ValueError, "1 channel"),
        ([0.0], {"sample_rate": 8_000, "threads": 0}, ValueError, "threads"),
    ],
)
def test_bad_input_gets_a_clear_error(audio, options, kind, words):
    with pytest.raises(kind, match=words) as caught:
        segment(audio, **options)
    assert isinstance(caught.value, SnoreHMMError)


def test_every_public_name_exists_and_is_documented():
    names = set(snorehmm.__all__) - {"__version__"}
    assert all(getattr(snorehmm, name).__doc__ for name in names)
