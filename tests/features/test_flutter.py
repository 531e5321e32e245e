"""Evidence of vibration, and the floor behind a noise gate."""

import numpy as np
import pytest
from sounds import RATE, flutter_evidence as evidence

from snorehmm import FeatureSettings
from snorehmm.features.floor import over_floor
from snorehmm.features.spectra import Detail
from snorehmm.features.whole import spectra_of

TIME = np.arange(3 * RATE) / RATE
NOISE = np.random.default_rng(0).normal(0, 0.01, len(TIME))


@pytest.mark.parametrize(("hertz", "speed"), [(24, 0), (50, 1), (100, 2), (180, 3)])
def test_flutter_shows_at_its_own_speed(hertz, speed):
    smooth, chopped = (
        evidence(NOISE),
        evidence(NOISE * (1 + 0.9 * np.sin(2 * np.pi * hertz * TIME))),
    )
    rise = chopped[0] - smooth[0]
    assert (rise.argmax(), rise.max() > 0.7, chopped[1] > 2 * smooth[1]) == (speed, True, True)


@pytest.mark.parametrize(("hertz", "lags"), [(250, 0), (120, 1), (60, 2), (35, 3)])
def test_voicing_shows_from_its_own_period_on(hertz, lags):
    hum = sum(np.cos(2 * np.pi * k * hertz * TIME) for k in range(1, 900 // hertz))
    rise = evidence(NOISE + 0.01 * hum)[2] - evidence(NOISE)[2]
    assert np.argmax(rise > 0.7) == lags


@pytest.mark.parametrize("rate", [4_000, 16_000, 44_100])
def test_evidence_ignores_gain_and_survives_any_length(rate):
    assert np.allclose(*(np.hstack(evidence(NOISE * gain, rate)) for gain in (1, 1e-3)), atol=1e-3)
    for samples in (NOISE[:1], NOISE[:700], 0 * NOISE):
        settings = FeatureSettings(sample_rate=rate)
        (chunk,) = spectra_of([samples.astype("f4")], settings, Detail.FLUTTER)
        assert len(chunk.flutter) == -(-len(chunk.non_silent) // 4)
        assert np.isfinite(chunk.flutter).all()


def test_sound_stands_out_behind_a_gate_but_not_beside_a_mute():
    time = np.arange(16 * RATE) / RATE
    noise = np.random.default_rng(0).normal(0, 0.01, len(time)).astype("f4")
    for is_open, least, most in ((time % 4 < 1.5, 2.9, 5), (time < 11, 0, 0.4)):
        chunks = list(spectra_of([noise * is_open], FeatureSettings(), Detail.FLUTTER))
        assert least < over_floor(chunks, 0, 0).excess[420:530, 20:].mean() < most
