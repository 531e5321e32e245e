"""Two phones for eight hours, against one: time and memory. Needs Linux."""

import tempfile
from pathlib import Path

import av
import numpy as np
import soxr
from common import in_new_process, show
from nights import PHONE_RATE, SEGMENT

from snorehmm import synthetic

SLEEPERS = """import snorehmm
both = snorehmm.segment_sleepers({"ann": sys.argv[1], "bob": sys.argv[2]}, progress=False)
print(both, file=sys.stderr)"""
# Packets of AAC in a piece of the night; about 32 s.
PACKET, PIECE, PIECES = 1024, 1500, 24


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


if __name__ == "__main__":
    order = np.random.default_rng(0).integers(PIECES, size=900)
    with tempfile.TemporaryDirectory() as folder:
        ann = write_phone(Path(folder, "ann.m4a"), [1, 0.4], order)
        bob = write_phone(Path(folder, "bob.m4a"), [0.4, 1], order[2:])
        runs = [
            (in_new_process(SEGMENT, "default", ann), in_new_process(SLEEPERS, ann, bob))
            for _ in range(2)
        ]
    one, two = map(min, zip(*runs, strict=True))
    rows = [("segment", *one), ("segment_sleepers", *two)]
    show(
        f"8 hours of M4A: two take {two[0] / one[0]:.2f} times as long as one",
        [(name, f"{time:.1f} s", f"{peak:.0f} MB") for name, time, peak in rows],
    )
