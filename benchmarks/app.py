"""The app with a year of 8-hour nights: its waits in a phone-sized Chromium. Needs Linux.

python benchmarks/app.py NIGHT.m4a
"""

import shutil
import statistics
import struct
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import soundfile
from browser import PLAYER, point
from common import eight_hours, filled_journal, seconds, show
from playwright.sync_api import sync_playwright
from serving import Server, until

from snorehmm.nights.journal import rows


def waits(page, server, keys):
    """The median and the worst of each."""

    def load(path):
        page.goto(server.address + path)
        page.wait_for_selector(".chart" if path == "/trend" else ".glance .timeline[data-start]")

    def play(moment):
        page.mouse.click(*point(page, moment))
        page.wait_for_function(f"() => {PLAYER}.isPlaying && {PLAYER}.audio.currentTime > 0")

    found = {
        "first screen": [seconds(lambda: load("/")) for _ in keys],
        "trend": [seconds(lambda: load("/trend")) for _ in keys],
        "a night": [seconds(lambda key=key: load(f"/nights/{key}")) for key in keys],
    }
    page.wait_for_timeout(1000)  # Time to look at it.
    found["a moment"] = [seconds(lambda at=at: play(at)) for at in range(27_000, 0, -5_500)]
    return {
        name: f"{statistics.median(own):.2f} s, {max(own):.2f} s" for name, own in found.items()
    }


def megabytes(server, field):
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.split(f"{field}:")[1].split()[0]) * 1024 / 1e6


def post(server, path):
    with path.open("rb") as file:
        server.client.post("/api/nights", files={"file": file}).raise_for_status()


def upload(server, folder):
    """Of a WAV file that holds 2 GB of zeros."""
    soundfile.write(path := folder / "large.wav", [0.0], 48_000, "PCM_16")
    with path.open("r+b") as file:
        file.truncate(2 * 10**9 + 44)
        for place, size in ((4, 2 * 10**9 + 36), (40, 2 * 10**9)):
            file.seek(place)
            file.write(struct.pack("<I", size))
    Path(f"/proc/{server.process.pid}/clear_refs").write_text("5")  # Resets the peak.
    before = megabytes(server, "VmRSS")
    post(server, path)
    print(f"A 2 GB upload added {megabytes(server, 'VmHWM') - before:.0f} MB")


def main(recording, folder):
    journal = filled_journal(folder / "sleep", eight_hours(), 365)
    with journal._database.writing() as db:
        for row in rows.select(db, "1", []):
            rows.save(db, replace(row, recording=(str(recording),)))
    server = Server(journal.folder)
    try:
        with sync_playwright() as driver:
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 360, "height": 640})
            page.goto(server.link)
            idle = waits(page, server, range(10, 15))
            for key in range(100, 110):
                server.client.post(f"/nights/{key}/analyse")
            until(
                lambda: [
                    job for job in server.client.get("/state").json()["jobs"] if job.get("percent")
                ]
            )
            busy = waits(page, server, range(20, 23))
            assert server.client.get("/state").json()["jobs"], "The analysis ended too soon."
        table = [(name, idle[name], busy[name]) for name in idle]
        show("The median wait, and the worst", [("", "idle", "during an analysis"), *table])
        upload(server, folder)
    finally:
        server.kill()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).resolve(), Path(scratch))
