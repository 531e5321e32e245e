"""Resynthesis, recorders, and scenes of one sleeper."""

import numpy as np
import pytest
import soundfile
from scipy import signal
from sounds import RATE, flutter_evidence as evidence

import snorehmm
from snorehmm import Clip, FeatureSettings, SnoreHMMError
from snorehmm.features.spectra import Detail
from snorehmm.features.whole import spectra_of
from snorehmm.recipes import machines
from snorehmm.training.scenes import airflow, augment, recorders, resynthesis
from snorehmm.training.scenes.track import LabelTrack

TIME = np.arange(3 * RATE) / RATE
NOISE = np.random.default_rng(0).normal(0, 0.01, len(TIME))


def test_the_transform_is_undone_by_its_inverse():
    spectra = resynthesis.transform(NOISE)
    assert np.allclose(resynthesis.inverse_transform(spectra, len(NOISE)), NOISE, atol=1e-7)


def test_resynthesis_takes_vibration_away_and_gives_it():
    rng, chopped = np.random.default_rng(0), NOISE * (TIME * 50 % 1 < 0.3)
    smooth = resynthesis.as_noise(resynthesis.outline(chopped, np.zeros(193), 7), rng)
    assert smooth.std() == pytest.approx(chopped.std(), rel=0.05)
    assert evidence(smooth)[0] == pytest.approx(evidence(NOISE)[0], abs=0.15)
    flapping = resynthesis.vibrating(NOISE, 50, 6, 1, np.full(193, 0.1), rng)
    assert evidence(flapping)[0][1] > evidence(NOISE)[0][1] + 0.5


