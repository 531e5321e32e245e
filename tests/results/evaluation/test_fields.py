"""The scores of other fields, each against an independent one."""

import numpy as np
import pytest
from mir_eval.util import match_events
from sklearn.metrics import cohen_kappa_score

from snorehmm import Segment, Segmentation, agreement, evaluate
from snorehmm.results.evaluation.limits import intraclass_correlation
from snorehmm.results.evaluation.sequences import edit_distance


def in_a_row(labels, seconds=1):
    return Segmentation(
        Segment(seconds * n, seconds * (n + 1), label) for n, label in enumerate(labels)
    )


def test_matching_by_middles_equals_mir_evals():
    rng = np.random.default_rng(0)
    middles = [np.sort(rng.uniform(1, 900, 3000)) for _ in range(2)]
    sides = [
        Segmentation(
            Segment(t - h, t + h, "S1")
            for t, h in zip(own, rng.uniform(0, 0.05, 3000), strict=True)
        )
        for own in middles
    ]
    assert evaluate(*sides, middle_seconds=0.1).events["S1"].hits == len(
        match_events(*middles, 0.1)
    )


@pytest.mark.parametrize("seed", range(30))
def test_edit_distance_equals_the_table(seed):
    rng = np.random.default_rng(seed)
    first, second = (list(rng.choice([*"abc"], rng.integers(0, 90))) for _ in range(2))
    table = np.add.outer(np.arange(len(first) + 1), np.arange(len(second) + 1))
    for i, j in np.ndindex(len(first), len(second)):
        table[i + 1, j + 1] = min(
            table[i, j] + (first[i] != second[j]), table[i, j + 1] + 1, table[i + 1, j] + 1
        )
    assert edit_distance(first, second) == table[-1, -1]


def test_the_edit_rate_leaves_out_silence():
    assert evaluate(in_a_row("kitten", 2), in_a_row(["silence", *"sitting"])).edit_rate() == 3 / 6


def test_kappa_equals_scikit_learns():
    rng = np.random.default_rng(0)
    truth = rng.choice(["wake", "light", "deep"], 200).tolist()
    guess = [label if rng.random() < 0.6 else "light" for label in truth]
    scores = evaluate(in_a_row(truth, 30), in_a_row(np.repeat(guess, 3).tolist(), 10))
    assert scores.kappa() == pytest.approx(cohen_kappa_score(truth, guess))
    is_deep = [np.equal(side, "deep") for side in (truth, guess)]
    assert scores.kappa(label="deep") == pytest.approx(cohen_kappa_score(*is_deep))


def test_the_intraclass_correlation_of_shrout_and_fleiss():
    ratings = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
    assert intraclass_correlation(np.array(ratings)) == pytest.approx(0.29, abs=0.005)


def test_the_limits_of_bland_and_altmans_peak_flow_meters():
    # Lancet, 1986: a mean difference of -2.1 l/min, with a standard deviation of 38.8.
    large = [494, 395, 516, 434, 476, 557, 413, 442, 650, 433, 417, 656, 267, 478, 178, 423, 427]
    mini = [512, 430, 520, 428, 500, 600, 364, 380, 658, 445, 432, 626, 260, 477, 259, 350, 451]
    found = agreement(mini, large)
    assert (found.bias, found.low, found.high) == pytest.approx(
        (-2.1, -2.1 - 1.96 * 38.8, -2.1 + 1.96 * 38.8), abs=0.1
    )
    assert found.plot().lines[1].get_xydata()[0].tolist() == [503, -18]
    with pytest.raises(ValueError, match="not 2 and 3"):
        agreement([1, np.nan, 3], [1, 2, 3])
