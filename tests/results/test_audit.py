import numpy as np
import pytest
import soundfile
from diaries import hour_with
from metrics import audits

import snorehmm
from snorehmm import LabelError


def test_intervals_hold_the_truth_and_are_narrow_where_bouts_are_half_missed():
    (held, width, error, detectors), early = audits.trials(100, (40, 12))
    assert (held >= 0.93, width <= 0.13, error < detectors / 3) == (True, True, True)
    assert (early[0] >= 0.93, early[1] > width) == (True, True)


def test_intervals_stay_honest_when_every_window_happens_to_be_right():
    rng, held = np.random.default_rng(1), []
    for seed in range(60):
        truth, night = audits.night(rng)
        # One bout of eight minutes is missed altogether, and nothing else.
        lost = np.abs(truth - rng.choice(truth)) < 240
        night = snorehmm.Segmentation(
            (snorehmm.Segment(t - 0.5, t + 0.5, "snore") for t in truth[~lost]), duration=28_800
        )
        audit = night.audit(seed=seed)
        counts, own = (
            np.diff(np.searchsorted(t, audit.windows))[:, 0] for t in (truth, truth[~lost])
        )
        if (counts == own).all():
            found = audit.estimate(counts)
            held.append(found.low < found.count == found.detected < len(truth) <= found.high)
    assert len(held) > 20 and all(held)


def test_windows_are_seeded_apart_and_in_heard_time():
    night = hour_with(500).excluding([(100, 1000), (1020, 2000.5)])
    windows = np.array(night.audit(seed=3).windows)
    assert windows.shape == (40, 2) and (np.diff(windows) == 30).all()
    assert (np.diff(np.sort(windows[:, 0])) >= 30).all()
    assert ((windows[:, 1] <= 100) | (windows[:, 0] >= 2000.5)).all()
    assert (
        night.audit(seed=3).windows[:9] == night.audit(9, seed=3).windows != night.audit(9).windows
    )
    with pytest.raises(ValueError, match="half a minute"):
        night.crop(0, 20).audit()


def test_counting_every_window_gives_the_count_itself():
    audit = hour_with(10, seconds=120).audit()
    found = audit.estimate([3, 0, 1, 7])
    assert (found.low, found.count, found.high) == pytest.approx((11, 11, 11))
    for counts in ([], [1] * 5, [1.5], [-1], [None]):
        with pytest.raises(snorehmm.SnoreHMMError):
            audit.estimate(counts)


def test_clips_and_their_sheet(tmp_path, night, wav, sound):
    audit = night.audit()
    audit.save(tmp_path, wav)
    clip, rate = soundfile.read(tmp_path / "02.wav")
    assert np.corrcoef(clip, sound[int(audit.windows[1][0] * rate) :][: 30 * rate])[0, 1] > 0.999
    header, first, second = (sheet := tmp_path / "sheet.csv").read_text().splitlines()
    sheet.write_text(f"{header}\n{second}4\n{first} 7\n".replace(",", ";"), "utf-16")
    assert audit.estimate(sheet) == audit.estimate([7, 4])
    sheet.write_text(f"sep=,\nAnn, 3 March\n\n{header}\n{first}7\n{second}4\nTotal,,,11\n")
    assert audit.estimate(sheet) == audit.estimate([7, 4])
    for rows, words in (
        (f"{first}\n{second}", "no count under"),
        (f"{first}7\n{first}7", "listed twice"),
        (f"{first}2.5", "'2.5' is not a whole number"),
        (f"{first}\n{second}4", "clip 1"),
        (f"{first}many", "line 2"),
        ("a.wav,7,37,3", "this audit"),
    ):
        sheet.write_text(f"{header}\n{rows}")
        with pytest.raises(LabelError, match=words):
            audit.estimate(tmp_path)
    with pytest.raises(FileExistsError):
        audit.save(tmp_path, wav)
