"""The bundled weights are as good as the docs say. After a rebuild, run pytest --renew on this."""

import importlib

import numpy as np
import pytest
from scipy import signal
from sounds import RATE

import snorehmm
from snorehmm import methods

# A little short of docs/benchmarks.md, since another processor may move a snore or two.
LEAST = {
    "default": {
        **{"clip_event_f1": 0.77, "clip_time_f1": 0.74, "quiet_event_f1": 0.75},
        **{"night_sensitivity": 0.74, "night_specificity": 0.93},
        **{"breath_found": 0.84, "hard_f1": 0.74, "worst_f1": 0.69},
    },
    "duckitt": {"clip_event_f1": 0.70, "clip_time_f1": 0.67},
    **{name: {"clip_time_f1": 0.62} for name in ("dafna", "sun", "formant", "snorebox")},
}
MOST = {
    "default": {
        **{"breathing_false_index": 30, "awake_false_index": 60, "empty_room_snores": 0},
        **{"count_error": 0.08, "rate_error": 0.05},
    },
    "duckitt": {"count_error": 0.25},
}


@pytest.mark.parametrize("name", methods.NAMES)
def test_output(sound, expected, name):
    """Under noise, where the model is unsure, any change to its weights shows."""
    noise = np.random.default_rng(0).normal(0, np.linspace(0.001, 0.03, len(sound)))
    night = snorehmm.segment(sound + noise, sample_rate=RATE, model=name)
    found = [
        sum(s.duration * np.nan_to_num(s.confidence) ** power for s in night if s.label == label)
        for label in night.classes
        for power in (0, 4)
    ]
    assert found == pytest.approx(expected(found), rel=0.005, abs=0.02)


@pytest.mark.parametrize("name", LEAST)
def test_the_corpus_yardsticks(corpus, monkeypatch, name):
    monkeypatch.syspath_prepend(corpus.parent)
    clips, bedside = map(importlib.import_module, ("score", "score_bedside"))
    segment, dev = bedside.segmenter(name), corpus / "dev"
    found = clips.score(clips.snorehmm_detector(name), corpus)
    if name in MOST:  # Both give a count_error; the bedside one is kept.
        found |= bedside.score_recordings(segment, dev)
    if "hard_f1" in LEAST[name]:
        found |= bedside.score_conditions(segment, dev, bedside.CONDITIONS)
    assert {key: found[key] for key, least in LEAST[name].items() if found[key] < least} == {}
    assert {key: found[key] for key, most in MOST.get(name, {}).items() if found[key] > most} == {}


def test_a_snorer_only_6_db_over_the_room_is_mostly_found(corpus, monkeypatch):
    """The yardsticks' snorers are louder, and a model can pass them while missing this one."""
    monkeypatch.syspath_prepend(corpus.parent)
    clips, bedside = map(importlib.import_module, ("score", "score_bedside"))
    found = []
    for name in ("regular_8khz", "loud_with_exhalations"):
        samples, rate = clips.read(corpus / f"dev/long/{name}.flac")
        far = bedside.at_level(bedside.echoing(signal.resample_poly(samples, RATE, rate), 0.35), 6)
        for room in sorted(corpus.glob("dev/room/*.flac")):
            bed = clips.room_bed([room], len(far), np.random.default_rng(0))
            found.append(len(snorehmm.segment(far + bed, sample_rate=RATE).snores))
    assert 0.65 * 13 < np.mean(found) <= 14  # They snore 14 and 12 times.
