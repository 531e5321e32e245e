"""Labels as other tools, sleep laboratories and people write them."""
# ruff: noqa: E501 (each sample file reads best on one line)

import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import soundfile
from sounds import RATE, edf_bytes, read_text, triples

import snorehmm
from snorehmm import LabelError, Segment, Segmentation, SnoreHMMWarning, read_labels

pytestmark = pytest.mark.filterwarnings("error::snorehmm.SnoreHMMWarning")
USUAL = [(3.4, 4.6, "snore"), (6.5, 7.5, "cough")]
AUDITION = "Name\tStart\tDuration\tTime Format\tType\tDescription\n"
RAVEN = "Selection\tBegin Time (s)\tEnd Time (s)\t{}\tFile Offset (s)\tAnnotation\n"
BEGAN = datetime(2026, 2, 3, 23, 59)


@pytest.mark.parametrize(
    "text",
    [
        f"{AUDITION}snore\t0:03.400\t0:01.200\tdecimal\tCue\tloud\ncough\t0:06.5\t0:01.0\tdecimal\tCue",
        f"{AUDITION}snore\t163200\t57600\t48000 Hz\tCue\t\ncough\t312000\t48000\t48000 Hz\tCue\t",
        f"{AUDITION}snore\t00:00:03:10\t00:00:01:05\t25 fps\tCue\ncough\t00:00:06:15\t00:00:01:00\t30 fps\tCue",
        "#,Name,Start,End,Length\nR1,snore,0:03.400,0:04.600,0:01.200\nR2,cough,6.5,7.5,1",
        "1\n00:00:03,400 --> 00:00:04,600\n<i>snore</i>\n\n2\n00:00:06,500 --> 00:00:07,500\ncough\n",
        "WEBVTT\n\nNOTE a\n\nid\n00:03.400 --> 00:04.600 align:start\n<v Al>snore\n\n00:06.500 --> 00:07.500\ncough",
        "Begin Time - msec\tEnd Time - msec\tDuration - msec\tsounds\n3400\t4600\t1200\tsnore\n6500\t7500\t1000\tcough",
        "Begin Time - hh:mm:ss.ms\tBegin Time - ss.msec\tEnd Time - hh:mm:ss.ms\tEnd Time - ss.msec\tsounds\n"
        "00:00:03.400\t3.4\t00:00:04.600\t4.6\tsnore\n00:00:06.500\t6.5\t00:00:07.500\t7.5\tcough",
        "t\t\t00:00:03.400\t3.4\t00:00:04.600\t4.6\t00:00:01.200\t1.2\tsnore\n"
        "t\t\t00:00:06.500\t6.5\t00:00:07.500\t7.5\t00:00:01.000\t1.0\tcough",
        "t\tAl\t3.4\t3400\t4.6\t4600\tsnore\nt\tAl\t6.5\t6500\t7.5\t7500\tcough",
        "t\t\t3.4\t4.6\t1.2\tsnore\nt\t\t6.5\t7.5\t1.0\tcough",
        "start,end,label\n[s],[s],\n3.4,4.6,snore\n6.5,7.5,cough",
        "start;duration;label\n(ms);ms;text\n3400;1200;snore\n6500;1000;cough",
        "start, value, duration, label\n3.4,1,1.2,snore\n6.5,2,1.0,cough",
        "SPEAKER night 1 1 3.4 1.2 <NA> <NA> snore <NA> <NA>\nSPEAKER night 1 1 6.5 1 <NA> <NA> cough <NA>",
        "<PSGAnnotation><ScoredEvents><ScoredEvent><EventConcept>Recording Start Time</EventConcept>"
        "<Start>0</Start><Duration>60</Duration></ScoredEvent><ScoredEvent><EventConcept>Snore|SNORE 1"
        "</EventConcept><Start>3.4</Start><Duration>1.2</Duration></ScoredEvent><ScoredEvent><Name>cough"
        "</Name><Start>6.5</Start><Duration>1</Duration></ScoredEvent></ScoredEvents></PSGAnnotation>",
        '<?xml version="1.0" encoding="utf-8"?><PatientStudy xmlns="urn:study"><ScoringData><Events>'
        '<Event Type="Snore" Start="3.4" Duration="1.2"/><Event Type="cough" Start="6.5" Duration="1"/>'
        '</Events><Stage Type="Wake" Start="0"/></ScoringData></PatientStudy>',
    ],
    ids=lambda text: text[:25],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_other_tools(tmp_path, text, encoding):
    assert triples(read_text(tmp_path, text, encoding=encoding)) == USUAL


@pytest.mark.parametrize(
    "text",
    [
        "#,Name,Start,End,Length\nR1,snore,3.4,4.6,1.2\nM1,lights,6.5,,",
        "#,Name,Start,End\nR1,snore,3.4,4.6\nM1,lights,6.5,",
        "onset\tduration\ttrial_type\n3.4\t1.2\tsnore\n6.5\tn/a\tlights",
    ],
)
def test_points_among_regions(tmp_path, text):
    assert triples(read_text(tmp_path, text)) == [USUAL[0], (6.5, 6.5, "lights")]


@pytest.mark.parametrize(
    "text",
    [
        "a\t\t1\t2.0\tx\nb\t\t3.4\t4.6\tsnore",
        "a\t\t1.0\t2.0\t1.0\tx\nb\t\t3.4\t4.6\t1.2\tsnore",
        "Tier,Begin Time - ss.msec,End Time - ss.msec,Annotation\na,1,2,x\nb,3.4,4.6,snore",
    ],
)
def test_elan_tiers(tmp_path, text):
    assert triples(read_text(tmp_path, text, tier="b")) == USUAL[:1]
    with pytest.raises(LabelError, match=r"2 tiers.*tier=.*'a', 'b'"):
        read_text(tmp_path, text)


@pytest.mark.parametrize(
    ("heading", "folder"), [("Begin File", ""), ("Begin Path", "C:\\nights\\")]
)
def test_a_raven_table_over_two_recordings(tmp_path, heading, folder):
    text = (
        RAVEN.format(heading)
        + f"1\t1\t2\t{folder}a.wav\t1\tx\n2\t20.4\t21.6\t{folder}b.wav\t3.4\tsnore"
    )
    assert triples(read_text(tmp_path, text, recording="b.wav")) == USUAL[:1]
    with pytest.warns(SnoreHMMWarning, match="2 files"):
        assert triples(read_text(tmp_path, text))[1] == (20.4, 21.6, "snore")


@pytest.mark.parametrize(
    "label", ['"wet" snore', '"cough', '"ah"', "turns from left to right", "start to end"]
)
def test_audacity_labels_are_read_as_typed(tmp_path, label):
    found = read_text(
        tmp_path, f"1.000000\t2.000000\t{label}\n" + "3.400000\t4.600000\tsnore\n" * 5
    )
    assert triples(found) == [(1, 2, label)] + 5 * USUAL[:1]


def test_htk_names_of_higher_levels_are_not_the_label(tmp_path):
    found = read_text(
        tmp_path, "0 2200000 ay ice\n2200000 3600000 s\n3600000 4300000 k -3 cream", "a.lab"
    )
    assert [s.label for s in found] == ["ay", "s", "k"]


@pytest.mark.parametrize(
    "text",
    [
        "Start Time,Duration,Event\n23:59:50,1.5,snore\n00:00:02,1,snore",
        "start,end,label\n11:59:50 PM,11:59:51.5 p.m.,snore\n12:00:02 AM,12:00:03AM,snore",
        "23:59:50\t23:59:51.5\tsnore\n0:00:02\t0:00:03\tsnore",
        "start,end,label\n2026-02-03T23:59:50,2026-02-03T23:59:51.500,snore\n2026-02-04 00:00:02,2026-02-04 00:00:03,snore",
        "Event;Duration;Start Time\n[];[s];[]\nsnore;1,5;03.02.2026 23:59:50\nsnore;1;04.02.2026 00:00:02",
        "Event,Duration,Start Time\nsnore,1.5,2/3/2026 11:59:50 PM\nsnore,1,2/4/26 12:00:02 AM",
        "RemLogic Event Export\nRecording Date:\t03/02/2026\n\nEvents Included:\nSNORE\n\n"
        "Position\tTime [hh:mm:ss]\tEvent\tDuration[s]\nLeft\t23.59.50\tSNORE\t1.5\nLeft\t00:00:02\tSNORE\t1",
    ],
    ids=lambda text: text[:50],
)
def test_clock_times(tmp_path, text):
    found = read_text(tmp_path, text, start_time=BEGAN)
    assert (triples(found), found.start_time) == ([(50, 51.5, "snore"), (62, 63, "snore")], BEGAN)
    with pytest.raises(LabelError, match=r"times of day.*start_time="):
        read_text(tmp_path, text)


def test_clock_times_across_zones_and_a_clock_change(tmp_path):
    began = datetime(2026, 3, 29, 0, 30, tzinfo=ZoneInfo("Europe/London"))
    rows = "start,duration,label\n02:30:00,1,a\n2026-03-29T01:30:00Z,1,b\n2026-03-29T03:30:00+02:00,1,c"
    assert [s.start for s in read_text(tmp_path, rows, start_time=began)] == [3600] * 3
    with pytest.raises(LabelError, match="needs a time zone"):
        read_text(tmp_path, rows, start_time=began.replace(tzinfo=None))
    with pytest.raises(LabelError, match=r"line 3.*not within the recording"):
        read_text(tmp_path, rows, start_time=datetime(2026, 5, 1, tzinfo=UTC))


def test_elapsed_times_stay_elapsed(tmp_path):
    rows = "start,duration,label\n0:00:03,1,a\n7:59:00,1,a\n"
    assert [s.start for s in read_text(tmp_path, rows)] == [3, 28_740]
    cue = "1\n00:00:03,400 --> 00:00:04,600\nsnore\n"
    assert triples(read_text(tmp_path, cue, start_time=BEGAN)) == USUAL[:1]


def test_training_times_clock_labels_by_the_recording(tmp_path):
    from snorehmm.training.data.recordings import as_given

    soundfile.write(audio := tmp_path / "20260203_235900.wav", np.zeros(RATE), RATE)
    (labels := tmp_path / "a.csv").write_text("start,duration,label\n23:59:10,2,snore")
    assert triples(as_given(snorehmm.Recording(audio, labels)).segments) == [(10, 12, "snore")]


NOTES = b"+0\x14\x14\0+3.4\x151.2\x14snore\x14\0"


@pytest.mark.parametrize(
    ("notes", "form", "more"),
    [
        ([NOTES + b"+6\x151\x14R\xe4uspern\x14"], {}, [(6, 7, "Räuspern")]),
        ([NOTES[:-1] + b"tech:\nmask off\x14"], {}, [(3.4, 4.6, "tech:\nmask off")]),
        ([NOTES], {"records": -1}, []),
        ([NOTES, b""], {"kind": "EDF+D", "seconds": 0}, []),
        ([b"+0.5\x14\x14\0+3.9\x151.2\x14snore\x14"], {"width": 3}, []),
    ],
)
def test_edf_notes_as_devices_write_them(tmp_path, notes, form, more):
    (tmp_path / "a.edf").write_bytes(
        edf_bytes([("Flow", np.zeros(2))], len(notes), notes=notes, **form)
    )
    assert triples(read_labels(tmp_path / "a.edf")) == USUAL[:1] + more


def test_edf_notes_before_the_recording(tmp_path):
    notes = [NOTES + b"-12\x14Lights off\x14\0-1\x152\x14talk\x14"]
    (path := tmp_path / "a.edf").write_bytes(edf_bytes([], 1, notes=notes))
    with pytest.warns(SnoreHMMWarning, match="before the recording: 'Lights off'"):
        assert triples(read_labels(path)) == [(0, 1, "talk"), USUAL[0]]
    earlier = read_labels(path, start_time=datetime(2026, 2, 3, 23, 9))
    assert [s.start for s in earlier] == [48, 59, 63.4]


def test_slips_in_a_label_still_count(tmp_path):
    typed = ["snore", "Snore", " snore ", "snore.", "\uff53\uff4e\uff4f\uff52\uff45"]
    assert len(read_text(tmp_path, "".join(f"1,2,{name}\n" for name in typed)).snores) == 5
    Segmentation([Segment(1, 2, "snore")] * 6).save(tmp_path / "a.json")
    data = json.loads((tmp_path / "a.json").read_text())
    for row, name in zip(data["segments"], [*typed, "dog"], strict=True):
        row[2] = name
    found = read_text(tmp_path, json.dumps(data), "b.json")
    assert (len(found.snores), found.classes) == (5, ("snore", "dog"))


@pytest.mark.parametrize("name", ["snore?", "snores", "Snoring", "snroe"])
def test_a_near_miss_is_pointed_out(tmp_path, name):
    with pytest.warns(SnoreHMMWarning, match="only 'snore' is counted"):
        assert len(read_text(tmp_path, f"1,2,snore\n3,4,{name}\n").snores) == 1


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.txt", "about 3.4\t4.6\tsnore\n6.5\t7.5\tcough\n", "line 1: 'about 3.4' is not a time"),
        ("a.json", '{"format": "snorehmm-segmentation", "version": "1"}', 'a plain number.*"1"'),
        ("a.TextGrid", "", "is empty"),
        ("a.csv", "3.4,1,1.2,snore\n", "all 4 columns.*start, value, duration, label"),
        ("a.csv", f"{AUDITION}snore\t163200\t57600\tsamples\tCue", "sample rate"),
        ("a.csv", "first_sample,last_sample,what\n16000,32000,snore", "count samples"),
        ("a.csv", "start,end,label\n1,,snore", "line 2: '' is not a time"),
        ("a.xml", "<PSGAnnotation><ScoredEvents>", "cut-off XML"),
        ("a.eaf", '<?xml version="1.0"?><ANNOTATION_DOCUMENT/>', "export a table"),
        ("a.xml", '<!DOCTYPE a [<!ENTITY b "c">]><PatientStudy/>', "entities"),
    ],
)
def test_a_wrong_file_is_told_its_real_fault(tmp_path, name, text, words):
    with pytest.raises(LabelError, match=words):
        read_text(tmp_path, text, name)


