"""Phones that are covered or pause, guessed names, and corrections that are fed back."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from rooms import RATE, Room
from scipy import signal

import snorehmm
from snorehmm.decoding.sleepers import separation
from snorehmm.decoding.sleepers.timelines import Division, same_owner_share
from snorehmm.results.alignment import ClockMap


def separate(audio, **options):
    return snorehmm.segment_sleepers(audio, sample_rate=RATE, **options)


def counts(both):
    return [len(night.snores) for night in both.values()]


def codes(night):
    return {finding.code for finding in night.findings}


@pytest.fixture(scope="module")
def room():
    return Room([(0, 70), (150, 260), (330, 420)], [(75, 200), (265, 400)], 420)


@pytest.fixture(scope="module")
def undisturbed(room):
    return separate(room.phones())


def with_gain(samples, seconds, decibels):
    changed = samples.copy()
    changed[int(seconds * RATE) :] *= 10 ** (decibels / 20)
    return changed


def with_pause(samples, seconds, length):
    return np.delete(samples, np.s_[int(seconds * RATE) : int((seconds + length) * RATE)])


@pytest.mark.parametrize("seed", range(8))
def test_counts_survive_steps_of_gain_and_pauses(room, undisturbed, seed):
    rng, phones = np.random.default_rng(seed), room.phones()
    covered, paused = rng.choice(list(phones), 2)
    phones[covered] = with_gain(phones[covered], rng.uniform(60, 360), rng.uniform(-15, 15))
    at, length = rng.uniform(40, 260), 120 ** rng.uniform(0.2, 1)
    phones[paused] = with_pause(phones[paused], at, length)
    for name, night in separate(phones).items():
        kept = [
            s for s in undisturbed[name].snores if name != paused or not at < s.end < at + length
        ]
        assert len(night.snores) == pytest.approx(len(kept), rel=0.1)


@pytest.mark.parametrize("decibels", [-9, 9])
def test_a_covered_or_uncovered_phone_is_named(room, undisturbed, decibels):
    phones = room.phones()
    both = separate(phones | {"bob": with_gain(phones["bob"], 280, decibels)})
    assert counts(both) == pytest.approx(counts(undisturbed), abs=2)
    (finding,) = (f for f in both["bob"].findings if f.code == "gain_step")
    assert f"9 dB {'louder' if decibels > 0 else 'softer'}" in finding.message
    assert "gain_step" not in codes(both["ann"]) | codes(undisturbed["bob"])


@pytest.mark.parametrize(("start", "end"), [(200, 420), (0, 140), (140, 330)])
def test_a_cover_that_leaves_the_hiss_is_found_by_the_voices(room, undisturbed, start, end):
    phones, hiss = room.phones(), 2 * room.heard(0, 0, seed=1)
    part = np.s_[start * RATE : end * RATE]
    phones["bob"][part] = 0.3 * (phones["bob"] - hiss)[part] + hiss[part]
    both = separate(phones)
    assert counts(both) == pytest.approx(counts(undisturbed), rel=0.1)
    (finding,) = (f for f in both["bob"].findings if f.code == "gain_step")
    assert ("softer" in finding.message, "louder" in finding.message) == (start > 0, end < 420)
    assert "gain_step" not in codes(both["ann"])
    assert both.confidence <= 0.85


def test_a_lone_snorer_under_such_a_cover_keeps_the_snores_but_is_in_doubt():
    room = Room(bob=[(0, 180)], seconds=180)
    phones, hiss = room.phones(), 2 * room.heard(0, 0, seed=1)
    phones["bob"] = with_gain(phones["bob"] - hiss, 70, -13) + hiss
    both = separate(phones)
    assert counts(both) == [0, pytest.approx(len(room.bob), abs=2)]
    assert "poor_separation" in codes(both["bob"])


def test_a_mostly_quiet_night_is_aligned_though_each_phone_has_its_own_rumble():
    room, rng = Room([(0, 40)], [(45, 90)], 90), np.random.default_rng(0)
    band = signal.butter(2, [110, 140], "bandpass", fs=RATE, output="sos")
    phones = {}
    for name, heard in room.phones().items():
        noise = rng.normal(0, 0.0005, 900 * RATE)
        phones[name] = (noise + 20 * signal.sosfilt(band, noise)).astype("f4")
        phones[name][500 * RATE : 590 * RATE] += heard
    phones["bob"] = phones["bob"][20 * RATE :]
    both = separate(phones)
    assert counts(both) == pytest.approx([len(room.ann), len(room.bob)], abs=2)
    assert not codes(both["ann"])
    fit = snorehmm.align(phones["bob"], phones["ann"], sample_rate=RATE)
    assert (fit.offset, fit.agreement) == (pytest.approx(20, abs=0.1), 1)


def test_a_match_that_is_not_sure_is_said(room, undisturbed, monkeypatch):
    aligned = separation.aligned
    monkeypatch.setattr(separation, "aligned", lambda *own: aligned(*own)._replace(is_sure=False))
    both = separate(room.phones())
    assert "doubtful_match" in codes(both["ann"]) & codes(both["bob"]) - codes(undisturbed["ann"])
    assert both.confidence == 0.85


def test_phones_that_give_snores_to_different_sleepers_lower_the_agreement():
    snores = [snorehmm.Segment(4.0 * n, 4.0 * n + 1, "snore") for n in range(40)]
    later = [replace(s, start=s.start + 2, end=s.end + 2) for s in snores]
    clock = ClockMap(np.array([0.0, 200]), np.array([2.0, 2]))
    anns = Division(*[[snores[:20], snores[20:]]] * 2)
    for first_of_bob, expected in ((20, 1), (30, 0.75)):
        bobs = Division(*[[later[first_of_bob:], later[:first_of_bob]]] * 2)
        assert same_owner_share(anns, bobs, clock) == expected


@pytest.mark.parametrize("length", [5, 12, 20])
def test_a_short_pause_gives_the_partner_no_snores(room, undisturbed, length):
    phones = room.phones()
    both = separate(phones | {"bob": with_pause(phones["bob"], 210, length)})
    assert counts(both) == pytest.approx(counts(undisturbed), abs=2)
    assert "interrupted" in codes(both["bob"])


def test_names_without_examples_are_called_a_guess(tmp_path):
    alone = Room(bob=[(0, 60)], seconds=60)
    both = separate(alone.mono(), examples={"ann": [], "bob": []})
    assert "guessed_names" in codes(both["ann"]) & codes(both["bob"])
    assert both.confidence == 0.5
    snorehmm.save_report(both["ann"], tmp_path / "a.html")
    assert "Who is who is a guess" in (tmp_path / "a.html").read_text()
    days = [datetime(2026, 3, 1, 23) + timedelta(day) for day in range(8)]
    nights = snorehmm.Nights([both["ann"].with_start_time(d) for d in days], tags=[(), "guard"] * 4)
    assert "only a guess" in str(nights.compare("guard"))
    told = separate(alone.mono(), examples={"ann": [], "bob": alone.bob[:3]})
    assert ("guessed_names" in codes(told["bob"]), len(told["ann"].snores)) == (False, 0)


@pytest.fixture(scope="module")
def turns():
    room = Room([(0, 60), (130, 190)], [(65, 125), (195, 260)], 260)
    return room, separate(room.mono(), examples={"ann": room.ann[:3], "bob": room.bob[:3]})


def test_corrections_come_back_exactly(turns):
    room, both = turns
    checked = dict(both)
    for name, night in both.items():
        for snore in night.snores[:6]:
            checked[name] = checked[name].relabel(snore.start + 0.06, snore.end - 0.03, "snore")
    again = separate(room.mono(), examples=checked)
    assert counts(again) == counts(both)
    for name, night in again.items():
        assert night.checked == checked[name].checked
        assert min(s.duration for s in night.snores) > 0.3


def test_one_slip_moves_one_snore_and_lowers_the_confidence(turns):
    room, both = turns
    slipped = {"ann": [*room.ann[:3], room.bob[8]], "bob": room.bob[:3]}
    again = separate(room.mono(), examples=slipped)
    assert np.subtract(counts(again), counts(both)).tolist() == [1, -1]
    assert again.confidence < both.confidence - 0.05


@pytest.mark.parametrize(("seed", "late"), [(0, 3), (2, 7), (3, 5)])
def test_a_very_steady_snorer_is_not_taken_for_a_phone_that_pauses(seed, late):
    both = snorehmm.segment_sleepers(
        Room([], [(5, 230)], 240, seed=seed).phones(late), sample_rate=16_000
    )
    assert "interrupted" not in {
        finding.code for night in both.values() for finding in night.findings
    }
