"""Which channel or track has the microphone, and whether it was alive."""

import math

import av
import numpy as np
import pytest
import soundfile
from sounds import RATE, encode

import snorehmm
from snorehmm import AudioError, SnoreHMMWarning, synthetic
from snorehmm.core.display import percent_text

STEP = 2.0**-15


def codes(night):
    return [finding.code for finding in night.findings]


def last_bits(seconds, seed=0):
    return np.random.default_rng(seed).integers(-1, 2, seconds * RATE) * STEP


@pytest.fixture(scope="module")
def snorer():
    samples, labels = synthetic.night(30)
    return samples, sum(s.label == "snore" for s in labels)


@pytest.mark.parametrize("microphone", [0, 1])
@pytest.mark.parametrize("noise", ["static", "hum"])
def test_the_microphone_is_kept_beside_a_far_louder_channel(snorer, microphone, noise):
    samples, count = snorer
    static = np.random.default_rng(0).normal(0, 0.1, len(samples))
    hum = 0.3 * np.sin(2 * np.pi * 50 * np.arange(len(samples)) / RATE)
    channels = [static if noise == "static" else hum]
    channels.insert(microphone, samples / 30)
    night = snorehmm.segment(np.column_stack(channels), sample_rate=RATE)
    assert len(night.snores) in (count - 1, count)
    assert codes(night) == ["noisy_channel"]
    assert f"Channel {1 - microphone} " in night.findings[0].message


def test_two_good_microphones_are_both_kept(snorer):
    samples, count = snorer
    far = samples / 4 + np.random.default_rng(0).normal(0, 3e-4, len(samples))
    night = snorehmm.segment(np.column_stack([samples, far]), sample_rate=RATE)
    assert (len(night.snores), codes(night)) == (count, [])


@pytest.fixture(scope="module")
def two_tracks(snorer, tmp_path_factory):
    path = tmp_path_factory.mktemp("tracks") / "night.mkv"
    with av.open(str(path), "w") as out:
        streams = [out.add_stream("flac", rate=RATE, layout="mono") for _ in range(2)]
        streams[1].metadata["title"] = "Bedside"
        for stream, samples in zip(streams, (0 * snorer[0], snorer[0]), strict=True):
            frame = av.AudioFrame.from_ndarray(np.array(samples[None], "f4"), "flt", "mono")
            frame.sample_rate, frame.pts = RATE, 0
            out.mux([*stream.encode(frame), *stream.encode()])
    return path


def test_a_second_track_is_noticed(two_tracks):
    with pytest.warns(SnoreHMMWarning, match="channel='track 2'"):
        assert "tracks" in codes(snorehmm.segment(two_tracks))
    with pytest.raises(AudioError, match="'track 1', 'track 2', 'Bedside'"):
        snorehmm.segment(two_tracks, channel="track 3")


@pytest.mark.parametrize("name", ["track 2", "bedside"])
def test_a_track_is_chosen_by_number_or_title(two_tracks, snorer, name):
    night = snorehmm.segment(two_tracks, channel=name)
    assert (len(night.snores), codes(night)) == (snorer[1], [])


@pytest.mark.parametrize("offset", [0, 40 * STEP])
def test_a_dead_microphones_time_is_not_heard(sound, offset):
    parts = [sound[: 18 * RATE], last_bits(40) + offset, sound[: 12 * RATE]]
    night = snorehmm.segment(np.concatenate(parts), sample_rate=RATE)
    assert night.summary().heard_seconds == pytest.approx(30, abs=0.3)
    assert "dead_microphone" in codes(night)


def test_a_dead_microphone_shows_through_a_lossy_codec(sound, tmp_path):
    path = encode(tmp_path / "a.m4a", np.append(sound[: 18 * RATE], last_bits(40)), "aac", RATE)
    assert snorehmm.segment(path).summary().heard_seconds == pytest.approx(18, abs=0.5)


def test_a_quiet_room_on_a_good_recorder_is_heard(tmp_path):
    """It is at -100 dBFS, under the last bit of 16, but 80 steps of 24 bits."""
    room = np.random.default_rng(0).normal(0, 1e-5, 40 * RATE)
    soundfile.write(tmp_path / "a.flac", room, RATE, "PCM_24")
    night = snorehmm.segment(tmp_path / "a.flac")
    assert (night.summary().heard_seconds, night.summary().snore_index, codes(night)) == (40, 0, [])


@pytest.mark.parametrize("samples", [np.zeros(20 * RATE), last_bits(20)], ids=["muted", "dead"])
def test_nothing_heard_gives_no_rate(samples):
    summary = snorehmm.segment(samples, sample_rate=RATE).summary()
    assert summary.heard_seconds == 0
    assert math.isnan(summary.snore_index)
    assert math.isnan(summary.episode_share)
    assert "Snore index n/a" in " ".join(str(summary).split())


def test_clipping_is_given_in_plain_figures():
    square = np.sign(np.sin(np.arange(2 * RATE) / 9 + 0.1))
    assert snorehmm.segment(square, sample_rate=RATE).findings[0].message.startswith("100% of")
    assert list(map(percent_text, (0.996, 0.123, 0.0123, 1.2e-7))) == [
        *("100%", "12%", "1.2%", "0.000012%")
    ]


def test_an_mp4s_track_is_chosen_by_its_title(cases):
    night = snorehmm.segment(cases / "nights/two_tracks.mp4", channel="Bedside")
    assert len(night.snores) == 4
