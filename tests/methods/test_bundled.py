"""The bundled weights are as good as the docs say. After a rebuild, run pytest --renew on this."""

from functools import partial

import numpy as np
import pytest
from figures import detector, segmented
from scipy import signal
from sounds import RATE
from yardsticks import bedside, clips

import snorehmm
from snorehmm import methods

# Any honest rebuild passes: each bound lies a little beyond the worst of the fits that
# docs/benchmarks.md reports, and not at the bundled one.
LEAST = {
    "default": {
        **{"clip_event_f1": 0.72, "clip_time_f1": 0.70, "quiet_event_f1": 0.72},
        **{"night_sensitivity": 0.69, "night_specificity": 0.90},
        **{"breath_found": 0.72, "hard_f1": 0.71, "worst_f1": 0.63},
    },
    "duckitt": {"clip_event_f1": 0.66, "clip_time_f1": 0.65},
    **{name: {"clip_time_f1": 0.62} for name in ("dafna", "sun", "formant", "snorebox")},
}
MOST = {
    "default": {
        **{"breathing_false_index": 150, "awake_false_index": 160, "empty_room_snores": 4},
        **{"count_error": 0.13, "rate_error": 0.06},
    },
    "duckitt": {"count_error": 0.40},
}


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
def test_the_corpus_yardsticks(corpus, name):
    segment, dev = partial(segmented, model=name), corpus / "dev"
    found = clips.score(detector(model=name), dev)
    if name in MOST:  # Both give a count_error; the bedside one is kept.
        found |= bedside.score_recordings(segment, dev)
    if "hard_f1" in LEAST[name]:
        found |= bedside.score_conditions(segment, dev)
    assert {key: found[key] for key, least in LEAST[name].items() if found[key] < least} == {}
    assert {key: found[key] for key, most in MOST.get(name, {}).items() if found[key] > most} == {}


def test_a_snorer_only_6_db_over_the_room_is_mostly_found(corpus):
    """The yardsticks' snorers are louder, and a model can pass them while missing this one."""
    found = []
    for name in ("regular_8khz", "loud_with_exhalations"):
        samples, rate = clips.read(corpus / f"dev/long/{name}.flac")
        far = bedside.at_level(bedside.echoing(signal.resample_poly(samples, RATE, rate), 0.35), 6)
        for room in sorted(corpus.glob("dev/room/*.flac")):
            bed = clips.room_bed([room], len(far), np.random.default_rng(0))
            found.append(len(snorehmm.segment(far + bed, sample_rate=RATE).snores))
    assert 0.55 * 13 < np.mean(found) <= 14  # They snore 14 and 12 times.
