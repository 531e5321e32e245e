import itertools

import numpy as np
import pytest
from scipy.stats import entropy

from snorehmm import Segment
from snorehmm.core.segments import Timeline
from snorehmm.decoding.sleepers import alignment, rhythm, templates
from snorehmm.decoding.sleepers.tracks import BANDS, SLICE_SECONDS, Track


@pytest.mark.parametrize("seed", range(5))
def test_whose_turn_it_is_equals_enumeration(seed):
    rng, periods = np.random.default_rng(seed), (3.8, 5.1)
    onsets, log_odds = np.cumsum(rng.uniform(0.5, 5, 6)), rng.normal(0, 2, 6)
    paths = np.array(list(itertools.product((0, 1), repeat=6)))
    weights = np.exp(paths @ log_odds)
    for row, path in enumerate(paths):
        for who, period in enumerate(periods):
            intervals = np.diff(onsets[path == who], prepend=-np.inf)
            weights[row] *= np.exp(rhythm.log_density(intervals, period).sum())
    expected = weights @ paths / weights.sum()
    assert rhythm.posteriors(onsets, log_odds, periods) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_templates_give_back_the_shares_that_two_snores_were_mixed_in(seed):
    rng = np.random.default_rng(seed)
    voices, shares = rng.dirichlet(np.full(BANDS, 0.4), 2), np.array([0, 0, 0.3, 0.8, 1, 1])
    sounds = np.column_stack([1 - shares, shares]) @ voices
    found = templates.templates_of(sounds, shares > 0.5)
    assert found == pytest.approx(voices)
    assert templates.mixture_weights(sounds, found)[:, 1] == pytest.approx(shares, abs=0.01)
    expected = [[entropy(sound, voice) for voice in voices] for sound in sounds]
    assert templates.divergences(sounds, found) == pytest.approx(np.array(expected), abs=1e-9)


def track(onsets, hours, seed):
    """Spectra with a burst at each onset. Burst `n` has the same colour in every track."""
    count = round(hours * 3600 / SLICE_SECONDS)
    spectra = np.random.default_rng(seed).uniform(0.8, 1.2, (count, 1, BANDS)).astype("f4")
    colours = np.random.default_rng(0).lognormal(3, 1, (len(onsets), BANDS))
    for onset, colour in zip(np.rint(onsets / SLICE_SECONDS).astype(int), colours, strict=True):
        if onset >= 0:
            spectra[onset : onset + 12] += colour
    return Track(Timeline((Segment(0, hours * 3600, "silence"),), 0, hours * 3600), spectra)


def night_of_onsets(seed):
    onsets = np.cumsum(np.random.default_rng(seed).normal(4.2, 0.4, 8000))
    return onsets[onsets % 3000 < 1200]


def aligned(first, second, hint):
    onsets = (alignment.onsets(alignment.band_groups(own)) for own in (first, second))
    return alignment.aligned(*onsets, hint)


@pytest.mark.parametrize(
    ("late", "ppm", "hint"), [(3600, 0, None), (7, 300, 0.0), (-3600, -120, -1800.0)]
)
def test_eight_hours_are_aligned_whatever_the_clocks_say(late, ppm, hint):
    onsets, pace = night_of_onsets(1), 1 + ppm / 1e6
    clock = aligned(track(onsets, 8, 1), track((onsets - late) * pace, 8, 2), hint).clock
    shared = onsets[(onsets > max(0, late)) & (onsets < 28_700 + min(0, late))]
    assert np.abs(clock(shared) - (shared - late) * pace).max() < 0.1


def test_two_nights_of_one_snorer_are_not_aligned():
    assert aligned(track(night_of_onsets(1), 1, 1), track(night_of_onsets(2), 1, 2), 0.0) is None
