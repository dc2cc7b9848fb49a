import io

import numpy as np
import pytest
import xarray as xr

import copepodx as cx
from tests.cohort.helpers import DAYS, LAYERS, WEIGHTS, dated, exact, noisy, with_counts


def drawn(result, **options):
    figure = result.copepod.plot(**options)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure


def test_shows_samples_model_field_and_bands():
    result = cx.production(dated(noisy(exact(depth=LAYERS))), WEIGHTS, interval=0.9)
    stages, field, production, ratio = drawn(result).axes[:4]
    np.testing.assert_array_equal(stages.lines[1].get_ydata(), result.observed[:, 0])
    assert np.nanmax(stages.lines[0].get_ydata()) == pytest.approx(
        result.modelled.values[:, 0].max(), rel=0.15
    )
    np.testing.assert_array_equal(field.collections[0].get_array(), result.production_field.T)
    np.testing.assert_array_equal(production.lines[0].get_ydata(), result.daily_production)
    band = production.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == result.daily_production_upper.max()
    assert "P/B" in ratio.get_ylabel()


def test_labels_are_literal_and_a_failed_series_says_why():
    survey = noisy(exact(), series=[r"$\oops$", "empty"])
    survey.abundance[1] = np.nan
    titles = [ax.get_title("left") for ax in drawn(cx.production(survey, WEIGHTS)).axes[:2]]
    assert titles[0] == r"\$\oops\$"
    assert "too few samples" in titles[1]


def test_many_cohorts_side_by_side_from_a_saved_file(tmp_path):
    years = [dated(noisy(exact(DAYS + 1), seed=y), f"{y}-03-01") for y in range(1990, 2000)]
    cx.save(cx.fit_cohort(xr.concat(years, "time"), cohorts=("03-01", "08-01")), tmp_path / "r.nc")
    figure = drawn(xr.load_dataset(tmp_path / "r.nc"))
    assert [ax.get_title("left")[:4] for ax in figure.axes] == [str(y) for y in range(1990, 2000)]


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_one_year_of_many_fills_its_figure(calendar):
    years = [dated(noisy(exact(DAYS + 1), seed=y), f"{y}-03-01") for y in range(1990, 1995)]
    years[0] = with_counts(years[0], 100 * years[0].abundance)
    survey = xr.concat(years, "time").convert_calendar(calendar)
    chosen = cx.production(survey, WEIGHTS, cohorts=[("1993-03-01", "1993-08-01")])
    selected = cx.production(survey, WEIGHTS, cohorts=("03-01", "08-01")).sel(cohort=1993)
    for result in (chosen, selected):
        stages, production = drawn(result).axes[:2]
        np.testing.assert_array_equal(stages.lines[1].get_ydata(), years[3].abundance[:, 0])
        assert np.ptp(stages.get_xlim()) < 1.2 * np.ptp(DAYS)
        assert stages.get_ylim()[1] < 2 * years[3].abundance.max()
        assert np.isfinite(production.lines[0].get_ydata()).sum() == np.ptp(DAYS) + 1


@pytest.mark.parametrize("kind", ["series", "cohorts", "overview"])
def test_overlapping_cohorts_on_a_model_calendar(kind):
    survey = with_counts(exact(), exact().abundance + exact(entry_time=40).abundance)
    time = xr.date_range(
        "2000-01-01", periods=DAYS.size, freq="3D", calendar="noleap", use_cftime=True
    )
    result = cx.production(survey.assign_coords(time=time), WEIGHTS, cohorts="auto")
    assert len(drawn(result, kind=kind).axes) == {"series": 3, "cohorts": 2, "overview": 3}[kind]


def test_a_result_with_few_outputs_is_drawn_or_says_what_it_lacks():
    survey = noisy(exact(), series=3)
    result = cx.production(survey, WEIGHTS, outputs="mortality")
    (ax,) = drawn(result).axes
    assert sorted(y for line in ax.lines for y in line.get_ydata()) == sorted(result.mortality)
    with pytest.raises(cx.CopepodxError, match="without outputs"):
        drawn(cx.production(survey, WEIGHTS, outputs="recruits"))


def test_a_grid_gives_maps():
    grid = noisy(exact(), series=120).coarsen(series=12).construct(series=("lat", "lon"))
    result = cx.production(grid, WEIGHTS, detail="totals")
    np.testing.assert_array_equal(
        drawn(result).axes[0].collections[0].get_array(), result.cohort_production
    )
    with pytest.raises(cx.CopepodxError, match="more detail"):
        result.copepod.plot(kind="series")
    with pytest.raises(cx.CopepodxError, match="Its options: kind"):
        result.copepod.plot(colour="red")


def test_an_empty_result_says_so():
    result = cx.production(cx.examples.lindaspollene().isel(taxon=[]))
    with pytest.raises(cx.CopepodxError, match="nothing to draw"):
        result.copepod.plot()
