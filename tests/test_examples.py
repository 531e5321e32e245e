"""The code in the README, the docs, the docstrings and examples/ all runs."""

import doctest
import inspect
import json
import operator
import re
import runpy
import shlex
import sys
import types
from dataclasses import replace
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
import soundfile
import soxr
import surface
from diaries import hour_with
from rooms import Room
from sounds import RATE, edf_bytes, encode, save_labelled, toy_recording, toy_sound

import snorehmm
from snorehmm.cli.parser import parser

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]

# What must hold of each page's variables at its end. The test's night has `SNORES` snores.
SNORES = 16
PAGE_CHECKS = {
    "README.md": lambda v: len(v.night.snores) == SNORES,
    "checking.md": lambda v: len(v.mended.snores) + 1 == len(v.marked.snores) == SNORES,
    "couples.md": lambda v: [len(n.snores) for n in v.next_night.values()] == [10, 6],
    "detectors.md": lambda v: len(v.night.snores) == pytest.approx(SNORES, abs=3),
    "embedding.md": lambda v: json.loads(v.figures)["snore_count"] == SNORES,
    "fields.md": lambda v: v.scores.pooled.edit_rate() < 0.3 and v.agreed.bias == 1.2,
    "formats.md": lambda v: len(snorehmm.read_labels("night.TextGrid").snores) == SNORES,
    "live.md": lambda v: [(s.label, s.end) for s in v.rest] == [("silence", 5)],
    "measures.md": lambda v: v.calibration.offset_db == pytest.approx(94 + 23.01, abs=0.1),
    "nights.md": lambda v: v.effect.values[0] == (65,) and v.asleep.summary().heard_seconds == 3000,
    "recording.md": lambda v: len(v.joined.snores) == 2 * SNORES,
    "lab.md": lambda v: (
        v.scores.events["snore"].f1 == 1 and v.fit.offset == pytest.approx(2, abs=0.1)
    ),
    "study.md": lambda v: v.batch[0].summary.snore_count == SNORES,
    "journal.md": lambda v: len(v.journal[v.key].snores) == SNORES - 1,
    "toolkit.md": lambda v: np.mean(np.equal(v.found, v.labels)) > 0.95,
    "training.md": lambda v: v.scores.events["snore"].f1 == 1 and "whistle" in v.mine.classes,
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def write_clips(folder):
    rng = np.random.default_rng(0)
    for label, sound in (("cough", "hiss"), ("whistle", "chirp")):
        (folder / label).mkdir(parents=True)
        for number in range(3):
            soundfile.write(folder / label / f"{number}.wav", toy_sound(sound, 9_000, rng), RATE)


@pytest.mark.filterwarnings("ignore::snorehmm.SnoreHMMWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_in_the_docs(page, tmp_path, monkeypatch, sound, night):
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()
    for name in ("night.m4a", "study/a.m4a"):
        encode(name, sound, "aac", RATE)
    night.filter("snore").save("night.txt")
    if page.name == "couples.md":
        room = Room([(0, 38)], [(40, 70)], 70)
        sounds = [*room.phones().values(), room.mono()]
        for name, samples in zip(("left", "right", "mono"), sounds, strict=True):
            encode(f"{name}.m4a", samples, "aac", RATE)
    if page.name == "lab.md":
        sensor = np.pad(soxr.resample(sound, RATE, 200), (400, 0), "wrap")
        Path("study.edf").write_bytes(
            edf_bytes([("Snore", 3e4 * sensor / np.abs(sensor).max())], 72)
        )
        snorehmm.Segmentation(
            replace(s, start=s.start + 2, end=s.end + 2) for s in night.snores
        ).save("scored.txt")
    if page.name == "nights.md":
        Path("results").mkdir()
        for day in range(10):
            hour_with(100 - 5 * day, day).save(f"results/{day}.json")
        Path("diary.csv").write_text("date,tags\n2026-03-01,strips\n2026-03-08,guard")
        stages = [{"dateTime": "2026-03-01T23:00:00.000", "level": "wake", "seconds": 600}]
        Path("sleep-2026-03-01.json").write_text(json.dumps([{"levels": {"data": stages}}]))
    soundfile.write("tone.wav", 0.1 * np.sin(np.arange(RATE) * np.pi / 8), RATE)
    write_clips(Path("clips"))
    for seed, subject in enumerate(("a", "b", "c")):
        _, labels = save_labelled(toy_recording(seed), Path("labelled", subject, "1"))
        text = labels.read_text().replace("hiss", "cough").replace("chirp", "snore")
        labels.write_text(text.replace("room", "silence"))
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)
    assert PAGE_CHECKS[page.name](types.SimpleNamespace(**names))


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_commands_parse_and_links_lead_somewhere(page):
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("snorehmm "):
            assert parser().parse_args(shlex.split(line, comments=True)[1:]).command
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / link).exists(), link


