import csv
import json
import math
import warnings
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from praatio import textgrid
from sounds import mutated, read_text, triples

import snorehmm
from snorehmm import LabelError, Segment, Segmentation, SnoreHMMError, SnoreHMMWarning, read_labels

SUFFIXES = [
    "json",
    "txt",
    "TextGrid",
    "lab",
    "mlf",
    "rttm",
    "csv",
    "tsv",
    "ann",
    "selections.txt",
    "edf",
]
AWKWARD = [
    "=1+1",
    "'=x",
    "-a",
    "two words",
    'say "ah"',
    '"quoted',
    "a,b;c",
    "ronflé 鼾",
    "50%",
    "7",
    "a\\b",
    "#1",
]
EXPECTED = [(1.5, 2.25, "snore"), (62.0, 1063.125, "breath")]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("seed", range(3))
def test_round_trip_with_gaps_overlaps_points_and_awkward_text(tmp_path, suffix, seed):
    rng = np.random.default_rng(seed)
    labels = [str(label) for label in rng.permutation([*AWKWARD, "IntervalTier", "item [1]:"])]
    starts, lengths = (
        rng.integers(10**6, size=len(labels)) / 1000,
        rng.integers(0, 4, len(labels)) * 60.25,
    )
    saved = Segmentation(map(Segment, starts.tolist(), (starts + lengths).tolist(), labels))
    saved.save(tmp_path / f"a.{suffix}")
    assert triples(read_labels(tmp_path / f"a.{suffix}")) == triples(saved)


@pytest.mark.parametrize("suffix", SUFFIXES[:-1])
def test_no_labels_round_trip(tmp_path, suffix):
    Segmentation([], duration=5).save(tmp_path / f"a.{suffix}")
    assert read_labels(tmp_path / f"a.{suffix}").snores == []


def test_json_keeps_everything(tmp_path, night):
    began = datetime(2026, 10, 25, 1, 30, tzinfo=ZoneInfo("Europe/London"), fold=1)
    odd = Segmentation(
        [Segment(0, 1, "silence", -math.inf), Segment(1, 2, "A\nb ")], start_time=began
    )
    for number, saved in enumerate([night, night.crop(10, 30), odd]):
        saved.save(tmp_path / f"{number}.json")
        assert read_labels(tmp_path / f"{number}.json") == saved
    assert read_labels(tmp_path / "2.json").start_time.timestamp() == began.timestamp()


def test_praatio_opens_our_textgrid(tmp_path, night):
    night.save(tmp_path / "a.TextGrid")
    entries = textgrid.openTextgrid(str(tmp_path / "a.TextGrid"), False).tiers[0].entries
    assert triples(entries) == triples(night)


@pytest.mark.parametrize(
    ("suffix", "delimiter"), [("csv", ","), ("tsv", "\t"), ("txt", "\t"), ("selections.txt", "\t")]
)
def test_no_cell_is_a_formula(tmp_path, suffix, delimiter):
    Segmentation([Segment(0, 1, label, -math.inf) for label in ("=A1", "+1", "@x", "-y")]).save(
        path := tmp_path / f"a.{suffix}"
    )
    cells = [
        cell
        for row in csv.reader(path.read_text().splitlines(), delimiter=delimiter)
        for cell in row
    ]
    assert "'=A1" in cells
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)


