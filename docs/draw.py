"""Draws every picture in the docs from synthetic audio. The report's needs Chromium."""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from matplotlib import pyplot
from playwright.sync_api import sync_playwright

import snorehmm
from snorehmm import synthetic

FOLDER = Path(__file__).with_name("pictures")


def save(name, drawn):
    np.ravel(drawn)[0].figure.savefig(FOLDER / f"{name}.png", dpi=90, metadata={"Software": None})
    pyplot.close("all")


def segmented(samples, **options):
    return snorehmm.segment(samples, sample_rate=synthetic.RATE, **options)


def bell(rng):
    time = np.arange(synthetic.RATE)
    partials = np.outer([0.3, 0.82, 1.6], time * rng.uniform(0.9, 1.1))
    return 0.05 * np.sin(partials).sum(axis=0) * np.exp(-time / 5000)


def plots():
    (samples, made), rate = synthetic.night(900), synthetic.RATE
    night, model = segmented(samples), snorehmm.load_model()
    save("network", snorehmm.load_model("duckitt").network.plot())
    save("detail", night.plot_detail(samples, 88, 112, sample_rate=rate))
    save("paper", night.plot())
    save("night", night.plot_night())
    save("intensity", night.plot_intensity())
    save("acoustics", night.plot_acoustics(samples, sample_rate=rate))
    save("breathing", night.breathing_rate().plot())
    nights = {
        day: night.crop(start, start + 200)
        for day, start in (("Mon", 0), ("Tue", 250), ("Wed", 500), ("Thu", 690))
    }
    save("nights", snorehmm.plot_nights(nights, tags=["on my back", "on my side"] * 2))

    rng = np.random.default_rng(0)
    taught = model.extended([snorehmm.Clip(bell(rng), "bell", sample_rate=rate) for _ in "abcdef"])
    ringing = samples[: 240 * rate].copy()
    for start in (108, 114, 125, 131, 137, 143):
        ringing[start * rate :][:rate] += bell(rng)
    save("extended", segmented(ringing, model=taught).plot_night())

    # In rising noise, so that there are doubts and mistakes to show.
    noisy = samples + np.random.default_rng(0).normal(0, np.geomspace(2e-4, 0.08, len(samples)))
    truth = snorehmm.Segmentation(made)
    save("posteriors", model.posteriors(noisy, sample_rate=rate, start=388, end=412).plot())
    save("confusion", snorehmm.evaluate(truth, segmented(noisy), unlabelled="silence").plot())
    save("roc", snorehmm.roc(truth, segmented(noisy, model="dafna")).plot())


def trends():
    """Those of the example notebook."""
    names = {}
    for cell in json.loads((FOLDER.parents[1] / "examples/treatment.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    save("by-clock", names["nights"].plot())
    save("comparison", names["effect"].plot())
    scored = np.random.default_rng(0).lognormal(5, 0.7, (25, 2)) ** [1, 0.3] @ [[1, 0.9], [0, 6]]
    save("agreement", snorehmm.agreement(*scored.T).plot())


def report():
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        recording, page_file = Path(folder, "demo.flac"), Path(folder, "demo.html")
        soundfile.write(recording, synthetic.night(240)[0], synthetic.RATE)
        snorehmm.save_report(snorehmm.segment(recording), page_file)
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 960, "height": 1400})
        page.goto(page_file.as_uri())
        page.set_input_files(".file", recording)
        page.wait_for_timeout(500)
        page.click(".overview", position={"x": 172, "y": 10})
        page.wait_for_timeout(7_400)
        page.get_by_role("button", name="Stop").click()
        page.evaluate("scrollTo(0, 0)")
        last = page.get_by_role("button", name="Undo").bounding_box()
        area = {"x": 0, "y": 0, "width": 960, "height": last["y"] + last["height"] + 5}
        page.screenshot(path=FOLDER / "report.png", clip=area, full_page=True)


if __name__ == "__main__":
    plots()
    trends()
    report()
