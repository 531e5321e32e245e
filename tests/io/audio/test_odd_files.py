"""Files that recorders and people really make: joined, stamped, triggered or never finalised."""

import io
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from datetime import UTC, datetime, timedelta, timezone
from fractions import Fraction

import av
import edfio
import numpy as np
import pytest
import soundfile
from sounds import RATE, edf_bytes, encode

import snorehmm
from snorehmm import AudioError, SnoreHMMWarning
from snorehmm.cli import main
from snorehmm.io.audio import stamps
from snorehmm.io.audio.mono import mono_samples
from snorehmm.io.audio.reader import Reader

pytestmark = pytest.mark.filterwarnings("error::snorehmm.SnoreHMMWarning")
BEGAN = datetime(2026, 2, 3, 23, 10)


def heard(audio, **options):
    """The samples at 16 kHz, and the codes of the findings."""
    reader = Reader(io.BytesIO(audio) if isinstance(audio, bytes) else audio, **options)
    return mono_samples(reader, RATE, remove_offset=False), [f.code for f in reader.findings]


def chunk(kind, data):
    return kind + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)


def wav_bytes(samples, before=b"", after=b"", bits=16, rate=RATE):
    width = samples.dtype.itemsize
    layout = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, rate, rate * width, width, bits))
    return chunk(b"RIFF", b"WAVE" + layout + before + chunk(b"data", samples.tobytes()) + after)


def broadcast(stamp):
    return chunk(b"bext", bytes(320) + stamp.encode() + bytes(264))


def id3(body):
    return b"ID3\4\0\0" + bytes(len(body) >> shift & 0x7F for shift in (21, 14, 7, 0)) + body


@pytest.fixture
def pcm(sound):
    return (sound[: 4 * RATE] * 32768).astype("<i2")


@pytest.mark.parametrize("between", [b"", chunk(b"LIST", b"INFOabc")])
def test_wav_files_joined_end_to_end(pcm, between):
    data = wav_bytes(pcm[:9_001], after=between) + wav_bytes(pcm[9_001:])
    samples, codes = heard(id3(bytes(77)) + data)
    assert (np.array_equal(samples * 32768, pcm), codes) == (True, [])


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.ogg", "a.opus", "a.mp3", "a.aac"])
def test_joined_files_may_change_rate_and_channels(tmp_path, name):
    data = b""
    for rate, hertz, channels in ((16_000, 300, 1), (48_000, 700, 2), (24_000, 1_100, 1)):
        tone = 0.3 * np.sin(2 * np.pi * hertz * np.arange(3 * rate) / rate)
        if name == "a.aac":
            encode(tmp_path / name, tone, "aac", rate, layout=f"{channels}c")
        else:
            opus = {"format": "OGG", "subtype": "OPUS"} if "opus" in name else {}
            soundfile.write(tmp_path / name, np.tile(tone, (channels, 1)).T, rate, **opus)
        data += (tmp_path / name).read_bytes()
    samples, codes = heard(data)
    assert (len(samples) / RATE, codes) == (pytest.approx(9, abs=0.3), [])
    pitches = [np.abs(np.fft.rfft(samples[at * RATE :][:RATE])).argmax() for at in (1, 4, 7)]
    assert pitches == [300, 700, 1_100]


@pytest.mark.parametrize("picture", [0, 40_000])
def test_tags_between_joined_mp3s_are_no_damage(tmp_path, sound, picture):
    soundfile.write(tmp_path / "a.mp3", sound[: 4 * RATE], RATE)
    tag = id3(np.random.default_rng(0).bytes(picture + 30))
    samples, codes = heard(2 * (tag + (tmp_path / "a.mp3").read_bytes() + b"TAG" + bytes(125)))
    assert (len(samples) / RATE, codes) == (pytest.approx(8, abs=0.3), [])


