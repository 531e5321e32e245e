"""Running an exported model, in onnxruntime and in a browser."""

import io
import json
import runpy
import shutil
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import onnxruntime
from browser import NPM

import snorehmm

EXAMPLES = Path(__file__).parents[1] / "examples"
onnxruntime.set_default_logger_severity(3)


def session_of(model, **options):
    model.to_onnx(file := io.BytesIO(), **options)
    return onnxruntime.InferenceSession(file.getvalue())


def metadata(session, key):
    return json.loads(session.get_modelmeta().custom_metadata_map[key])


def whole(session, samples, **others):
    """Rows of start, end, label, kind and level."""
    given = {"samples": samples, **others}
    found = session.run(None, {name: np.asarray(own, "f4") for name, own in given.items()})
    classes, kinds = metadata(session, "classes"), metadata(session, "kinds")
    return [(a, b, classes[c], kinds[k], level) for a, b, c, k, level in zip(*found, strict=True)]


def in_pieces(session, samples):
    recipe = runpy.run_path(EXAMPLES / "onnx_night.py")["segments"]
    return list(recipe(session, lambda first, stop: samples[first:stop], len(samples)))


def agreement(rows, night):
    """The snores that agree within 30 ms at both edges, and all that either side found."""
    ours = np.reshape([(s.start, s.end) for s in night.snores], (-1, 1, 2))
    theirs = np.reshape([row[:2] for row in rows if row[2] == "snore"], (-1, 2))
    same = (np.abs(ours - theirs).max(axis=2) <= 0.03 + 1e-9).any(axis=1).sum()
    return np.array([same, len(ours) + len(theirs) - same])


class _Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def example_page(browser, folder):
    """examples/onnx_page.html, served on loopback as its first line says."""
    snorehmm.load_model().to_onnx(folder / "snore.onnx")
    shutil.copy(EXAMPLES / "onnx_page.html", folder)
    (folder / "node_modules").symlink_to(NPM)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Quiet, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page = browser.new_page()
        page.goto(f"http://127.0.0.1:{server.server_port}/onnx_page.html")
        yield page
        page.close()
        server.shutdown()
