"""The list of clips, and checking a folder against it."""

import check_corpus
import numpy as np
import pytest
import soundfile
from sounds import RATE

import snorehmm
from snorehmm.recipes.bedrooms import source_of
from snorehmm.recipes.corpus import Corpus, clips
from snorehmm.recipes.manifest import PROJECT_CLIPS, read_list


def write_clip(path, seconds=1.0):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.random.default_rng(0).normal(0, 0.1, int(seconds * RATE)), RATE)


@pytest.mark.parametrize(("mark", "newline"), [("", "\n"), ("\ufeff", "\r\n")])
def test_a_manifest_needs_only_four_columns(tmp_path, mark, newline):
    write_clip(tmp_path / "train/a.flac")
    rows = ["group\tfile\tsplit\tkind", "ann\ttrain/a.flac\ttrain\tother", "\t\t\t", ""]
    (tmp_path / "manifest.tsv").write_bytes((mark + newline.join(rows)).encode())
    assert [(c.label, c.subject) for c in clips(tmp_path, "train")] == [("other", "ann")]
    assert [*map(source_of, Corpus(tmp_path, tmp_path).entries)] == ["other"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("file,split,kind,group\n", "tab-separated"),
        ("file\tsplit\tkind\n", "lacks 'group'"),
        ("file\tsplit\tkind\tgroup\na.flac\ttrain\n", "line 2"),
        ("file\tsplit\tkind\tgroup\n", "lists no clip"),
        ("file\tsplit\tkind\tgroup\na.flac\ttrain\tother\tann\n", "lacks 1 of the 1 .* a.flac"),
    ],
)
def test_a_corpus_that_cannot_be_used_is_refused_at_once(tmp_path, text, words):
    (tmp_path / "manifest.tsv").write_text(text)
    with pytest.raises(snorehmm.SnoreHMMError, match=words):
        Corpus(tmp_path, tmp_path)


def test_the_listed_clips_are_credited_and_no_source_is_in_both_splits():
    entries = read_list(PROJECT_CLIPS)
    assert all(row.licence and row.source for row in entries)
    train, dev = ({row.group for row in entries if row.split == s} for s in ("train", "dev"))
    assert train and dev and not train & dev


def test_the_check_names_each_fault_and_its_source(tmp_path, capsys):
    right, short, missing, *rest = (row for row in read_list(PROJECT_CLIPS) if row.split == "train")
    write_clip(tmp_path / right.file, float(right.seconds))
    write_clip(tmp_path / short.file, 0.3)
    assert check_corpus.main([str(tmp_path), "--split", "train"]) == 1
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith(f"{short.file} lasts 0.3 s")
    assert lines[1].startswith(f"{missing.file} is missing. Source: {missing.source}")
    assert len(lines) == len(rest) + 3


def test_the_list_describes_the_corpus(corpus):
    assert check_corpus.main([str(corpus)]) == 0
