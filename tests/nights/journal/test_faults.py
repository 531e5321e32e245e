"""Kills, a full disk, damage and later versions."""

import hashlib
import random
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest
from diaries import hour_with

from snorehmm import Journal, JournalError

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and resource limits")
# It prints each call once that has returned.
WRITER = """
import itertools, sys
from datetime import datetime, timedelta
from snorehmm import Journal, Segment, Segmentation, SnoreHMMError
journal, name = Journal(sys.argv[1]), sys.argv[2]
if len(sys.argv) > 3:
    import resource, signal
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, [int(sys.argv[3])] * 2)
try:
    for n in itertools.count():
        snores = [Segment(t, t + 1, "snore", -30 - t / 997) for t in range(0, 2000, 4)]
        began = datetime(2026, 1, 1) + timedelta(n)
        key = journal.add(Segmentation(snores), sleeper=name, start_time=began)
        print(key, 0, flush=True)
        for count in (1, 2):
            journal.relabel(key, 4 * count, 4 * count + 1, "other")
            print(key, count, flush=True)
except SnoreHMMError as error:
    sys.exit(str(error))
"""


def writer(*arguments):
    command = [sys.executable, "-c", WRITER, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def assert_whole(folder, lines):
    journal = Journal(folder)
    entries = {entry.key: entry for entry in journal.entries()}
    for key, count in (map(int, line.split()) for line in lines if line.endswith("\n")):
        assert entries[key].corrections >= count
    for key, entry in entries.items():
        assert len(journal[key].snores) == entry.summary.snore_count == 500 - entry.corrections


@posix
def test_two_writers_killed_at_random_moments_lose_no_call_that_returned(tmp_path):
    rng, lines = random.Random(0), []
    for round in range(5):
        writers = [writer(tmp_path, f"{name} {round}") for name in ("ann", "bob")]
        lines += [process.stdout.readline() for process in writers]
        for process in writers:
            time.sleep(rng.uniform(0, 0.2))
            process.kill()
        for process in writers:
            with process:
                lines += process.stdout.readlines()
                assert process.stderr.read() == ""
        assert_whole(tmp_path, lines)
    assert len(lines) > 20


@posix
@pytest.mark.parametrize("limit", [20_000, 200_000])
def test_a_full_disk_is_named_and_loses_nothing(tmp_path, limit):
    Journal(tmp_path)
    out, error = writer(tmp_path, "ann", limit).communicate()
    assert "Cannot use the journal" in error and "full" in error
    assert bool(out) == (limit > 20_000)
    assert_whole(tmp_path, out.splitlines(keepends=True))
    assert Journal(tmp_path).add(hour_with(3), sleeper="ann")


@posix
def test_a_journal_is_read_on_a_full_disk(tmp_path):
    Journal(tmp_path).add(hour_with(3))
    code = (
        "import resource, signal, sys, snorehmm; Journal = snorehmm.Journal\n"
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))\n"
        "print(len(Journal(sys.argv[1])[1]))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True) == "3\n"


def later(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 2")


def foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE recipes (name)")


DAMAGE = {
    "later": (later, "version 2.*Upgrade"),
    "foreign": (foreign, "not a journal"),
    "empty": (lambda path: path.write_bytes(b""), "damaged"),
    "text": (lambda path: path.write_text("x" * 5000), "damaged"),
    "cut": (lambda path: path.write_bytes(path.read_bytes()[:30_000]), "damaged"),
    "zeroed": (
        lambda p: p.write_bytes(p.read_bytes()[:20_000].ljust(p.stat().st_size, b"\0")),
        "damaged",
    ),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_or_later_journal_is_refused_and_left_as_it_is(tmp_path, kind):
    Journal(tmp_path).add(hour_with(900))
    harm, words = DAMAGE[kind]
    harm(path := tmp_path / "journal.sqlite")
    before = hashlib.sha256(path.read_bytes()).digest()
    with pytest.raises(JournalError, match=words):
        Journal(tmp_path)
    assert (hashlib.sha256(path.read_bytes()).digest(), list(tmp_path.iterdir())) == (
        before,
        [path],
    )


def test_one_damaged_night_is_never_misread(tmp_path):
    journal = Journal(tmp_path)
    keys = [journal.add(hour_with(count)) for count in (900, 5)]
    with journal._database.writing() as db:
        (data,) = db.execute("SELECT packed FROM segments WHERE night = 1").fetchone()
        db.execute(
            "UPDATE segments SET packed = ? WHERE night = 1", [data[:900] + b"x" + data[901:]]
        )
    with pytest.raises(JournalError, match="damaged"):
        journal[keys[0]]
    assert len(journal[keys[1]]) == 5
