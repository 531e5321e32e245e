"""The bundled weights are as good as the docs say. After a rebuild, run pytest --renew on this."""

from functools import partial

import bedroom
import numpy as np
import pytest
from figures import deciding, detector, segmented
from metrics import bedside, clips, room
from scipy import signal
from sounds import RATE

import snorehmm
from snorehmm import methods

# Each bound lies a little beyond the worst of the fits that docs/benchmarks.md reports, so that a
# rebuild passes too.
LEAST = {
    "default": {
        **{"clip_event_f1": 0.72, "clip_time_f1": 0.70, "quiet_event_f1": 0.72},
        **{"night_sensitivity": 0.64, "night_specificity": 0.90},
        **{"breath_found": 0.72, "hard_f1": 0.70, "worst_f1": 0.62},
    },
    "duckitt": {"clip_event_f1": 0.64, "clip_time_f1": 0.62, "night_specificity": 0.52},
    **{name: {"clip_time_f1": 0.62} for name in ("dafna", "sun", "formant", "snorebox")},
}
MOST = {
    "default": {
        **{"breathing_false_index": 150, "awake_false_index": 160, "empty_room_snores": 4},
        **{"count_error": 0.13, "rate_error": 0.06},
    },
    "duckitt": {"count_error": 0.36, "empty_room_snores": 1},
}
ROOM_MOST = {
    **{"purr_per_minute": 4, "vibration_per_minute": 4, "body_snored": 0.08},
    **{"ambience_false_index": 20, "ambience_breath_share": 0.12},
    **{"cough_false": 0.05, "speech_false": 0.04},
}
# The fewest snores over the most, at 4, 8 and 44.1 kHz.
LEAST_AGREEMENT = dict.fromkeys(methods.NAMES, 0.7)


@pytest.mark.parametrize("name", methods.NAMES)
def test_output(sound_in_noise, expected, name):
    """Under noise, where the model is unsure, any change to its weights shows."""
    night = snorehmm.segment(sound_in_noise, sample_rate=RATE, model=name)
    found = [
        sum(s.duration * np.nan_to_num(s.confidence) ** power for s in night if s.label == label)
        for label in night.classes
        for power in (0, 4)
    ]
    assert found == pytest.approx(expected(found), rel=0.005, abs=0.02)


@pytest.mark.parametrize("name", LEAST)
def test_the_corpus_metrics(corpus, name):
    segment, dev = partial(segmented, model=name), corpus / "dev"
    found = clips.score(detector(model=name), dev)
    if name in MOST:  # Both give a count_error; the bedside one is kept.
        found |= bedside.score_recordings(segment, dev)
    if "hard_f1" in LEAST[name]:
        found |= bedside.score_conditions(segment, dev)
    assert {key: found[key] for key, least in LEAST[name].items() if found[key] < least} == {}
    assert {key: found[key] for key, most in MOST.get(name, {}).items() if found[key] > most} == {}


def test_a_snorer_only_6_db_over_the_room_is_mostly_found(corpus):
    """The metrics' snorers are louder, and a model can pass them while missing this one."""
    found = []
    for name in ("regular_8khz", "loud_with_exhalations"):
        samples, rate = clips.read(corpus / f"dev/long/{name}.flac")
        far = bedside.at_level(bedside.echoing(signal.resample_poly(samples, RATE, rate), 0.35), 6)
        for noise in room.flacs(corpus / "dev/room"):
            bed = clips.room_bed([noise], len(far), np.random.default_rng(0))
            found.append(len(snorehmm.segment(far + bed, sample_rate=RATE).snores))
    assert 0.55 * 13 < np.mean(found) <= 14  # They snore 14 and 12 times.


def test_the_rest_of_the_bedroom(corpus):
    found = room.score_false_snores(segmented, corpus / "dev") | room.score_kinds(
        segmented, corpus / "dev"
    )
    assert {key: found[key] for key, most in ROOM_MOST.items() if found[key] > most} == {}
    assert min(found["cough_found"], found["speech_found"]) > 0.85


def test_each_setting_of_the_decision_does_its_job(corpus):
    """The bounds above are too wide to notice the loss of one."""
    dev = corpus / "dev"
    samples, _ = clips.build_night(dev)

    def seconds(label, **settings):
        night = segmented(samples, model=deciding("default", **settings))
        return sum(s.duration for s in night.filter(label))

    assert seconds("snore") > 1.01 * seconds("snore", rival_weights={})
    assert seconds("breath") < 0.9 * seconds("breath", fallback=None)
    breathing = [x for row, x in bedside.recordings(dev) if not int(row["snores"])]
    placed = [own for n, x in enumerate(breathing) for own in bedside.placements(x, dev, n)]
    with_bouts, without = (
        sum(len(segmented(samples, model=model).snores) for samples in placed)
        for model in ("default", deciding("default", bouts=None))
    )
    assert with_bouts < 0.8 * without


def test_a_cat_does_not_hide_a_snorer(corpus):
    assert bedroom.under_a_cat(corpus / "dev", "default", -12) > 0.7


@pytest.mark.parametrize("name", methods.NAMES)
def test_counts_agree_across_sample_rates(corpus, name):
    for path in room.flacs(corpus / "dev/long"):
        counts = bedroom.counts_by_rate(path, name)
        assert min(counts) >= LEAST_AGREEMENT[name] * max(counts) > 0, path.stem
