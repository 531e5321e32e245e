"""Conditioning gives the same samples however they arrive."""

import numpy as np
import pytest

from snorehmm.core.runtime.stages import run
from snorehmm.io.audio.conditioning import Conditioner
from snorehmm.io.audio.source import Block

RATE = 8_000


@pytest.mark.parametrize("offset", [0, 0.2])
@pytest.mark.parametrize("cuts", [[], [9.0], [4.0, 21.5], [0.5, 1.0, 13.0]])
def test_long_blocks_lose_only_their_offset(offset, cuts):
    tone = np.resize(np.float32([0.125, 0.25, -0.125, -0.25]), 30 * RATE)  # Its mean is exactly 0.
    samples = tone + np.float32(offset) * (np.arange(len(tone)) >= 16 * RATE)
    parts = np.split(samples[:, None], [int(seconds * RATE) for seconds in cuts])
    found = run(Conditioner(RATE, "A tone"), (Block(part, RATE) for part in parts))
    np.testing.assert_allclose(np.concatenate(list(found)), tone, atol=1e-5)
