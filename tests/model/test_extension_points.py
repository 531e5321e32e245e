"""The changes that CONTRIBUTING.md calls small are small."""

import shutil
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from sounds import RATE

import snorehmm
from snorehmm.features.spectra import Detail
from snorehmm.methods import default, duckitt
from snorehmm.model import scorers
from snorehmm.model.parameters import Weights
from snorehmm.recipes import bedrooms, corpus
from snorehmm.recipes.manifest import PROJECT_CLIPS, read_list


@dataclass
class Loudness:
    """A toy emission scorer: each state has a level, and the nearest wins."""

    kind, detail, halo, stride = "loudness", Detail.CEPSTRA, 0, 2
    levels: np.ndarray
    sharpness: float

    def log_scores(self, chunk):
        count, squares, _ = chunk.neighbours[chunk.position].energy[:: self.stride].T
        return -self.sharpness * np.abs(10 * np.log10(squares / count)[:, None] - self.levels)

    def stored(self):
        return {"sharpness": self.sharpness}, {"levels": self.levels}

    @classmethod
    def restored(cls, header, arrays, layout):
        return cls(arrays.floats("levels", len(layout.units)), header["sharpness"])


def test_a_new_emission_scorer_decodes_saves_and_loads(tmp_path, toy_model, monkeypatch):
    monkeypatch.setitem(scorers.SCORERS, Loudness.kind, None)  # So that it is removed afterwards.
    scorers.register(Loudness)
    # The states are three of "chirp", two of "hiss" and one of "room". The Gaussians get no say.
    scorer = Loudness(np.array([-20.0, -20, -20, -40, -40, -60]), 1.0)
    parameters = replace(toy_model._parameters, context=scorer, weights=Weights(0, 1))
    snorehmm.Model(parameters, "toy").save(tmp_path / "a.npz")
    model = snorehmm.load_model(tmp_path / "a.npz")
    noise = np.random.default_rng(0).normal(0, np.repeat([0.001, 0.1, 0.01, 0.001], 9 * RATE))

    night = snorehmm.segment(noise, sample_rate=RATE, model=model)
    stream = snorehmm.Stream(sample_rate=RATE, model=model, delay=3)
    for found in (night, stream.feed(noise) + stream.close()):
        assert [s.label for s in found] == ["room", "chirp", "hiss", "room"]
        assert [s.end for s in found] == pytest.approx([9, 18, 27, 36], abs=0.05)
    assert "loudness" in repr(model)

    del scorers.SCORERS[Loudness.kind]
    with pytest.raises(snorehmm.ModelError, match="unknown kind, 'loudness'"):
        snorehmm.load_model(tmp_path / "a.npz")
    scorers.SCORERS[Loudness.kind] = None


USING_A_NEW_FIELD = """
import snorehmm
night = snorehmm.Segmentation([snorehmm.Segment(0, 4, "snore", pitch=90.0)], duration=9)
for name in ("a.json", "a.csv"):
    night.crop(1).filter("snore").relabel(3, 5, "other").save(name)
    print(snorehmm.read_labels(name)[0].pitch)
print(night.to_dataframe().pitch[0], night[0] == snorehmm.Segment(0, 4, "snore"))
"""


def test_a_new_field_of_a_segment_needs_one_line(tmp_path):
    pytest.importorskip("pandas")
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(snorehmm.__file__).parent, tmp_path / "snorehmm", ignore=ignored)
    source, last = tmp_path / "snorehmm/core/segments.py", "\n\n    def __post_init__"
    text = source.read_text("utf-8").replace(last, f"\n    pitch: float = math.nan{last}", 1)
    source.write_text(text, "utf-8")
    command = [sys.executable, "-c", USING_A_NEW_FIELD]
    assert subprocess.check_output(command, cwd=tmp_path).split() == [*[b"90.0"] * 3, b"False"]
    # This release, which has no such field, still reads the rest of that result.
    assert [(s.start, s.end, s.label) for s in snorehmm.read_labels(tmp_path / "a.json")] == [
        (1, 3, "snore"),
        (3, 5, "other"),
    ]


def test_each_method_has_the_classes_of_its_own_scenes():
    entries = read_list(PROJECT_CLIPS)
    assert {*map(corpus.PAPER_SCENES.class_of, entries)} == {*duckitt.NETWORK.names, None}
    assert {*map(bedrooms.source_of, entries), "other"} > {*default.NETWORK.names}
