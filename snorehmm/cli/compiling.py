"""The command that fills the cache of compiled code, as when an image is built."""

import io
from argparse import Namespace
from pathlib import Path

import numpy as np
import soundfile

import snorehmm
from snorehmm import synthetic
from snorehmm.cli.output import show
from snorehmm.core.errors import FileAccessError
from snorehmm.core.runtime.kernel_cache import folder_of
from snorehmm.decoding.sleepers.rhythm import _forward_backward


def compile(options: Namespace) -> None:
    """Runs each path once: mono and stereo, files and arrays, live, and two sleepers."""
    if (folder := folder_of(_forward_backward)) is None:
        raise FileAccessError("No folder can hold compiled code. Name one in NUMBA_CACHE_DIR.")
    samples, rate = synthetic.night(40)[0], synthetic.RATE
    stereo = np.column_stack([samples, np.roll(samples, 3)])
    files = [io.BytesIO() for _ in range(3)]
    for file, sound, own_rate in zip(
        files, (samples, stereo, stereo), (rate, rate, 44_100), strict=True
    ):
        soundfile.write(file, sound, own_rate, "PCM_16", format="WAV")
    for model in options.model or ["default"]:
        for file in files:
            snorehmm.segment(file, model=model, progress=False)
        snorehmm.segment(
            np.append(samples, np.zeros(rate)), sample_rate=rate, model=model, progress=False
        )
        snorehmm.Stream(sample_rate=rate, model=model, delay=3).feed(samples[: 10 * rate])
    snorehmm.segment_sleepers(stereo, sample_rate=rate, progress=False)
    shown = str(Path(folder).parents[Path(folder).name == "__pycache__"])
    show(options, f"The compiled code is kept under {shown}.", {"folder": shown})
