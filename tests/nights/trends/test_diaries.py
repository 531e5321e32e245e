"""Each diary gives the right tags, or an error that names the line."""

import warnings
from datetime import date

import pandas
import pytest
from diaries import hour_with

from snorehmm import LabelError, Nights, SnoreHMMWarning

RESULTS = [hour_with(10, day) for day in range(4)]


def tags_of(diary):
    return [sorted(tags) for tags in Nights(RESULTS, tags=diary).tags]


@pytest.fixture
def read(tmp_path):
    def tags(text):
        (tmp_path / "diary.csv").write_text(text, encoding="utf-8")
        return tags_of(tmp_path / "diary.csv")

    return tags


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-01 guard, wine\n2026-03-02 guard\n",
        "2026-03-01: guard, wine\n2026-03-02: guard\n",
        "2026-03-01 - guard, wine\n2026-03-02,guard\n",
        "- 2026-03-01 = guard, wine\n* 2026-03-02 guard\n",
        "2026-03-01 #guard #wine\n2026-03-02 #guard\n",
        "date,tags\n2026-03-01,\u201cguard, wine\u201d\n2026-03-02,guard\n",
        "date,tag,tag\n2026-03-01,guard,wine\n2026-03-02,,guard\n",
        "date,treatment,factors\n2026-03-01,guard,wine\n2026-03-02,guard,\n",
        "date,guard,wine\n2026-03-01,x,1\n2026-03-02,✅,0\n2026-03-03,,n/a\n",
        "date,guard,wine\n2026-03-01,1.0,yes\n2026-03-02,1.0,\n2026-03-03,0.0,no\n",
        'date,tags,notes\n2026-03-01,"guard, wine","two\nlines"\n2026-03-02,guard,\n',
    ],
)
def test_no_tag_is_lost(read, text):
    with warnings.catch_warnings(action="ignore", category=SnoreHMMWarning):
        assert read(text) == [["guard", "wine"], ["guard"], [], []]


@pytest.mark.parametrize(
    "text",
    [
        'date,tags,notes\n2026-03-01,,\n2026-03-02,,"late\n2026-03-03,guard,\n',
        'date,tags,notes\n2026-03-01,,\n2026-03-02,,"late\n2026-03-03,guard,said "no\n',
        "date,guard\n2026-03-01,x\n2026-03-02,half the night\n2026-03-03,x\n",
        "2026-03-01 wine\n\n2026-03-02 to 2026-03-04 guard\n",
        "2026-03-01 wine\n\n2026-03-02 - 2026-03-04: guard\n",
        "date,guard\n2026-03-01,x\n2026-03-02,?\n2026-03-03,x\n",
    ],
)
def test_what_is_unclear_names_its_line(read, text):
    with pytest.raises(LabelError, match="line 3"):
        read(text)


def test_columns_that_are_passed_over_are_named_once(read):
    with pytest.warns(SnoreHMMWarning, match="passed over.*'mood', 'hours'") as caught:
        read("date,tags,mood,hours\n2026-03-01,guard,fine,7\n2026-03-02,,tired,6.5\n")
    assert len(caught) == 1


def test_a_boolean_series_is_a_tag_by_its_name():
    days = pandas.date_range("2026-03-01", periods=4)
    assert tags_of(pandas.Series([True, False] * 2, days, name="guard")) == [["guard"], []] * 2
    with pytest.raises(ValueError, match="name"):
        tags_of({date(2026, 3, 1): True})


def test_sleep_cycles_export(read):
    with pytest.warns(SnoreHMMWarning, match="Wake up"):
        tags = read(
            "Start;End;Sleep quality;Wake up;Sleep Notes\n"
            "2026-03-01 23:41:10;2026-03-02 07:02:00;80%;:);Wine:Late meal\n"
            "2026-03-03 00:20:31;2026-03-03 07:15:09;71%;;Guard\n"
        )
    assert tags == [["Late meal", "Wine"], ["Guard"], [], []]