def test_the_collected_cases(cases, recwarn):
    counts, refused = {}, []
    for path in sorted((cases / "labels").iterdir()):
        options = {"start_time": BEGAN} if path.stem in ("clock_midnight", "remlogic") else {}
        try:
            counts[path.stem] = sum(s.label == "snore" for s in read_labels(path, **options))
        except LabelError:
            refused.append(path.stem)
    assert refused == [
        "bad_first_cell",
        "noxturnal",
        "sonic_regions",
        "version_as_text",
        "zero_bytes",
    ]
    assert {name for name, count in counts.items() if not count} == {"two_levels"}
    assert [counts[n] for n in ("edited_labels", "label_near_misses", "newline_in_note")] == [
        3,
        3,
        2,
    ]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.lab", '"10000000 20000000 snore"\n'),
        ("a.lab", "```lab\n10000000 20000000 snore\n```\n"),
        ("a.rttm", 'sep=,\n"SPEAKER a 1 1.0 1.0 <NA> <NA> snore <NA> <NA>"\n'),
        ("a.csv", "```csv\nstart,end,label\n1,2,snore\n```\n"),
        ("a.csv", "start,end,label\n\uff11,\uff12,snore\n"),
        ("a.txt", '"1"\t"2"\t"snore"\n'),
    ],
)
def test_what_pasting_and_spreadsheets_add_is_passed_over(tmp_path, name, text):
    assert triples(read_text(tmp_path, text, name)) == [(1, 2, "snore")]


def test_a_stray_byte_in_utf8_is_not_passed_in_silence(tmp_path):
    (tmp_path / "a.txt").write_bytes("1\t2\tRäuspern, Höhe\n".encode() + b"3\t4\tZo\xeb\n")
    with pytest.warns(SnoreHMMWarning, match="is not UTF-8"):
        read_labels(tmp_path / "a.txt")


def test_a_column_added_to_an_htk_file_is_not_taken_in_silence(tmp_path):
    with pytest.warns(SnoreHMMWarning, match="read as part of the label"):
        read_text(tmp_path, "10000000 20000000 snore,checked\n", "a.lab")
