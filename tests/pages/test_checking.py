"""Listening and correcting, in a real browser."""

import math
import random
from dataclasses import astuple
from datetime import datetime

import numpy as np
import pytest
import soundfile
from browser import (
    PLAYER,
    attach,
    correct,
    download,
    downloaded,
    figures,
    played_to,
    point,
    press,
    shown,
    swipe,
    view,
)
from playwright.sync_api import expect
from rooms import Room

import snorehmm
from snorehmm import Segment, Segmentation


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
    (page.touchscreen.tap if width < 500 else page.mouse.click)(*point(page, snore.start + 0.5))
    played_to(page, snore.start + 0.5)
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
    for key in ("s", "s", "s", "Shift+S"):
        page.keyboard.press(key)
    for key in ("Delete", "s", "x", "s", "c", "s", "2"):
        page.keyboard.press(key)
    assert shown(page)[2] == str(count - 3)
    page.reload()
    assert page.inner_text(".tally").startswith(f"4 corrections. Snores now: {count - 3}.")
    page.locator(".view").scroll_into_view_if_needed()
    for _ in range(4):
        page.keyboard.press("z")
    assert shown(page) == figures(found)


def test_stepping_through_pauses_and_doubts(visit):
    doubts = {4: 0.6, 8: 0.4}
    snores = [Segment(t, t + 1, "snore", -30, doubts.get(t, 0.99)) for t in (0, 4, 8, 30, 34)]
    page, seen = visit(Segmentation(snores, duration=60)), []
    for key in "puu":
        page.keyboard.press(key)
        seen.append(page.inner_text(".chosen"))
    assert seen == [
        "21 s from 0m09s",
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
    assert saved.summary().heard_seconds == night.summary(lights_off=8.5).heard_seconds
    assert figures(saved) == shown(page)


def test_a_wrong_file_is_noticed(visit, found, sound, tmp_path):
    page = visit(found)
    soundfile.write(tmp_path / "night.wav", sound[:160_000], 16_000)
    assert "it lasts 10 s, and this night 1 min 10 s" in attach(page, tmp_path / "night.wav")
    soundfile.write(tmp_path / "monday.wav", sound, 16_000)
    assert "was made from night.m4a" in attach(page, tmp_path / "monday.wav")
    (tmp_path / "notes.txt").write_text("hello")
    assert "Apple Lossless" in attach(page, tmp_path / "notes.txt")


def test_a_dropped_file_is_attached(visit, found, m4a):
    page = visit(found)
    dropped = page.evaluate_handle(
        """bytes => { const d = new DataTransfer();
        d.items.add(new File([new Uint8Array(bytes)], 'night.m4a')); return d }""",
        list(m4a.read_bytes()),
    )
    page.dispatch_event("h1", "drop", {"dataTransfer": dropped})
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


def hours():
    snores = [Segment(t, t + 1, "snore", -30, 0.99) for t in range(0, 28_800, 20)]
    snores[700] = Segment(14_000, 14_001, "snore", -10, 0.99)
    return Segmentation(snores, duration=28_800, start_time=datetime(2026, 5, 1, 23))


def boxes(page):
    return page.eval_on_selector_all(
        ".view canvas, .view button", "all => all.map(e => e.getBoundingClientRect().toJSON())"
    )


@pytest.mark.parametrize("width", [1280, 390])
def test_all_is_in_view_at_once_and_nothing_moves(visit, found, m4a, width):
    page = visit(found, width=width)
    page.keyboard.press("s")
    before = boxes(page)
    assert all(0 <= b["top"] < b["bottom"] <= page.viewport_size["height"] for b in before)
    attach(page, m4a)
    for name in ("Next snore", "Remove", "Next pause", "not sleeper", "Undo", "Next loudest"):
        press(page, name)
        assert boxes(page) == before, name


def test_a_double_click_zooms_and_corrects_nothing(visit):
    page = visit(hours())
    where, scrolled = point(page, 14_400), page.evaluate("scrollY")
    page.mouse.dblclick(*where)
    assert view(page) == pytest.approx([10_800, 18_000], abs=40)
    assert (page.evaluate("scrollY"), page.inner_text(".tally")) == (
        scrolled,
        "No corrections yet.",
    )


def test_a_swipe_that_scrolls_chooses_nothing(visit, found, tmp_path):
    page, snore = visit(found, width=390), found.snores[5]
    page.touchscreen.tap(*point(page, snore.start + 0.5))
    scrolled, box = page.evaluate("scrollY"), page.locator(".spectrogram").bounding_box()
    swipe(page, (box["x"] + 200, box["y"] + 90), (box["x"] + 204, box["y"] - 30))
    assert page.evaluate("scrollY") > scrolled
    page.get_by_role("button", name="Remove").tap()
    assert downloaded(page, tmp_path).checked == ((snore.start, snore.end),)


def test_two_tabs_keep_each_others_corrections(visit):
    first, second = visit(hours()), visit(hours())
    for start in (0, 20, 40):
        correct(first, start, start + 1, "other")
    correct(second, 60, 61, "other")
    first.reload()
    for page in (first, second):
        expect(page.locator(".tally")).to_contain_text("4 corrections. Snores now: 1,436.")


def test_the_current_event_follows_what_plays(visit, found, m4a, tmp_path):
    page, snores = visit(found), found.snores
    attach(page, m4a)
    page.mouse.click(*point(page, snores[1].start + 0.5))
    page.evaluate(f"{PLAYER}.audio.playbackRate = 4")
    played_to(page, snores[5].start + 0.2)
    page.keyboard.press("Space")
    page.wait_for_function(f"() => !{PLAYER}.isPlaying")
    heard = page.evaluate(f"{PLAYER}.time")
    last = max(n for n, s in enumerate(snores) if s.start <= heard)
    page.keyboard.press("Delete")
    ((start, end),) = downloaded(page, tmp_path).checked
    assert snores[last - 1].start <= start <= heard < end + 3
    press(page, "Next snore")
    assert page.input_value(".from").endswith(f"{snores[last + 1].start % 60:05.2f}s")


def test_space_plays_and_remove_acts_once(visit, found, m4a, tmp_path):
    page = visit(found)
    attach(page, m4a)
    press(page, "Next snore")
    for _ in range(2):
        press(page, "Remove")
        page.keyboard.press("Space")
    assert page.inner_text(".tally").startswith("1 correction.")
    assert page.inner_text(".chosen").startswith("other at")


def test_redo_and_taking_back_an_earlier_correction(visit, tmp_path):
    page = visit(hours())
    for start in (0, 20, 40):
        correct(page, start, start + 1, "other")
    for name in ("Undo", "Undo", "Redo", "Redo"):
        press(page, name)
    page.get_by_text("Your corrections").click()
    page.get_by_role("button", name="Take back").nth(1).click()
    assert downloaded(page, tmp_path).checked == ((0, 1), (40, 41))


@pytest.mark.parametrize("width", [1280, 390])
def test_a_long_stretch_by_dragging(visit, tmp_path, width):
    page = visit(hours(), width=width)
    start, end = point(page, 10_800), point(page, 14_400)
    if width < 500:
        swipe(page, start, end)
    else:
        page.mouse.move(*start)
        page.mouse.down()
        page.mouse.move(*end, steps=4)
        page.mouse.up()
    press(page, "not sleeper")
    assert downloaded(page, tmp_path).checked[0] == pytest.approx((10_800, 14_400), abs=100)


@pytest.mark.parametrize(
    ("start", "end"),
    [("02:00", "02:10"), ("2:00 am", "2:10:00"), ("3h", "3h10m"), ("10800", "11400,0")],
)
def test_typed_times(visit, start, end):
    page = visit(hours())
    for field, text in ((".from", start), (".to", end)):
        page.click(field)
        page.keyboard.type(text)
    assert page.inner_text(".chosen") == "10 min 00 s from 02:00:00"


def test_a_time_that_could_mean_two_things_chooses_nothing(visit):
    page = visit(hours().with_start_time(None))
    correct(page, "02:00", "02:10", "other")
    assert page.inner_text(".tally") == "No corrections yet."
    assert page.inner_text(".chosen") == "Type two times, such as 8h00m00s."


def test_uncertain_events_can_be_judged_and_are_not_yet_checked(visit):
    night = Segmentation(
        [
            Segment(0, 0.05, "snore", -30, 0.1),
            Segment(4, 5, "breath", -70, 0.2),
            Segment(8, 9, "snore", -30, 0.5),
            Segment(12, 13, "snore", -30, 0.6),
            Segment(16, 17, "other", -25, 0.5),
        ],
        duration=60,
    )
    page, seen = visit(night.relabel(8, 9, "snore")), []
    correct(page, 12, 13, "snore")
    for _ in range(2):
        press(page, "Next uncertain")
        seen.append(page.inner_text(".chosen")[:14])
    assert seen == ["other at 0m16s"] * 2


def test_keys_work_after_a_click_on_the_spectrogram(visit, found):
    page = visit(found)
    page.click(".spectrogram")
    for key in ("s", "Delete"):
        page.keyboard.press(key)
    assert shown(page)[2] == str(len(found.snores) - 1)


def test_the_loudest_snore_by_its_button_and_by_its_dot(visit):
    page = visit(hours(), width=390)
    page.touchscreen.tap(*point(page, 14_200, 0.52))
    assert page.inner_text(".chosen").startswith("snore at 02:53:20")
    page.touchscreen.tap(*point(page, 5_000))
    press(page, "Next loudest")
    assert page.inner_text(".chosen").startswith("snore at 02:53:20")


def test_a_finger_can_hit_everything(visit, found):
    page = visit(found, width=390)
    sizes = page.eval_on_selector_all(
        "button, input", "all => all.map(e => e.getBoundingClientRect().height)"
    )
    assert min(filter(None, sizes)) >= 42


def test_one_night_plays_at_a_time(visit, found, m4a):
    page = visit({"a": found, "b": found.crop(1)})
    for night in (0, 1):
        attach(page, m4a, night)
        page.locator("[data-action=play]").nth(night).click()
    expect(page.locator("[data-action=play]")).to_have_text(["Play", "Stop"])


def test_printing_shows_the_whole_night_and_one_count(visit, found):
    page = visit(found)
    for key in ("s", "Delete"):
        page.keyboard.press(key)
    zoomed = view(page)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    text = page.inner_text("main")
    assert view(page) == [0, found.duration] != zoomed
    assert ("was corrected" in text, f"{len(found.snores)} snores" in text) == (True, False)
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert view(page) == zoomed


def test_a_snore_given_to_the_other_sleeper_is_an_example_for_a_rerun(visit, tmp_path):
    phones = Room([(0, 30)], [(32, 70)], 70).phones(late=6)
    both = snorehmm.segment_sleepers(phones, sample_rate=16_000)
    page, snore = visit(both), both["ann"].snores[3]
    assert page.locator(".couple h2").all_inner_texts() == ["ann", "bob"]
    assert page.locator(".couple .link").count() == 4
    for key in "ssssg":
        page.keyboard.press(key)
    files = {name: download(page, tmp_path, night) for night, name in enumerate(both)}
    ann, bob = map(snorehmm.read_labels, files.values())
    assert [path.name for path in files.values()] == [f"night.{n}.checked.json" for n in both]
    assert_same(ann, both["ann"].relabel(snore.start, snore.end, "partner"))
    assert bob.snores[0].start == pytest.approx(snore.start - 6, abs=0.2)
    counts = [str(len(night.snores)) for night in (ann, bob)]
    assert page.locator(".couple [data-live=count]").all_inner_texts() == counts
    again = snorehmm.segment_sleepers(phones, sample_rate=16_000, examples=files)
    assert [str(len(night.snores)) for night in again.values()] == counts
    press(page, "Undo")
    assert page.locator(".tally").all_inner_texts() == ["No corrections yet."] * 2
