"""A piece that is cut for listening is the same as that moment of a whole decoding."""

import numpy as np
import pytest
import soxr
from scipy.signal import correlate
from sounds import encode

from snorehmm.io.audio.excerpts import RATE, Excerpts
from snorehmm.io.audio.mono import blocks_to_show
from snorehmm.io.audio.reader import Reader

CODECS = {
    **{"m4a": "aac", "aac": "aac", "mp3": "libmp3lame", "opus": "libopus", "webm": "libopus"},
    **{"wma": "wmav2", "flac": "flac", "caf": "alac", "wav": "pcm_s16le"},
}


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize("suffix", CODECS)
def test_it_is_the_right_moment(tmp_path, suffix, parts):
    noise = soxr.resample(np.random.default_rng(0).normal(0, 0.1, 24 * 2000), 2000, RATE)
    files = [
        encode(tmp_path / f"{'ab'[at]}.{suffix}", part, CODECS[suffix], RATE)
        for at, part in enumerate(np.split(noise, parts))
    ]
    reader = Reader(files)
    whole, excerpts = np.concatenate(list(blocks_to_show(reader, RATE))), Excerpts(reader, files)
    for start in (19.25, 0, 11, 5.5):
        found, wanted = excerpts.between(start, start + 2), whole[int(start * RATE) :][: 2 * RATE]
        for half in (slice(RATE), slice(RATE, None)):
            match = correlate(found[half], wanted[half])
            assert abs(match.argmax() - (RATE - 1)) <= 0.02 * RATE, start
            assert match.max() > 0.7 * (wanted[half] ** 2).sum(), start
    assert not excerpts.between(30, 31).any()
    excerpts.close()
