"""What a report says, and that anyone can read and touch it."""

import math
import re
from datetime import datetime

import numpy as np
import pytest
from browser import assert_usable, attach, correct, enter, live, press
from diaries import hour_with, whole_night
from playwright.sync_api import expect
from rooms import Room

from snorehmm import Nights, Segment, Segmentation, SnoreHMMError, save_report, segment_sleepers
from snorehmm.pages.room import typical_solo

MARKUP = "</script><img src=x onerror=alert(1)>&amp;"
JARGON = "dBFS|spectrogram|snore index|snoring frequency|relative loudness|variation|stretch"


@pytest.mark.parametrize("width", [360, 1280])
def test_one_night(visit, m4a, width):
    page = visit(whole_night(), width=width)
    for part in (".figure", ".sentence", ".glance .timeline", ".attach .button"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    assert not re.search(JARGON, page.inner_text("main"), re.IGNORECASE)
    page.click(".details > summary")
    attach(page, m4a)
    assert_usable(page)
    enter(page)
    press(page, "Breath")
    assert_usable(page)
    press(page, "More")
    assert_usable(page)


@pytest.mark.parametrize("width", [360, 1280])
def test_many_nights(visit, width):
    rng, guard = np.random.default_rng(0), np.arange(56) % 3 == 0
    counts = np.linspace(500, 59, 56) * rng.uniform(0.8, 1.2, 56) * np.where(guard, 0.4, 1)
    nights = [hour_with(int(count), day) for day, count in enumerate(counts)]
    page = visit(nights, width=width, tags=["guard" * int(on) for on in guard])
    assert page.inner_text(".trend .figure") == "Getting better"
    said = re.match(
        r"You snored (\d+)% less with “guard” \(probably between (\d+)% and (\d+)% less",
        page.inner_text(".findings"),
    )
    assert int(said[2]) < 60 < int(said[3]) <= 100
    rows = page.locator(".trend .row").all_inner_texts()
    assert [row.split()[-3] for row in rows] == [str(int(f(counts))) for f in (min, max)]
    page.locator(".chart svg").tap(position={"x": 2, "y": 50})
    assert page.inner_text(".readout").endswith(f"1 Mar 2026: {int(counts[0])} an hour, guard")
    page.click(".chart .button")
    assert "the usual" in live(page, "sentence")[0].replace("your", "the")
    page.click(".trend .details > summary")
    assert_usable(page)


@pytest.mark.parametrize("width", [360, 1280])
def test_two_sleepers(visit, width):
    phones = Room([(0, 20)], [(22, 70)], 70).phones()
    page = visit(segment_sleepers(phones, sample_rate=16_000), width=width)
    assert page.inner_text(".sentence").startswith("bob snored more")
    assert page.locator(".glance .timeline").count() == 1
    assert page.locator(".panel h3").all_inner_texts() == ["ann", "bob"]
    assert_usable(page)
    enter(page)
    assert_usable(page)


def test_a_sample_of_a_voice_is_a_snore_in_which_the_other_is_silent():
    snores = [Segment(t, t + 1, "snore", -t) for t in (10, 20, 30)]
    assert typical_solo(snores, np.array([[10.5, 20.1]])) == snores[2]
    assert typical_solo(snores, np.array([[0.0, 40.0]])) is None


def test_sound_is_embedded_only_when_asked(visit, night, wav):
    assert "data:audio" not in visit(night).content()
    page = visit(night, audio=wav)
    kinds = ["Loudest"] * 3 + ["Typical"] * 3 + ["Least certain"] * 3
    assert page.locator("figcaption b").all_text_contents() == kinds
    press(page, "Play the loudest snore")
    page.wait_for_function("() => document.querySelector('figure audio').currentTime > 0")
    seconds = page.evaluate(
        "async () => { const a = document.querySelector('figure audio'); "
        "await a.play(); return a.duration }"
    )
    assert seconds == pytest.approx(
        max(night.snores, key=lambda s: s.level_db).duration + 1.4, abs=0.01
    )


def test_names_stay_text_and_fit_a_phone(visit):
    night = Segmentation([Segment(0, 1, "snore"), Segment(1, 2, MARKUP)])
    nights = {MARKUP * 3: night, "b": hour_with(9)}
    page = visit(nights, width=360, tags=[MARKUP, "after"], title=MARKUP)
    assert (page.title(), page.locator("img").count()) == (MARKUP, 0)
    assert MARKUP * 3 in page.locator(".folded summary b").all_inner_texts()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_two_tags_are_set_against_each_other(visit):
    counts = 90, 110, 100, 120, 20, 30, 25, 25
    page = visit(list(map(hour_with, counts)), tags=["before"] * 4 + ["after"] * 4)
    said = page.inner_text(".findings")
    assert said.startswith("You snored 76% less with “after” compared with “before” (probably")
    assert "not its cause" in page.inner_text(".trend")


def test_one_night_against_one_claims_nothing(visit):
    text = visit([hour_with(100), hour_with(75)], tags=[None, "guard"]).inner_text(".trend")
    assert ("too few nights" in text, "25%" in text) == (True, False)


def test_the_weeks_have_dates_and_a_correction_outdates_the_trend(visit):
    # The night of the 8th began after midnight, and still belongs to the earlier week.
    page = visit(list(map(hour_with, (999, 100, 60, 70, 10), (-30, 1, 7.1, 8, 14))))
    assert page.text_content(".weeks").startswith(
        "Snores per hour: 40 in the last week, 9 Mar to 15 Mar 2026 (2 nights), and 80 in the "
        "week before, 2 Mar to 8 Mar 2026 (2 nights)."
    )
    page.get_by_text("Best night").click()
    expect(page.locator(".outdated")).to_be_hidden()
    enter(page, "snore")
    press(page, "Breath")
    expect(page.locator(".outdated")).to_be_visible()
    page.reload()
    expect(page.locator(".outdated")).to_be_visible()


def test_a_year_with_a_dozen_tags(visit, monkeypatch):
    monkeypatch.setattr("snorehmm.pages.writing._MOST_SEGMENTS", 50)
    tags = [[f"tag {day % 11}", *["guard"] * (day % 2)] for day in range(365)]
    nights = [hour_with(20 - 10 * (day % 2) + day % 3, day, 300) for day in range(365)]
    page = visit(Nights(nights, tags=tags), width=390)
    assert "less with “guard”" in page.inner_text(".findings li")
    assert [page.locator(s).count() for s in (".bar", ".night", ".correcting")] == [365, 365, 3]
    colours = page.eval_on_selector_all(".findings rect", "all => all.map(e => e.outerHTML)")
    assert len(set(colours)) == 12
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_one_snore_and_a_corrected_result_are_said_truly(visit):
    night = Segmentation([Segment(0, 1, "snore"), Segment(5, 6, "snore")], duration=60)
    page = visit(night.relabel(5, 6, "other"))
    assert "a person checked or changed 1.0 s of it, in 1 place" in page.text_content(".details")
    assert page.inner_text(".figure") == "1 snore"
    correct(page, 9, 10, "Snore")
    assert page.inner_text(".figure") == "2 snores"


def test_the_page_says_how_long_when_and_how_loud(visit):
    segments = [Segment(0, 7200, "silence", -60)]
    for t in range(7200, 7800, 4):
        segments += [Segment(t, t + 1, "snore", -30), Segment(t + 1, t + 2, "breath", -50)]
    page = visit(Segmentation(segments, duration=10_800, start_time=datetime(2026, 5, 1, 23)))
    assert page.inner_text(".figure") == "10 min of snoring"
    said = "You snored for 6% of the time: 50 mostly loud snores an hour."
    assert page.inner_text(".sentence") == said
    account = page.text_content(".account")
    assert "The busiest hour was 01:00 to 02:00, with 100% of the snores." in account
    assert "30 dB over the quiet room and 20 dB over plain breathing." in account


def test_a_night_without_snores_is_one_sentence(visit):
    page = visit(Segmentation([], duration=1200))
    assert page.inner_text(".sentence") == "No snores were heard in 20 min."
    assert page.locator(".figure:visible, canvas:visible, .line:visible").count() == 0


def test_pdf_has_a_page_per_night_and_one_for_the_trend(tmp_path, night):
    save_report({"$a^$": night, "b": Segmentation([], duration=60)}, tmp_path / "a.pdf")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "a.pdf").read_bytes())) == 3


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.doc", {}, "html or"),
        ("a.pdf", {"audio": "a.wav"}, "cannot hold"),
        ("a.html", {"tags": ["a", "b"]}, "one per night"),
    ],
)
def test_bad_requests_write_nothing(tmp_path, night, name, options, words):
    with pytest.raises(SnoreHMMError, match=words):
        save_report(night, tmp_path / name, **options)
    assert list(tmp_path.iterdir()) == []


def test_a_night_with_nothing_heard_is_no_cure(tmp_path):
    snoring = Segmentation([Segment(t, t + 1, "snore", -30) for t in range(0, 40, 4)], duration=60)
    muted = Segmentation([Segment(0, 60, "silence", -math.inf)], classes=("snore", "silence"))
    save_report([snoring, muted], tmp_path / "a.html", tags=["", "nose strip"])
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "Nothing could be heard" in page
    assert "% less" not in page
