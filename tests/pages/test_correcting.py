"""The correcting mode, in a real browser."""

import math
import random
import shlex
import shutil
from dataclasses import astuple
from datetime import datetime

import numpy as np
import pytest
import soundfile
from browser import (
    PLAYER,
    attach,
    choose,
    chosen,
    correct,
    corrections,
    download,
    downloaded,
    enter,
    live,
    played_to,
    press,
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


def headline(page):
    names = ("value", "unit", "sentence", "own", "count", "coughs", "talk")
    return {name: live(page, name) for name in names}


def hours():
    snores = [Segment(t, t + 1, "snore", -30, 0.99) for t in range(0, 28_800, 20)]
    return Segmentation(snores, duration=28_800, start_time=datetime(2026, 5, 1, 23))


def run_the_suggestions(page, run):
    commands = page.locator(".more code").all_text_contents()
    for command in commands:
        status, _, errors = run(*shlex.split(command)[1:])
        assert status == 0, (command, errors)
    return len(commands)


@pytest.mark.parametrize("width", [1280, 360])
def test_listen_correct_download_and_rebuild(visit, found, m4a, tmp_path, width):
    page, snore = visit(found, width=width), found.snores[1]
    attach(page, m4a)
    before = headline(page)
    enter(page)
    choose(page, snore.start, snore.end)
    press(page, "Play")
    played_to(page, snore.end)
    expect(page.locator(".moment .cursor")).to_be_visible()
    press(page, "Cough")
    path = download(page, tmp_path)
    assert path.name == "night.checked.json"
    assert_same(snorehmm.read_labels(path), found.relabel(snore.start, snore.end, "cough"))
    assert headline(visit(path)) == headline(page) != before


def test_the_suggested_commands_work(visit, m4a, run, tmp_path):
    night = snorehmm.segment(shutil.copy(m4a, tmp_path / "Ann's night (2).m4a"))
    page = visit(night)
    correct(page, night.snores[1].start, night.snores[1].end, "Breath")
    correct(page, night.snores[2].start, night.snores[2].end, "Snore")
    download(page, tmp_path)
    assert run_the_suggestions(page, run) == 2
    assert snorehmm.load_model(tmp_path / "bedroom.npz").classes == night.classes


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
    words = {"snore": "Snore", "other": "Other sound", "not sleeper": "Someone else"}
    for _ in range(20):
        start = rng.randrange(12, 104, 4) + rng.choice([0, 0.03, 0.3, 1.25, 2])
        end = round(start + rng.choice([0.65, 1.25, 1.23, 2.75, 4, 9]), 2)
        correct(page, start, end, words[label := rng.choice(list(words))])
        summary = (night := night.relabel(start, end, label)).summary(lights_off=8.5)
        expected = f"{summary.snore_count}", f"{summary.snore_index:,.0f}"
        assert (*live(page, "number"), *live(page, "index")) == expected, (start, end, label)
        assert live(page, "share") == [f"{summary.episode_share:.0%}"]
    path = download(page, tmp_path)
    assert_same(snorehmm.read_labels(path), night)
    assert headline(visit(path)) == headline(page)


def test_by_keyboard_alone_and_through_a_reload(visit):
    page = visit(hours())
    enter(page, "snore")
    for key in ("2", "ArrowRight", "2", "ArrowRight", "1", "Backspace", "Delete"):
        page.keyboard.press(key)
    page.reload()
    assert (corrections(page), live(page, "count")) == (3, ["1,438 snores"])
    enter(page)
    for key in "zzzzy":
        page.keyboard.press(key)
    assert (corrections(page), live(page, "count")) == (1, ["1,439 snores"])


def test_a_key_after_listening_acts_on_what_was_heard(visit, found, m4a, tmp_path):
    page, snore = visit(found), found.snores[0]
    attach(page, m4a)
    choose(page, snore.start, snore.end)
    page.keyboard.press("Space")
    page.wait_for_function(f"() => {PLAYER}.time > {snore.end} && !{PLAYER}.isPlaying")
    page.keyboard.press("2")
    assert downloaded(page, tmp_path).checked == ((snore.start, snore.end),)


def test_a_double_click_on_undo_takes_back_one(visit, tmp_path):
    page = visit(hours())
    for start in (0, 20, 40, 60):
        correct(page, start, start + 1, "Breath")
    page.dblclick("[data-action=undo]")
    press(page, "More")
    page.get_by_role("button", name="Take back").nth(1).click()
    press(page, "Back")
    assert downloaded(page, tmp_path).checked == ((0, 1), (40, 41))


def test_a_large_correction_is_asked_about(visit):
    page = visit(hours())
    choose(page, "02:00", "02:10")
    page.keyboard.press("2")
    assert page.inner_text(".question p") == "This makes 30 snores in 10 min “Breath”."
    page.keyboard.press("2")
    press(page, "Cancel")
    assert corrections(page) == 0


def test_ten_minutes_never_become_one_snore(visit):
    page = visit(hours())
    correct(page, "02:00", "02:10", "Other sound")
    correct(page, "02:00", "02:10", "Snore")
    assert "A snore lasts a few seconds" in page.inner_text(".status")
    assert corrections(page) == 1


@pytest.mark.parametrize(
    ("start", "end"),
    [("02:00", "02:10"), ("2am", "2:10 AM"), ("0200", "0210"), ("3h", "3h10m"), ("2", "2.10")],
)
def test_typed_times(visit, start, end):
    choose(page := visit(hours()), start, end)
    assert chosen(page).startswith("10 min 00 s from 02:00:00")


def test_a_time_of_day_without_a_clock_chooses_nothing(visit):
    choose(page := visit(hours().with_start_time(None)), "02:00", "0210")
    assert page.inner_text(".problem") == "Type two times, in order, from 0m00s to 8h00m00s."


@pytest.mark.parametrize("width", [1280, 360])
def test_the_controls_are_in_view_and_never_move(visit, found, m4a, width):
    def boxes():
        return page.eval_on_selector_all(
            ".desk canvas, .desk :not(.question) > button",
            "all => all.map(e => e.getBoundingClientRect().toJSON())",
        )

    attach(page := visit(found, width=width), m4a)
    enter(page, "snore")
    before = boxes()
    assert all(0 <= b["top"] < b["bottom"] <= page.viewport_size["height"] for b in before)
    for name in ("Next", "Breath", "Someone else", "Undo", "Redo", "Previous"):
        press(page, name)
        assert boxes() == before, name


def test_two_tabs_keep_each_others_corrections(visit):
    first, second = visit(hours()), visit(hours())
    correct(first, 0, 1, "Breath")
    correct(second, 60, 61, "Breath")
    for page in (first, second):
        expect(page.locator("[data-live=count]")).to_have_text("1,438 snores")


def test_doubtful_sounds_can_be_judged_and_are_not_yet_checked(visit):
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
    enter(page := visit(night.relabel(8, 9, "snore")))
    assert chosen(page).startswith("Snore at 0m12s")
    press(page, "Next")
    assert chosen(page).startswith("Other sound at 0m16s")


def test_labels_stay_text(visit, tmp_path):
    label = '"><img src=x>__proto__'
    page = visit(Segmentation([Segment(0, 1, "snore"), Segment(1, 2, label)], duration=9))
    correct(page, 3, 4, label)
    assert (chosen(page).startswith(label), page.locator("img").count()) == (True, 0)
    assert downloaded(page, tmp_path)[-1].label == label


def test_a_printout_is_whole_and_marks_what_is_stale(visit, found):
    correct(page := visit(found), found.snores[0].start, found.snores[0].end, "Breath")
    press(page, "Done")
    press(page, "Zoom in")
    zoomed = view(page)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    current, stale = page.inner_text("main").split("Everything below is from before")
    assert view(page) == [0, found.duration] != zoomed
    assert f"{len(found.snores) - 1} snores" in current
    assert f"{len(found.snores)} snores" not in current
    assert ("All figures" in stale, "snorehmm report" in stale) == (True, False)
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert view(page) == zoomed


@pytest.fixture(scope="module")
def phones(tmp_path_factory):
    """Bob's began 6 s after Ann's."""
    folder, sounds = tmp_path_factory.mktemp("two"), Room([(0, 30)], [(32, 70)], 70).phones(late=6)
    for name, samples in sounds.items():
        soundfile.write(folder / f"{name}.wav", samples, 16_000)
    return {name: folder / f"{name}.wav" for name in sounds}


def test_a_couples_correction_is_one_step_and_one_file(visit, phones, run, tmp_path):
    both = snorehmm.segment_sleepers({n: shutil.copy(p, tmp_path) for n, p in phones.items()})
    page, snore = visit(both), both["ann"].snores[3]
    before, (ann, bob) = headline(page), (len(own.snores) for own in both.values())
    correct(page, snore.start, snore.end, "bob’s snore")
    assert live(page, "count") == [f"{ann - 1} snores", f"{bob + 1} snores"]
    path = download(page, tmp_path)
    given = snorehmm.read_labels(path, sleeper="bob").snores[0]
    assert given.start == pytest.approx(snore.start - 6, abs=0.2)
    assert headline(visit(path)) == headline(page)
    assert run_the_suggestions(page, run) == 2
    again = page.context.new_page()
    again.goto((tmp_path / "again.html").as_uri())
    assert live(again, "count") == live(page, "count")
    press(page, "Undo")
    assert headline(page) == before


def test_a_snore_cannot_go_to_a_phone_that_was_not_recording(visit, phones):
    page = visit(both := snorehmm.segment_sleepers(phones))
    correct(page, both["ann"].snores[0].start, both["ann"].snores[0].end, "bob’s snore")
    assert "bob’s phone was not recording then" in page.inner_text(".status")
    assert corrections(page) == 0


def test_two_files_of_one_name_and_one_recorder(visit, phones, tmp_path):
    files = {name: tmp_path / name / "night.wav" for name in phones}
    for name, path in files.items():
        path.parent.mkdir()
        shutil.copy(phones[name], path)
    page = visit(both := snorehmm.segment_sleepers(files))
    for number, path in enumerate(files.values()):
        assert "is ready" in attach(page, path, number)
    press(page, "Hear bob")
    played_to(page, both["bob"].snores[0].start - 1)
    assert page.evaluate(f"{PLAYER}.file.size") == files["bob"].stat().st_size
    page = visit(snorehmm.segment_sleepers(files["ann"]))
    assert page.locator(".file").count() == 1
