"""Programs and files from a release keep working. Nothing in tests/frozen ever changes."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import surface
from sounds import RATE, spans, write_beeps

import snorehmm
from snorehmm import load_model

FROZEN = Path(__file__).parent / "frozen"
# Users are handed these, and were never promised their constructors.
RETURNED_ONLY = ("Model", "Detector", "Series", "Outcome", "Batch")
TIME = np.arange(12 * RATE) / RATE
BEEPS = np.sin(9e4 * TIME**2) / 500 + np.sin(700 * TIME) * (TIME % 3 > 2) / 10


@pytest.mark.parametrize("release", sorted(FROZEN.glob("surface-*.json")), ids=lambda p: p.stem)
def test_every_released_name_argument_and_flag_still_works(release):
    names, flags = surface.names(), surface.flags()
    released = json.loads(release.read_text())
    assert [name for name in released if name not in names | flags] == []
    for flag, (*_, is_required) in flags.items():
        if flag in released:
            became_optional = released[flag][0] == "None" and flags[flag] == ["?", "None", False]
            assert became_optional or flags[flag] == released[flag], flag
        elif f"{flag.split()[0]} -h" in released:
            assert not is_required, flag
    for name in names.keys() & released.keys() - {*RETURNED_ONLY}:
        old, new = released[name] or [], names[name] or []
        by_place = [p for p in old if "POSITIONAL" in p[1]]
        assert [p[:2] for p in new[: len(by_place)]] == [p[:2] for p in by_place], name
        # One that was required may have gained a default.
        assert all(p in new if p[2] else p[:2] in [own[:2] for own in new] for p in old), name
        assert all(p in old or p[2] for p in new), f"{name} needs a new argument"


def test_the_import_paths_that_the_docs_named():
    from snorehmm import synthetic

    samples, made = synthetic.night(10)
    assert (len(samples), made[0].label) == (10 * synthetic.RATE, "snore")
    for module, words in (("snorehmm", ["segment"]), ("snorehmm.rebuild", ["--only", "--output"])):
        usage = subprocess.check_output([sys.executable, "-m", module, "--help"], text=True)
        assert all(word in usage for word in words)


def holds(new, old):
    """Whether the JSON value `new` has all that `old` has."""
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items())
    return new == old


@pytest.mark.parametrize("path", sorted(FROZEN.glob("*.npz")), ids=lambda p: p.stem)
def test_released_models_still_open_whole_and_decode_alike(tmp_path, path):
    load_model(path).save(tmp_path / "again.npz")
    with np.load(path) as old, np.load(tmp_path / "again.npz") as new:
        before, after = (json.loads(file["header"].tobytes()) for file in (old, new))
        old = dict(old)
        if "context.floor" in old:  # Format 3 keeps it with the first layer's other weights.
            parts = old["context.first.weights"], old.pop("context.floor")
            old["context.first.weights"] = np.vstack(parts)
        assert all(np.array_equal(old[key], new[key]) for key in old if key != "header")
    # The net's layers are described anew; that they are the same ones shows in the decoding.
    assert holds(after, {k: v for k, v in before.items() if k not in ("version", "context")})

    found, resaved = (
        snorehmm.segment(BEEPS, sample_rate=RATE, model=file)
        for file in (path, tmp_path / "again.npz")
    )
    expected = snorehmm.read_labels(path.with_suffix(".json"))
    assert found == resaved
    assert [(s.label, s.kind) for s in found] == [(s.label, s.kind) for s in expected]
    assert np.allclose(spans(found), spans(expected), atol=0.05)
    assert np.allclose(
        *([s.confidence for s in r] for r in (found, expected)), atol=0.02, equal_nan=True
    )


def test_a_version_2_estimator_still_opens():
    pytest.importorskip("sklearn")
    frames, labels = np.arange(240), np.repeat(["rest", "walk"] * 3, 40)
    values = np.column_stack([np.sin(frames * 1.7) + 3 * (labels == "walk"), np.cos(frames * 0.9)])
    estimator = load_model(FROZEN / "arrays/estimator-v2.npz")
    assert np.array_equal(estimator.predict(values), labels)
    assert estimator.score(values) == pytest.approx(-539.5443, abs=0.01)


def test_a_version_2_model_of_own_features_still_opens():
    model = load_model(
        FROZEN / "arrays/own-features-v2.npz", feature_function=lambda w: np.log(w.std(1))
    )
    found = snorehmm.segment(BEEPS, sample_rate=RATE, model=model)
    assert [s.label for s in found] == ["room", "chirp"] * 4
    assert [s.end for s in found] == pytest.approx([2, 3, 5, 6, 8, 9, 11, 12], abs=0.02)


def test_a_version_1_result_still_opens_whole():
    night = snorehmm.read_labels(FROZEN / "result-v1.json")
    assert (night.source, night.model, night.start, night.end) == ("night.m4a", "default", 1, 9)
    assert night.classes == ("snore", "silence", "ronflé")
    assert night.start_time.isoformat() == "2026-03-28T23:10:00+01:00"
    assert night.start_time.tzinfo.key == "Europe/Paris"
    assert night.findings == (snorehmm.Finding("clipping", "Some samples are clipped."),)
    assert list(night) == [
        snorehmm.Segment(1, 2.5, "snore", -31.5, 0.75, -36.25),
        snorehmm.Segment(2.5, 9, "silence", -np.inf),
    ]


def test_a_checked_result_of_version_1_still_opens_whole():
    night = snorehmm.read_labels(FROZEN / "result-v1.checked.json")
    assert night.checked == ((2, 3.01), (5.02, 6), (7.99, 9.01), (9.5, 10.5))
    assert [s.label for s in night] == ["other", "other", "snore", "not sleeper", "snore"]
    assert night.start_time_source == "caller"
    summary = night.summary()
    # One of the 12 s is not the sleeper's. The silence was set aside, and still gives the room.
    assert (summary.heard_seconds, summary.snore_index) == (11, pytest.approx(2 * 3600 / 11))
    assert summary.loudness_over_room == pytest.approx(-23.05 + 56.98, abs=0.02)


def test_a_version_2_result_still_opens_whole():
    night = snorehmm.read_labels(FROZEN / "learned-v3.json")
    assert (night.classes, night.kinds) == (("tone", "room"), {"beep": "tone"})
    assert [s.kind for s in night] == ["room", "beep"] * 4 + ["room"]
    with pytest.raises(snorehmm.LabelError, match=r"lasts 12\.0 s"):
        night.measured(np.tile(BEEPS, 2), sample_rate=RATE)


def test_a_sleepers_result_of_version_2_still_opens_whole():
    path = FROZEN / "result-v2.sleeper.json"
    night = snorehmm.read_labels(path)
    assert (night.sleeper, len(night.filter("snore"))) == ("ann", 1)
    assert night.summary().heard_seconds == 39
    assert holds(json.loads(night.to_json()) | {"version": 2}, json.loads(path.read_text()))


@pytest.mark.parametrize(
    ("release", "model"),
    [("7dc6c63", "plain-hmm-v1"), ("2bcdee4", "hmm-v2"), ("41a30d0", "learned-v3")],
)
def test_a_released_batch_folder_is_resumed(tmp_path, release, model):
    """The fixture holds the text of each file that the release wrote for `write_beeps`."""
    folder, study = tmp_path / "results", tmp_path / "study"
    for name, text in json.loads((FROZEN / f"batches/{release}.json").read_bytes()).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())
    write_beeps(study / "night.wav")
    saved = (folder / "night.wav.json").read_bytes()
    (outcome,) = snorehmm.segment_many(study, output=folder, model=FROZEN / f"{model}.npz")
    assert (outcome.error, outcome.result.end) == (None, 6)
    assert (folder / "night.wav.json").read_bytes() == saved
    (other,) = snorehmm.segment_many(study, output=folder, model=FROZEN / "tempo-v3.npz")
    assert "other audio or settings" in other.error


def test_a_version_3_result_still_opens_whole():
    path = FROZEN / "result-v3.json"
    night = snorehmm.read_labels(path)
    assert (night.sleeper, night.provenance.sensitivity) == ("ann", 0.6)
    assert (night.summary().duration, night.summary().intensity_unit) == (5, "dB(A) SPL")
    assert holds(json.loads(night.to_json()) | {"version": 3}, json.loads(path.read_text()))


def test_the_defaults_digest_is_the_one_in_released_results():
    """If it changed, batches would not resume, and comparisons would report two models."""
    released = snorehmm.read_labels(FROZEN / "result-v3.json").provenance
    assert (
        snorehmm.segment(BEEPS, sample_rate=RATE).provenance.model_digest == released.model_digest
    )


def test_a_version_1_journal_still_opens_whole(tmp_path):
    journal = snorehmm.Journal(shutil.copytree(FROZEN / "journal-v1", tmp_path / "sleep"))
    told = [
        (e.key, e.sleeper, str(e.date), e.tags, e.summary.snore_count) for e in journal.entries()
    ]
    assert told == [
        (1, "ann", "2026-03-28", ("guard", "wine"), 2),
        (2, "ann", "2026-03-29", (), 9),
        (2, "bob", "2026-03-29", (), 7),
        (3, "bob", "None", (), 3),
    ]
    assert (journal.entries()[0].note, journal[1].start_time.tzinfo.key) == ("late", "Europe/Paris")
    assert (journal[1].summary().duration, journal[1].provenance.model) == (18, "default")
    assert [len(journal[1].snores), journal.redo(1), len(journal[1].snores)] == [3, True, 2]
    assert journal.undo(2) and len(journal[2, "bob"].snores) == 6
    assert list(journal.tags("bob").values()) == [("strips",)]
