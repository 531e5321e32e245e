import pytest

from snorehmm import Segment, Segmentation, SnoreHMMError, evaluate, roc


def snores(*spans, confidence=0.9):
    return Segmentation([Segment(*span, "snore", -30, confidence) for span in spans], duration=60)


@pytest.mark.parametrize(("labels", "results"), [(0, 0), (1, 2)])
def test_each_result_needs_its_labels(labels, results):
    with pytest.raises(SnoreHMMError, match=f"{labels} sets of labels for {results} results"):
        evaluate([snores((1, 2))] * labels, [snores((1, 2))] * results)


def test_an_overlap_is_at_most_the_whole():
    with pytest.raises(SnoreHMMError, match="min_overlap"):
        evaluate(snores((1, 2)), snores((1, 2)), min_overlap=1.5)


def test_a_snore_counts_as_false_if_over_half_of_it_lies_in_labelled_time():
    labels = Segmentation([Segment(0, 1, "snore"), Segment(10, 20, "other")], duration=60)
    found = [
        evaluate(labels, snores((start, start + 1)), labelled_only=True).events["snore"].found
        for start in (19.4, 19.6)
    ]
    assert found == [1, 0]


def test_a_curve_ranks_other_sounds_by_their_doubt():
    """As snores these score 0.6 and 0.3, and only the first is one."""
    result = Segmentation([Segment(1, 2, "snore", -30, 0.6), Segment(5, 6, "other", -30, 0.7)])
    assert roc(snores((1, 2)), result).auc == 1


@pytest.mark.parametrize(
    "result", [snores((1, 2)), snores((1, 2), (5, 6), confidence=float("nan"))]
)
def test_a_curve_needs_both_kinds_of_sound_and_their_confidences(result):
    with pytest.raises(SnoreHMMError, match="ROC curve needs"):
        roc(snores((1, 2)), result)
