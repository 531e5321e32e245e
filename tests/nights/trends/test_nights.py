import json
import math
import shutil
from datetime import date, datetime, timedelta

import numpy as np
import pandas
import pytest
from diaries import FIRST, hour_with, skewed

import snorehmm
from snorehmm import LabelError, Nights, Segment, Segmentation, SnoreHMMWarning
from snorehmm.cli import main
from snorehmm.results.plots.colours import tag_colours

COUNTS = (200 * skewed(np.random.default_rng(1), 20, 0.3) * np.repeat([1, 0.4], 10)).astype(int)
TAGS = [()] * 10 + [("guard",)] * 10
DAYS = [FIRST.date() + timedelta(day) for day in range(20)]


@pytest.fixture(scope="module")
def results():
    return [hour_with(count, day) for day, count in enumerate(COUNTS)]


@pytest.fixture
def folder(results, tmp_path):
    (tmp_path / "results").mkdir()
    for number, result in enumerate(results[::-1]):
        result.save(tmp_path / f"results/{number}.json")
    return tmp_path / "results"


def diary(tmp_path, header="date,tags", row="{day},{tag}", encoding="utf-8"):
    rows = (
        row.format(day=day, tag=",".join(tags), x="x" * len(tags))
        for day, tags in zip(DAYS, TAGS, strict=True)
    )
    (tmp_path / "diary.csv").write_text("\r\n".join([header, *rows]), encoding)
    return tmp_path / "diary.csv"


def test_from_a_folder_and_a_diary_to_the_answer(folder, tmp_path, results):
    nights = Nights(folder, tags=diary(tmp_path))
    table, effect = nights.to_dataframe(), nights.compare("GUARD")
    assert (list(table.date), list(table.snore_count), list(table.tags)) == (
        DAYS,
        list(COUNTS),
        TAGS,
    )
    assert nights[3] == results[3]
    assert effect.difference == pytest.approx(COUNTS[10:].mean() - COUNTS[:10].mean())
    assert effect.percent == pytest.approx(100 * effect.difference / COUNTS[:10].mean())
    assert effect.low < effect.difference < effect.high < 0
    assert (effect.counts, effect.nights_needed) == ((10, 10), 0)
    assert nights.compare(since="2026-03-11").high == effect.high
    assert nights.compare(DAYS[10], measure="snore_seconds").difference == effect.difference
    assert math.isnan(nights.compare("guard", measure="mean_intensity").percent)


@pytest.mark.parametrize(
    ("header", "row", "encoding"),
    [
        (
            "My diary, from 1 March 2026\n\nDatum;Tags;Notes",
            "{day:%d.%m.%Y};{tag};slept, badly\n;;",
            "utf-16",
        ),
        ("Day\tDate\tTag", "{day:%a}\t{day:%m/%d/%y}\t{tag}", "utf-8-sig"),
        ("", "{day:%d/%m/%Y},{tag}", "utf-8"),
        ("sep=|\ntags|night", "{tag}|{day:%A, %B %d, %Y}", "utf-8"),
        ("date,guard,hours", "{day:%Y-%m-%d} 00:00:00,{x},7", "utf-8"),
        ("Date,What I did", "{day:%d-%b-%y},{tag}", "utf-8"),
        ("date,tags", "{day:%Y-%m-%dT00:00:00}, {tag} ,", "utf-8"),
    ],
)
def test_diaries_as_spreadsheets_save_them(results, tmp_path, header, row, encoding):
    assert list(Nights(results, tags=diary(tmp_path, header, row, encoding)).tags) == TAGS


def test_tags_from_lists_and_series(results):
    words = [tags[0] if tags else None for tags in TAGS]
    words[-1] = "Guard "
    for tags in (
        words,
        pandas.Series(words, dtype="string"),
        pandas.Series(words, pandas.to_datetime(DAYS))[::-1],
        dict(zip(map(str, DAYS), words, strict=True)),
    ):
        assert list(Nights(results, tags=tags).tags) == TAGS
    assert list(Nights(results[::-1], tags=[w and "guard" for w in words[::-1]]).tags) == TAGS


def test_doubtful_dates_are_named(results, tmp_path):
    path = tmp_path / "diary.csv"
    path.write_text("date,tags\n03/03/2026,a\n03/04/2026,b\n")
    with pytest.raises(LabelError, match=r"line 3: '03/04/2026' could be day first"):
        Nights(results, tags=path)
    assert Nights(results, tags=path, day_first=False).tags[3] == ("b",)
    with pytest.warns(SnoreHMMWarning, match="2026-04-03: The diary has this date"):
        Nights(results, tags=path, day_first=True)
    path.write_text("date,tags\n13/03/2026,a\n03/14/2026,b\n")
    with pytest.raises(LabelError, match="line 3"):
        Nights(results, tags=path)


@pytest.mark.parametrize("off", ["23:30", "11:30 PM", "23.30", "11:30", "0.979167"])
def test_the_diary_gives_a_nights_lights(results, tmp_path, off):
    (tmp_path / "diary.csv").write_text(f"date,tags,lights off,lights on\n2026-03-01,,{off},23:45")
    first, second = Nights(results[:2], tags=tmp_path / "diary.csv").summaries
    assert (first.duration, first.basis, second.duration) == (900, "sleep", 3600)


