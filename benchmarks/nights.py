"""Whole nights from files: time and memory. Needs Linux and 4 GB of temporary space."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import av
import numpy as np
import soxr
from common import fastest, in_new_process, quiet_night, show, ten_minutes, write_wav

import snorehmm
from snorehmm import synthetic

SEGMENT = "import snorehmm; snorehmm.segment(sys.argv[2:], model=sys.argv[1], progress=False)"
CODECS = {"m4a": "aac", "mp3": "libmp3lame", "opus": "libopus"}
PHONE_RATE = 48_000
# Packets of AAC in a piece of the night; about 32 s.
PACKET, PIECE, PIECES = 1024, 1500, 24


def write_encoded(path, hours, sound=ten_minutes):
    """Two minutes are encoded once, at 64 kbit/s, and their packets repeated.

    Of a quiet night, those are the minute with snoring and one without, which repeats nine times.
    """
    if path.suffix == ".wav":
        return write_wav(path, hours, PHONE_RATE, sound)
    with av.open(str(path), "w") as out:
        stream = out.add_stream(CODECS[path.suffix[1:]], rate=PHONE_RATE, layout="mono")
        stream.bit_rate = 64_000
        samples = sound(PHONE_RATE)[None, : 120 * PHONE_RATE]
        frame = av.AudioFrame.from_ndarray(samples, "flt", "mono")
        frame.sample_rate, frame.pts = PHONE_RATE, 0
        payloads, size = [bytes(p) for p in stream.encode(frame)], stream.codec_context.frame_size
        payloads += payloads[len(payloads) // 2 :] * 8 * (sound is quiet_night)
        for number in range(round(hours * 3600 * PHONE_RATE / size)):
            packet = av.Packet(payloads[number % len(payloads)])
            packet.stream, packet.time_base = stream, stream.codec_context.time_base
            packet.pts = packet.dts = size * number
            packet.duration = size
            out.mux(packet)
    return path


def pieces():
    """Each sleeper's sound in each piece. In a quarter both snore, and in a quarter neither."""
    size = PACKET * PIECE
    for number in range(PIECES):
        voices = [
            soxr.resample(synthetic.night(40, 2 * number + who)[0], rate, PHONE_RATE)[:size]
            for who, rate in enumerate((synthetic.RATE, 0.8 * synthetic.RATE))
        ]
        yield np.array(voices) * [[number % 2], [number // 2 % 2]]


def write_phone(path, gains, order):
    """The pieces are encoded once, and their packets written in `order`."""
    noise = np.random.default_rng(round(10 * gains[0]))
    with av.open(str(path), "w") as out:
        stream = out.add_stream("aac", rate=PHONE_RATE, layout="mono")
        stream.bit_rate = 64_000
        samples = np.concatenate([gains @ piece for piece in pieces()])
        samples = (samples + noise.normal(0, 0.002, len(samples))).astype("f4")
        frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
        frame.sample_rate, frame.pts = PHONE_RATE, 0
        payloads = [bytes(p) for p in (*stream.encode(frame), *stream.encode())]
        for number, at in enumerate((PIECE * order[:, None] + np.arange(PIECE)).ravel()):
            packet = av.Packet(payloads[at])
            packet.stream, packet.time_base = stream, stream.codec_context.time_base
            packet.pts = packet.dts = PACKET * number
            packet.duration = PACKET
            out.mux(packet)
    return path


def decode(path):
    with av.open(str(path)) as container:
        for _ in container.decode(audio=0):
            pass


def lengths(folder):
    night, rows = write_wav(folder / "16k.wav", 8), []
    for model, copies in (("duckitt", 1), ("default", 1), ("default", 4)):
        time, peak = in_new_process(SEGMENT, model, *[night] * copies)
        rows.append((f"{model}, {8 * copies} h", f"{time:.1f} s", f"{peak:.0f} MB"))
    show("16 kHz WAV", rows)


def formats(folder):
    rows = [("", "decoding alone", "default", "ratio")]
    for suffix in (*CODECS, "wav"):
        for name, sound in (("dense snoring", ten_minutes), ("mostly quiet", quiet_night)):
            path = write_encoded(folder / f"night.{suffix}", 0.5, sound)
            ours = partial(snorehmm.segment, path, progress=False)
            alone, whole = fastest({"alone": partial(decode, path), "ours": ours}).values()
            rows.append(
                (
                    f"{suffix}, {name}",
                    f"{2 * alone:.2f}",
                    f"{2 * whole:.2f}",
                    f"{whole / alone:.2f}",
                )
            )
    show("Seconds per hour at 48 kHz, the best of five turns on half an hour", rows)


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
    for part in (lengths, formats, detectors):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as name:
                part(Path(name))