def test_the_api_page_has_every_public_name():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in snorehmm.__all__ if f"`{name}" not in page] == []


def test_docstring_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = {name: getattr(snorehmm, name) for name in snorehmm.__all__ if name[0] != "_"}
    homes = {
        own.__module__ for value in public.values() for own in getattr(value, "__mro__", [value])
    }
    modules = [sys.modules[name] for name in sorted(homes) if name.startswith("snorehmm")]
    results = [doctest.testmod(module, extraglobs=public | {"np": np}) for module in modules]
    assert sum(r.failed for r in results) == 0 < sum(r.attempted for r in results)


def test_every_public_callable_documents_its_parameters():
    for name, parameters in surface.names().items():
        value = operator.attrgetter(name)(snorehmm) if parameters else None
        if inspect.isfunction(value) and value.__module__.startswith("snorehmm"):
            section = inspect.getdoc(value).partition("Parameters\n---")[2]
            listed = re.findall(r"\w+", " ".join(re.findall(r"^\S[^:\n]*", section, re.MULTILINE)))
            assert {p[0] for p in parameters} - {"self", *listed} == set(), name


def test_every_public_signature_is_readable():
    """help() prints these. An annotation that is evaluated spells out every member of a union."""
    for name, parameters in surface.names().items():
        value = operator.attrgetter(name)(snorehmm) if parameters else None
        if value and value.__module__.startswith("snorehmm"):
            signature = inspect.signature(value)
            assert not re.search(r"(snorehmm|numpy|typing|collections)\.", str(signature)), name
            assert max(len(str(p)) for p in signature.parameters.values()) < 100, name


# For each notebook: its pictures, and what must hold at its end.
NOTEBOOKS = {
    "night": (4, "len(night.snores) == sum(s.label == 'snore' for s in synthetic.night(900)[1])"),
    "research": (4, "scores.pooled.events['snore'].f1 > 0.8"),
    "treatment": (2, "effect.is_clear and effect.percent_low < -50 < effect.percent_high"),
}


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_the_notebooks_draw_and_find_what_was_put_in(name):
    notebook, (pictures, check) = nbformat.read(ROOT / f"examples/{name}.ipynb", 4), NOTEBOOKS[name]
    notebook.cells.append(nbformat.v4.new_code_cell(f"print({check})"))
    nbclient.execute(notebook, timeout=180)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == pictures
    assert outputs[-1]["text"] == "True\n"


def test_own_classes_example(corpus, capsys):
    runpy.run_path(ROOT / "examples/own_classes.py")["main"](corpus, "dog", "clock_alarm")
    assert re.search(r"3 folds, unseen subjects.*\ndog +\d+", capsys.readouterr().out, re.DOTALL)


def test_microphone_example(monkeypatch, capsys, sound, night):
    class Microphone:
        samplerate = RATE

        def __init__(self, channels, callback):
            self.callback = callback

        def __enter__(self):
            self.callback(sound[:, None], 0, 0, types.SimpleNamespace(input_overflow=True))
            self.callback(CtrlC(), 0, 0, types.SimpleNamespace(input_overflow=False))

        def __exit__(self, *_):
            pass

    class CtrlC:
        def copy(self):
            return self

        def __array__(self, *_, **__):
            raise KeyboardInterrupt

    monkeypatch.setitem(sys.modules, "sounddevice", types.SimpleNamespace(InputStream=Microphone))
    runpy.run_path(ROOT / "examples/microphone.py", run_name="__main__")
    printed = capsys.readouterr()
    assert (printed.out.count("snore at"), printed.err.count("lost")) == (len(night.snores), 1)
