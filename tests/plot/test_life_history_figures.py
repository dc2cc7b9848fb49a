import io

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import copepodx as cx


def lines(figure, panel=0):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return {line.get_label(): line for line in figure.axes[panel].lines}


def test_records_beside_the_published_lines():
    result = cx.mortality.from_fecundity(
        [10, 20, 4, 0, 9],
        temperature=[5, 25, 15, 15, 31],
        weight=10,
        spawning=["broadcast", "broadcast", "sac", "sac", "broadcast"],
        bounds=True,
    )
    figure = result.copepod.plot()
    drawn = lines(figure)
    assert_array_equal(drawn["Broadcasters"].get_ydata(), result.mortality[:2])
    assert list(drawn["Broadcasters, flagged"].get_xdata()) == [31]
    published = drawn["Hirst & Ki\u00f8rboe, broadcasters"]
    assert published.get_ydata()[0] == pytest.approx(0.062, abs=5e-4)
    assert published.get_xdata().max() <= 29
    assert figure.get_supxlabel() == "No estimate for 1 of 5 records."


def test_a_single_record_lies_within_its_figure():
    figure = cx.mortality.from_fecundity(10, development_time=25, spawning="sac").copepod.plot()
    figure.draw_without_rendering()
    low, high = figure.axes[0].get_xlim()
    assert low < 9 < 11 < high


def test_a_field_is_a_map_and_a_large_result_is_thinned():
    t = xr.DataArray(np.linspace(0, 28, 30_000).reshape(200, 150), dims=("lon", "lat"))
    result = cx.mortality.from_fecundity(10, temperature=t, weight=10, spawning="sac")
    assert_array_equal(result.copepod.plot().axes[0].collections[0].get_array(), result.mortality.T)
    assert "20,000 of 30,000" in result.copepod.plot(as_map=False).get_supxlabel()


def test_time_runs_across_a_section_along_a_parallel():
    t = xr.DataArray([[10, 12], [11, 15]], {"time": [0.0, 30], "lon": [5.0, 6]})
    result = cx.mortality.from_fecundity(10, temperature=t, weight=10, spawning="sac")
    assert result.copepod.plot().axes[0].get_xlabel() == "Time"


def test_the_flagged_cells_of_a_field_are_hatched():
    days = np.array(["2020-01-01", "2020-01-03"], "M8[ns]")
    t = xr.DataArray([[10, 12], [11, 35]], {"time": days, "depth": [0.0, 10]})
    result = cx.mortality.from_fecundity(10, temperature=t, weight=10, spawning="sac")
    (axes,) = result.copepod.plot().axes
    assert axes.yaxis_inverted()
    assert axes.patches[0].get_path().get_extents().bounds[1:] == (5, 2, 10)
    with pytest.raises(cx.CopepodxError, match="No record has an estimate"):
        cx.mortality.from_egg_ratio(t, 1).copepod.plot()


def test_egg_ratio_and_the_pelagic_line():
    drawn = lines(cx.mortality.from_egg_ratio([0.5, 0.2, 2], [1, 2, 3]).copepod.plot())
    assert list(drawn) == ["Records", "Hatching in 1 d", "Hatching in 2 d"]
    result = cx.mortality.pelagic_comparison(0.2, weight=3, temperature=25)
    drawn = lines(result.copepod.plot())
    assert_allclose(drawn["Records"].get_xydata(), [[3, 0.1]])
    with pytest.raises(cx.CopepodxError, match="No record has an estimate"):
        cx.mortality.from_egg_ratio(2, 1).copepod.plot()


def test_predicted_and_observed_through_the_seasons():
    cohorts, observed = cx.examples.jakles_lagoon_cohorts(), cx.examples.jakles_lagoon_mortality()
    theta = xr.DataArray([0, 2], {"size_exponent": [0, 2]})
    result = cohorts.copepod.mortality_from_size_at_maturity(size_exponent=theta)
    figure = result.copepod.plot(observed=observed)
    assert_array_equal(lines(figure)["Observed"].get_ydata(), observed.mortality)
    young = result.copepodid_mortality.sel(size_exponent=2)
    assert_array_equal(figure.axes[1].lines[1].get_ydata(), young)
    one = result.isel(size_exponent=0)
    assert r"\$x^\$" in lines(cx.plot.seasonal_mortality({"$x^$": one}, observed))
    with pytest.raises(cx.CopepodxError, match="along 'time'"):
        cx.plot.seasonal_mortality(one, observed.rename(time="month"))


def test_the_sensitivity_surface_has_contours_of_finite_mortality():
    surface = cx.mortality.sensitivity_surface(1.1, growth_rate=0.259, lifespan=43)
    levels = surface.copepod.plot().axes[0].collections[0].levels
    assert (
        levels[0] <= surface.finite_mortality.min() < surface.finite_mortality.max() <= levels[-1]
    )
