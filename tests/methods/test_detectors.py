"""Each building block of the other published methods against a known answer."""

import numpy as np
import pytest
from scipy.signal import lfilter
from sounds import RATE, toy_recording

import snorehmm
from snorehmm import Segment, Segmentation, synthetic
from snorehmm.features.burg import burg
from snorehmm.legacy.detectors import interest_regions
from snorehmm.methods import snorebox, sun
from snorehmm.methods.dafna import boosting, events, features, valley_threshold
from snorehmm.methods.dafna.boosting import fit_stumps, forward_selection
from snorehmm.methods.detectors.lyapunov import largest_exponents
from snorehmm.methods.detectors.svm import fit_svm


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def decibels(samples):
    return 10 * np.log10(np.mean(np.square(samples)))


def test_burg_recovers_an_autoregressive_process(rng):
    truth = [1, -1.2, 0.8, -0.3]
    polynomial, power = burg(lfilter([1], truth, rng.normal(0, 2, 50_000)), 5)
    assert polynomial == pytest.approx([*truth, 0, 0], abs=0.02)
    assert power == pytest.approx(4, rel=0.03)


def test_formants_of_known_resonances(rng):
    poles = 0.985 * np.exp(2j * np.pi * np.array([200, 450, 800]) / 8_000)
    samples = lfilter([1e-6], np.poly([*poles, *poles.conj()]).real, rng.normal(size=160_000))
    found = snorehmm.formants(
        samples, [Segment(12, 20, "a"), Segment(1, 14, "b")], sample_rate=8_000
    )
    assert np.allclose(found.frequencies, [200, 450, 800], atol=10)
    assert np.all(np.diff(found.magnitudes) < 0)


def test_interest_regions_join_spikes_and_skip_soft_sound(rng):
    gains = np.ones(200)
    gains[[50, 51, 53, 54]], gains[100:110], gains[150:160] = 10, 4, 8
    assert interest_regions(rng.normal(size=160_000) * np.repeat(gains, 800)) == [
        (50, 55),
        (150, 160),
    ]


def test_lyapunov_exponent_of_the_logistic_map_and_of_a_tone():
    orbit = [0.3]
    for _ in range(1999):
        orbit.append(4 * orbit[-1] * (1 - orbit[-1]))
    chaos, tone = largest_exponents(np.array([orbit, np.sin(0.3 * np.arange(2000))]), 2, 1, 10, 4)
    assert (chaos, tone) == pytest.approx((np.log(2), 0), abs=0.03)


def test_entropy_of_known_distributions():
    rows = np.array([np.arange(160) % 16, np.arange(160) % 2, np.zeros(160)], float)
    assert snorebox.amplitude_entropy(rows) == pytest.approx([4, 1, 0])


@pytest.mark.parametrize(
    ("hertz", "inside"), [(150, [1, 1, 1]), (420, [0, 1, 1]), (700, [0, 0, 1]), (1500, [0, 0, 0])]
)
def test_a_tone_shows_in_its_sub_bands(hertz, inside):
    (features,) = sun.sub_band_features(
        sun._spectra(np.sin(2 * np.pi * hertz * np.arange(512) / 4_000)[None])
    )
    widening = 1950 / np.array([250, 500, 750])
    assert features[:3] == pytest.approx(widening * inside, abs=0.05)
    assert features[3:] == pytest.approx(np.sqrt(widening) * inside, abs=0.1)


@pytest.mark.parametrize("limit", [25, 10])
def test_wiener_filter_gains_the_stated_snr(rng, limit):
    time = np.arange(25 * RATE + 77) / RATE
    tone, noise = (
        0.1 * np.sin(2 * np.pi * 440 * time) * (time % 4 > 3),
        rng.normal(0, 0.01, len(time)),
    )
    clean = snorehmm.suppress_noise(tone + noise, sample_rate=RATE, max_db=limit)
    between, during = (time % 4 > 0.5) & (time % 4 < 2.5), (time % 4 > 3.1) & (time % 4 < 3.9)
    assert limit - 1.5 < decibels(noise[between]) - decibels(clean[between]) <= limit + 0.05
    assert decibels(clean[during]) == pytest.approx(decibels(tone[during]), abs=0.1)
    assert decibels((clean - tone)[during]) < decibels(noise) - 8


@pytest.mark.parametrize("count", [1, 319, 320, 160_000, 160_321])
def test_wiener_filter_with_no_suppression_changes_nothing(rng, count):
    samples = rng.normal(0, 0.1, count)
    assert np.allclose(
        snorehmm.suppress_noise(samples, sample_rate=RATE, max_db=0), samples, atol=1e-6
    )


def test_wiener_filter_follows_a_louder_room(rng):
    noise = rng.normal(0, 0.001, 60 * RATE) * np.repeat([1, 10], 30 * RATE)
    assert decibels(snorehmm.suppress_noise(noise, sample_rate=RATE)[-5 * RATE :]) < -40 - 22