@pytest.mark.parametrize(
    "text",
    [
        "1.5\t2.25\tsnore\r\n\\\t100\t900\r\n\r\n62\t1063.125\tbreath",
        "1,5\t2,25\t Snore \n62\t1063,125\tBREATH\n",
        "1.5 2.25 snore\r62   1063.125 breath\r",
        "Night 1\n\nStart;End;Label;\n1,5;2,25;snore;\n;;;\n62;1.063,125;breath;\n",
        "sep=;\nstart;end;label\n1,5;2,25;snore\n62;1 063,125;breath\n",
        'label,Onset (s),Duration\n"snore",1.5,0.75\nbreath,62,"1,001.125"\n',
        "start_ms,end_ms,class\n1500,2250,snore\n62000,1063125,breath\n",
        ",start,end,label\n0,0:00:01.5,0:00:02.25,snore\n1,01:02,17:43.125,breath\n",
        "# comment\nnight.wav\t62\t1063.125\tbreath\nnight.wav\t1.5\t2.25\tsnore\n",
        "snore,1.5,2.25\nbreath,62,1063.125\n",
        "Selection\tView\tBegin Time (s)\tEnd Time (s)\tCall\n1\tWaveform 1\t1.5\t2.25\tsnore\n"
        "1\tSpectrogram 1\t1.5\t2.25\tsnore\n2\tWaveform 1\t62\t1063.125\tbreath\n",
        '#!MLF!#\n"*/a.rec"\n15000000 22500000 snore -31.5\n620000000 10631250000 breath -9\n.\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_files_as_people_save_them(tmp_path, text, encoding):
    assert triples(read_text(tmp_path, text, encoding=encoding)) == EXPECTED


def test_code_pages(tmp_path):
    with pytest.warns(SnoreHMMWarning, match="Windows-1252"):
        assert read_text(tmp_path, "1\t2\tronflé", encoding="cp1252")[0].label == "ronflé"
    (tmp_path / "b.txt").write_bytes("1\t2\tхрап".encode("cp1251"))  # noqa: RUF001
    assert read_labels(tmp_path / "b.txt", encoding="cp1251")[0].label == "храп"


def test_label_map_renames_and_drops(tmp_path):
    found = read_text(
        tmp_path,
        "1\t2\tSNORING\n3\t4\tnote\n",
        label_map={"Snoring": "snore", "note": None},
        duration=3600,
    )
    assert (triples(found), found.snore_index) == ([(1, 2, "snore")], 1)


def test_short_symbols_keep_their_case(tmp_path):
    assert read_text(tmp_path, "0\t1\tS\n1\t2\ts\n").classes == ("S", "s")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.txt", "1\t2\tsnore\n3\tfour\tsnore\n", "line 2: 'four' is not a time"),
        ("a.txt", "1\t2x\tsnore\n3\t4\tsnore\n", "line 1"),
        ("a.txt", "1\t2\tsnore\n\n5\t4\tsnore\n", "line 3.*cannot end before"),
        ("a.csv", "start,end,label\n#DIV/0!,2,snore\n", "line 2: '#DIV/0!' is not a time"),
        ("a.txt", "#N/A\t2\tsnore\n3\t4\tsnore\n", "line 1"),
        ("a.txt", "-1\t2\tsnore\n", "line 1"),
        ("a.csv", '1,2,"snore\n3,4,snore\n', "quotation"),
        ("a.csv", 'start,end,label\n1,2,"snore\n3,4,snore\n', "line 2 is never closed"),
        ("a.txt", "Dear diary\n", "no row has a start"),
        ("a.csv", "1,5,2,5,snore\n", "too many numbers"),
        ("a.csv", "start,end,label\n1,5,2,5,snore\n", "line 2: it has more cells"),
        ("a.csv", "start,end,Anna,Ben\n1,2,x,y\n", "column=.*'Anna', 'Ben'"),
        ("a.csv", "a.wav,1,2,x\nb.wav,1,2,y\n", "recording=.*'a.wav', 'b.wav'"),
        ("a.lab", "snore\nbreath\n", "no times"),
        ("a.mlf", '#!MLF!#\n"a.lab"\n0 100000 x\n', "cut off"),
        ("a.json", '{"format": "snorehmm-segmentation", "version": 99}', "Upgrade"),
        ("a.json", "[1]", "not a result"),
    ],
)
def test_faults_name_the_file_and_line(tmp_path, name, text, words):
    with pytest.raises(LabelError, match=f"{name}.*{words}"):
        read_text(tmp_path, text, name)