@pytest.mark.parametrize(
    ("effect", "least", "most"),
    [
        (recorders.gain_controlled, 0, 22),
        (recorders.noise_reduced, 27, 60),
        (recorders.gated, 26.1, np.inf),
        (recorders.through_codec, 20, 32),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_recorders_change_a_bursts_26_db_but_not_its_time(effect, least, most, seed):
    samples = (NOISE * np.where(np.abs(TIME - 2) < 0.25, 20, 1)).astype("f4")
    saved = effect(samples, np.random.default_rng(seed))
    power = np.square(saved).reshape(12, -1).mean(axis=1) + 1e-30
    assert (len(saved), power.argmax() in (7, 8)) == (len(samples), True)
    assert least < 10 * np.log10(power[7:9].mean() / power[:6].mean()) < most


def test_machines_never_stop_but_most_rattle():
    rooms = [machines.machine(6, np.random.default_rng(seed)) for seed in range(12)]
    levels = 20 * np.log10(np.reshape(rooms, (12, 6, RATE)).std(axis=2))
    assert np.abs(levels + 40).max() < 6
    voicing = [evidence(room)[2].max() for room in rooms]
    assert np.median(voicing) > evidence(NOISE)[2].max() + 0.05


def test_a_drawn_breath_swells_when_asked_and_is_hiss_not_rumble():
    power = airflow.swell(2, rise=1, fall=3).ravel()  # x(1 - x)³ is greatest at a quarter.
    assert len(power) * resynthesis.HOP == pytest.approx(2 * RATE, abs=resynthesis.HOP)
    assert (power.argmax() / len(power), *power[[0, -1]]) == pytest.approx((0.25, 0, 0), abs=0.01)
    for seed in range(20):
        passed = airflow.passage(np.random.default_rng(seed))
        assert passed[resynthesis.HERTZ < 100].max() < 0.02 * passed.max()


def test_a_puff_is_all_bass():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        samples = resynthesis.as_noise(np.tile(airflow.puff(rng), (600, 1)), rng)
        hertz, power = signal.welch(samples, RATE)
        assert samples.std() == pytest.approx(1, abs=0.15)
        assert power[hertz < 1000].sum() > 0.7 * power.sum()


def test_some_rooms_hold_tones_that_swell_and_fade():
    swelling = 0
    for seed in range(20):
        room = augment.coloured_noise(16 * RATE, np.random.default_rng(seed))
        power = signal.spectrogram(room, RATE, "hann", RATE // 4)[2][140:800]  # Above mains hum.
        mean = power.mean(axis=1)
        prominence = mean / signal.medfilt(mean, 21)
        tone = power[prominence.argmax()]
        swelling += prominence.max() > 5 and tone.max() > 4 * tone.min()
        assert room.std() == pytest.approx(1, abs=1e-3)
    assert 3 <= swelling <= 12


def test_ripple_adds_resonances_to_a_smooth_filter():
    def roughness(ripple_db):
        click = signal.unit_impulse(RATE, dtype="f4")
        response = augment.equalised(click, np.random.default_rng(0), 4, 0, ripple_db)
        hertz = np.geomspace(500, 7000, 16).astype(int)
        gains = 20 * np.log10(np.abs(np.fft.rfft(response))[hertz])
        return np.diff(gains, 2).std()

    assert roughness(6) > 3 * roughness(0)


@pytest.mark.parametrize(("hertz", "expected"), [((100, 900), ["snore"]), ((2500, 6000), [])])
def test_a_snore_whose_vibration_is_drowned_is_left_out(hertz, expected):
    track = LabelTrack(3)
    track.mark(1, 2, "snore", {})
    sound = signal.sosfilt(signal.butter(6, hertz, "band", fs=RATE, output="sos"), NOISE[::-1])
    samples = NOISE + 4 * sound * (TIME.astype(int) == 1)
    assert [s.label for s in track.audible(samples, RATE, "room")] == ["room", *expected, "room"]


@pytest.mark.parametrize(("label", "count"), [("breath", 2), ("other", 1)])
def test_a_breath_that_might_be_heard_is_not_taught_as_silence(label, count):
    track, time = LabelTrack(30), np.arange(30 * RATE) / RATE
    track.mark(10, 20, label, {})
    # A repeated period is as loud in every block, so the rise is exact.
    samples = np.resize(NOISE[:640], len(time)) * np.where(time // 10 == 1, 1.16**0.5, 1)
    assert [s.label for s in track.audible(samples, RATE, "room")] == ["room"] * count


def test_only_what_can_be_heard_keeps_its_label():
    track, time = LabelTrack(12), np.arange(12 * RATE) / RATE
    for second, label in ((1, "snore"), (2, "snore"), (4, "breath"), (6, "snore"), (8, "snore")):
        track.mark(second, second + 1, label, {})
    track.mark(2.5, 4.5, "other", {"snore": False, "breath": True})
    power = np.array([1, 9, 9, 9, 1.45, 1, 1.45, 1, 1, 1, 1, 1])[time.astype(int)]
    samples = np.random.default_rng(0).normal(size=len(time)) * np.sqrt(power)
    assert [(s.start, s.end, s.label) for s in track.audible(samples, RATE, "room")] == [
        (0, 1, "room"),
        (1, 2, "snore"),
        (2, 3, "snore"),
        (3, 4, "other"),
        (4.5, 5, "breath"),
        (5, 6, "room"),
        (7, 12, "room"),
    ]


def test_sleepers_breathe_all_through_and_only_their_snores_vibrate(tmp_path, people):
    scenes = snorehmm.mix_scenes(
        people, tmp_path, count=16, bursts={"breath": "breath"}, sleepers=1
    )
    snores, depths = [], {"snore": [], "breath": []}
    for scene in scenes:
        samples, rate = soundfile.read(scene.audio, dtype="float32")
        chunks = spectra_of([samples], FeatureSettings(sample_rate=rate), Detail.FLUTTER)
        flutter = np.concatenate([chunk.flutter for chunk in chunks])
        for s in (s for s in scene.labels if s.label in depths and s.duration > 0.5):
            depths[s.label].append(flutter[int(25 * s.start) + 3 : int(25 * s.end) - 3, 9].mean())
        snores.append(sum(s.label == "snore" for s in scene.labels))
    assert min(snores) == 0 < 5 < max(snores)
    assert len(depths["breath"]) > 6 * len(scenes)
    assert np.median(depths["snore"]) > np.percentile(depths["breath"], 85)


def test_sleepers_need_both_kinds_of_clip(tmp_path, people):
    with pytest.raises(SnoreHMMError, match="more clips of 'breath'"):
        snorehmm.mix_scenes(people[::2], tmp_path, count=3, sleepers=0.5)
    with pytest.raises(SnoreHMMError, match=r"\(start, end, label\)"):
        snorehmm.mix_scenes([Clip(NOISE, "a", sample_rate=RATE, times=[(2, 1, "a")])], tmp_path)
