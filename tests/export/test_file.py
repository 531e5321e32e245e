"""What the file says of itself, what is refused, and the two examples."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
from browser import npm
from exported import EXAMPLES, example_page, metadata, session_of, whole
from sounds import TOY_NETWORK

import snorehmm
from snorehmm import FeatureSettings, ModelError, OwnFeatures


@pytest.fixture(scope="module")
def session():
    return session_of(snorehmm.load_model())


def test_the_metadata(session, night):
    assert (metadata(session, "classes"), metadata(session, "sample_rate")) == (
        [*night.classes],
        16_000,
    )
    assert metadata(session, "provenance")["model_digest"] == night.provenance.model_digest
    assert "research and personal use" in session.get_modelmeta().custom_metadata_map["terms"]
    page = (EXAMPLES / "onnx_page.html").read_text("utf-8")
    piece, margin = (metadata(session, f"{key}_samples") for key in ("piece", "margin"))
    assert f"PIECE = {piece}, MARGIN = {margin};" in page


def test_bad_input_is_named(session, sound):
    with pytest.raises(Exception, match="samples must be finite"):
        whole(session, np.append(sound, np.nan))
    with pytest.raises(Exception, match="sensitivity must be from 0 to 1"):
        whole(session, sound, sensitivity=50)


def test_what_cannot_be_exported_is_refused_by_name(toys, tmp_path):
    peak = OwnFeatures(["peak"], lambda windows: abs(windows).max(axis=1))
    models = {name: snorehmm.load_model(name) for name in ("dafna", "sun", "formant", "snorebox")}
    models["peak"] = snorehmm.train(toys[:1], TOY_NETWORK, features=FeatureSettings(own=peak))
    for name, model in models.items():
        with pytest.raises(ModelError, match=name):
            model.to_onnx(tmp_path / "a.onnx")
    assert list(tmp_path.iterdir()) == []


def test_the_command(run):
    assert run("export", "a.onnx")[0] == 0
    first = Path("a.onnx").read_bytes()
    assert [(own.domain, own.version) for own in onnx.load("a.onnx").opset_import] == [("", 17)]
    assert "exists" in run("export", "a.onnx", "--model", "duckitt")[2]
    assert "--model" in run("export", "mine.npz")[2]
    assert (run("export", "a.onnx", "--overwrite")[0], Path("a.onnx").read_bytes()) == (0, first)


def test_the_python_example_needs_nothing_of_ours(wav, night, tmp_path):
    snorehmm.load_model().to_onnx(tmp_path / "snore.onnx")
    script = EXAMPLES / "onnx_night.py"
    command = [sys.executable, "-X", "importtime", script, tmp_path / "snore.onnx", wav]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == "".join(f"{s.start:.2f}\t{s.end:.2f}\tsnore\n" for s in night.snores)
    assert "snorehmm" not in done.stderr
    assert max(len(path.read_text("utf-8").splitlines()) for path in EXAMPLES.glob("onnx_*")) < 60


def test_the_page_example(browser, wav, night, tmp_path):
    npm("onnxruntime-web")
    with example_page(browser, tmp_path) as page:
        page.set_input_files("input", wav)
        page.get_by_text("Snores found").or_(page.get_by_text("did not work")).wait_for()
        assert page.inner_text("p") == f"Snores found: {len(night.snores)}"
        found = page.locator("li").all_inner_texts()
    assert found == [f"{s.start:.2f} to {s.end:.2f} s" for s in night.snores]
