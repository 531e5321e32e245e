"""The exported model against `segment` on real recordings, and its size and speed. Needs Linux.

python benchmarks/exported_model.py [FOLDER OF RECORDINGS]
"""

import shutil
import sys
import tempfile
import warnings
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import numpy as np
from common import in_new_process, seconds, show, write_wav
from exported import EXAMPLES, agreement, example_page, in_pieces, session_of, whole
from playwright.sync_api import sync_playwright

import snorehmm
from snorehmm.io.audio.mono import mono_blocks
from snorehmm.io.audio.reader import Reader

FIRST = """import numpy, onnxruntime as o
o.set_default_logger_severity(3)
o.InferenceSession(sys.argv[1]).run(None, {"samples": numpy.random.rand(160_000).astype("f4")})"""
ONE_THREAD = f"""import functools, onnxruntime as o, runpy
options = o.SessionOptions()
options.intra_op_num_threads = 1
o.InferenceSession = functools.partial(o.InferenceSession, sess_options=options)
runpy.run_path({str(EXAMPLES / "onnx_night.py")!r})["main"](*sys.argv[1:])"""


def agreeing(folder):
    sounds = [
        np.concatenate([*mono_blocks(Reader(p), 16_000)]) for p in sorted(folder.rglob("*.flac"))
    ]
    joined, rows = np.concatenate(sounds), [("model", "each file whole", "all joined, in pieces")]
    for name in ("default", "duckitt"):
        session, options = (
            session_of(snorehmm.load_model(name)),
            {"sample_rate": 16_000, "model": name},
        )
        each = sum(agreement(whole(session, x), snorehmm.segment(x, **options)) for x in sounds)
        pieces = agreement(in_pieces(session, joined), snorehmm.segment(joined, **options))
        rows.append((name, *(f"{a} of {b} ({a / b:.1%})" for a, b in (each, pieces))))
    show(f"Snores that agree within 30 ms, in {len(sounds)} files", rows)


def speed(folder):
    hour, rows = write_wav(folder / "hour.wav", 1), []
    for name in ("default", "duckitt"):
        snorehmm.load_model(name).to_onnx(file := folder / f"{name}.onnx")
        first, (taken, peak) = (
            in_new_process(FIRST, file)[0],
            in_new_process(ONE_THREAD, file, hour),
        )
        size = file.stat().st_size / 1e6
        rows.append((name, f"{size:.2f}", f"{first:.2f} s", f"{3600 / taken:.0f}", f"{peak:.0f}"))
    heading = "model", "MB", "first result", "times real time", "peak MB"
    show("An hour in pieces, on one thread", [heading, *rows])
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        with example_page(browser, folder) as page:
            page.set_input_files("input", hour)
            taken = seconds(lambda: page.get_by_text("Snores found").wait_for(timeout=0))
    print(f"The default in Chromium: {3600 / taken:.0f} times real time")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        speed(Path(scratch))
    if sys.argv[1:]:
        agreeing(Path(sys.argv[1]))
