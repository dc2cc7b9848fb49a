"""What all figures share, and the figure of the population fit."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import copepodx as cx
from copepodx.plot._axes import root_axis


@pytest.fixture(scope="module")
def summers():
    survey = cx.examples.monitoring_series().sel(time=slice("2001", "2003"))
    survey = survey.sel(time=survey.time.dt.month.isin([4, 5, 6, 7]))
    return cx.fit_population(survey, species="Calanus finmarchicus")


@example(0.625, 4)
@given(st.floats(1e-3, 1e8), st.sampled_from([2, 4]))
def test_the_root_axis_has_round_ticks_that_stand_apart(top, count):
    ax = Figure().subplots()
    root_axis(ax, top, count)
    ticks = ax.get_yticks()
    np.testing.assert_allclose(ticks, [float(f"{tick:.1g}") for tick in ticks])
    assert len(ticks) == count + 1
    assert ticks[-1] <= top * (1 + 1e-9)
    assert np.diff(np.sqrt(ticks / top)).min() > 0.4 / count


def test_a_pdf_has_truetype_fonts_however_it_is_saved(summers, tmp_path):
    cx.plot.result(summers, kind="production").savefig(tmp_path / "figure.pdf")
    content = (tmp_path / "figure.pdf").read_bytes()
    assert b"/FontFile2" in content
    assert b"/Type3" not in content


def test_curves_far_from_any_haul_are_not_drawn_as_the_fit(summers):
    ax = cx.plot.result(summers, kind="counts").axes[0]
    (fit,) = (line.get_ydata() for line in ax.lines if line.get_label() == "Fit")
    months = summers.time.dt.month.values
    assert np.isnan(fit[months == 12]).all()
    assert np.isfinite(fit[months == 5]).all()


def test_lines_stop_at_long_gaps_and_flagged_samples_are_hollow():
    survey = cx.examples.monitoring_series().isel(time=[0, 1, 2, 3, 40, 41, 42])
    rates = cx.production_rate(survey, species="Calanus finmarchicus")
    rates["status"][5] = 1
    line, flagged = cx.plot.result(rates).axes[0].lines
    assert np.flatnonzero(np.isnan(line.get_ydata())).tolist() == [4]
    assert (flagged.get_ydata(), flagged.get_mfc()) == (rates.production_rate[5].item(), "white")


def test_the_panels_of_several_series_fill_the_figure(summers):
    figure = cx.plot.result(summers.expand_dims(station=["A", "B"]))
    figure.draw_without_rendering()
    assert min(ax.get_position().height for ax in figure.axes) > 0.3
