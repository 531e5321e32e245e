import mir_eval
import numpy as np
import pytest
from sounds import TOY_NETWORK, spans, toy_recording

from snorehmm import (
    LabelError,
    Segment,
    Segmentation,
    SnoreHMMError,
    agreement,
    cross_validate,
    evaluate,
    roc,
)


def events(*pairs, **options):
    return Segmentation([Segment(a, b, "snore") for a, b in pairs], **options)


def test_the_totals_of_snorebox_table_3():
    missed, hit, false, rest = 9_809, 183_031, 18_219, 26_909
    marked = events((0, missed + hit), duration=missed + hit + false + rest)
    score = evaluate(marked, events((missed, missed + hit + false))).time["snore"]
    assert score.true_negative == rest
    assert (score.accuracy, score.sensitivity, score.ppv) == pytest.approx(
        (0.8822, 0.9491, 0.9095), abs=5e-5
    )


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("offset", [None, 0.4])
def test_matching_equals_mir_eval(seed, offset):
    rng = np.random.default_rng(seed)
    marked, found = (
        events(*((t, t + rng.uniform(0.2, 2)) for t in rng.uniform(0, 20, n))) for n in (30, 36)
    )
    expected = mir_eval.transcription.precision_recall_f1_overlap(
        *(spans(marked), np.ones(30), spans(found), np.ones(36)),
        onset_tolerance=0.3,
        offset_ratio=offset and 1e-9,
        offset_min_tolerance=offset or 0,
    )
    score = evaluate(marked, found, onset_seconds=0.3, offset_seconds=offset).events["snore"]
    assert (score.precision, score.recall, score.f1) == pytest.approx(expected[:3])


def test_matching_is_optimal_where_greed_is_not():
    assert evaluate(events((0, 4), (4, 5)), events((0, 1), (1, 5))).events["snore"].hits == 2


def test_confusions_worked_by_hand():
    marked = Segmentation([Segment(0, 4, "Snore"), Segment(4, 6, "breath"), Segment(8, 9, "Snore")])
    found = Segmentation(
        [
            Segment(0, 3, "snore"),
            Segment(3, 6, "breath"),
            Segment(6, 7, "snore"),
            Segment(7, 10, "breath"),
        ]
    )
    scores = evaluate(marked, found)
    assert scores.confusion_by_time.rows == ("snore", "breath", "(unlabelled)")
    assert scores.confusion_by_time.values.tolist() == [[3, 2], [0, 2], [1, 2]]
    assert scores.confusion_by_segment.percent.tolist() == [[50, 50], [0, 100]]
    assert (scores.events["snore"].precision, scores.time["snore"].specificity) == (0.5, 0.8)
    assert evaluate(marked, found, labelled_only=True).events["snore"].precision == 1
    assert evaluate(marked, found, unlabelled="breath").confusion_by_time["breath", "breath"] == 4
    assert "60.0" in repr(scores)


def test_count_errors_do_not_cancel_between_recordings():
    one, two = events((0, 1)), events((0, 1), (2, 3))
    assert evaluate([one, two], [two, one]).events["snore"].count_error == pytest.approx(2 / 3)


def test_labels_that_share_no_class_are_refused(night):
    marked = Segmentation([Segment(s.start, s.end, "Snoring") for s in night.snores])
    with pytest.raises(LabelError, match="label_map"):
        evaluate(marked, night)
    assert evaluate(marked, night, label_map={"snoring": "snore"}).events["snore"].f1 == 1


def test_roc_worked_by_hand():
    calls = [("snore", 0.9), ("snore", 0.7), ("other", 0.6), ("other", 0.8)]
    found = Segmentation(
        [Segment(i, i + 1, label, confidence=p) for i, (label, p) in enumerate(calls)]
    )
    assert roc(events((0, 1), (2, 3)), found).auc == 0.75


