"""Made-up sounds and files for the tests."""

import os
import wave

import av
import numpy as np
import soundfile

from snorehmm import FeatureSettings, Network, Recording, Segment, SoundClass, read_labels
from snorehmm.features.spectra import Detail
from snorehmm.features.whole import spectra_of
from snorehmm.nights.batch.many import _segment_one

RATE = 16_000
TOY_NETWORK = Network(
    {"chirp": SoundClass(3, 2), "hiss": SoundClass(2, 2, "diagonal"), "room": SoundClass(1, 2)}
)


def toy_sound(label, count, rng, pitch=1.0):
    if label == "chirp":
        return 0.1 * np.sin(2 * np.pi * np.cumsum(np.linspace(400, 2400, count) * pitch) / RATE)
    return np.diff(rng.normal(0, 0.03, count + 1)) if label == "hiss" else np.zeros(count)


def toy_recording(seed, events=14, pitch=1.0, subject=None):
    """Chirps and hisses with quiet between them, fully labelled."""
    rng = np.random.default_rng(seed)
    order = ["room"]
    for label in rng.permutation(["chirp", "hiss"] * (events // 2)):
        order += [str(label), "room"]
    counts = 160 * rng.integers(50, 110, len(order))
    parts = [toy_sound(label, n, rng, pitch) for label, n in zip(order, counts, strict=True)]
    samples = np.concatenate(parts) + rng.normal(0, 0.002, counts.sum())
    edges = (np.append(0, np.cumsum(counts)) / RATE).tolist()
    labels = [Segment(edges[i], edges[i + 1], label) for i, label in enumerate(order)]
    return Recording(samples.astype("f4"), labels, sample_rate=RATE, subject=subject)


def save_labelled(recording, stem):
    """As STEM.wav and STEM.txt."""
    audio, labels = stem.with_suffix(".wav"), stem.with_suffix(".txt")
    audio.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(audio, recording.audio, RATE)
    labels.write_text("".join(f"{s.start}\t{s.end}\t{s.label}\n" for s in recording.labels))
    return audio, labels


def encode(
    path, samples, codec, rate, container=None, with_video=False, layout="mono", title="", tags=()
):
    """Write mono `samples`, which are at `rate`, with FFmpeg's encoder."""
    with av.open(
        str(path),
        "w",
        format=container,
        options={"movflags": "use_metadata_tags"} if tags else None,
    ) as out:
        if with_video:
            video = out.add_stream("mpeg4", rate=1, width=32, height=32)
        stream = out.add_stream(codec, rate=rate, layout=layout)
        out.metadata.update(tags, title=title)
        stream.codec_context.bit_rate = 48_000
        if with_video:
            picture = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), "u1"), format="rgb24")
            out.mux([*video.encode(picture), *video.encode()])
        frame = av.AudioFrame.from_ndarray(np.array(samples[None], "f4"), "flt", "mono")
        frame.sample_rate, frame.pts = rate, 0
        out.mux([*stream.encode(frame), *stream.encode()])
    return path


def triples(segments):
    return [(round(s.start, 6), round(s.end, 6), s.label) for s in segments]


def read_text(tmp_path, text, name="a.txt", encoding="utf-8", **options):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return read_labels(tmp_path / name, **options)


def edf_bytes(signals, count, notes=(), records=None, seconds=1, kind="", width=2, padding=b" "):
    """An EDF or BDF file of `count` records, laid out from the standard. It began 23:10."""

    def fields(size, *values):
        return b"".join(str(value).encode().ljust(size, padding) for value in values)

    rows = [
        (name, np.reshape(x, (count, -1)).astype("<i4") << 8 * (width - 2)) for name, x in signals
    ]
    columns = [[r.view("u1").reshape(-1, 4)[:, :width].tobytes() for r in x] for _, x in rows]
    columns += [[note.ljust(240, b"\0") for note in notes]] * bool(notes)
    names = [name for name, _ in rows] + ["EDF Annotations"] * bool(notes)
    top, n = 2 ** (8 * width - 1), len(names)
    head = b"\xffBIOSEMI" if width == 3 else fields(8, 0)
    head += fields(80, "X X X X", "Startdate 03-FEB-2026 X X X") + fields(8, "03.02.26", "23.10.00")
    head += fields(8, 256 * (n + 1)) + fields(44, kind) + fields(8, records or count, seconds)
    head += fields(4, n) + fields(16, *names) + fields(88, *[""] * n)
    head += fields(8, *np.repeat([-1, 1, -top, top - 1], n)) + fields(80, *[""] * n)
    head += fields(8, *(len(column[0]) // width for column in columns)) + fields(32, *[""] * n)
    return head + b"".join(b"".join(record) for record in zip(*columns, strict=True))


def die_on_the_second(*arguments, work=_segment_one):
    """Stands in for a batch's work on one night, in a worker process."""
    if arguments[-1].name == "1.wav":
        os._exit(1)
    return work(*arguments)


def spans(segments):
    return np.array([(s.start, s.end) for s in segments])


def mutated(data, rng, reach=None):
    """`data` with a few bytes changed, removed or repeated, or cut short."""
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        at = int(rng.integers(max(1, min(len(data), reach or len(data)))))
        kind, length = rng.integers(5), int(rng.integers(1, 9))
        if kind == 0:
            del data[at : at + length]
        elif kind == 1:
            data[at:at] = data[at : at + length]
        elif kind == 2:
            del data[at:]
        else:
            data[at : at + 1] = [rng.choice([0, 255, *b'"\t\n-.,9e', rng.integers(256)])]
    return bytes(data)


def flutter_evidence(samples, rate=RATE):
    """The means of: flutter's depth in all bands by speed, its regularity, and voicing by lag."""
    (chunk,) = spectra_of([samples.astype("f4")], FeatureSettings(sample_rate=rate), Detail.FLUTTER)
    values = chunk.flutter[5:-5].mean(axis=0)
    return values[4:20:5], values[24], values[26::2]


def write_beeps(path):
    """Six seconds, in whole numbers and a bare WAV, so that the bytes are the same everywhere."""
    at = np.arange(48_000)
    samples = (np.abs(at % 72 - 36) - 18) * 180 * (at % 24_000 >= 16_000)
    path.parent.mkdir()
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, 8_000, 0, "NONE", ""))
        file.writeframes(samples.astype(np.int16).tobytes())
