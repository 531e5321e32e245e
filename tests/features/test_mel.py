import numpy as np
from python_speech_features import get_filterbanks

from snorehmm.features.mel import mel_filters


def test_equal_to_python_speech_features_even_where_corners_share_a_bin():
    rng = np.random.default_rng(0)
    for _ in range(200):
        count, size = rng.integers(2, 80), 2 ** rng.integers(4, 12)
        rate = rng.choice([500, 4_000, 11_025, 16_000, 44_100])
        band = tuple(np.sort(rng.uniform(0, rate / 2, 2))) if rng.random() < 0.5 else None
        expected = get_filterbanks(count, size, rate, *band or ())
        assert np.array_equal(mel_filters(count, size, rate, band), expected)
