"""Listening and correcting, in a real browser."""

import math
import random
from dataclasses import astuple

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect
from sounds import encode

import snorehmm
from snorehmm import Segment, Segmentation
from snorehmm.display import span_text

POSITION = "document.querySelector('.recording').currentTime"
# Read as it is set: on a busy machine the sound has played on before even `seeking` is delivered.
NOTE_JUMPS = """audio => {
    const {get, set} = Object.getOwnPropertyDescriptor(HTMLMediaElement.prototype, "currentTime");
    Object.defineProperty(audio, "currentTime", {
        configurable: true,
        get,
        set(time) { set.call(audio, time); window.jump = get.call(audio); },
    });
}"""


@pytest.fixture(scope="module")
def m4a(sound, tmp_path_factory):
    path = tmp_path_factory.mktemp("phone") / "night.m4a"
    encode(path, sound, "aac", 16_000)
    return path


@pytest.fixture(scope="module")
def found(m4a):
    return snorehmm.segment(m4a)


def attach(page, path):
    page.locator(".recording").evaluate(NOTE_JUMPS)
    page.set_input_files(".file", path)
    expect(page.locator(".notice")).to_contain_text(path.name)
    return page.inner_text(".notice")


def expect_jump(page, seconds):
    page.wait_for_function("to => Math.abs(window.jump - to) < 0.05", arg=seconds)


def download(page, folder):
    with page.expect_download() as started:
        page.get_by_text("Download corrections").click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def shown(page):
    return page.locator("[data-live]").all_inner_texts()


def figures(night, **options):
    s = night.summary(**options)
    counts = f"{s.snore_count:,}", f"{s.snore_index:,.0f}"
    return [span_text(s.episode_seconds), f"{s.episode_share:.0%}", *counts]


def correct(page, start, end, label):
    page.fill(".from", str(start))
    page.fill(".to", str(end))
    page.get_by_role("button", name=label, exact=True).click()


def assert_same(night, expected):
    assert [astuple(s)[:3] for s in night] == [astuple(s)[:3] for s in expected]
    assert [s.kind for s in night] == [s.kind for s in expected]
    np.testing.assert_allclose(
        *([astuple(s)[3:6] for s in n] for n in (night, expected)), atol=1e-3
    )
    assert night.checked == expected.checked


@pytest.mark.parametrize("width", [1100, 375])
def test_listen_relabel_download(visit, found, m4a, tmp_path, width):
    page, snore = visit(found, width=width), found.snores[5]
    assert "is ready" in attach(page, m4a)
    canvas = page.locator(".overview")
    x = 40 + (canvas.bounding_box()["width"] - 48) * (snore.start + 0.5) / found.duration
    (canvas.tap if width < 500 else canvas.click)(position={"x": x, "y": 220})
    expect_jump(page, snore.start - 1)
    page.wait_for_function(f"() => {POSITION} > {snore.start + 0.5}")
    page.get_by_role("button", name="Stop").click()
    expect(page.locator(".layers .cursor")).to_be_visible()
    # The snore, a second in, is brighter than the quiet just before it.
    quiet, loud = page.evaluate(
        """() => { const {data} = document.querySelector('.spectrogram').getContext('2d')
        .getImageData(0, 160, 1000, 1);
        return [92, 130].map(x => data[4 * x] + data[4 * x + 1] + data[4 * x + 2]) }"""
    )
    assert loud > 1.3 * quiet > 0

    page.get_by_role("button", name="other", exact=True).click()
    path = download(page, tmp_path)
    mended = snorehmm.read_labels(path)
    assert path.name == "night.checked.json"
    assert_same(mended, found.relabel(snore.start, snore.end, "other"))
    assert shown(page) == figures(mended) != figures(found)
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_by_keyboard_alone_and_through_a_reload(visit, found, m4a):
    page, count = visit(found), len(found.snores)
    attach(page, m4a)
    page.focus(".overview")
    for key in ("s", "s", "s", "Shift+S"):
        page.keyboard.press(key)
    expect_jump(page, found.snores[1].start - 1)
    for key in ("Delete", "s", "x", "s", "c", "s", "2"):
        page.keyboard.press(key)
    assert shown(page)[2] == str(count - 3)
    page.reload()
    assert page.inner_text(".tally").startswith(f"4 corrections. Snores now: {count - 3}.")
    page.focus(".overview")
    for _ in range(4):
        page.keyboard.press("z")
    assert shown(page) == figures(found)


