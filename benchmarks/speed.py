"""Samples to segments, against python_speech_features plus hmmlearn and against the floor."""

from functools import partial

import numpy as np
import python_speech_features as psf
import scipy.fft
from common import fastest, show, ten_minutes
from threadpoolctl import threadpool_limits

import snorehmm
from snorehmm.core.runtime.stages import Neighbours, run
from snorehmm.decoding.decoder import Decoder
from snorehmm.decoding.scoring import Scored
from snorehmm.features.vectors import feature_vectors
from snorehmm.features.whole import spectra_of
from snorehmm.io.audio.mono import mono_blocks
from snorehmm.io.audio.reader import Reader

RATE, HOURS = 16_000, 1


def reference(samples, hmm):
    for piece in samples.reshape(-1, 30 * RATE):
        static = psf.mfcc(piece, RATE, 0.03, 0.01, 13, 26, 512, winfunc=np.hamming)
        static -= static.mean(axis=0)
        velocity = psf.delta(static, 2)
        hmm.decode(np.hstack([static, velocity, psf.delta(velocity, 2)]))


def floor(frames):
    """Only the FFT of each frame, and one product of 56 Gaussians with its 820 terms."""
    windows, terms, gaussians = (np.ones(s, "f4") for s in ((160, 512), (820, 160), (56, 820)))
    for _ in range(frames // 160):
        scipy.fft.rfft(windows)
        gaussians @ terms


def stages(samples, parameters):
    """Each stage of the paper's model alone, on the stored output of the one before."""

    def conditioning():
        return list(mono_blocks(Reader(samples, RATE), RATE))

    def spectra():
        return list(spectra_of(blocks, parameters.features))

    def vectors():
        return [feature_vectors(*near, parameters.features) for near in run(Neighbours(1), chunks)]

    def gaussians():
        return [parameters.gaussians.log_likelihoods(part) for part in features]

    def path():
        return list(
            run(
                Decoder(parameters, False),
                (Scored(s, c.energy, *[s[:, :0]] * 3) for s, c in zip(scores, chunks, strict=True)),
            )
        )

    blocks = conditioning()
    chunks = spectra()
    features = vectors()
    scores = gaussians()
    return {
        "checks and DC offset": conditioning,
        "FFT, filter bank, levels": spectra,
        "normalisation, differences": vectors,
        "Gaussians": gaussians,
        "Viterbi, confidence, segments": path,
    }


def main():
    samples, model = np.tile(ten_minutes(), 6 * HOURS), snorehmm.load_model("duckitt")
    ours = partial(snorehmm.segment, samples, sample_rate=RATE, progress=False)
    jobs = {
        "reference stack": partial(reference, ten_minutes(), model.to_hmmlearn()),
        "duckitt, 1 thread": partial(ours, model="duckitt", threads=1),
        "duckitt, 2 threads": partial(ours, model="duckitt", threads=2),
        "default, 1 thread": partial(ours, threads=1),
        "default, 2 threads": partial(ours, threads=2),
        "floor": partial(floor, len(samples) // 160),
    }
    with threadpool_limits(1):
        times = fastest(jobs, 15)
        profile = fastest(stages(samples, model._parameters), 3)
    times["reference stack"] *= 6 * HOURS  # It was given ten minutes.
    base, one = times["reference stack"], times["duckitt, 1 thread"]
    rows = [(k, f"{t / HOURS:.2f}", f"{base / t:.1f}", f"{t / one:.2f}") for k, t in times.items()]
    show("Speed", [("", "s per hour", "times the reference's speed", "time over duckitt's"), *rows])
    print(f"Two threads over one: {one / times['duckitt, 2 threads']:.2f}")
    print(
        f"Their output is identical: {jobs['duckitt, 1 thread']() == jobs['duckitt, 2 threads']()}"
    )
    print(f"Time over the floor: {one / times['floor']:.2f}")
    show("Stages of duckitt", [(k, f"{t / sum(profile.values()):.0%}") for k, t in profile.items()])


if __name__ == "__main__":
    main()
