"""Whole nights from files: time, memory and start-up. Needs Linux and 4 GB of temporary space."""

import os
import sys
import tempfile
from pathlib import Path

import av
from common import in_new_process, show, ten_minutes, write_wav

SEGMENT = "import snorehmm; snorehmm.segment(sys.argv[2:], model=sys.argv[1], progress=False)"
DECODE = "from snorehmm.audio.reader import Reader\nfor _ in Reader(sys.argv[1]).blocks(): pass"


def write_m4a(path, hours, rate=44_100):
    """Ten minutes are encoded once, and their packets repeated."""
    with av.open(str(path), "w") as out:
        stream = out.add_stream("aac", rate=rate, layout="mono")
        stream.bit_rate = 64_000
        frame = av.AudioFrame.from_ndarray(ten_minutes(rate)[None], "flt", "mono")
        frame.sample_rate, frame.pts = rate, 0
        payloads = [bytes(packet) for packet in stream.encode(frame)]
        for number in range(round(hours * 3600 * rate / 1024)):
            packet = av.Packet(payloads[number % len(payloads)])
            packet.stream, packet.time_base, packet.duration = (
                stream,
                stream.codec_context.time_base,
                1024,
            )
            packet.pts = packet.dts = 1024 * number
            out.mux(packet)
    return path


def start_up(folder):
    clip = write_wav(folder / "clip.wav", 1 / 6)
    first = "import snorehmm; snorehmm.segment(sys.argv[1], end=10)"
    fresh = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    runs = {
        "import snorehmm": "import snorehmm",
        "first result, cold": first,
        "first result, warm": first,
    }
    rows = [
        (k, f"{in_new_process(code, clip, environment=fresh)[0]:.2f} s") for k, code in runs.items()
    ]
    show("Start-up", rows)


def lengths(folder):
    night, rows = write_wav(folder / "16k.wav", 8), [("", "8 h", "80 h", "time ratio")]
    for model in ("duckitt", "default"):
        short, long = (in_new_process(SEGMENT, model, *[night] * copies) for copies in (1, 10))
        cells = (f"{time:.1f} s, {peak:.0f} MB" for time, peak in (short, long))
        rows.append((model, *cells, f"{long[0] / short[0]:.1f}"))
    show("16 kHz WAV", rows)


def formats(folder):
    rows = [("", "decoding alone", "duckitt", "default")]
    for path in (write_wav(folder / "44k.wav", 8, 44_100), write_m4a(folder / "44k.m4a", 8)):
        alone, _ = in_new_process(DECODE, path)
        runs = (in_new_process(SEGMENT, model, path) for model in ("duckitt", "default"))
        cells = (f"{time:.1f} s ({time / alone:.1f} times), {peak:.0f} MB" for time, peak in runs)
        rows.append((path.suffix, f"{alone:.1f} s", *cells))
    show("8 hours at 44.1 kHz", rows)


def detectors(folder):
    night = write_wav(folder / "16k.wav", 8)
    runs = {
        name: in_new_process(SEGMENT, name, night)
        for name in ("dafna", "sun", "formant", "snorebox")
    }
    show(
        "8 hours at 16 kHz",
        [(k, f"{time:.0f} s", f"{peak:.0f} MB") for k, (time, peak) in runs.items()],
    )


if __name__ == "__main__":
    for part in (start_up, lengths, formats, detectors):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as name:
                part(Path(name))
