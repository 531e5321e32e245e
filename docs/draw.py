"""Draws every picture in the docs from synthetic audio. Those of pages need Chromium."""

import io
import json
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import numpy as np
import soundfile
from diaries import whole_night
from matplotlib import pyplot
from PIL import Image, ImageOps
from playwright.sync_api import sync_playwright
from serving import Server

import snorehmm
from snorehmm import synthetic
from snorehmm.nights.journal import rows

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
    save("own-network", snorehmm.Network({"snore": 3, "breath": 3, "silence": 1}).plot())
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


def report(browser, folder):
    soundfile.write(recording := folder / "demo.wav", synthetic.night(240)[0], synthetic.RATE)
    snorehmm.save_report(snorehmm.segment(recording), folder / "demo.html")
    page = browser.new_page(viewport={"width": 800, "height": 560})
    page.goto((folder / "demo.html").as_uri())
    page.screenshot(path=FOLDER / "report.png")


def app(browser, folder):
    """Three screens side by side. The nights are made up, and a guard helps in them."""
    journal = snorehmm.Journal(folder / "sleep")
    for day in range(21):
        has_guard = day % 2 == 0 and day > 3
        night = whole_night(day, 0.35 if has_guard else 1.6 - day / 25, day)
        key = journal.add(night, tags=["mouth guard"] * has_guard)
    # The sound is made up apart from the labels, so a snore in it is moved under the loudest one.
    shift = round((max(night.snores, key=lambda s: s.level_db).start - 1) * synthetic.RATE)
    sound = np.tile(np.roll(synthetic.night(100)[0], shift), 270)
    soundfile.write(recording := folder / "night.wav", sound, synthetic.RATE)
    with journal._database.writing() as db:
        rows.save(db, replace(rows.of_night(db, key)[0], recording=(str(recording),)))
    server, screens = Server(journal.folder), []
    page = browser.new_page(viewport={"width": 360, "height": 700}, device_scale_factor=1.5)

    def shoot(theme):
        page.emulate_media(color_scheme=theme)
        page.wait_for_timeout(300)
        screens.append(ImageOps.expand(Image.open(io.BytesIO(page.screenshot())), 6, "#888"))

    try:
        page.goto(server.link)
        shoot("light")
        page.click("[data-action=correct]")
        page.select_option(".walk", "loudest")
        page.wait_for_timeout(3_500)
        shoot("dark")
        page.goto(f"{server.address}/trend")
        shoot("light")
    finally:
        server.kill()
    Image.fromarray(np.hstack(screens)).save(FOLDER / "app.png", optimize=True)


if __name__ == "__main__":
    plots()
    trends()
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=shutil.which("chromium"))
        report(chromium, Path(scratch))
        app(chromium, Path(scratch))
