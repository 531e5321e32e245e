"""Streams that answer within a delay."""

import math
from itertools import pairwise

import numpy as np
import pytest
import soxr
from sounds import RATE, TOY_NETWORK, spans

import snorehmm
from snorehmm import FeatureSettings, Segment, Segmentation, Stream


def streamed(samples, rate=RATE, block=0.1, **options):
    """The segments, and how long after its end each came."""
    stream, size, found = Stream(sample_rate=rate, **options), round(block * rate), []
    for at in range(0, len(samples), size):
        now = min(at + size, len(samples)) / rate
        found += [(s, now - s.end) for s in stream.feed(samples[at : at + size])]
    found += [(s, len(samples) / rate - s.end) for s in stream.close()]
    return [s for s, _ in found], [late for _, late in found]


def hard_sound(sound, seed):
    """Snoring with mutes, bangs and a fan that comes and goes: boundaries that show late."""
    rng, samples = np.random.default_rng(seed), sound[: 40 * RATE].copy()
    for kind in range(9):
        part = samples[rng.integers(len(samples)) :][: int(RATE * 14 ** rng.uniform(-0.8, 1))]
        part[:] = (part + rng.normal(0, 10 ** rng.uniform(-3, -1), len(part))) * (kind % 3 > 0)
    return samples


@pytest.mark.parametrize(
    ("seed", "delay", "rate", "model"),
    [(0, 3, 16_000, None), (1, 1, 4_000, None), (2, 2, 44_100, "duckitt"), (3, 30, 8_000, None)],
)
def test_every_segment_is_in_time_and_together_they_cover_the_sound(
    sound, seed, delay, rate, model
):
    samples = soxr.resample(hard_sound(sound, seed), RATE, rate)
    found, delays = streamed(samples, rate, delay=delay, model=model)
    assert 0 <= min(delays) <= max(delays) <= delay
    assert (found[0].start, found[-1].end) == (0, len(samples) / rate)
    assert all(a.start < a.end == b.start for a, b in pairwise(found))


def test_it_finds_what_offline_finds_from_the_first_snore_on(sound, night):
    found, _ = streamed(sound, delay=3)
    snores = Segmentation(found).snores
    assert len(snores) == len(night.snores)
    assert np.median(np.abs(spans(snores) - spans(night.snores))) < 0.05
    assert snores[0].end < 5


def test_a_snore_whose_end_moves_after_it_was_given_is_not_given_again(monkeypatch):
    stream = Stream(sample_rate=RATE, delay=3)

    def seen():
        now = stream._analysis.conditioner.seconds
        end = min(1.5 if now < 4.5 else 1.8, now - 0.1)
        return [Segment(0, 0.5, "silence"), Segment(0.5, end, "snore"), Segment(end, now, "breath")]

    monkeypatch.setattr(stream._analysis._window, "segments", seen)
    found = stream.feed(np.random.default_rng(0).normal(0, 0.01, 9 * RATE)) + stream.close()
    assert [(s.end, s.label) for s in found] == [(0.5, "silence"), (1.5, "snore"), (9, "breath")]


def test_the_size_of_the_blocks_does_not_matter(sound):
    samples = hard_sound(sound, 4)[: 22 * RATE]
    results = [streamed(samples, block=block, delay=3)[0] for block in (0.013, 0.1, 22)]
    assert results[0] == results[1] == results[2]


def test_levels_are_those_of_the_samples_however_long_the_segment(sound):
    room = np.random.default_rng(0).normal(0, np.linspace(0.002, 0.0007, 60 * RATE))
    samples = np.concatenate([room, sound[: 10 * RATE]])
    found, _ = streamed(samples, delay=3)
    assert found[0].duration > 50
    for s in found:
        power = np.mean(samples[round(s.start * RATE) : round(s.end * RATE)] ** 2)
        assert s.level_db == pytest.approx(10 * np.log10(power), abs=0.05)


def test_a_mute_is_a_segment_of_its_own(sound):
    samples = sound[: 50 * RATE].copy()
    samples[10 * RATE : 40 * RATE] = 0
    (mute,) = (s for s in streamed(samples, delay=3)[0] if s.level_db == -math.inf)
    assert (mute.start, mute.end, mute.label) == (
        pytest.approx(10, abs=0.06),
        pytest.approx(40, abs=0.06),
        "silence",
    )


@pytest.mark.parametrize("count", [1, 479, 481, 30_933, 30_934])
def test_a_short_stream(sound, count):
    found, _ = streamed(sound[:count], delay=3)
    assert (found[0].start, found[-1].end) == (0, count / RATE)


def test_what_it_holds_does_not_grow():
    stream, held = Stream(sample_rate=RATE, delay=3, model="duckitt"), []
    for _ in range(3):
        stream.feed(np.random.default_rng(0).normal(0, 0.001, 30 * RATE))
        window = stream._analysis._window
        held.append(len(window._samples) // 160 + len(window._energy) + len(window._scored.scores))
    assert max(held) < 5_000


def test_what_cannot_be_live_is_refused(toys):
    whole = snorehmm.train(
        toys[:1], TOY_NETWORK, features=FeatureSettings(normalisation="recording")
    )
    for options, message in (
        ({"delay": 0.5}, "at least 1"),
        ({"delay": 3, "model": "sun"}, "whole recording"),
        ({"delay": 3, "model": whole}, "whole recording"),
    ):
        with pytest.raises(ValueError, match=message):
            Stream(sample_rate=RATE, **options)