def test_a_cut_off_textgrid_is_refused(tmp_path, night):
    night.save(tmp_path / "a.TextGrid")
    text = (tmp_path / "a.TextGrid").read_text()
    with pytest.raises(LabelError, match="cut-off"):
        read_text(tmp_path, text[: text.index("intervals [9]")], "b.TextGrid")


def test_saving_never_replaces_silently_or_leaves_half_a_file(tmp_path, night):
    (path := tmp_path / "a.txt").write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite"):
        night.save(path)
    with pytest.raises(LabelError, match="cannot hold"):
        Segmentation([Segment(0, 1, "a\tb")]).save(path, overwrite=True)
    with pytest.raises(LabelError, match="suffix"):
        night.save(tmp_path / "a.xyz")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("mine", [path])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_mutated_files_are_read_or_refused(tmp_path, night, suffix):
    night.crop(0, 6).save(path := tmp_path / f"a.{suffix}")
    data, rng, outcomes = path.read_bytes(), np.random.default_rng(0), set()
    for _ in range(300):
        path.write_bytes(mutated(data, rng))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SnoreHMMWarning)
            try:
                found = read_labels(path)
                outcomes.add(all(found.start <= s.start <= s.end <= found.end for s in found))
            except SnoreHMMError:
                outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize(
    ("name", "options", "count", "first"),
    [
        ("office_snr0_med_v2.txt", {}, 27, (4.42416, 5.32103, "clearthroat")),
        ("train.rttm", {"recording": "filename2"}, 1, (0.2, 1.1, "speaker_B")),
        ("p225_001.lab", {}, 15, (0, 0.085, "pau")),
        ("SC4001EC-Hypnogram.edf", {}, 154, (0, 30630, "Sleep stage W")),
        ("mary_longfile.TextGrid", {"tier": "word"}, 4, (0.31542, 0.67555, "mary")),
        ("all_tiers_have_the_same_name.TextGrid", {"tier": 2}, 1, (0.193952, 0.334119, "Maary")),
        ("Recording_1_Segment_02*.txt", {}, 6, (154.387793, 154.911598, "EATO")),
        ("spinetail.txt", {}, 18, (0.101385, 0.36752, "SP")),
        ("audacity_labels_de.txt", {}, 2, (43352.824046, 43525.837661, "music")),
    ],
)
def test_other_tools_files(formats, name, options, count, first):
    found = read_labels(next(formats.rglob(name)), **options)
    assert (len(found), triples(found)[0]) == (count, first)


def test_every_other_tools_file_reads_or_names_the_choice(formats):
    for path in formats.glob("*/*"):
        if (
            path.suffix in (".txt", ".lab", ".rttm", ".TextGrid", ".edf")
            and "LICENSE" not in path.name
        ):
            try:
                assert read_labels(path) or "Segment_01" in path.name
            except LabelError as error:
                assert "tier=" in str(error) or "recording=" in str(error)


def saved_with(tmp_path, columns, row):
    snorehmm.Segmentation([], duration=9).save(tmp_path / "a.json")
    data = json.loads((tmp_path / "a.json").read_text()) | {"columns": columns, "segments": [row]}
    (tmp_path / "a.json").write_text(json.dumps(data))
    return tmp_path / "a.json"


def test_a_saved_result_is_read_by_column_name(tmp_path):
    path = saved_with(
        tmp_path, ["label", "pitch", "end", "confidence", "start"], ["snore", {}, 3, 0.5, 2]
    )
    assert list(snorehmm.read_labels(path)) == [snorehmm.Segment(2, 3, "snore", confidence=0.5)]


@pytest.mark.parametrize(
    ("columns", "row", "words"),
    [
        (["start", "label"], [2, "snore"], "must name start, end, label"),
        (["start", "end", "label", "end"], [2, 3, "snore", 4], "no name twice"),
        (["start", "end", "label"], [2, 3, "snore", -30], "does not have 3 cells"),
    ],
)
def test_columns_that_leave_doubt_are_refused(tmp_path, columns, row, words):
    with pytest.raises(snorehmm.LabelError, match=words):
        snorehmm.read_labels(saved_with(tmp_path, columns, row))
