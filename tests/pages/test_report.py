import math
import re
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from browser import correct, point, view
from diaries import hour_with
from playwright.sync_api import expect

from snorehmm import Nights, Segment, Segmentation, SnoreHMMError, save_report

MARKUP = "</script><img src=x onerror=alert(1)>&amp;"


def long_night(every=4):
    starts = [
        t for t in range(600, 28_000, every) if t % 3600 < 900 and t % 3600 not in range(700, 730)
    ]
    began = datetime(2026, 3, 28, 23, tzinfo=ZoneInfo("Europe/London"))
    return Segmentation(
        [Segment(t, t + 1, "snore", -30, 0.9) for t in starts], duration=28_800, start_time=began
    )


def test_the_timeline_zooms_from_the_night_to_one_snore(visit):
    page = visit(long_night())
    assert view(page) == [0, 28_800]
    assert page.inner_text(".readout").startswith("23:00:00 to 08:00:00")
    page.get_by_label("Zoom in").click()
    assert view(page) == pytest.approx([9_600, 19_200])

    page.keyboard.press("ArrowRight")
    assert view(page) == pytest.approx([14_400, 24_000])

    page.locator(".pauses button").first.click()
    assert view(page) == pytest.approx([682, 747])
    page.mouse.move(*point(page, 696.5))
    assert page.inner_text(".readout") == "snore at 23:11:36, 1.0 s"
    for _ in range(4):
        page.keyboard.press("+")
    assert view(page)[1] - view(page)[0] == pytest.approx(4)
    page.get_by_label("Whole night").click()
    assert view(page) == [0, 28_800]


def test_sound_is_embedded_only_when_asked(visit, night, wav):
    assert "data:audio" not in visit(night).content()
    page = visit(night, audio=wav)
    assert (
        page.locator("figcaption b").all_inner_texts()
        == ["Loudest"] * 3 + ["Typical"] * 3 + ["Least certain"] * 3
    )
    seconds = page.evaluate(
        "async () => { const a = document.querySelector('figure audio'); "
        "await a.play(); return a.duration }"
    )
    assert seconds == pytest.approx(
        max(night.snores, key=lambda s: s.level_db).duration + 1.4, abs=0.01
    )


def test_names_stay_text_and_fit_a_phone(visit):
    night = Segmentation([Segment(0, 1, "snore"), Segment(1, 2, MARKUP)])
    page = visit(
        {MARKUP * 3: night, "b": long_night()}, width=360, tags=[MARKUP, "after"], title=MARKUP
    )
    assert (page.title(), page.locator("img").count()) == (MARKUP, 0)
    assert page.locator(".night h2").first.inner_text() == MARKUP * 3
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_two_tags_are_set_against_each_other(visit):
    counts = 90, 110, 100, 120, 20, 30, 25, 25
    page = visit(list(map(hour_with, counts)), tags=["before"] * 4 + ["after"] * 4)
    lead = page.inner_text(".trend .headline")
    assert lead.startswith("Snores per hour: 25 with “after” (4 nights), and 105 with “before”")
    assert lead.endswith("So it was clearly lower with “after”.")
    assert "not its cause" in page.inner_text(".trend")


def test_one_night_against_one_claims_nothing(visit):
    text = visit([hour_with(100), hour_with(75)], tags=[None, "guard"]).inner_text(".trend")
    assert ("too few nights" in text, "25%" in text) == (True, False)


def test_the_weeks_have_dates_and_a_correction_outdates_the_trend(visit):
    # The night of the 8th began after midnight, and still belongs to the earlier week.
    page = visit(list(map(hour_with, (999, 100, 60, 70, 10), (-30, 1, 7.1, 8, 14))))
    assert page.inner_text(".weeks").startswith(
        "Snores per hour: 40 in the last week, 9 Mar to 15 Mar 2026 (2 nights), and 80 in the "
        "week before, 2 Mar to 8 Mar 2026 (2 nights)."
    )
    page.locator(".chart a").last.click()
    expect(page.locator(".readout").last).to_contain_text("10 snores")
    expect(page.locator(".outdated")).to_be_hidden()
    for key in ("s", "Delete"):
        page.keyboard.press(key)
    expect(page.locator(".outdated")).to_be_visible()
    page.reload()
    expect(page.locator(".outdated")).to_be_visible()


def test_a_year_with_a_dozen_tags(visit, monkeypatch):
    monkeypatch.setattr("snorehmm.pages.writing._MOST_SEGMENTS", 50)
    tags = [[f"tag {day % 11}", *["guard"] * (day % 2)] for day in range(365)]
    nights = [hour_with(20 - 10 * (day % 2) + day % 3, day, 300) for day in range(365)]
    page = visit(Nights(nights, tags=tags), width=390)
    assert page.inner_text(".trend .headline").startswith("What mattered most was “guard”.")
    assert [page.locator(s).count() for s in (".chart a", ".night, .brief")] == [365, 365]
    assert page.locator(".check").count() == 3
    colours = page.eval_on_selector_all(".chart s[style]", "all => all.map(s => s.style.cssText)")
    assert len(set(colours)) == 12
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_one_snore_and_a_corrected_result_are_said_truly(visit):
    night = Segmentation([Segment(0, 1, "snore"), Segment(5, 6, "snore")], duration=60)
    page = visit(night.relabel(5, 6, "other"))
    assert "a person checked or changed 1.0 s of it, in 1 place" in page.inner_text(".corrected")
    assert not re.search(r"\b1\ssnores|n/a", page.inner_text(".tiles"))
    correct(page, 9, 10, "snore")
    assert re.search(r"\b2\ssnores", page.inner_text(".tiles"))


def test_the_headline_says_how_long_when_and_how_loud(visit):
    segments = [Segment(0, 7200, "silence", -60)]
    for t in range(7200, 7800, 4):
        segments += [Segment(t, t + 1, "snore", -30), Segment(t + 1, t + 2, "breath", -50)]
    night = Segmentation(segments, duration=10_800, start_time=datetime(2026, 5, 1, 23))
    page = visit(night)
    assert page.inner_text(".headline") == (
        "Snoring went on for 9 min 57 s in 3 h 00 min of recording, with 150 snores. The busiest "
        "hour was 01:00 to 02:00, with 100% of the snores. The longest stretch began at 01:00:00 "
        "and lasted 9 min 57 s."
        " A typical snore was loud: 30 dB over the quiet room and 20 dB over plain "
        "breathing."
    )
    assert "dBFS" not in page.inner_text(".tiles")


def test_an_empty_night_and_printing(visit):
    page = visit(Segmentation([], duration=1200))
    assert page.inner_text(".headline") == "No snores were found in 20 min 00 s of recording."
    page.emulate_media(media="print")
    assert not page.locator(".controls").first.is_visible()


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
    assert "Nothing was heard" in page
    assert "% fewer" not in page
