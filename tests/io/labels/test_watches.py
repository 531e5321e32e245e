"""Files laid out as each maker's export is."""

import json
import tracemalloc
import zipfile
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from sounds import read_text, triples

from snorehmm import LabelError, SnoreHMMWarning, read_labels

BEGAN = datetime(2026, 3, 1, 23, tzinfo=ZoneInfo("Europe/Paris"))
STAGES = [(0, 600, "light"), (600, 660, "awake"), (660, 1800, "light"), (1800, 3600, "rem")]
APPLE_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE HealthData [
<!-- HealthKit Export Version: 14 -->
<!ELEMENT HealthData (ExportDate,Me,(Record|Correlation|Workout)*)>
]>
<HealthData locale="en_GB">
"""


def record(source, value, start, end, day=1):
    dates = f'startDate="2026-03-0{day} {start}:00 +0100" endDate="2026-03-0{day} {end}:00 +0100"'
    return (
        f' <Record type="HKCategoryTypeIdentifierSleepAnalysis" sourceName="{source}" '
        f'device="&lt;&lt;HKDevice: 0x1&gt;, name:Watch&gt;" {dates} '
        f'value="HKCategoryValueSleepAnalysis{value}">\n'
        f'  <MetadataEntry key="HKTimeZone" value="Europe/Paris"/>\n </Record>\n'
    )


def apple(filler=0):
    pulse = ' <Record type="HKQuantityTypeIdentifierHeartRate" value="61"/>\n' * filler
    watch = [
        ("AsleepCore", "22:50", "23:10"),
        ("Awake", "23:10", "23:11"),
        ("AsleepCore", "23:11", "23:30"),
        ("AsleepREM", "23:30", "23:59"),
    ]
    records = [record("Jo&apos;s Watch", *stage) for stage in watch]
    records += [
        record("Phone", "InBed", "22:00", "23:59"),
        record("Phone", "InBed", "22:00", "23:00", 5),
    ]
    return APPLE_HEAD + pulse + pulse.join(records) + "</HealthData>\n"


def test_apple_health_is_streamed(tmp_path):
    (tmp_path / "export.xml").write_text(apple(150_000))
    tracemalloc.start()
    stages = read_labels(tmp_path / "export.xml", start_time=BEGAN)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert triples(stages) == [*STAGES[:3], (1800, 3540, "rem")]
    assert peak < (tmp_path / "export.xml").stat().st_size / 2


def test_apple_healths_zip_devices_and_faults(tmp_path):
    with zipfile.ZipFile(tmp_path / "export.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("apple_health_export/export_cda.xml", "<ClinicalDocument/>")
        archive.writestr("apple_health_export/Export.xml", apple())
    phone = read_labels(tmp_path / "export.zip", start_time=BEGAN, tier="phone", duration=900)
    assert triples(phone) == [(0, 900, "in bed")]
    with pytest.raises(LabelError, match=r"2026-03-01 to 2026-03-05\. Choose one with start_time="):
        read_labels(tmp_path / "export.zip")
    with pytest.raises(LabelError, match="nothing for the night that began 2026-04-01"):
        read_labels(tmp_path / "export.zip", start_time=BEGAN.replace(month=4))
    with pytest.warns(SnoreHMMWarning, match="cut off"):
        read_text(tmp_path, apple()[:-90], "export.xml", start_time=BEGAN)


@pytest.mark.parametrize("is_from_api", [False, True])
def test_fitbit(tmp_path, is_from_api):
    def entry(at, level, seconds):
        return {"dateTime": f"2026-03-01T{at}:00.000", "level": level, "seconds": seconds}

    data = [entry("23:00", "light", 1800), entry("23:30", "rem", 1800)]
    levels = {"summary": {}, "data": data, "shortData": [entry("23:10", "wake", 60)]}
    sleeps = [{"logId": 1, "dateOfSleep": "2026-03-02", "type": "stages", "levels": levels}]
    text = json.dumps({"sleep": sleeps} if is_from_api else sleeps)
    for options in ({}, {"start_time": BEGAN}):
        stages = read_text(tmp_path, text, "sleep-2026-03-01.json", **options)
        assert (triples(stages), stages.start_time.hour) == (STAGES, 23)
    with pytest.raises(LabelError, match="damaged export of Fitbit"):
        read_text(tmp_path, text[:-9], "sleep.json")


def test_sleep_as_android(tmp_path):
    events = (
        *(("LIGHT_START", 0), ("DHA", 1), ("AWAKE_START", 600), ("AWAKE_END", 660)),
        *(("SNORING", 900), ("REM_START", 1800), ("REM_END", 3600), ("LIGHT_END", 3600)),
    )
    cells = [f'"{name}-{int(1000 * (BEGAN.timestamp() + at))}"' for name, at in events]
    text = (
        "Id,Tz,From,To,Sched,Hours,Rating,Comment,Framerate,Snore,Noise,Cycles,DeepSleep,LenAdjust,"
        'Geo,"23:30","00:00"' + ',"Event"' * 9 + "\n"
        '"1772402400000","Europe/Paris","01. 03. 2026 23:00","02. 03. 2026 0:00",'
        '"02. 03. 2026 7:00","1.000","0.0"," #home, late","10008","0","0.03","1","0.2","0",'
        '"","1.9","0.3",'
        + ",".join([*cells, '"LUX-1772402400500-1.2E-3"'])
        + '\n,,,,,,,,,,,,,,,"652.8","152.6"\n'
    )
    whole = read_text(tmp_path, text, "sleep-export.csv", start_time=BEGAN)
    assert triples(whole) == sorted([*STAGES, (900, 900, "snoring")])
    assert triples(read_text(tmp_path, text, "a.csv", tier="stages")) == STAGES
    assert triples(read_text(tmp_path, text, "a.csv", tier="events")) == [(900, 900, "snoring")]


@pytest.mark.parametrize(("identity", "late"), [("1772402407500", 7.5), ("1.7724E+12", 0)])
def test_sleep_as_androids_events_count_from_the_start_of_tracking(tmp_path, identity, late):
    events = ("SNORING", 20), ("COUGH", 50), ("TALK", -80_000), ("TRACKING_STOPPED", 90_000)
    text = (
        "Id,Tz,From,To,Sched,Hours,Rating,Comment,Framerate,Snore,Noise,Cycles,DeepSleep,LenAdjust,"
        f"Geo{',Event' * 4}\n{identity},Europe/Paris,01. 03. 2026 23:00,02. 03. 2026 0:00{',' * 12}"
        + ",".join(f"{name}-{int(1000 * (BEGAN.timestamp() + at))}" for name, at in events)
    )
    night = read_text(tmp_path, text, "sleep-export.csv")
    assert [(s.start + late, s.label) for s in night] == [(20, "snoring"), (50, "cough")]
    assert (night.start_time.timestamp(), night.end) == (BEGAN.timestamp() + late, 3600 - late)


@pytest.mark.parametrize("day", ["2026-03-28", "2026-10-24"])
def test_fitbit_keeps_the_offset_at_which_a_sleep_began(tmp_path, day):
    began = datetime.fromisoformat(f"{day}T23:00")
    levels = [("light", 0, 13_200), ("rem", 13_200, 3600), ("wake", 16_800, 1200)]
    data = [
        {"dateTime": (began + timedelta(seconds=at)).isoformat(), "level": level, "seconds": length}
        for level, at, length in levels
    ]
    sleep = {"startTime": began.isoformat(), "type": "stages", "levels": {"data": data}}
    (tmp_path / "sleep.json").write_text(json.dumps([sleep | {"dateOfSleep": day}]))
    stages = read_labels(tmp_path / "sleep.json", start_time=began.replace(tzinfo=BEGAN.tzinfo))
    assert triples(stages) == [
        (0, 13_200, "light"),
        (13_200, 16_800, "rem"),
        (16_800, 18_000, "awake"),
    ]


def test_a_stage_that_this_night_lacks_is_empty(tmp_path):
    text = APPLE_HEAD + record("Phone", "InBed", "23:10", "23:50") + "</HealthData>"
    (tmp_path / "export.xml").write_text(text)
    stages = read_labels(tmp_path / "export.xml", start_time=BEGAN)
    assert len(stages.filter("awake")) == 0
    with pytest.raises(ValueError, match="awoke"):
        stages.filter("awoke")


def test_sleep_as_androids_zip_and_a_night_that_it_lacks(tmp_path):
    at = int(BEGAN.timestamp() * 1000)
    text = (
        'Id,Tz,From,To,Sched,Hours,"Event","Event"\n'
        f'"{at}","Europe/Paris","01. 03. 2026 23:00","02. 03. 2026 6:00","02. 03. 2026 6:00","7",'
        f"{',' * 9}"
        f'"LIGHT_START-{at}","LIGHT_END-{at + 3_600_000}"\n'
    )
    with zipfile.ZipFile(tmp_path / "sleep-export.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("prefs.xml", "<map/>")
        archive.writestr("sleep-export.csv", text)
    stages = read_labels(tmp_path / "sleep-export.zip", start_time=BEGAN)
    assert triples(stages) == [(0, 3600, "light")]
    with pytest.raises(LabelError, match="nothing for the night that began 2026-02-27"):
        read_labels(tmp_path / "sleep-export.zip", start_time=BEGAN - timedelta(2))


def test_an_nsrr_files_clock_time_and_stages(tmp_path):
    event = (
        "<ScoredEvent><EventType>{}</EventType><EventConcept>{}</EventConcept><Start>{}</Start>"
        "<Duration>{}</Duration><ClockTime>00.00.00 22.58.00</ClockTime></ScoredEvent>"
    )
    events = [
        ("", "Recording Start Time", 0, 600),
        ("Respiratory|Respiratory", "Hypopnea|Hypopnea", 200, 20),
        ("Stages|Stages", "Wake|0", 0, 150),
        ("Stages|Stages", "Stage 2 sleep|2", 150, 450),
    ]
    body = "".join(event.format(*own) for own in events)
    (tmp_path / "a.xml").write_text(
        f"<PSGAnnotation><ScoredEvents>{body}</ScoredEvents></PSGAnnotation>"
    )
    stages = read_labels(tmp_path / "a.xml", start_time=BEGAN, tier="stages")
    assert triples(stages) == [(0, 30, "Wake"), (30, 480, "Stage 2 sleep")]
    assert len(stages.filter("REM sleep")) == 0
