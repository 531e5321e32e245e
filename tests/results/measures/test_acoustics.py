import numpy as np
import pytest
from scipy import signal

import snorehmm
from snorehmm import Calibration, Segment, Segmentation

RATE = 16_000
WHOLE = [Segment(0, 1.2, "snore")]


def row(samples, rate=RATE, **options):
    return snorehmm.acoustics(samples, WHOLE, sample_rate=rate, **options).iloc[0]


def ringing(samples, hertz, width=80):
    radius = np.exp(-np.pi * width / RATE)
    return signal.lfilter(
        [1], [1, -2 * radius * np.cos(2 * np.pi * hertz / RATE), radius**2], samples
    )


@pytest.mark.parametrize("formant", [None, 120, 400, 900])
@pytest.mark.parametrize(("noise_db", "jitter"), [(-20, 0), (-6, 0.002), (-20, 0.01)])
def test_the_pitch_of_pulse_trains_in_noise(formant, noise_db, jitter):
    rng, wrong = np.random.default_rng(0), 0
    for hertz in np.geomspace(25, 250, 23):
        pulses = np.zeros(int(1.2 * RATE))
        times = np.arange(0.01, 1.19, 1 / hertz)
        pulses[(RATE * (times + rng.normal(0, jitter / hertz, len(times)))).astype(int)] = 1
        sound = ringing(pulses, formant) if formant else pulses
        sound = sound / sound.std() + rng.normal(0, 10 ** (noise_db / 20), len(sound))
        wrong += row(sound / 100).pitch_hz != pytest.approx(hertz, rel=0.05)
    assert wrong <= (jitter == 0.01)  # Uneven pulses may be taken an octave low.


@pytest.mark.parametrize("colour", ["white", "brown", "rumble", "hiss"])
def test_noise_has_no_pitch(colour):
    noise = np.random.default_rng(0).normal(0, 0.001, 40 * RATE)
    bands = {"brown": (1, 15), "rumble": (4, 200), "hiss": (4, [300, 900], "band")}
    if colour in bands:
        noise = signal.sosfilt(signal.butter(*bands[colour], fs=RATE, output="sos"), noise)
    table = snorehmm.acoustics(noise, [Segment(t, t + 1, "") for t in range(40)], sample_rate=RATE)
    assert table.pitch_hz.isna().mean() >= 0.95
    assert table.harmonicity_db.median() < 0


def test_two_tones_worked_by_hand():
    time = np.arange(2 * RATE) / RATE
    tones = 0.2 * np.sin(2 * np.pi * 100 * time) + 0.1 * np.sin(2 * np.pi * 1000 * time)
    found = row(tones, calibration=Calibration(100))
    assert found[["pitch_hz", "peak_hz", "centroid_hz"]].tolist() == pytest.approx(
        [100, 100, 280], abs=4
    )
    assert found.filter(like="share").tolist() == pytest.approx([0.8, 0, 0, 0.2, 0], abs=0.005)
    # A-weighting is -19.1 dB at 100 Hz, and 0 at 1 kHz.
    powers = 0.025, 0.02 * 10**-1.91 + 0.005, np.abs(tones).max() ** 2
    assert found[-3:].tolist() == pytest.approx(100 + 10 * np.log10(powers), abs=0.1)
    assert found.harmonicity_db > 20


def test_rows_keep_the_given_order_and_agree_with_the_other_measures(wav, night):
    segments = [*night.snores[::-1], Segment(0, 70, "all"), Segment(3, 3, "point")]
    table = snorehmm.acoustics(wav, segments)
    assert table.start.tolist() == [s.start for s in segments]
    snores = table[:-2]
    for name in ("level_db", "level_dba"):
        assert snores[name].tolist() == pytest.approx(
            [getattr(s, name) for s in segments[:-2]], abs=0.5
        )
    assert snores.f1_hz.tolist() == pytest.approx(
        snorehmm.formants(wav, segments[:-2]).frequencies[:, 0], abs=10
    )
    assert table.iloc[-1, 3:].isna().all() and table.peak_db.idxmax() in (
        len(table) - 2,
        snores.peak_db.idxmax(),
    )
    assert list(snorehmm.acoustics(wav, [])) == list(table)
    assert row(np.zeros(2 * RATE)).level_db == -np.inf
    with pytest.raises(snorehmm.AudioError, match="ends before"):
        snorehmm.acoustics(wav, [Segment(80, 81, "snore")])


def test_the_plot_has_a_dot_for_each_snore(wav, night):
    top, _ = night.plot_acoustics(wav)
    assert top.lines[0].get_ydata() == pytest.approx(
        snorehmm.acoustics(wav, night.snores).pitch_hz, nan_ok=True
    )


def test_laeq_and_the_levels_exceeded_worked_by_hand():
    rows = [
        (0, 0.5, "snore", -20),
        (0.5, 6, "snore", -40),
        (6, 12, "breath", -50),
        (12, 100, "silence", -70),
    ]
    night = Segmentation(Segment(a, b, label, level + 3, 1, level) for a, b, label, level in rows)
    summary = night.summary(calibration=Calibration(100))
    assert summary.laeq == pytest.approx(10 * np.log10((0.5e8 + 5.5e6) / 6))
    assert (summary.mean_intensity, summary.l1, summary.l5, summary.l10) == (70, 60, 60, 50)
    assert night.excluding([(50, 100)]).summary().l1 == -20
    assert night.epochs(calibration=Calibration(100)).snore_laeq[0] == pytest.approx(summary.laeq)
    assert night.to_dataframe(calibration=Calibration(100)).level_dba.tolist() == [80, 60, 50, 30]
