import io
import os
import struct
import warnings
from datetime import datetime

import av
import edfio
import numpy as np
import pytest
import soundfile
import soxr
from sounds import encode, mutated, spans

from snorehmm import AudioError, SnoreHMMError, SnoreHMMWarning, segment
from snorehmm.io.audio.reader import Reader


def codes(result):
    return [finding.code for finding in result.findings]


def read_all(audio, **options):
    return np.concatenate([block.samples for block in Reader(audio, **options).blocks()])


@pytest.mark.parametrize(
    ("container", "subtype"),
    [
        *(("WAV", subtype) for subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        *((container, "PCM_24") for container in ("WAVEX", "RF64", "FLAC", "AIFF", "W64", "CAF")),
    ],
)
def test_lossless_containers_agree_exactly(tmp_path, sound, night, container, subtype):
    path = tmp_path / "ночь 1: 100% [a].rec"
    soundfile.write(path, sound, 16_000, subtype, format=container)
    found = segment(path)
    assert (list(found), found.findings, found.source) == (list(night), (), path.name)


@pytest.mark.parametrize("subtype", ["PCM_U8", "ULAW", "ALAW"])
def test_eight_bit_wav_equals_soundfile(tmp_path, sound, subtype):
    soundfile.write(tmp_path / "a.wav", sound[:40_000], 16_000, subtype)
    assert np.array_equal(read_all(tmp_path / "a.wav")[:, 0], soundfile.read(tmp_path / "a.wav")[0])


@pytest.mark.parametrize(
    ("name", "codec", "rate"),
    [
        ("a.m4a", "aac", 44_100),
        ("a.aac", "aac", 16_000),
        ("a.mp3", "libmp3lame", 22_050),
        ("a.opus", "libopus", 48_000),
        ("a.webm", "libopus", 48_000),
        ("video.mp4", "aac", 48_000),
    ],
)
def test_phone_formats(tmp_path, sound, night, name, codec, rate):
    samples = soxr.resample(sound[: 30 * 16_000], 16_000, rate)
    found = segment(encode(tmp_path / name, samples, codec, rate, with_video="video" in name))
    assert found.duration == pytest.approx(30, abs=0.15)
    assert not found.findings
    assert np.allclose(spans(found.snores[:6]), spans(night.snores[:6]), atol=0.3)


def test_amr_alone_and_in_3gp(tmp_path):
    """FFmpeg has no AMR encoder of its own, but any 244 bits make a valid 20 ms frame."""
    rng = np.random.default_rng(0)
    frames = b"".join(b"\x3c" + rng.bytes(30) + b"\0" for _ in range(250))
    (tmp_path / "a.amr").write_bytes(b"#!AMR\n" + frames)
    with av.open(tmp_path / "a.amr") as source, av.open(tmp_path / "a.3gp", "w") as target:
        stream = target.add_stream_from_template(source.streams[0], opaque=True)
        for packet in source.demux():
            if packet.size:
                packet.stream = stream
                target.mux(packet)
    samples = read_all(tmp_path / "a.amr")
    assert (samples.shape, samples.any()) == ((40_000, 1), True)
    assert np.array_equal(read_all(tmp_path / "a.3gp"), samples)


@pytest.mark.parametrize("suffix", ["mp3", "ogg"])
def test_blocks_of_lossy_files_equal_one_full_read(tmp_path, sound, suffix):
    soundfile.write(path := tmp_path / f"a.{suffix}", sound[:200_000], 16_000)
    expected = soundfile.read(path)[0]
    assert np.allclose(read_all(path)[: len(expected), 0], expected, atol=1e-4)


@pytest.mark.parametrize("claimed", [0, 32_000, 2**32 - 1])
def test_an_unfinalised_wav_is_recovered(wav, night, claimed):
    data = bytearray(wav.read_bytes())
    struct.pack_into("<I", data, 4, min(claimed + 36, 2**32 - 1))
    struct.pack_into("<I", data, 40, claimed)
    with pytest.warns(SnoreHMMWarning, match=r"never finalised.*70\.0 s"):
        found = segment(io.BytesIO(data))
    assert (list(found), codes(found)) == (list(night), ["recovered"])
    assert "finalised" in found.summary().warnings[0]


def test_metadata_after_the_sound_is_not_sound(wav, night):
    found = segment(io.BytesIO(wav.read_bytes() + b"LIST" + struct.pack("<I", 900) + b"\x7f" * 900))
    assert (list(found), found.findings) == (list(night), ())


@pytest.mark.skipif(os.name == "nt", reason="needs sparse files")
def test_a_wav_over_four_gigabytes_is_read_to_its_end(tmp_path, wav, sound):
    data = wav.read_bytes()
    with (path := tmp_path / "huge.wav").open("wb") as file:
        file.write(data[:44])  # Its size now wraps round to what the header says.
        file.seek(44 + 2**32)
        file.write(data[44:])
    assert np.array_equal(read_all(path, start=2**31 / 16_000)[:, 0], sound)


@pytest.mark.parametrize("container", ["FLAC", "WAV"])
def test_a_cut_off_file_gives_what_is_there(sound, night, container):
    soundfile.write(buffer := io.BytesIO(), sound, 16_000, format=container)
    with pytest.warns(SnoreHMMWarning, match=r"3\d\.\d s"):
        found = segment(io.BytesIO(buffer.getvalue()[: len(buffer.getvalue()) // 2 + 1]))
    assert codes(found) == ["truncated"]
    assert np.allclose(spans(found.snores[:6]), spans(night.snores[:6]), atol=0.05)


def test_an_m4a_without_its_index_says_why(tmp_path, sound):
    data = encode(tmp_path / "a.m4a", sound[:90_000], "aac", 16_000).read_bytes()
    with pytest.raises(AudioError, match=r"index.*interrupted"):
        segment(io.BytesIO(data[: data.index(b"moov") - 4]))


def test_a_playlist_is_not_followed(tmp_path, wav):
    (tmp_path / "a.wav").write_bytes(wav.read_bytes())
    (tmp_path / "list.mp3").write_text("ffconcat version 1.0\nfile a.wav\n")
    with pytest.raises(AudioError):
        segment(tmp_path / "list.mp3")


def test_consecutive_files_are_one_night(tmp_path, sound, night):
    paths = [tmp_path / name for name in ("1.wav", "2.flac", "3.wav")]
    for path, part in zip(paths, np.split(sound, [300_001, 700_000]), strict=True):
        soundfile.write(path, part, 16_000)
    assert list(segment(paths)) == list(night)
    assert np.array_equal(read_all(paths, start=30, end=50)[:, 0], sound[480_000:800_000])


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.m4a", "a.mp3"])
def test_a_time_range_is_that_part_of_the_whole(tmp_path, sound, name):
    path = tmp_path / name
    encode(path, sound, "aac", 16_000) if "m4a" in name else soundfile.write(path, sound, 16_000)
    part, whole = read_all(path, start=41.5, end=50), read_all(path)[664_000:800_000]
    assert part.shape == whole.shape
    assert np.corrcoef(part[:, 0], whole[:, 0])[0, 1] > 0.98


def test_a_pipe_is_read(wav, night):
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    assert list(segment(Pipe(wav.read_bytes()))) == list(night)


def test_an_edf_channel_by_name(tmp_path, sound, night):
    scale = {"physical_range": (-32768, 32767)}
    signals = [
        edfio.EdfSignal(sound.astype(float) * 32768, 16_000, label="Mic", **scale),
        edfio.EdfSignal(np.zeros(70 * 4_000), 4_000, label="Throat", **scale),
    ]
    began = datetime(2026, 1, 2, 23, 30)
    recording = edfio.Recording(startdate=began.date())
    edfio.Edf(signals, recording=recording, starttime=began.time()).write(
        path := tmp_path / "a.edf"
    )
    found = segment(path, channel="mic")
    assert (list(found), found.start_time) == (list(night), began)
    with pytest.raises(AudioError, match="'Mic', 'Throat'"):
        segment(path)


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda x: np.stack([0 * x, x], axis=1), "dead_channel"),
        (lambda x: np.stack([x, -x], axis=1), "inverted_channel"),
        (lambda x: x + 0.2, "dc_offset"),
    ],
)
def test_faults_are_repaired_and_recorded(sound, night, spoil, code):
    found = segment(spoil(sound), sample_rate=16_000)
    assert codes(found) == [code]
    assert np.allclose(spans(found.snores), spans(night.snores), atol=0.05)
    assert found.summary().mean_intensity == pytest.approx(night.summary().mean_intensity, abs=0.1)


def test_clipping_is_recorded(sound):
    assert codes(segment(np.clip(sound * 20, -1, 1), sample_rate=16_000)) == ["clipping"]


@pytest.mark.parametrize(
    ("at", "value", "words"), [(22, 5000, "5000 channels"), (24, 10**9, "sample rate")]
)
def test_absurd_headers_are_refused(wav, at, value, words):
    data = bytearray(wav.read_bytes()[:999])
    struct.pack_into("<H" if at == 22 else "<I", data, at, value)
    with pytest.raises(AudioError, match=words):
        segment(io.BytesIO(data))


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64", "FLAC"])
def test_mutated_files_are_read_or_refused(sound, container):
    soundfile.write(buffer := io.BytesIO(), sound[:6000], 16_000, format=container)
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(250):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SnoreHMMWarning)
            try:
                found = segment(
                    io.BytesIO(mutated(buffer.getvalue(), rng, 120)), model="duckitt", threads=1
                )
                outcomes.add(found.duration > 0)
            except SnoreHMMError:
                outcomes.add("refused")
    assert outcomes == {True, "refused"}
