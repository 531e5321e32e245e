"""What expecting bouts does to a verifier's decisions."""

import json
from pathlib import Path

import numpy as np
import pytest
from figures import deciding
from scipy.special import expit
from sounds import RATE

import snorehmm
from snorehmm import Network, Segment
from snorehmm.core.runtime.stages import run
from snorehmm.decoding.verification import Reached, Verification
from snorehmm.features.convnet.layers import Affine
from snorehmm.model.layout import Layout
from snorehmm.model.verifiers.bouts import Bouts, BoutTracker
from snorehmm.model.verifiers.decision import Decision
from snorehmm.model.verifiers.features import feature_count
from snorehmm.model.verifiers.neural import NeuralVerifier
from snorehmm.model.verifiers.protocol import Decoded

NAMES = ("snore", "breath", "other", "silence")
LAYOUT = Layout(Network(dict.fromkeys(NAMES, 1)), 1, "snore", "silence")
BOUTS = Bouts()


def sound(start, chance, rival="breath", cepstrum=0.0):
    chances = [chance, *((1 - chance) * (name == rival) for name in NAMES[1:])]
    evidence = [*np.log(np.maximum(chances, 1e-9)), chance]
    return Decoded(Segment(start, start + 1, rival, -30), "", evidence, [cepstrum])


def every_four_seconds(chances, **options):
    return [sound(4 * number, chance, **options) for number, chance in enumerate(chances)]


def verified(sounds, bouts=BOUTS, reached_every=1000, **settings):
    """Through a verifier that repeats each sound's own evidence, with silence between them."""
    hidden = Affine(np.eye(feature_count(4), 4, dtype="f4"), np.full(4, 30, "f4"))
    verifier = NeuralVerifier(
        hidden, Affine(np.eye(4, dtype="f4"), np.zeros(4, "f4")), Decision(bouts, **settings)
    )
    items, ends = [], [item.segment.start for item in sounds[1:]] + [sounds[-1].segment.end + 1]
    for number, (item, end) in enumerate(zip(sounds, ends, strict=True)):
        quiet = Segment(item.segment.end, end, "silence", -60)
        items += [item, Decoded(quiet, "", [-6, -6, -6, 0, 0], [0.0])]
        items += [Reached(end, "breath")] * (number % reached_every == 0)
    found = run(Verification(verifier.relabeller(LAYOUT, 0)), items)
    return [s for s in found if s.label != "silence"]


@pytest.mark.parametrize("seed", range(3))
def test_fewer_sounds_are_wrong_in_a_night_that_has_bouts(seed):
    """The evidence is calibrated for one sound alone, so only the bouts can improve on it."""
    rng = np.random.default_rng(seed)
    is_in_bout = np.repeat(np.arange(8) % 2 == 1, rng.integers(60, 120, 8))
    is_snore = rng.random(len(is_in_bout)) < np.where(is_in_bout, 0.95, 0.01)
    sounds = every_four_seconds(expit(rng.normal(np.where(is_snore, 2, -2), 2)))
    alone, in_bouts = (
        np.mean([s.label == "snore" for s in verified(sounds, bouts)] != is_snore)
        for bouts in (None, BOUTS)
    )
    assert in_bouts < 0.8 * alone


@pytest.mark.parametrize(
    ("before", "chance", "alone", "in_bouts"),
    [
        (0.97, 0.3, "breath", "snore"),
        (0.97, 0.05, "breath", "breath"),
        (0.02, 0.55, "snore", "breath"),
        (0.02, 0.7, "snore", "snore"),
    ],
)
def test_only_an_uncertain_sound_follows_the_bout(before, chance, alone, in_bouts):
    sounds = every_four_seconds([before] * 12 + [chance])
    assert [verified(sounds, bouts)[-1].label for bouts in (None, BOUTS)] == [alone, in_bouts]


def test_a_rival_of_half_the_weight_must_be_twice_as_likely():
    sounds = [sound(0, 0.35, "other"), sound(50, 0.32, "other"), sound(100, 0.35, "breath")]
    found = verified(sounds, None, rival_weights={"other": 0.5})
    assert [s.label for s in found] == ["snore", "other", "breath"]


def test_uncertain_sounds_never_make_a_bout():
    assert {s.label for s in verified(every_four_seconds([0.48] * 100))} == {"breath"}


def test_a_bout_is_forgotten():
    bout = every_four_seconds([0.97] * 20)
    later = [sound(1000 + 4 * number, chance) for number, chance in enumerate([0.3, 0.4, 0.3])]
    assert verified(bout + later)[-1].label == "breath"
    assert verified(bout + later, Bouts(decay_seconds=1e4))[-1].label == "snore"


def test_a_snorer_under_a_television_gains_against_breath_only():
    evening = [sound(3.2 * n, 0.97 if n % 12 == 9 else 0.01, "other") for n in range(48)]
    labels = [verified([*evening, sound(154, 0.35, rival)])[-1].label for rival in NAMES[1:3]]
    assert labels == ["snore", "other"]


def test_an_exhalation_does_not_become_a_snore():
    breaths = [
        sound(5 * n + at, chance) for n in range(15) for at, chance in ((0, 0.97), (1.3, 0.3))
    ]
    assert [s.label for s in verified(breaths)] == ["snore", "breath"] * 15


def test_a_sound_unlike_the_snores_gains_nothing():
    bout = every_four_seconds([0.97] * 12)
    labels = [verified([*bout, sound(48, 0.3, cepstrum=c)])[-1].label for c in (0.0, 200.0)]
    assert labels == ["snore", "breath"]


def test_extreme_logits_stay_finite():
    logits = np.array([[900.0, 0, 0], [-900, 0, 0], [0, 0, 0]])
    BoutTracker(BOUTS, 3, 0).shift(logits, np.arange(3.0), np.zeros(3), np.ones(3))
    assert np.isfinite(logits).all()
    assert logits[0, 0] > 800 > -800 > logits[1, 0]


@pytest.mark.parametrize("seed", range(5))
def test_it_does_not_matter_how_the_sounds_arrive(seed):
    sounds = every_four_seconds(np.random.default_rng(seed).beta(0.5, 0.5, 60).clip(0.01, 0.99))
    assert verified(sounds, BOUTS, 1) == verified(sounds, BOUTS, 7) == verified(sounds)


@pytest.mark.parametrize("bouts", [None, Bouts(most_lost=9, neutral_share=50)])
def test_a_model_file_keeps_its_own_bouts(tmp_path, sound_in_noise, bouts):
    model = deciding("default", bouts=bouts)
    model.save(tmp_path / "a.npz")
    usual, changed, loaded = (
        snorehmm.segment(sound_in_noise, sample_rate=RATE, model=one)
        for one in ("default", model, tmp_path / "a.npz")
    )
    assert loaded == changed != usual


def test_a_file_of_format_2_is_given_the_bouts_of_its_release(tmp_path):
    snorehmm.load_model(Path(__file__).parents[1] / "frozen/hmm-v2.npz").save(tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as file:
        bouts = json.loads(file["header"].tobytes())["verifier"]["bouts"]
    assert list(bouts.values()) == [60, 4, 0.1, 1.5, 0.6, 2, 0.3, 0.75]