def test_amr_keeps_the_time_of_suppressed_silence():
    speech, pause = b"\x3c" + bytes(range(31)), b"\x44" + bytes(5) + b"\x7c" * 9
    samples, codes = heard(2 * (b"#!AMR\n" + 5 * (3 * pause + 20 * speech + 5 * pause)))
    assert (len(samples), codes) == (1_000 * RATE // 50, [])


def test_a_guessed_length_is_not_held_against_a_file(tmp_path):
    """FFmpeg takes the silent opening's few bytes a second for those of the whole file."""
    quiet = encode(tmp_path / "a.aac", np.zeros(60 * 8_000), "aac", 8_000).read_bytes()
    with (path := tmp_path / "long.aac").open("wb") as file:
        file.write(quiet)
        file.truncate(2**27)
    with av.open(path) as container:
        assert container.duration / av.time_base > 240 * 3600
    assert len(heard(path, end=30)[0]) == 30 * RATE


def matroska(path, seconds, first=0.0, pace=1.0, lost=()):
    """One packet per tenth of a second, stamped by a clock of its own."""
    with av.open(str(path), "w") as out:
        stream = out.add_stream("pcm_s16le", rate=4_000, layout="mono")
        for index in sorted({*range(10 * seconds)} - {*lost}):
            packet = av.Packet(b"\1\1\2\2" * 200)
            packet.stream, packet.time_base, packet.duration = stream, Fraction(1, 1000), 100
            packet.pts = packet.dts = round(1000 * first + 100 * index * pace)
            out.mux(packet)
    return path


@pytest.mark.parametrize(
    "clock", [{"first": 100}, {"pace": 1.0001}, {"pace": 1.0008}, {"pace": 0.9995}]
)
def test_a_late_or_drifting_clock_loses_no_sound(tmp_path, clock):
    samples, codes = heard(matroska(tmp_path / "a.mka", 1_500, **clock))
    assert (len(samples), codes) == (1_500 * RATE, [])


def test_sound_that_is_really_lost_is_reported_despite_drift(tmp_path):
    with pytest.warns(SnoreHMMWarning, match=r"lacks 2\.0 s of sound, first at 500\.0 s"):
        heard(matroska(tmp_path / "a.mka", 600, pace=1.0001, lost=range(5_000, 5_020)))


def test_latin_1_tags_and_eight_channels(tmp_path, sound):
    path = encode(tmp_path / "a.m4a", sound[:RATE], "aac", RATE, layout="7.1", title="NuitXX")
    samples, codes = heard(path.read_bytes().replace(b"NuitXX", "Nuit é".encode("latin-1")))
    assert (len(samples) / RATE, codes) == (pytest.approx(1, abs=0.1), [])


@pytest.mark.parametrize(("shift", "mask"), [(8, -1), (8, 0xFFFFFF), (16, -1)])
def test_24_bits_in_four_bytes(pcm, shift, mask):
    samples, _ = heard(wav_bytes((pcm.astype("<i4") << shift) & mask, bits=24))
    assert np.array_equal(samples * 32768, pcm)


@pytest.mark.parametrize("name", ["20260203_231000T.WAV", "renamed.wav"])
def test_audiomoth_markers_stand_for_time(tmp_path, pcm, name):
    marker = np.zeros(256, "<i2")
    marker[:32] = [1 if 125 >> bit & 1 else -1 for bit in range(32)]  # 125 blocks are 2 s.
    comment = b"Recorded at 23:10:00 03/02/2026 (UTC) by AudioMoth" * (name == "renamed.wav")
    before = chunk(b"LIST", comment.ljust(460))  # The sound begins at byte 512.
    samples = np.concatenate([pcm[:2_560], marker, pcm[2_560:]])
    (tmp_path / name).write_bytes(wav_bytes(samples, before))
    with pytest.warns(SnoreHMMWarning, match=r"lacks 2\.0 s"):
        found, _ = heard(tmp_path / name)
    assert np.array_equal(found * 32768, np.insert(pcm, 2_560, np.zeros(2 * RATE)))


@pytest.mark.parametrize("by_name", [False, True])
def test_parts_keep_the_time_between_their_stamps(tmp_path, pcm, by_name):
    paths = []
    for stamp in ("2026-02-03 23:59:50", "2026-02-03 23:59:55", "2026-02-04 00:01:00"):
        paths.append(tmp_path / f"{stamp.replace(':', '-') if by_name else len(paths)}.wav")
        paths[-1].write_bytes(wav_bytes(pcm, b"" if by_name else broadcast(stamp.replace(" ", ""))))
    with pytest.warns(SnoreHMMWarning, match=r"lacks 61\.0 s of sound, first at 8\.0 s"):
        samples, codes = heard(paths)
    assert (len(samples), codes) == (73 * RATE, ["gaps"])
    assert np.array_equal(samples[-4 * RATE :] * 32768, pcm)
    with pytest.warns(SnoreHMMWarning, match="before the file it follows"):
        assert heard(paths[::-2])[1] == ["order"]


@pytest.mark.parametrize("by_wildcard", [False, True])
def test_numbered_parts_are_joined_in_natural_order(tmp_path, sound, night, by_wildcard):
    (folder := tmp_path / "parts").mkdir()
    for number, part in enumerate(np.array_split(sound, 11), 1):
        soundfile.write(folder / f"part{number}.flac", part, RATE)
    inputs = sorted(map(str, folder.iterdir())) if by_wildcard else [str(folder)]
    assert main(["segment", *inputs, "--join", "-o", str(tmp_path / "a.json")]) == 0
    assert list(snorehmm.read_labels(tmp_path / "a.json")) == list(night)


def test_an_iphone_memo_is_found_in_a_folder(tmp_path, sound):
    for name in ("monday.m4a", "tuesday.qta"):
        encode(tmp_path / name, sound[:RATE], "aac", RATE, "mov")
    assert [(o.name, o.error) for o in snorehmm.segment_many(tmp_path)] == [
        ("monday.m4a", None),
        ("tuesday.qta", None),
    ]


@pytest.mark.parametrize("transposed", [False, True])
def test_features_are_not_taken_for_sound(sound, transposed):
    features = snorehmm.extract_features(sound, sample_rate=RATE)
    with pytest.raises(AudioError, match="matrix of features"):
        snorehmm.segment(features.T if transposed else features, sample_rate=RATE)
    with pytest.warns(SnoreHMMWarning, match="matrix of features.*39 channels"):
        snorehmm.segment(features / np.abs(features).max(), sample_rate=RATE)


@pytest.mark.parametrize("form", [{}, {"records": -1}, {"padding": b"\0"}, {"width": 3}])
def test_edf_as_devices_write_it(pcm, form):
    data = edf_bytes([("Flow", np.arange(40)), ("Mic", pcm)], 4, **form)
    samples, codes = heard(data)
    assert (np.array_equal(samples * 32768, pcm), codes) == (True, [])
    assert Reader(io.BytesIO(data)).stated_start() == BEGAN


def test_edf_equals_edfio(formats):
    from snorehmm.io.edf import Edf

    theirs = edfio.read_edf(path := next(formats.rglob("test_subsecond.edf")))
    with path.open("rb") as file:
        ours = Edf(file, "", AudioError)
        assert np.array_equal(
            ours.digital(ours.signals[0], 0, ours.records), theirs.signals[0].digital
        )
        assert [(n.onset, n.text) for n in ours.notes()] == [
            (pytest.approx(a.onset), a.text) for a in theirs.annotations
        ]
        assert ours.start_time == datetime.combine(theirs.startdate, theirs.starttime)


def test_edf_channels_of_one_name_are_chosen_by_number(pcm):
    data = edf_bytes([("Mic", 0 * pcm), ("Mic", pcm)], 4)
    assert np.array_equal(heard(data, channel=1)[0] * 32768, pcm)
    with pytest.raises(AudioError, match=r"2 channels called 'mic'.*number \(0, 1\)"):
        heard(data, channel="mic")


def test_a_discontinuous_edf_keeps_its_times(pcm):
    notes = [b"+%d\x14\x14" % onset for onset in (0, 1, 7, 8)]
    data = edf_bytes([("Mic", pcm)], 4, notes=notes, kind="EDF+D")
    with pytest.warns(SnoreHMMWarning, match=r"lacks 5\.0 s of sound, first at 2\.0 s"):
        whole, part = heard(data)[0], heard(data, start=3)[0]
    assert np.array_equal(whole * 32768, np.insert(pcm, 2 * RATE, np.zeros(5 * RATE)))
    assert np.array_equal(part, whole[3 * RATE :])


def test_only_the_cut_off_edf_is_called_so_in_threads(pcm):
    whole = edf_bytes([("Mic", pcm)], 4)
    with pytest.warns(SnoreHMMWarning, match="cut off"), ThreadPoolExecutor(8) as pool:
        codes = [found for _, found in pool.map(heard, [whole, whole[:-9]] * 40)]
    assert codes == [[], ["truncated"]] * 40


@pytest.mark.parametrize(
    ("name", "began"),
    [
        *(
            (name, datetime(2026, 12, 20, 23, 15))
            for name in (
                "20261220_231500.m4a",
                "REC_20261220_231500",
                "sleep 2026-12-20 23-15-00.wav",
                "24F3190361DA5A92_20261220_231500T.WAV",
                "20261220231500.amr",
                "Recording 2026-12-20 at 11.15.00\u202fPM.m4a",
                "2026_12_20_23_15.mp3",
                "2025-01-01 10-00-00/20261220-2315.mp3",
            )
        ),
        ("2026-12-21 12.05.09 AM.m4a", datetime(2026, 12, 21, 0, 5, 9)),
        ("20261220T231500Z.flac", datetime(2026, 12, 20, 23, 15, tzinfo=UTC)),
        ("5E90A4D4.WAV", datetime(2020, 4, 10, 16, 54, 44, tzinfo=UTC)),
        *(
            (name, None)
            for name in (
                "2026-12-20.m4a",
                "20261220.WAV",
                "20261220_0001.wav",
                "AUD-20261220-WA0012.opus",
                "2026-12-20 12.wav",
                "19700101_000012.wav",
                "20261320_231500.wav",
                "20261220_251500.wav",
                "120261220_2315001.wav",
            )
        ),
    ],
)
def test_the_start_in_a_name(name, began):
    assert stamps.from_name(name) == began


@pytest.mark.parametrize(
    ("before", "after", "began", "source"),
    [
        (broadcast("2026-02-0323:10:00"), b"", BEGAN, "file"),
        (broadcast("1858-11-1700:00:00"), b"", datetime(2026, 12, 20, 23, 15), "name"),
        (broadcast("2026-02-03        "), b"", datetime(2026, 12, 20, 23, 15), "name"),
        (
            b"",
            chunk(b"guan", b"GUANO|Version: 1.0\nTimestamp: 2026-02-03T23:10:00+01:00"),
            BEGAN.replace(tzinfo=timezone(timedelta(hours=1))),
            "file",
        ),
        (
            chunk(b"LIST", b"INFOICMT....Recorded at 23:10:00 03/02/2026 (UTC-3:30) by AudioMoth"),
            b"",
            BEGAN.replace(tzinfo=timezone(-timedelta(hours=3.5))),
            "file",
        ),
    ],
    ids=range(5),
)
def test_the_caller_then_the_stamp_then_the_name(
    tmp_path, pcm, capsys, before, after, began, source
):
    (path := tmp_path / "20261220_231500.wav").write_bytes(wav_bytes(pcm, before, after))
    snorehmm.segment(path).save(tmp_path / "a.json")
    found = snorehmm.read_labels(tmp_path / "a.json")
    assert (found.start_time, found.start_time_source) == (began, source)
    found = snorehmm.segment(path, start_time=datetime(2026, 5, 1))
    assert (found.start_time, found.start_time_source) == (datetime(2026, 5, 1), "caller")
    main(["segment", str(path)])
    first_line = capsys.readouterr().out.splitlines()[0]
    assert f"{began:%H:%M}" in first_line
    assert first_line.endswith({"file": "own stamp", "name": "name"}[source])


@pytest.mark.parametrize(
    ("name", "seconds", "codes"),
    [
        ("joined_by_cat.wav", 17, []),
        ("20260203_231000T.WAV", 77, ["gaps"]),
        ("memo_folder/tuesday.qta", 17, []),
        ("rate_changes_16k_48k.aac", 43.25, []),
        ("chained_rate_changes.ogg", 43.25, []),
        ("silence_suppressed.amr", 80, []),
        ("joined.mp3", 43.25, []),
        ("records_minus_one.edf", 17, []),
        ("id3_before.wav", 17, []),
        ("nul_padded.edf", 17, []),
        ("sound.bdf", 11, []),
    ],
)
def test_the_collected_cases(cases, name, seconds, codes):
    with pytest.warns(SnoreHMMWarning) if codes else nullcontext():
        samples, found = heard(cases / "audio" / name)
    assert (len(samples) / RATE, found) == (pytest.approx(seconds, abs=0.2), codes)
