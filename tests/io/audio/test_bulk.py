"""A path may be decoded in bulk; a file object always goes packet by packet. They must agree."""

import gc
import warnings
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
from sounds import RATE, encode

import snorehmm
from snorehmm.io.audio import containers
from snorehmm.io.audio.reader import Reader

CODECS = {"m4a": "aac", "mp3": "libmp3lame", "opus": "libopus", "flac": "flac"}


def read(audio):
    reader = Reader(audio)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            blocks = list(reader.blocks())
        except snorehmm.AudioError:
            return None
    return b"".join(b.samples.tobytes() for b in blocks), {b.rate for b in blocks}, reader.findings


def both_ways(path):
    with path.open("rb") as file:
        return read(path), read(file)


@pytest.mark.parametrize("suffix", CODECS)
@pytest.mark.parametrize(("seconds", "layout"), [(0.7, "mono"), (8, "mono"), (13.3, "stereo")])
def test_a_whole_file_never_needs_python_for_a_packet(
    tmp_path, sound, monkeypatch, suffix, seconds, layout
):
    samples = sound[: int(seconds * RATE)]
    path = encode(tmp_path / f"it's: a, [é].{suffix}", samples, CODECS[suffix], RATE, layout=layout)
    with path.open("rb") as file:
        wanted = read(file)
    monkeypatch.delattr(containers._Decoder, "_frames")
    assert read(path) == wanted


@pytest.mark.parametrize("suffix", CODECS)
def test_damage_anywhere_is_read_and_reported_alike(tmp_path, sound, suffix):
    path = encode(tmp_path / f"a.{suffix}", sound[: 21 * RATE], CODECS[suffix], RATE)
    whole, rng, reported = path.read_bytes(), np.random.default_rng(0), 0
    for trial in range(40):
        data, at, length = bytearray(whole), int(rng.integers(len(whole))), 4 ** (1 + trial % 6)
        if trial % 5:
            data[at : at + length] = rng.bytes(len(data[at : at + length]))
        else:
            del data[max(at, len(whole) - length) :]
        path.write_bytes(data)
        bulk, careful = both_ways(path)
        assert bulk == careful, trial
        reported += bool(careful and careful[2])
    assert reported > 3


@pytest.mark.parametrize("codec", ["aac", "alac"])
def test_a_bad_packet_near_the_end_of_an_m4a_is_not_passed_over(tmp_path, sound, codec):
    path = encode(tmp_path / "a.m4a", sound[: 15 * RATE], codec, RATE)
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    with av.open(str(path)) as container:
        places = [(p.pos, p.size) for p in container.demux() if p.size]
    for at, size in places[-10:]:
        for filling in (bytes(size), b"\xff" * size, rng.bytes(size)):
            path.write_bytes(whole[:at] + filling + whole[at + size :])
            bulk, careful = both_ways(path)
            assert bulk == careful


@pytest.mark.parametrize("seconds", [1, 9.5, 20.8])
def test_a_gap_in_the_timestamps_is_kept_even_in_the_last_block(tmp_path, sound, seconds):
    source = encode(tmp_path / "a.m4a", sound[: 21 * RATE], "aac", RATE)
    with av.open(str(source)) as old, av.open(str(tmp_path / "b.m4a"), "w") as new:
        stream = new.add_stream_from_template(old.streams.audio[0])
        for packet in old.demux():
            if packet.size:
                packet.pts = packet.dts = packet.pts + 2_000 * (packet.pts > seconds * RATE)
                packet.stream = stream
                new.mux(packet)
    bulk, careful = both_ways(tmp_path / "b.m4a")
    assert (bulk, [finding.code for finding in bulk[2]]) == (careful, ["gaps"])


def test_a_change_of_rate_part_way(tmp_path, sound):
    for rate in (16_000, 22_050):
        soundfile.write(tmp_path / f"{rate}.mp3", sound[: 14 * RATE], rate)
    (tmp_path / "a.mp3").write_bytes(b"".join(p.read_bytes() for p in sorted(tmp_path.iterdir())))
    bulk, careful = both_ways(tmp_path / "a.mp3")
    assert (bulk, bulk[1]) == (careful, {16_000, 22_050})


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="needs Linux's /proc")
@pytest.mark.parametrize("end", [None, 3])
def test_the_file_is_let_go_and_no_thread_is_left(tmp_path, sound, end):
    path = encode(tmp_path / "a.m4a", sound, "aac", RATE)
    gc.collect()
    gc.disable()
    try:
        before = set(Path("/proc/self/task").iterdir())
        for _ in Reader(path, end=end).blocks():
            assert set(Path("/proc/self/task").iterdir()) <= before
        assert path not in {link.resolve() for link in Path("/proc/self/fd").iterdir()}
    finally:
        gc.enable()
