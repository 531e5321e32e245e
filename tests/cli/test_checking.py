import json
import shutil

import pytest

import snorehmm
from snorehmm.cli import main


@pytest.fixture
def folder(wav, tmp_path, monkeypatch):
    shutil.copy(wav, tmp_path)
    monkeypatch.chdir(tmp_path)
    snorehmm.segment("night.wav").save("night.json")
    return tmp_path


def test_relabel_then_adapt_changes_the_models_mind(folder):
    night, source = snorehmm.read_labels("night.json"), "night.json"
    for snore in night.snores[:6]:
        times = str(snore.start), str(snore.end)
        assert not main(["relabel", source, *times, "other", "-o", "a.json", "--overwrite"])
        source = "a.json"
    assert len(snorehmm.read_labels(source).snores) == len(night.snores) - 6
    assert not main(["adapt", source, "-o", "mine.npz"])
    again = snorehmm.segment("night.wav", model="mine.npz")
    assert again.model == "mine"
    assert len(again.crop(night.snores[6].start).snores) < (len(night.snores) - 6) / 2


def test_adapting_uses_only_what_was_checked(folder):
    night = snorehmm.read_labels("night.json")
    first = night.snores[0]
    examples = (
        part.relabel(first.start, first.end, "breath") for part in (night, night.crop(0, first.end))
    )
    one, other = (snorehmm.load_model().adapt([("night.wav", example)]) for example in examples)
    assert list(snorehmm.segment("night.wav", model=one)) == list(
        snorehmm.segment("night.wav", model=other)
    )


def test_an_unchecked_result_teaches_nothing(folder, capsys):
    assert main(["adapt", "night.json", "-o", "mine.npz"])
    assert "nothing in it was checked" in capsys.readouterr().err


def test_relabel_does_not_replace_its_source_unasked(folder):
    before = (folder / "night.json").read_bytes()
    assert main(["relabel", "night.json", "1", "2", "other"])
    assert (folder / "night.json").read_bytes() == before


def test_measure_gives_labels_their_levels(folder, capsys):
    night = snorehmm.read_labels("night.json")
    night.save("marks.txt")
    assert not main(["measure", "marks.txt", "night.wav", "--json"])
    level = json.loads(capsys.readouterr().out)["summary"]["mean_intensity"]
    assert level == pytest.approx(night.summary().mean_intensity, abs=0.1)


def test_clips_come_from_the_recording_beside_a_result(folder, capsys):
    assert not main(["report", "night.json", "--clips", "-o", "a.html"])
    assert "data:audio/wav" in (folder / "a.html").read_text("utf-8")
    (folder / "night.wav").rename("moved.wav")
    assert main(["report", "night.json", "--clips", "-o", "b.html"])
    assert "night.wav is not beside it. Point to it with --audio" in capsys.readouterr().err
    assert not main(["report", "night.json", "--clips", "--audio", "moved.wav", "-o", "b.html"])


def test_a_folder_means_its_checked_labels(folder, capsys):
    night = snorehmm.read_labels("night.json")
    for number, snore in enumerate(night.snores[:4]):
        night = night.relabel(snore.start, snore.end, "snore" if number else "other")
    night.save("night.checked.json")
    assert not main(["adapt", ".", "-o", "mine.npz"])
    capsys.readouterr()
    assert not main(["evaluate", ".", "--json"])
    scores = json.loads(capsys.readouterr().out)
    assert scores["events"]["snore"]["precision"] == 0.75
