import json

import numpy as np
import pytest
import soundfile
import soxr
from sounds import RATE, edf_bytes

import snorehmm
from snorehmm import Segmentation, synthetic


@pytest.fixture(scope="module")
def room():
    return synthetic.night(240)


def noisy(samples):
    return samples + np.random.default_rng(1).normal(0, 0.1 * samples.std(), len(samples))


@pytest.mark.parametrize("rate", [8000, 500, 200])
@pytest.mark.parametrize("late", [12.3, -20.5])
def test_offset_and_drift_against_a_recording_or_a_sensor(room, rate, late):
    first, second = (room[0][int(max(0, own) * RATE) :] for own in (late, -late))
    reference = noisy(soxr.resample(second, RATE, rate * 1.0005))
    fit = snorehmm.align(first, reference, sample_rate=RATE, reference_sample_rate=rate)
    assert (fit.offset, fit.jumps) == (pytest.approx(late, abs=0.05), ())
    assert fit.drift_ppm == pytest.approx(500, abs=250)


@pytest.mark.parametrize("rate", [8000, 200])
def test_recordings_that_share_no_sound_are_refused(room, rate):
    for other in (
        *(synthetic.night(240, seed)[0] for seed in (1, 2, 9)),
        np.zeros(60 * RATE),
        room[0][: RATE // 2],
    ):
        with pytest.raises(snorehmm.AudioError, match="share no sound"):
            reference = soxr.resample(other, RATE, rate)
            snorehmm.align(room[0], reference, sample_rate=RATE, reference_sample_rate=rate)


def test_a_phone_that_paused_is_followed(room):
    phone = np.delete(room[0], np.s_[120 * RATE : 135 * RATE])
    fit = snorehmm.align(phone, noisy(room[0]), sample_rate=RATE)
    assert [round(seconds) for _, seconds in fit.jumps] == [15]
    night = snorehmm.segment(phone, sample_rate=RATE)
    moved = night.aligned(fit)
    assert snorehmm.evaluate(Segmentation(room[1]), moved).events["snore"].precision > 0.95
    assert (moved.end, moved.summary().heard_seconds) == pytest.approx((240, 225), abs=0.3)
    with pytest.raises(ValueError, match="recording first"):
        snorehmm.segment(room[0], sample_rate=RATE).aligned(fit)


def test_a_study_with_a_snore_sensor_from_the_command_line(room, run, tmp_path):
    sensor = noisy(soxr.resample(room[0], RATE, 200))
    signals = [("Flow", np.zeros(240 * 10)), ("Snore", 2e4 * sensor / np.abs(sensor).max())]
    (tmp_path / "study.edf").write_bytes(edf_bytes(signals, 240))
    soundfile.write("20260101_2300.wav", room[0][int(1.7 * RATE) :], RATE)
    Segmentation(room[1]).filter("snore").save("scored.txt")
    run("segment", "20260101_2300.wav", "-o", "phone.json")

    def scores(*options):
        return json.loads(run("evaluate", "scored.txt", "phone.json", "--json", *options)[1])

    found = scores("--align", "study.edf", "--align-channel", "snore")
    assert scores()["events"]["snore"]["f1"] < 0.5 < 0.95 < found["events"]["snore"]["f1"]
    assert found["offset"] == pytest.approx(1.7, abs=0.05)
    fit = snorehmm.align("20260101_2300.wav", "study.edf", channel="Snore")
    assert f"{snorehmm.read_labels('phone.json').aligned(fit).start_time:%H:%M}" == "23:10"