def test_stepping_through_pauses_and_doubts(visit):
    doubts = {4: 0.6, 8: 0.4}
    snores = [Segment(t, t + 1, "snore", -30, doubts.get(t, 0.99)) for t in (0, 4, 8, 30, 34)]
    page, seen = visit(Segmentation(snores, duration=60)), []
    page.focus(".overview")
    for key in "puu":
        page.keyboard.press(key)
        seen.append(page.inner_text(".chosen"))
    assert seen == [
        "21.0 s from 0m09s",
        "snore at 0m08s, 1.0 s, uncertain",
        "snore at 0m04s, 1.0 s, uncertain",
    ]


def test_any_edits_give_what_python_gives(visit, tmp_path):
    rng, segments = random.Random(3), []
    for t in range(0, 120, 4):
        quiet = -math.inf if t in (20, 24, 60) else -60.0
        segments += [
            Segment(t, t + 1.25, "snore", -30 - t / 10, 0.9, -40),
            Segment(t + 1.25, t + 4, "silence", quiet, 0.8, quiet),
        ]
    night = Segmentation(segments, duration=120)
    page = visit(night, lights_off=8.5)
    for _ in range(25):
        start = rng.randrange(12, 104, 4) + rng.choice([0, 0.03, 0.3, 1.25, 2])
        end = round(start + rng.choice([0.65, 1.25, 1.23, 2.75, 4, 9, 14]), 2)
        label = rng.choice(["snore", "breath", "other", "not sleeper"])
        correct(page, start, end, label)
        night = night.relabel(start, end, label)
        assert shown(page) == figures(night, lights_off=8.5), (start, end, label)
    saved = snorehmm.read_labels(download(page, tmp_path))
    assert_same(saved, night)
    assert saved.summary().heard_seconds == night.summary().heard_seconds


def test_a_wrong_file_is_noticed(visit, found, sound, tmp_path):
    page = visit(found)
    soundfile.write(tmp_path / "night.wav", sound[:160_000], 16_000)
    assert "it lasts 10 s, and this night 1 min 10 s" in attach(page, tmp_path / "night.wav")
    soundfile.write(tmp_path / "monday.wav", sound, 16_000)
    assert "was made from night.m4a" in attach(page, tmp_path / "monday.wav")
    (tmp_path / "notes.txt").write_text("hello")
    assert "cannot play" in attach(page, tmp_path / "notes.txt")


def test_a_dropped_file_is_attached(visit, found, m4a):
    page = visit(found)
    dropped = page.evaluate_handle(
        """bytes => { const d = new DataTransfer();
        d.items.add(new File([new Uint8Array(bytes)], 'night.m4a')); return d }""",
        list(m4a.read_bytes()),
    )
    page.dispatch_event(".drop", "drop", {"dataTransfer": dropped})
    expect(page.locator(".notice")).to_contain_text("night.m4a is ready")


def test_labels_stay_text_when_they_are_chosen(visit, tmp_path):
    label = '"><img src=x>__proto__'
    page = visit(Segmentation([Segment(0, 1, "snore"), Segment(1, 2, label)], duration=9))
    correct(page, 3, 4, label)
    assert page.inner_text(".chosen").startswith(label)
    assert page.locator("img").count() == 0
    assert snorehmm.read_labels(download(page, tmp_path))[-1].label == label


def test_ten_thousand_events(visit):
    snores = [Segment(3 * n, 3 * n + 1, "snore", -30) for n in range(10_000)]
    page = visit(Segmentation(snores, duration=30_000))
    correct(page, 29_997, 29_998, "other")
    assert shown(page)[2] == "9,999"
    assert page.locator("main *").count() < 500
