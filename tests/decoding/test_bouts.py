"""How the last minute's clear snores move the verdict on a doubtful sound."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

import snorehmm
from snorehmm import Segment
from snorehmm.decoding.bouts import Bouts
from snorehmm.decoding.decoder import deciding_stage
from snorehmm.decoding.judge import Judge
from snorehmm.decoding.verification import Decoded, Reached, Verification
from snorehmm.model.context import Layer
from snorehmm.model.verifier import Verifier
from snorehmm.runtime.stages import run

# Chances of snore, breath and other.
SNORE, BREATH, OTHER = np.eye(3) + 1e-12
DOUBTFUL = (0.3, 0.7, 1e-12)


def gains(chances, ends=None, outdone=0.0, likeness=1.0):
    """The log odds that each sound gains. By default they come all at once, so nothing fades."""
    logits, count = np.log(chances), len(chances)
    ends = np.zeros(count) if ends is None else np.array(ends, float)
    leaned = logits.copy()
    Bouts(3, 0).lean(leaned, ends, np.zeros(count) + outdone, np.zeros(count) + likeness)
    assert (leaned[:, 1:] == logits[:, 1:]).all()
    return leaned[:, 0] - logits[:, 0]


def test_a_worked_example():
    """A minute on, one snore and one breath have faded to 1/e each."""
    share = (1 / np.e + 0.1) / (2 / np.e + 1)
    found = gains([BREATH, SNORE, DOUBTFUL], [0, 0, 60])
    assert found[[0, 2]] == pytest.approx([0, 1.5 * np.log(10 * share)])


def test_a_bout_gives_at_most_two_nats_and_plain_breathing_takes_little():
    assert gains([SNORE] * 20 + [DOUBTFUL])[-1] == pytest.approx(2)
    assert gains([BREATH] * 20 + [DOUBTFUL])[-1] == pytest.approx(-0.6)


def test_doubts_do_not_talk_each_other_into_a_bout():
    assert gains([(0.5, 0.5, 1e-12)] * 50).max() <= 0


def test_a_bout_is_forgotten():
    assert gains([SNORE] * 20 + [DOUBTFUL], [0] * 20 + [900])[-1] == pytest.approx(0, abs=1e-3)


def test_a_snorer_under_a_television_gains_against_breath_only():
    evening = [SNORE] * 4 + [OTHER] * 36
    assert gains([*evening, DOUBTFUL])[-1] == pytest.approx(2)
    assert gains([*evening, (0.3, 1e-12, 0.7)])[-1] == pytest.approx(0, abs=1e-6)


def test_an_exhalation_gains_little_and_does_not_end_the_bout():
    found = gains([SNORE] + [BREATH] * 10 + [DOUBTFUL], outdone=[0] + [0.9] * 9 + [0.6, 0])
    assert found[-3:] == pytest.approx([0, 0.4, 2])


def test_a_sound_unlike_the_snores_gains_nothing_but_can_still_lose():
    assert gains([SNORE] * 9 + [DOUBTFUL], likeness=0)[-1] == pytest.approx(0)
    assert gains([BREATH] * 9 + [DOUBTFUL], likeness=0)[-1] == pytest.approx(-0.6)


def test_certain_verdicts_stay_finite():
    logits = np.array([[900.0, 0, 0], [-900, 0, 0], [0, 0, 0]])
    Bouts(3, 0).lean(logits, np.arange(3.0), np.zeros(3), np.ones(3))
    assert softmax(logits, axis=1)[:2, 0] == pytest.approx([1, 0])
    assert np.isfinite(logits).all()


def verified(chances, in_bouts, every=1000):
    """A sound each 4 s, through a verifier that repeats its chance of being a snore."""
    first = np.zeros((26, 2), "f4")
    first[[0, 1], [0, 1]] = 1
    output = Layer(np.eye(2, 3, dtype="f4"), np.array([-10, -10, -99], "f4"))
    verifier = Verifier(Layer(first, np.full(2, 10, "f4")), output, 0, 1)
    lengths = dict.fromkeys(("snore", "breath", "silence"), 0)
    items = []
    for number, chance in enumerate(chances):
        evidence, at = [np.log(chance), np.log1p(-chance), -6, chance], 4 * number
        items.append(Decoded(Segment(at, at + 1, "breath", -30), "", evidence, [0.0]))
        items.append(Decoded(Segment(at + 1, at + 4, "silence", -60), "", [-6, -6, 0, 0], [0.0]))
        items += [Reached(at + 4, "breath")] * (number % every == 0)
    found = run(Verification(Judge(verifier, lengths, "snore", "silence", 0, in_bouts)), items)
    return [(s.label, s.confidence) for s in found if s.label != "silence"]


@pytest.mark.parametrize(
    ("before", "chance", "alone", "in_bouts"),
    [
        (0.97, 0.3, "breath", "snore"),
        (0.02, 0.55, "snore", "breath"),
        (0.02, 0.7, "snore", "snore"),
    ],
)
def test_the_verifier_follows_the_bout(before, chance, alone, in_bouts):
    found = [verified([before] * 12 + [chance], on)[-1][0] for on in (False, True)]
    assert found == [alone, in_bouts]


@pytest.mark.parametrize("seed", range(5))
def test_it_does_not_matter_how_the_sounds_arrive(seed):
    chances = np.random.default_rng(seed).beta(0.5, 0.5, 60).clip(0.01, 0.99)
    assert verified(chances, True, 1) == verified(chances, True, 7) == verified(chances, True)


def test_only_a_model_of_the_breathing_cycle_expects_bouts(monkeypatch):
    made = []
    monkeypatch.setattr("snorehmm.decoding.judge.Bouts", lambda *sizes: made.append(sizes))
    parameters = snorehmm.load_model("default")._parameters
    deciding_stage(replace(parameters, cycle=None), 0)
    assert made == []
    deciding_stage(parameters, 0)
    assert made == [(5, 0)]
