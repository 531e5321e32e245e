"""The code in the docstrings and in examples/ all runs."""

import doctest
import inspect
import operator
import re
import runpy
import sys
import types
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
import surface
from sounds import RATE

import snorehmm

ROOT = Path(__file__).parent.parent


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