def test_parts_of_one_night_are_one_night():
    nights = Nights([hour_with(30, 2.25 / 24), hour_with(10, 1), hour_with(90, 0)])
    assert nights.dates == (date(2026, 3, 1), date(2026, 3, 2))
    joined = nights.summaries[0]
    assert (joined.snore_count, joined.heard_seconds, joined.snore_index) == (120, 7200, 60)
    assert nights[0].snores[90].start == 2.25 * 3600


@pytest.mark.parametrize("is_dated", [True, False])
def test_a_corrected_result_replaces_its_original_and_its_recording(tmp_path, wav, is_dated):
    shutil.copy(wav, tmp_path)
    night = snorehmm.segment(wav, start_time=FIRST if is_dated else None)
    assert Nights(tmp_path).summaries[0].snore_count == len(night.snores)
    night.relabel(0, 20, "other").save(tmp_path / "night.checked.json")
    night.save(tmp_path / "night.wav.json")
    nights = Nights(tmp_path)
    assert (len(nights), nights[0].checked[0][0]) == (1, 0)
    assert nights.left_out == {"night.wav.json": "night.checked.json replaces it."}


def test_what_cannot_count_is_left_out_by_name(folder, tmp_path):
    hour_with(3, 30, 600).save(folder / "short.json")
    hour_with(3).save(folder / "undated.json")
    hour_with(3, 0.01, 1800).save(folder / "other phone.json")
    Segmentation([Segment(0, 3600, "silence", -math.inf)], start_time=datetime(2026, 5, 1)).save(
        folder / "dead.json"
    )
    (folder / "cut.json").write_text("{")
    with pytest.warns(SnoreHMMWarning, match="short.json"):
        nights = Nights(folder, tags=diary(tmp_path))
    assert len(nights) == 20
    reasons = "\n".join(f"{name}: {reason}" for name, reason in nights.left_out.items())
    for words in (
        "short.json): Only 10 min",
        "undated.json: It has no date",
        "dead.json): Nothing",
        "phone.json: It covers the same",
        "cut-off",
    ):
        assert words in reasons


def test_too_few_nights_claim_nothing(results):
    effect = Nights(results[8:12], tags=TAGS[8:12]).compare("guard")
    assert (effect.low, effect.high, effect.is_clear) == (-math.inf, math.inf, False)
    assert ("too few nights" in str(effect), "%" in str(effect)) == (True, False)


def test_two_tags_and_tags_that_come_together(results):
    tags = [["wine"]] * 8 + [[], ["wine", "guard"]] + [["guard", "side"]] * 10
    nights = Nights(results, tags=tags)
    effect = nights.compare("guard", "wine")
    assert effect.counts == (10, 8)
    assert "“side” nearly always comes on the nights with “guard”" in effect.notes[0]
    assert "both tags: Tue 10 Mar 2026" in effect.notes[1]
    with pytest.raises(ValueError, match="Did you mean 'guard'"):
        nights.compare("gaurd")


def test_an_unclear_difference_says_how_many_more_nights():
    counts = [100, 140, 80, 120, 90, 70, 110, 60, 95, 85]
    effect = Nights(list(map(hour_with, counts)), tags=[None] * 5 + ["a"] * 5).compare("a")
    assert not effect.is_clear
    assert f"About {effect.nights_needed:.0f} more nights on each side" in str(effect)


def test_pictures(results):
    nights = Nights(results, tags=TAGS)
    image = nights.plot().images[0]
    assert image.get_extent()[:2] == [23, 24]
    assert (5 * image.get_array().sum(axis=1)).round().tolist() == COUNTS.tolist()
    dots, interval = nights.compare("guard").plot()
    assert dots.lines[1].get_ydata().tolist() == COUNTS[10:].tolist()
    assert interval.get_ylim()[0] < nights.compare("guard").low
    assert tag_colours(["wine", "guard"])["guard"] == tag_colours(["Guard"])["Guard"]


def test_the_commands(folder, tmp_path, capsys):
    tags = ["--tags", str(diary(tmp_path))]
    assert not main(
        ["compare", str(folder), "guard", *tags, "--json", "--plot", str(tmp_path / "a.png")]
    )
    printed = json.loads(capsys.readouterr().out)
    assert printed["high"] == Nights(folder, tags=tags[1]).compare("guard").high
    assert not main(["report", str(folder), *tags, "-o", str(tmp_path / "a.html")])
    assert "% less with “guard” (probably between" in (tmp_path / "a.html").read_text("utf-8")


def test_other_classes_count_as_snores_by_a_flag(tmp_path, capsys):
    Segmentation([Segment(1, 2, "rattle"), Segment(3, 4, "hum")]).save(tmp_path / "a.json")
    command = ["report", str(tmp_path / "a.json"), "-o", str(tmp_path / "a.html"), "--json"]
    assert (main(command), "--snore" in capsys.readouterr().err) == (1, True)
    assert not main([*command, "--snore", "rattle", "hum"])
    assert json.loads(capsys.readouterr().out)["summaries"][0]["snore_count"] == 2


def test_undated_nights_of_a_timer_are_not_taken_for_one(tmp_path, wav):
    night = snorehmm.segment(wav)
    for name in ("mon", "tue"):
        night.save(tmp_path / f"{name}.json")
    night.relabel(0, 20, "other").with_start_time(FIRST).save(tmp_path / "mon.checked.json")
    nights = Nights(tmp_path)
    assert (len(nights), list(nights.left_out)) == (2, ["mon.json"])
