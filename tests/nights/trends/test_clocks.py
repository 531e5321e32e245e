"""Time elapsed is between instants; evenings are reckoned in the sleeper's zone."""

import copy
import json
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import soundfile
from diaries import hour_with

import snorehmm
from snorehmm import Nights, SnoreHMMWarning
from snorehmm.cli import main

AUCKLAND, BERLIN = ZoneInfo("Pacific/Auckland"), ZoneInfo("Europe/Berlin")
GUARD = {date(2026, 3, day): "guard" for day in range(2, 13, 2)}


@pytest.fixture
def stamped_in_utc():
    starts = [datetime(2026, 3, day, 22, 30, tzinfo=AUCKLAND) for day in range(1, 13)]
    return [
        hour_with((38 if began.date() in GUARD else 100) + began.day % 3).with_start_time(
            began.astimezone(UTC)
        )
        for began in starts
    ]


def test_evenings_are_those_of_the_time_zone(stamped_in_utc, tmp_path, capsys):
    nights = Nights(stamped_in_utc, tags=GUARD, time_zone="Pacific/Auckland")
    assert nights.dates[0] == date(2026, 3, 1)
    assert nights.compare("guard").percent == pytest.approx(-61.4, abs=0.1)
    (tmp_path / "results").mkdir()
    for number, night in enumerate(stamped_in_utc):
        night.save(tmp_path / f"results/{number}.json")
    (tmp_path / "diary.csv").write_text("".join(f"{day},guard\n" for day in GUARD))
    options = "--tags", str(tmp_path / "diary.csv"), "--time-zone", "Pacific/Auckland", "--json"
    assert not main(["compare", str(tmp_path / "results"), "guard", *options])
    assert json.loads(capsys.readouterr().out)["percent"] == pytest.approx(-61.4, abs=0.1)


def test_utc_stamps_compared_by_date_get_a_warning(stamped_in_utc):
    with pytest.warns(SnoreHMMWarning, match="UTC.*time_zone="):
        Nights(stamped_in_utc, tags={date(2026, 3, 2): "guard"})


def test_parts_adjoin_across_the_spring_change(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.001, 10 * 8000)
    paths = [tmp_path / f"20260329_{clock}.wav" for clock in ("015950", "030000")]
    for path in paths:
        soundfile.write(path, noise, 8000)
    night = snorehmm.segment(paths, time_zone="Europe/Berlin")
    assert (night.end, night.summary().heard_seconds) == (20, 20)


@pytest.mark.parametrize("zone", [BERLIN, None])
def test_both_parts_in_autumns_repeated_hour_count(zone):
    starts = [datetime(2026, 10, 25, 2, 10, tzinfo=BERLIN, fold=fold) for fold in (0, 1)]
    starts = starts if zone else [began.astimezone(UTC) for began in starts]
    parts = [hour_with(10, seconds=1800).with_start_time(began) for began in starts]
    (night,) = Nights(parts, time_zone=BERLIN)
    assert (len(night.snores), night.end) == (20, 5400)


def test_evaluate_uses_both_start_times():
    began = datetime(2026, 3, 1, 23, tzinfo=BERLIN)
    snores = [snorehmm.Segment(t, t + 1, "snore") for t in (70, 77, 95)]
    labels = snorehmm.Segmentation(snores, duration=120, start_time=began)
    later = [snorehmm.Segment(s.start - 60, s.end - 60, "snore") for s in snores]
    found = snorehmm.Segmentation(later, duration=60, start_time=began + timedelta(minutes=1))
    assert snorehmm.evaluate(labels, found).events["snore"].f1 == 1


def test_nights_can_be_sent_to_another_process():
    nights = Nights([hour_with(10 + day, day) for day in range(3)], tags=["a", (), "b"])
    with ProcessPoolExecutor(1) as pool:
        again = pool.submit(copy.copy, nights).result()
    assert (list(again), again.tags) == (list(nights), nights.tags)


def test_a_sleepers_name_matches_in_any_case(tmp_path):
    for day, name in enumerate(["ann", "Ann", "bob", None]):
        saved = json.loads(hour_with(10, day).to_json())
        saved["sleeper"] = name and {"name": name, "partner": None, "offsets": []}
        (tmp_path / f"{day}.json").write_text(json.dumps(saved))
    with pytest.warns(SnoreHMMWarning, match="3.json"):
        nights = Nights(tmp_path, sleeper="ann")
    assert [day.day for day in nights.dates] == [1, 2]
