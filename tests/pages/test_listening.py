"""The page outside the correcting mode: it plays anything, and changes nothing."""

import random

import pytest
import soundfile
from browser import (
    PLAYER,
    attach,
    chosen,
    correct,
    corrections,
    enter,
    live,
    played_to,
    point,
    press,
    swipe,
    view,
)
from diaries import whole_night
from playwright.sync_api import expect

from snorehmm import Segment, Segmentation


@pytest.mark.parametrize("width", [1280, 360])
def test_a_touched_snore_and_the_loudest_play(visit, found, m4a, width):
    page, snore = visit(found, width=width), found.snores[5]
    assert "is ready" in attach(page, m4a)
    (page.touchscreen.tap if width < 500 else page.mouse.click)(*point(page, snore.start + 0.5))
    played_to(page, snore.start + 0.5)
    assert page.evaluate(f"{PLAYER}.time") < snore.end + 2
    press(page, "Play the loudest snore")
    loudest = max(found.snores, key=lambda s: s.level_db)
    assert page.evaluate(f"{PLAYER}.until") == pytest.approx(loudest.end + 1)


def test_coughs_talk_and_pauses_are_stepped_through(visit):
    sounds = [Segment(t, t + 1, "snore", -30) for t in (0, 4, 8, 30, 34, 38)]
    sounds += [Segment(t, t + 1, "other", kind=k) for t, k in ((50, "cough"), (55, "speech"))]
    page, seen = visit(Segmentation(sounds, duration=60)), []
    for name in ("Next pause", "Next cough", "Next talk", "Previous snore"):
        press(page, name)
        seen.append(chosen(page))
    assert seen == [
        "1 of 1: Pause of 21 s from 0m09s",
        "1 of 1: Cough at 0m50s, 1.0 s",
        "1 of 1: Talk at 0m55s, 1.0 s",
        "6 of 6: Snore at 0m38s, 1.0 s",
    ]
    assert "A pause is 10 seconds" in page.inner_text("[data-kind=pause]")


def test_the_timeline_zooms(visit):
    page = visit(whole_night())
    start, end = view(page)
    press(page, "Zoom in")
    assert view(page) == pytest.approx([end / 3, 2 * end / 3])
    press(page, "Zoom out")
    page.mouse.dblclick(*point(page, end / 2))
    assert view(page) == pytest.approx([start + 3 * end / 8, 5 * end / 8], abs=60)


def test_a_wrong_file_is_noticed_where_the_reader_looks(visit, found, sound, tmp_path):
    page = visit(found, width=360)
    soundfile.write(tmp_path / "night.wav", sound[:160_000], 16_000)
    assert "it lasts 10 s, and this night 1 min 10 s" in attach(page, tmp_path / "night.wav")
    soundfile.write(tmp_path / "monday.wav", sound, 16_000)
    assert "was made from night.m4a" in attach(page, tmp_path / "monday.wav")
    (tmp_path / "notes.txt").write_text("hello")
    assert "cannot play" in attach(page, tmp_path / "notes.txt")
    page.click(".details summary")
    page.mouse.wheel(0, 2000)
    expect(page.locator(".dock .notice")).to_be_in_viewport()


def test_a_dropped_file_is_attached(visit, found, m4a):
    page = visit(found)
    dropped = page.evaluate_handle(
        """bytes => { const d = new DataTransfer();
        d.items.add(new File([new Uint8Array(bytes)], 'night.m4a')); return d }""",
        list(m4a.read_bytes()),
    )
    page.dispatch_event("h1", "drop", {"dataTransfer": dropped})
    expect(page.locator(".dock .notice")).to_contain_text("night.m4a is ready")


def test_one_night_plays_at_a_time(visit, found, m4a):
    page = visit({"a": found, "b": found.crop(1)})
    for number in (0, 1):
        page.locator(".folded > summary").nth(number).click()
        attach(page, m4a, number)
        page.locator("[data-action=loudest]").nth(number).click()
    expect(page.locator(".dock [data-action=play]")).to_have_text(["Play", "Stop"])


def test_a_swipe_scrolls_and_chooses_nothing(visit):
    page = visit(whole_night(), width=360)
    x, y = point(page, 9000)
    swipe(page, (x, y + 60), (x + 4, y - 80))
    assert page.evaluate("scrollY") > 0
    expect(page.locator(".dock")).to_be_hidden()


@pytest.mark.parametrize("width", [1280, 360])
def test_random_input_outside_the_mode_corrects_nothing(visit, width):
    page, rng = visit(whole_night(), width=width), random.Random(width)
    page.on("filechooser", lambda _: None)
    correct(page, 100, 101, "Snore")
    press(page, "Done")
    page.click(".details summary")
    before, keys = live(page, "count"), [*"123456789zyxscg ", "Backspace", "Delete", "Tab", "Enter"]

    def anywhere():
        return rng.uniform(0, width), rng.uniform(0, page.viewport_size["height"])

    def drag():
        page.mouse.move(*anywhere())
        page.mouse.down()
        page.mouse.move(*anywhere(), steps=2)
        page.mouse.up()

    def double_click_a_button():
        buttons = page.locator("main button:visible")
        buttons.nth(rng.randrange(buttons.count())).dblclick(force=True)

    moves = [
        lambda: page.mouse.click(*anywhere()),
        lambda: page.mouse.dblclick(*anywhere()),
        lambda: page.mouse.wheel(0, rng.uniform(-400, 400)),
        lambda: page.keyboard.press(rng.choice(keys)),
        drag,
        double_click_a_button,
    ]
    for _ in range(150):
        rng.choice(moves)()
        if page.locator(".correcting[open]").count():
            page.keyboard.press("Escape")
    assert (corrections(page), live(page, "count")) == (1, before)
    enter(page, "snore")
    page.keyboard.press("2")
    assert corrections(page) == 2