@pytest.mark.parametrize(("protocol", "folds"), [("unseen", 2), ("same", 3)])
def test_cross_validation_scores_every_event_once(protocol, folds):
    recordings = [toy_recording(seed, subject="ab"[seed // 2]) for seed in range(4)]
    result = cross_validate(recordings, TOY_NETWORK, protocol=protocol, folds=3)
    assert (len(result.folds), result.pooled.events["chirp"].labelled) == (folds, 28)
    assert result.pooled.events["chirp"].f1 > 0.9


def test_unseen_subjects_are_really_unseen():
    """Only subject b hisses, so a fold without b cannot be trained."""
    a, b = toy_recording(0, subject="a"), toy_recording(1, subject="b")
    a.labels[:] = [s for s in a.labels if s.label != "hiss"]
    with pytest.raises(LabelError, match="'hiss' has no labelled sound"):
        cross_validate([a, b, b], TOY_NETWORK)
    with pytest.raises(SnoreHMMError, match="at least two"):
        cross_validate([b, b], TOY_NETWORK)


@pytest.mark.parametrize(
    ("options", "hits"),
    [
        ({}, 1),
        ({"min_overlap": 0.75}, 1),
        ({"min_overlap": 0.76}, 0),
        ({"onset_seconds": 0.5}, 1),
        ({"onset_seconds": 0.49}, 0),
        ({"onset_seconds": 0.5, "offset_seconds": 2.5}, 1),
        ({"offset_seconds": 2.49}, 0),
    ],
)
def test_each_tolerance_at_its_edge(options, hits):
    """They share 1.5 s of the shorter's 2; starts differ by 0.5 s, middles 1.5 and ends 2.5."""
    for pair in ((events((1, 3)), events((1.5, 5.5))), (events((1.5, 5.5)), events((1, 3)))):
        assert evaluate(*pair, **options).events["snore"].hits == hits


def test_touching_is_not_overlapping_but_a_point_inside_is():
    assert evaluate(events((1, 2)), events((2, 3)), min_overlap=0).events["snore"].hits == 0
    assert evaluate(events((1, 1)), events((0, 3))).events["snore"].hits == 1


def test_every_figure_worked_by_hand():
    scores = evaluate(events((0, 2), (4, 6), (8, 9), duration=20), events((1, 3), (12, 16)))
    by_event, by_time = scores.events["snore"], scores.time["snore"]
    assert scores.to_dict()["events"]["snore"] == pytest.approx(
        {"hits": 1, "labelled": 3, "found": 2, "miscounted": 1}
        | {"precision": 1 / 2, "recall": 1 / 3, "f1": 2 / 5, "count_error": 1 / 3}
    )
    assert scores.to_dict()["time"]["snore"] == pytest.approx(
        {"true_positive": 1, "false_positive": 5, "false_negative": 4, "true_negative": 10}
        | {"sensitivity": 1 / 5, "specificity": 2 / 3, "ppv": 1 / 6, "accuracy": 0.55, "f1": 2 / 11}
    )
    assert f"{by_event.f1:.3f}" in repr(scores)
    assert f"{by_time.accuracy:.3f}" in scores._repr_html_()
    assert scores.confusion_by_time.columns == ("snore", "(unlabelled)")
    assert scores.confusion_by_segment.values.tolist() == [[1, 2]]


def test_agreement_pairs_by_label():
    pandas = pytest.importorskip("pandas")
    truth, found = {1: 10, 2: 50, 3: 30, 4: 90}, {4: 80, 3: 33, 2: 41, 1: 12}
    wanted = agreement([10, 50, 30, 90], [12, 41, 33, 80])
    for kind in (dict, pandas.Series):
        assert str(agreement(kind(truth), kind(found))) == str(wanted)
    people = {4: "b", 3: "b", 2: "a", 1: "a"}
    uneven = agreement({0: 7} | truth, found | {5: 1}, subjects=people)
    even = agreement([10, 50, 30, 90], [12, 41, 33, 80], subjects=list("aabb"))
    assert (uneven.missing, uneven.intervals) == (2, even.intervals)
    with pytest.raises(ValueError, match="paired by label"):
        agreement(truth, dict(zip("abcd", found.values(), strict=True)))
