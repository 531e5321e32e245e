import json
import subprocess
import sys
from pathlib import Path

import pytest
from sounds import save_labelled

import snorehmm


def test_demo_says_it_is_synthetic_and_replaces_nothing(run):
    Path("snorehmm-demo.png").write_text("mine")
    status, out, _ = run("demo")
    assert (status, "synthetic" in out, "Snore index" in out) == (0, True, True)
    assert Path("snorehmm-demo.png").read_text() == "mine"
    assert Path("snorehmm-demo-2.png").read_bytes().startswith(b"\x89PNG")


def test_segment_prints_strict_json_and_saves(run, wav, night):
    clock = (
        "--start-time",
        "2026-01-01T23:59:30",
        "--time-zone",
        "Europe/Paris",
        "--lights-on",
        "00:00",
    )
    status, out, err = run("segment", wav, "--json", "-o", "a.json", "--plot", "a.png", *clock)
    data = json.loads(out, parse_constant=pytest.fail)
    assert (status, err, data["summary"]["duration"], len(data["segments"])) == (
        0,
        "",
        30,
        len(night),
    )
    assert list(snorehmm.read_labels("a.json")) == list(night)
    assert Path("a.png").exists()


def test_several_files_are_nights_unless_joined(run, wav):
    status, out, err = run("segment", wav, "absent.wav", "--json")
    assert (status, [bool(row["error"]) for row in json.loads(out)]) == (1, [False, True])
    assert "absent.wav does not exist" in err
    assert json.loads(run("segment", wav, wav, "--join", "--json")[1])["summary"]["duration"] == 140


def test_report_from_audio_and_saved_results(run, wav, night):
    assert run("report", wav, "--clips")[:2] == (0, "night.html\n")
    assert "data:audio/wav" in Path("night.html").read_text()
    assert "already exists" in run("report", wav)[2]
    night.save("a.json")
    assert run("report", "a.json", wav, "--tags", "before", "after", "-o", "t.pdf")[0] == 0
    assert Path("t.pdf").read_bytes().startswith(b"%PDF")


def test_train_segment_convert_evaluate(run, tmp_path, toys):
    for number in range(3):
        save_labelled(toys[number], tmp_path / "data" / str(number))
    audio, labels = save_labelled(toys[3], tmp_path / "trial")
    status, out, _ = run(
        "train", "data", "-o", "m.npz", "--classes", "bird=3", "hiss", "room", "--map", "chirp=bird"
    )
    assert (status, "frames per state" in out) == (0, True)
    assert run("segment", audio, "--model", "m.npz", "-o", "found.csv")[0] == 0
    assert run("convert", labels, "truth.TextGrid", "--map", "chirp=bird")[0] == 0
    for result in (["found.csv"], [audio, "--model", "m.npz"]):
        scores = json.loads(run("evaluate", "truth.TextGrid", *result, "--json")[1])
        assert scores["events"]["bird"]["f1"] == 1


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ([], 2, "COMMAND"),
        (["segment", "absent.wav"], 1, "does not exist"),
        (["segment", "a.wav", "-o", "a.xyz"], 1, "suffix"),
        (["segment", "a.wav", "--time-zone", "Mars/Base"], 2, "Mars/Base"),
        (["segment", "a.wav", "b.wav", "--plot", "a.png"], 1, "single night"),
        (["segment", "."], 1, "No audio files"),
        (["report", "a.json", "--clips"], 1, "does not exist"),
        (["train", "absent", "-o", "m.npz"], 1, "not a folder"),
    ],
)
def test_errors_are_one_line_on_stderr(run, arguments, status, words):
    found, out, err = run(*arguments)
    assert (found, out, err.count("\n"), words in err) == (status, "", 1, True)


def test_help_and_version(run):
    assert run("--version")[1] == f"snorehmm {snorehmm.__version__}\n"
    for command in ("demo", "segment", "report", "train", "evaluate", "convert"):
        opening = run(command, "--help")[1].partition("usage:")[0]
        assert f". For example:\n\n  snorehmm {command}" in opening


def test_segmenting_imports_nothing_heavy_and_opens_no_socket(wav):
    script = (
        "import sys; sys.addaudithook(lambda e, _: e.startswith('socket.') and sys.exit(e))\n"
        "import snorehmm; assert 'numpy' not in sys.modules\n"
        "snorehmm.segment(sys.argv[1]).summary()\n"
        "print(sorted({'matplotlib', 'sklearn', 'torch', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, wav], text=True) == "[]\n"
