"""The bundled weights are as good as the docs say. After a rebuild, run pytest --renew on this."""

import importlib

import numpy as np
import pytest
from sounds import RATE

import snorehmm
from snorehmm import methods

# A little short of docs/benchmarks.md, since another processor may move a snore or two.
LEAST = {
    "default": {
        **{"clip_event_f1": 0.76, "clip_time_f1": 0.75, "quiet_event_f1": 0.75},
        **{"night_sensitivity": 0.72, "night_specificity": 0.92},
        **{"breath_found": 0.78, "hard_f1": 0.71, "worst_f1": 0.66},
    },
    "duckitt": {"clip_event_f1": 0.70, "clip_time_f1": 0.67},
    **{name: {"clip_time_f1": 0.62} for name in ("dafna", "sun", "formant", "snorebox")},
}
MOST = {
    "default": {
        **{"breathing_false_index": 30, "awake_false_index": 50, "empty_room_snores": 0},
        **{"count_error": 0.08, "rate_error": 0.06},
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
