import io
from datetime import datetime
from zoneinfo import ZoneInfo

import edfio
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from sounds import RATE, TOY_NETWORK

import snorehmm
from snorehmm import Segment, Segmentation
from snorehmm.results.plots.strip import shares


def rendered(axes):
    figure = np.ravel(np.array(axes, object))[0].figure
    figure.savefig(io.BytesIO(), format="png", dpi=40)
    return figure


def test_both_curves_are_drawn(night):
    loudness, frequency = night.plot(window=20, step=10)
    assert np.array_equal(
        loudness.lines[0].get_ydata(), night.relative_loudness(20, 10).values, equal_nan=True
    )
    assert np.array_equal(frequency.lines[0].get_ydata(), night.snoring_frequency(20, 10).values)


@pytest.mark.parametrize("duration", [None, 0, 1200])
def test_every_plot_takes_ax_and_leaves_settings_alone(night, duration):
    result = night if duration is None else Segmentation([], duration=duration)
    before = dict(matplotlib.rcParams)
    for plot in (
        result.plot,
        result.plot_night,
        result.plot_intensity,
        result.running_index().plot,
        TOY_NETWORK.plot,
        snorehmm.evaluate(night, night).plot,
        lambda ax: snorehmm.plot_nights([result, night], tags=["a", "b"], ax=ax),
    ):
        figure, ax = pyplot.subplots()
        assert rendered(plot(ax=ax)) is figure
    assert len(pyplot.get_fignums()) == 7
    assert dict(matplotlib.rcParams) == before


def test_clock_labels_cross_midnight_and_a_clock_change():
    began = datetime(2026, 3, 28, 22, 40, tzinfo=ZoneInfo("Europe/London"))
    axes = Segmentation([], duration=5 * 3600, start_time=began).plot_night()
    rendered(axes)
    assert [t.get_text() for t in axes[-1].get_xticklabels()] == [
        "23:00",
        "00:00",
        "02:00",
        "03:00",
        "04:00",
    ]


def test_detail_aligns_other_signals(tmp_path, wav, night):
    began = datetime(2026, 1, 1, 23)
    pulse = edfio.EdfSignal(np.arange(100.0), 1, label="Pulse")
    recording, earlier = (
        edfio.Recording(startdate=began.date()),
        began.replace(hour=22, minute=59, second=50),
    )
    edfio.Edf([pulse], recording=recording, starttime=earlier.time()).write(tmp_path / "a.edf")
    signals = {"Airflow": (np.arange(700) / 10, 10), "Pulse": tmp_path / "a.edf"}
    *_, spectrogram, airflow, heart = axes = night.with_start_time(began).plot_detail(
        wav, 20, 30, signals=signals
    )
    assert {ax.get_xlim() for ax in axes} == {(20, 30)}
    assert spectrogram.images[0].get_extent()[:2] == pytest.approx((20, 30), abs=0.05)
    assert np.allclose(*airflow.lines[0].get_data())
    assert np.allclose(heart.lines[0].get_xdata() + 10, heart.lines[0].get_ydata(), atol=0.01)


def test_shares_of_time():
    assert shares(
        [Segment(1, 3, "a"), Segment(5.5, 6, "a")], np.array([0.0, 2, 4, 6])
    ).tolist() == [0.5, 0.5, 0.25]


def test_users_text_stays_text(sound):
    result = Segmentation([Segment(0, 1, r"$\bad{$"), Segment(1, 2, "_<b>")])
    strip = result.plot_detail(sound, sample_rate=RATE)[0]
    rendered(strip)
    assert len(strip.get_legend().get_texts()) == 2
    assert "_<b>" not in snorehmm.evaluate(result, result)._repr_html_()


def test_results_display_themselves_without_opening_figures(night):
    assert "Snore index" in night._repr_html_()
    assert "data:image/png" in night.snoring_frequency()._repr_html_()
    assert pyplot.get_fignums() == []