def test_histogram_threshold_of_a_gaussian_background(rng):
    levels = np.concatenate([rng.normal(-60, 3, 30_000), rng.normal(-25, 5, 6_000)])
    assert events.histogram_threshold(levels) == pytest.approx(
        -60 + 3 * np.sqrt(2 * np.log(10)), abs=0.8
    )
    assert events.smoothed([-60, -61, -20, -59, -62], 2) == -60


def test_fragments_merge_and_wrong_lengths_are_dropped(rng):
    time = np.arange(20 * RATE) / RATE
    samples = 1e-4 * np.sin(5000 * time)
    for start, end, hertz in (
        (1, 1.5, 200),
        (1.65, 2.2, 200),
        (4, 4.6, 200),
        (4.75, 5.3, 3000),
        (10, 15, 200),
    ):
        samples += 0.1 * np.sin(2 * np.pi * hertz * time) * ((time > start) & (time < end))
    levels = events.frame_levels(samples)
    found = (
        np.array(events.find_events(samples, levels, np.full(len(levels), -60))) / events.FRAME_RATE
    )
    assert np.allclose(found, [(1, 2.2), (4, 4.7), (4.7, 5.3)], atol=0.3)


def test_rhythm_and_prior_energy(rng):
    beats = (np.arange(1600) / events.FRAME_RATE % 4 < 1).astype(float)
    period, peak, strength = features.rhythm(beats)
    assert (period, peak) == pytest.approx((4, 0.83), abs=0.05)
    assert strength > 5 * features.rhythm(rng.random(1600))[2]
    assert features.prior_energy(beats, 1067, 1134) == pytest.approx(2, abs=0.05)


def test_valley_threshold(rng):
    scores = np.concatenate([rng.normal(-2, 1, 3000), rng.normal(4, 1, 3000)])
    assert valley_threshold(scores) == pytest.approx(1, abs=0.3)
    assert valley_threshold(rng.normal(3, 1, 3000)) == 0


def test_selection_finds_the_informative_columns_and_stumps_equal_scikit_learn(rng):
    from sklearn.ensemble import AdaBoostClassifier

    features = rng.normal(size=(900, 8)).astype("f4")
    truth = features[:, 2] + features[:, 5] > 0
    assert set(forward_selection(features, truth)[:2]) == {2, 5}
    theirs = AdaBoostClassifier(n_estimators=30, random_state=0).fit(features[:, [5, 2]], truth)
    scores = fit_stumps(features, truth, [5, 2], 30, 0).scores(features)
    assert np.allclose(
        2 * scores / theirs.estimator_weights_.sum(), theirs.decision_function(features[:, [5, 2]])
    )


def test_svm_margins_equal_scikit_learn(rng):
    from sklearn.svm import SVC

    features = rng.normal(3, [1, 10], (300, 2))
    units = (np.abs(features[:, 0] - 3) > 0.7).astype(int)
    ours = fit_svm(features, units, 1, 0)
    scaled = (features - ours.centre) / ours.scale
    theirs = SVC(gamma=1, class_weight="balanced").fit(scaled, units == 0)
    assert np.allclose(ours.margins(features)[:, 0], theirs.decision_function(scaled), atol=0.01)


@pytest.mark.parametrize("method", ["dafna", "sun", "formant", "snorebox"])
def test_a_detector_is_trained_saved_and_run_across_minutes(tmp_path, method):
    def recording(seed):
        samples, made = synthetic.night(135, seed)
        return snorehmm.Recording(samples, made, sample_rate=RATE)

    data = [recording(1), toy_recording(0)]
    snorehmm.train_detector(method, data, unlabelled="silence").save(tmp_path / "a.npz")
    trial = recording(2)
    found = snorehmm.segment(trial.audio, sample_rate=RATE, model=tmp_path / "a.npz")
    assert snorehmm.evaluate(Segmentation(trial.labels), found).time["snore"].f1 > 0.75
    assert ("chirp" in found.classes) == (method == "sun")


def test_detectors_say_what_they_lack(toys):
    with pytest.raises(snorehmm.LabelError, match="0 cases labelled 'snore'"):
        snorehmm.train_detector("sun", toys[:1])
    with pytest.raises(snorehmm.ModelError, match="not Stream"):
        snorehmm.Stream(sample_rate=RATE, model="dafna")


def test_selection_stops_four_steps_after_its_best(rng, monkeypatch):
    sizes, held_out_correct = [], boosting._held_out_correct
    features = rng.normal(size=(200, 12))

    def noting(binned, *rest):
        sizes.append(len(binned))
        return held_out_correct(binned, *rest)

    monkeypatch.setattr(boosting, "_held_out_correct", noting)
    assert forward_selection(features, features[:, 3] > np.median(features[:, 3])) == [3]
    assert max(sizes) == 5
