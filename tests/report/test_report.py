import math
import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from snorehmm import Segment, Segmentation, SnoreHMMError, save_report

MARKUP = "</script><img src=x onerror=alert(1)>&amp;"


def long_night(every=4):
    starts = [
        t for t in range(600, 28_000, every) if t % 3600 < 900 and t % 3600 not in range(700, 730)
    ]
    began = datetime(2026, 3, 28, 23, tzinfo=ZoneInfo("Europe/London"))
    return Segmentation(
        [Segment(t, t + 1, "snore", -30, 0.9) for t in starts], duration=28_800, start_time=began
    )


def view(page):
    return [
        float(page.locator(".overview").get_attribute(f"data-{edge}")) for edge in ("start", "end")
    ]


def test_the_timeline_zooms_from_the_night_to_one_snore(visit):
    page = visit(long_night())
    assert view(page) == [0, 28_800]
    assert page.inner_text(".readout").startswith("23:00:00 to 08:00:00")
    page.get_by_label("Zoom in").click()
    assert view(page) == pytest.approx([9_600, 19_200])

    page.locator(".overview").scroll_into_view_if_needed()
    box = page.locator(".overview").bounding_box()
    page.mouse.move(box["x"] + 500, box["y"] + 200)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 200)
    page.mouse.up()
    assert view(page)[0] > 11_000

    page.locator(".pauses button").first.click()
    assert view(page) == pytest.approx([688.25, 740.75])
    page.locator(".overview").hover(
        position={"x": 40 + (box["width"] - 48) * (696.5 - 688.25) / 52.5, "y": 200}
    )
    assert page.inner_text(".readout") == "snore at 23:11:36, 1.0 s"
    for _ in range(4):
        page.locator(".overview").press("+")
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


def hours_with(*counts):
    return [
        Segmentation([Segment(t, t + 1, "snore") for t in range(n)], duration=3600) for n in counts
    ]


def test_the_trend_compares_two_tags(visit):
    page = visit(hours_with(90, 110, 20, 30), tags=["before", "before", "after", "after"])
    assert (
        "100 for “before” (2 nights, 90 to 110), then 25 for “after” (2 nights, 20 to 30). "
        "That is 75% fewer." in page.inner_text(".trend")
    )


def test_each_tag_is_set_against_the_nights_without_it(visit):
    page = visit(hours_with(90, 110, 20, 30), tags=["wine", ["wine", "side"], "side", None])
    assert page.locator(".tags td").all_inner_texts() == [
        *("wine", "100 (2 nights, 90 to 110)", "25 (2 nights, 20 to 30)"),
        *("side", "65 (2 nights, 20 to 110)", "60 (2 nights, 30 to 90)"),
    ]


def test_the_last_week_is_set_against_the_one_before(visit):
    # The night of the 8th began after midnight, and still belongs to the earlier week.
    days = (-30, 1, 7.1, 8, 14)
    nights = [
        night.with_start_time(datetime(2026, 5, 1, 23) + timedelta(days=day))
        for day, night in zip(days, hours_with(999, 100, 60, 70, 10), strict=True)
    ]
    page = visit(nights)
    assert page.inner_text(".trend .headline").startswith(
        "Snores per hour averaged 80 in the week before (2 nights, 60 to 100), then 40 in the last "
        "week (2 nights, 10 to 70). That is 50% fewer, but the two ranges overlap."
    )
    assert page.locator(".wide td:first-child").last.inner_text() == "Fri 15 May 2026"
    page.locator(".night > summary").last.click()
    expect(page.locator(".readout").last).to_contain_text("10 snores")


def test_the_headline_says_how_long_when_and_how_loud(visit):
    segments = [Segment(0, 7200, "silence", -60)]
    for t in range(7200, 7800, 4):
        segments += [Segment(t, t + 1, "snore", -30), Segment(t + 1, t + 2, "breath", -50)]
    night = Segmentation(segments, duration=10_800, start_time=datetime(2026, 5, 1, 23))
    page = visit(night)
    assert page.inner_text(".headline") == (
        "Snoring went on for 9 min 57 s in 3 h 00 min of recording, with 150 snores. There was "
        "most of it between 01:00 and 02:00, and the longest stretch began at 01:00:00 and lasted "
        "9 min 57 s. A typical snore was loud: 30 dB over the quiet room and 20 dB over plain "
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
    assert "nothing was heard" in page
    assert "% fewer" not in page
