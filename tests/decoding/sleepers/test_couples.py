import json
import threading
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from rooms import Room

import snorehmm
from snorehmm import AudioError, LabelError, ModelError, SnoreHMMError, SnoreHMMWarning
from snorehmm.cli import main

RATE = 16_000


def separate(audio, **options):
    return snorehmm.segment_sleepers(audio, sample_rate=RATE, **options)


def assert_has(night, middles, late=0, slack=1):
    """Its snores are those, but for `slack` missed and `slack` added."""
    found = [any(s.start <= t - late <= s.end for s in night.snores) for t in middles]
    assert sum(found) >= len(middles) - slack
    assert len(night.snores) <= sum(found) + slack


def codes(night):
    return {finding.code for finding in night.findings}


@pytest.fixture(scope="module")
def turns():
    """Ann, then Bob, then both."""
    return Room([(0, 45), (95, 150)], [(48, 150)])


@pytest.fixture(scope="module")
def both(turns):
    return separate(turns.phones(late=6))


def test_two_phones_count_overlapping_snores_for_both(turns, both):
    merged = snorehmm.segment(turns.mono(), sample_rate=RATE)
    assert len(merged.snores) < len(turns.ann) + len(turns.bob) - 3
    assert_has(both["ann"], turns.ann)
    assert_has(both["bob"], turns.bob, late=6)
    assert both.confidence > 0.9
    assert codes(both["ann"]) == set()


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_two_phones_report_one_progress_on_the_callers_thread(turns, both, threads):
    phones, calls = turns.phones(late=6), []
    found = separate(
        phones,
        threads=threads,
        progress=lambda done, total: calls.append((done, total, threading.get_ident())),
    )
    done, totals, callers = zip(*calls, strict=True)
    seconds = sum(map(len, phones.values())) / RATE
    assert list(done) == sorted(done)
    assert (done[-1], totals[-1]) == pytest.approx((seconds, seconds))
    assert set(callers) == {threading.get_ident()}
    assert dict(found) == dict(both)


def test_each_result_is_an_ordinary_one(both, tmp_path):
    for name, night in both.items():
        assert [s.start for s in night][1:] == [s.end for s in night][:-1]
        night.save(tmp_path / f"{name}.json")
        assert snorehmm.read_labels(tmp_path / f"{name}.json") == night
        assert night.sleeper == name
        assert all(0 < s.confidence <= 1 and -45 < s.level_db < -15 for s in night.snores)


def test_the_partner_makes_no_pause_and_is_no_reference(turns, both):
    ann = both["ann"]
    assert ann.pauses() == []  # She is quiet for 50 s between snores, while he snores.
    assert len(ann.crop(48, 94).filter("not sleeper")) == sum(t < 94 for t in turns.bob)
    assert ann.relative_loudness().estimated.any()


def test_a_partner_12_db_louder_hides_time_and_takes_no_snores():
    loud = Room([(0, 60)], [(70, 150)], bob_gain=4)
    both = separate(loud.phones())
    assert_has(both["ann"], loud.ann, slack=0)
    assert_has(both["bob"], loud.bob, slack=0)
    hidden = both["ann"].duration - both["ann"].summary().heard_seconds
    assert hidden == pytest.approx(1.25 * len(loud.bob), rel=0.25)
    assert both["bob"].summary().heard_seconds == both["bob"].duration


def test_a_partner_who_only_breathes():
    quiet = Room([(0, 70)], [(0, 150)], bob_sound="breath")
    both = separate(quiet.phones())
    assert_has(both["ann"], quiet.ann)
    assert both["bob"].snores == []
    ann, bob = (len(both[name].crop(75).filter("breath")) for name in both)
    assert ann <= 1 < 10 <= bob
    assert list(separate(quiet.stereo())) == ["A"]


def test_nobody_snores(tmp_path):
    for audio, names in ((Room(seconds=20).phones(), ["ann", "bob"]), (np.zeros(RATE), ["A"])):
        both = separate(audio)
        assert {name: night.snores for name, night in both.items()} == {n: [] for n in names}
        with pytest.raises(ValueError, match="Nobody snored"):
            both.save_voices(tmp_path / "a.json")


@pytest.mark.parametrize("way", ["phones", "stereo"])
def test_one_snores_only_at_the_end(way):
    late = Room([(0, 420)], [(430, 480)], seconds=480)
    first, second = separate(getattr(late, way)()).values()
    assert_has(first, late.ann)
    assert_has(second, late.bob)


def test_a_phone_that_stops_early(turns):
    phones = turns.phones()
    both = separate(phones | {"bob": phones["bob"][: 75 * RATE]})
    assert both["ann"].duration == 150
    assert_has(both["ann"].crop(0, 94), [t for t in turns.ann if t < 94], slack=0)
    assert ("one_phone" in codes(both["ann"]), codes(both["bob"])) == (True, set())


def test_phones_that_lie_together_are_doubted(turns):
    both = separate({"ann": turns.mono(), "bob": turns.heard(1, 0.8, seed=1)})
    assert both.confidence < 0.7
    assert "poor_separation" in codes(both["bob"])


def test_recordings_that_share_no_sound(turns, sound):
    with pytest.raises(AudioError, match="share no sound"):
        separate({"ann": turns.heard(0, 1), "bob": sound})


def test_stereo(turns):
    both = separate(turns.stereo())
    assert_has(both["A"], turns.ann, slack=2)
    assert_has(both["B"], turns.bob, slack=2)


def test_one_who_turns_over_is_still_one():
    before, after = Room([(0, 75)]), Room([(75, 150)], seed=1)
    turned = after.stereo()
    turned[:, 1] = 0.7 * np.roll(turned[:, 1], 1)
    assert list(separate(before.stereo() + turned)) == ["A"]


