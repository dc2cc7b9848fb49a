"""The prepared survey that every method takes."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import copepodx as cx
from copepodx.survey import per_stage, prepare

THICKNESS = xr.DataArray([10, 20, 50], dims="depth")


def by_stage(prepared, name, units):
    return per_stage(name, prepared.options[name], prepared.labels, units)


def test_counts_are_summed_over_depth_and_a_partial_column_is_not_sampled(monthly):
    monthly.abundance[2, :, 1, 0] = np.nan
    prepared = prepare(monthly)
    expected = (monthly.abundance * THICKNESS).sum("depth", skipna=False)
    assert_allclose(prepared.counts.transpose(*expected.dims), expected)
    assert_array_equal(prepared.days, [60, 91, 121, 152, 182, 213])
    assert not prepared.per_volume


def test_an_option_is_sorted_with_the_counts_and_cut_to_the_series(monthly):
    days = xr.DataArray(
        np.arange(1.0, 37).reshape(6, 3, 2),
        {"time": monthly.time, "station": ["C", "B", "A"], "stage": ["C4", "C3"]},
    )
    backwards = monthly.isel(time=slice(None, None, -1), stage=[0, 1])
    found = by_stage(prepare(backwards, {"durations": days}), "durations", "d")
    assert_array_equal(found.transpose(*days.dims), days.values[:, :0:-1, ::-1])


@pytest.mark.parametrize("lazy", [False, True])
def test_each_haul_can_be_kept_as_a_sample(monthly, no_computing, lazy):
    hauls = xr.concat([monthly.abundance, 2 * monthly.abundance], "replicate")
    survey = monthly.assign(abundance=hauls.assign_attrs(units="m-3")).isel(time=[1, 0, 1])
    survey["abundance"] = survey.abundance.chunk(time=2) if lazy else survey.abundance
    growth = xr.DataArray([0.2, 0.1, 0.3], {"time": survey.time})
    with no_computing():
        prepared = prepare(survey, {"growth": growth}, keep_hauls=True)
        counts, rates = prepared.counts, by_stage(prepared, "growth", "d-1")
    column = (monthly.abundance * THICKNESS).sum("depth").values
    expected = column[[0, 0, 1, 1, 1, 1]] * np.array([1, 2, 1, 2, 1, 2])[:, None, None]
    assert_allclose(counts.transpose("time", "stage", "station"), expected)
    assert_array_equal(prepared.days, [60, 60, 91, 91, 91, 91])
    assert_array_equal(rates.isel(stage=0), [0.1, 0.1, 0.2, 0.2, 0.3, 0.3])


def test_hauls_are_kept_where_each_series_has_its_own_dates():
    counts = np.arange(8.0).reshape(2, 2, 2, 1)
    survey = xr.Dataset(
        {"abundance": (("station", "visit", "replicate", "stage"), counts, {"units": "m-2"})},
        {"time": (("station", "visit"), [[1.0, 5], [2, 9]]), "stage": ["CI"]},
    )
    prepared = prepare(survey, keep_hauls=True)
    assert_array_equal(prepared.counts.transpose("station", "visit", ...), counts.reshape(2, 4, 1))
    assert_array_equal(prepared.days, [[1, 1, 5, 5], [2, 2, 9, 9]])


@pytest.mark.filterwarnings("error::copepodx.CopepodxWarning")
def test_an_unlabelled_list_for_sorted_stages_shows_its_pairing(survey_of):
    survey = survey_of([700, 1100, 900], stage=["CI", "CII", "NVI"])
    with pytest.warns(cx.CopepodxWarning, match="order CI, CII, NVI.* NVI=4,CI=8,CII=2"):
        cx.mortality.from_stage_ratio(survey, durations=[4, 8, 2])
    # Labels, one number for all, and a selection that was in order need no warning.
    cx.mortality.from_stage_ratio(survey, durations={"CI": 4, "CII": 8, "NVI": 2})
    cx.mortality.from_stage_ratio(survey, durations=4)
    cx.mortality.from_stage_ratio(prepare(survey).survey.isel(stage=[1, 2]), durations=[4, 8])


def test_pint_quantities_are_converted(survey_of):
    import pint

    quantity = pint.UnitRegistry().Quantity
    survey = survey_of([2.0, 3.0], stage=["CI", "CII"])
    survey["abundance"] = ("stage", quantity([2.0, 3.0], "1/L"))
    prepared = prepare(survey, {"weights": {"CII": quantity(0.03, "mg"), "CI": quantity(10, "ug")}})
    assert_allclose(prepared.counts, [2000, 3000])
    assert_allclose(by_stage(prepared, "weights", "ug"), [10, 30])


def test_a_pint_quantity_that_differs_between_series_keeps_its_units(survey_of):
    import pint

    survey = survey_of([[100.0, 50], [100, 50]], station=["A", "B"], stage=["CI", "CII"])
    milligrams = pint.UnitRegistry().Quantity([[0.01, 0.03], [0.02, 0.06]], "mg")
    weights = xr.DataArray(milligrams, survey.abundance.coords)
    # 100 animals each gain 20 or 40 ug in 5 days.
    assert_allclose(cx.production_rate(survey, weights, durations=[5]).production_rate, [0.4, 0.8])