@pytest.mark.parametrize("name", ["long/soft_then_pauses", "bedside/snoring_gated_4khz"])
def test_a_real_snorer_whose_timbre_varies_is_still_one(corpus, name):
    assert list(snorehmm.segment_sleepers(corpus / f"dev/{name}.flac")) == ["A"]


def test_two_real_voices_that_never_alternate_are_two(corpus):
    parts = []
    for name, right in (("regular_8khz", 0.9), ("irregular_4khz", 1.0)):
        samples, rate = soundfile.read(corpus / f"dev/long/{name}.flac", dtype="f4")
        samples = soxr.resample(samples[: 85 * rate], rate, RATE)
        parts.append(np.outer(0.02 * samples / samples.std(), [1, right]))
    stereo = np.concatenate(parts)
    both = separate(stereo + np.random.default_rng(0).normal(0, 0.001, stereo.shape))
    change = len(parts[0]) / RATE
    assert list(both) == ["A", "B"]
    assert np.mean([s.start < change for s in both["A"].snores]) > 0.85
    assert np.mean([s.start > change for s in both["B"].snores]) > 0.85


def test_identical_channels_are_mono(turns):
    doubled, mono = separate(np.column_stack([turns.mono()] * 2)), separate(turns.mono())
    assert dict(doubled) == dict(mono)
    assert "no_examples" in codes(mono["A"])
    assert mono.confidence <= 0.85


def test_mono_with_examples_and_then_by_voice(turns, tmp_path):
    both = separate(turns.mono(), examples={"bob": turns.bob[:3], "ann": turns.ann[:3]})
    assert_has(both["ann"], turns.ann, slack=2)
    assert_has(both["bob"], turns.bob, slack=2)
    both.save_voices(tmp_path / "us.json")
    later, alone = Room([(60, 100)], [(0, 55)], 100, seed=2), Room([(0, 60)], seconds=60, seed=3)
    again = separate(later.mono(), voices=tmp_path / "us.json")
    assert_has(again["ann"], later.ann, slack=0)
    assert_has(again["bob"], later.bob, slack=0)
    assert separate(alone.mono(), voices=tmp_path / "us.json")["bob"].snores == []


def test_voices_of_version_1_still_open(turns):
    both = separate(turns.mono(), voices=Path(__file__).parents[2] / "frozen/voices/voices-v1.json")
    assert_has(both["bob"], turns.bob, slack=2)


def test_corrections_are_examples_and_stand(turns):
    plain = snorehmm.segment(turns.mono(), sample_rate=RATE)
    marked = plain.relabel(0, 14, "snore").relabel(48, 62, "not sleeper")
    marked = marked.relabel(plain.snores[6].start, plain.snores[6].end, "cough")
    both = separate(turns.mono(), examples={"ann": marked})
    assert list(both) == ["ann", "B"]
    assert_has(both["B"], turns.bob, slack=2)
    assert (both["ann"].checked, both["ann"].summary().cough_count) == (marked.checked, 1)


def test_giving_a_stretch_to_the_partner_and_back_keeps_each_snore(both):
    ann = both["ann"]
    given = ann.relabel(0, 45, "partner")
    assert len(given.crop(0, 45).filter("partner")) == len(ann.crop(0, 45).snores) > 5
    assert len(given.relabel(0, 45, "snore").snores) == len(ann.snores)


def test_teaching_from_not_sleeper_says_what_to_use(night, sound):
    def teach(result):
        snorehmm.load_model().adapt(snorehmm.Recording(sound, result, sample_rate=RATE))

    with pytest.raises(LabelError, match="segment_sleepers"):
        teach(night.relabel(0, 20, "not sleeper"))
    with pytest.warns(SnoreHMMWarning, match="segment_sleepers"):
        teach(night.relabel(0, 20, "not sleeper").relabel(30, 40, "snore"))


@pytest.mark.parametrize(
    ("examples", "words"),
    [
        ({"ann": [1], "bob": [999]}, "recording ends at 150"),
        ({"ann": [1], "bob": [46]}, "Nothing sounds at 46"),
        ({"ann": [1], "bob": [1.1]}, "same snores"),
        ({"a": [], "b": [], "c": []}, "Only two"),
        ({"ann": 3}, "must be a"),
        ({"ann": [-1]}, "at least 0"),
    ],
)
def test_bad_examples(turns, examples, words):
    with pytest.raises(SnoreHMMError, match=words):
        separate(turns.mono(), examples=examples)


@pytest.mark.parametrize("text", ["", "[]", '{"format": "snorehmm-voices", "version": 9}'])
def test_bad_voices(tmp_path, sound, text):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(ModelError, match="save_voices"):
        separate(sound, voices=tmp_path / "a.json")


def test_from_the_command_line(turns, both, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, samples in turns.phones(late=6).items():
        soundfile.write(f"{name}.wav", samples, RATE, "FLOAT")
    command = "segment ann.wav bob.wav --sleepers ann ../bob -o out/ --save-voices us.json --json"
    assert main([*command.split(), "--start-time", "2026-03-01T23:00"]) == 0
    printed = json.loads(capsys.readouterr().out)["sleepers"]
    bob = snorehmm.read_labels("out/bob._bob.json")
    assert printed["../bob"]["summary"]["snore_count"] == len(bob.snores) == len(both["bob"].snores)
    assert bob.start_time.second + bob.start_time.microsecond / 1e6 == pytest.approx(6, abs=0.05)
    assert main(["segment", "ann.wav", "bob.wav", "--sleepers"]) == 1
    assert "two different names" in capsys.readouterr().err
